"""Proper generalized Fiedler pencils (Antoniou and Vologiannidis, 2004), for any P."""

import operator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

import linframe as lf


def _indices(factors: Any) -> tuple[int, ...] | None:
    try:
        return None if factors is None else tuple(map(operator.index, np.atleast_1d(factors)))
    except (TypeError, ValueError) as error:
        raise lf.InputError(
            f"the factors must be a sequence of integers, not {factors!r}"
        ) from error


@attrs.frozen(kw_only=True)
class GeneralizedFiedler(lf.KroneckerLinearization):
    """The pencil λ·∏ M_i⁻¹ − ∏ M_j, over i in ``leading`` and j in ``constant``, in those orders.

    The factors are those of the ``fiedler`` form, and M_d = diag(A_d, I) is not inverted. By
    default the even ones below d are in the constant term, which gives a block-tridiagonal pencil.

    Parameters
    ----------
    constant, leading
        Together, each of 0, …, d once, with 0 in ``constant`` and d in ``leading``.
    """

    name = "generalized-fiedler"

    constant: tuple[int, ...] | None = attrs.field(default=None, converter=_indices)
    leading: tuple[int, ...] | None = attrs.field(default=None, converter=_indices)

    def layout(self, grade: int) -> lf.BlockLayout:
        d, constant, leading = grade, self.constant or (), self.leading or ()
        if self.constant is None and self.leading is None:
            constant, leading = tuple(range(0, d, 2)), (*range(1, d, 2), d)
        if sorted(constant + leading) != list(range(d + 1)) or 0 in leading or d in constant:
            raise lf.InputError(
                f"at grade {d}, constant and leading must together hold each of 0, …, {d} once, "
                f"with 0 in constant and {d} in leading; they are {constant} and {leading}"
            )
        # The scalar pencil with A_k = k + 2 shows where each coefficient and each identity lands.
        L = np.array([-_product(constant, d, False), _product(leading, d, True)])
        found = {L[c, i, j] - 2: (c, i, j) for c, i, j in np.argwhere(L > 1)}
        cols, below = _chain(L, found[d][2])
        rows, beside = _chain(L.swapaxes(1, 2), found[d][1])
        return lf.BlockLayout(
            epsilon=len(below),
            eta=len(beside),
            placement=[(c, rows.index(i), cols.index(j)) for _, (c, i, j) in sorted(found.items())],
            row_order=np.argsort(rows + below),
            col_order=np.argsort(cols + beside),
        )


def _product(factors: tuple[int, ...], d: int, inverted: bool) -> NDArray[Any]:
    T = np.eye(d, dtype=int)
    for k in factors:
        if k in (0, d):
            T[:, 0 if k else -1] *= d + 2 if k else -2
        else:
            pair = slice(d - k - 1, d - k + 1)
            T[:, pair] = T[:, pair] @ ([[0, 1], [1, k + 2]] if inverted else [[-k - 2, 1], [1, 0]])
    return T


def _chain(L: NDArray[Any], first: int) -> tuple[list[int], list[int]]:
    """The columns of M from that of A_d on, and the rows (−1, λ) that link each to the next."""
    cols, links = [first], []
    while (L[0, :, cols[-1]] == -1).any():
        links.append(int(L[0, :, cols[-1]].argmin()))
        cols.append(int(L[1, links[-1]].argmax()))
    return cols, links


@lf.hookimpl
def linframe_linearizations() -> list[type[lf.Linearization]]:
    return [GeneralizedFiedler]
