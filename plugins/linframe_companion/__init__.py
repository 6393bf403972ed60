"""The two companion forms. This is the reference plugin."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

import linframe as lf


def _written_out(method: Callable[..., Any]) -> Callable[..., Any]:
    """A subclass that changes the layout gets the method that follows from its own layout."""
    general = getattr(lf.KroneckerLinearization, method.__name__)

    @wraps(method)
    def chosen(self: "FirstCompanion", *args: Any, **kwargs: Any) -> Any:
        own = type(self).layout is FirstCompanion.layout
        return (method if own else general)(self, *args, **kwargs)

    return chosen


@attrs.frozen
class FirstCompanion(lf.KroneckerLinearization):
    """The first companion form, of size (m + (d−1)n) × dn. For d = 3::

        [ λA₃ + A₂   A₁   A₀ ]
        [    −I      λI      ]
        [            −I   λI ]

    The first three methods are a complete form. The layout adds the optional ones.
    """

    name = "first-companion"

    @_written_out
    def build(self, polynomial: lf.MatrixPolynomial) -> lf.Pencil:
        P = self.check_polynomial(polynomial)
        A, (m, n), d = P.coefficients, P.shape, P.grade
        L = np.zeros((2, m + (d - 1) * n, d * n), A.dtype)
        L[0, :m] = np.hstack(tuple(A[-2::-1]))  # A_{d−1}, …, A₀ along the top,
        L[1, :m, :n] = A[d]  # λA_d in the corner,
        np.fill_diagonal(L[0, m:], -1)  # and below them −I
        np.fill_diagonal(L[1, m:, n:], 1)  # beside λI.
        return lf.Pencil(L)

    @_written_out
    def structure_mask(self, dims: lf.Dimensions) -> NDArray[np.bool_]:
        m, n, d = dims.rows, dims.cols, dims.grade
        mask = np.zeros((2, m + (d - 1) * n, d * n), bool)
        mask[0, :m] = mask[1, :m, :n] = True
        return mask

    @_written_out
    def extract(self, pencil: lf.Pencil, dims: lf.Dimensions) -> lf.MatrixPolynomial:
        m, n, d = dims.rows, dims.cols, dims.grade
        constant, leading = self.check_pencil(pencil, dims).coefficients
        top_row = np.hstack([leading[:m, :n], constant[:m]])  # A_d, …, A₀
        return lf.MatrixPolynomial(top_row.reshape(m, d + 1, n).swapaxes(0, 1)[::-1])

    def layout(self, grade: int) -> lf.BlockLayout:
        # Each triple is (power of λ, block row, block column), for A₀, …, A_d in turn.
        placement = [(0, 0, grade - 1 - k) for k in range(grade)] + [(1, 0, 0)]
        return lf.BlockLayout(epsilon=grade - 1, eta=0, placement=placement)


@attrs.frozen
class SecondCompanion(lf.KroneckerLinearization):
    """The second companion form, of size dm × (n + (d−1)m). For d = 3::

    [ λA₃ + A₂   −I      ]
    [    A₁      λI   −I ]
    [    A₀           λI ]
    """

    name = "second-companion"

    def layout(self, grade: int) -> lf.BlockLayout:
        placement = [(0, grade - 1 - k, 0) for k in range(grade)] + [(1, 0, 0)]
        return lf.BlockLayout(epsilon=0, eta=grade - 1, placement=placement)


@lf.hookimpl
def linframe_linearizations() -> list[type[lf.Linearization]]:
    return [FirstCompanion, SecondCompanion]
