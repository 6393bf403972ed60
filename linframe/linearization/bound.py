"""A form bound to the dimensions of a polynomial: the one place that checks its contract."""

import attrs
import numpy as np

from linframe.errors import ContractError, InputError
from linframe.linearization.base import Linearization
from linframe.linearization.registry import DEFAULT_FORM, as_linearization
from linframe.polynomial import Dimensions, MatrixPolynomial, Pencil, as_pencil
from linframe.support.arrays import Mask
from linframe.support.options import check_integer


@attrs.frozen(eq=False)
class BoundForm:
    """A form that takes polynomials of these dimensions."""

    form: Linearization
    dims: Dimensions

    @property
    def scalable(self) -> bool:
        """Whether λ may be scaled before the pencil is built."""
        return True

    def build(self, P: MatrixPolynomial) -> Pencil:
        """The pencil of P, which is a linearization of it."""
        return checked_build(self.form, P)


def bind(
    linearization: str | Linearization | None, dims: Dimensions, limit: int, purpose: str
) -> BoundForm:
    """The form, or the default one for None, if it takes these dimensions within the limit."""
    form = as_linearization(DEFAULT_FORM if linearization is None else linearization)
    check_size(form, dims, limit, purpose)
    return BoundForm(form, dims)


def check_size(form: Linearization, dims: Dimensions, limit: int, purpose: str) -> None:
    """Refuse dimensions that the form does not take, or whose pencil is above the limit."""
    # No form is smaller than this, and asking the form may allocate its mask.
    size = max(dims.rows, dims.cols, dims.grade * min(dims.rows, dims.cols))
    if size <= check_integer("max_size", limit, 1):
        form.check_dimensions(dims)
        size = max(form.pencil_shape(dims))
    if size > limit:
        raise InputError(
            f"a polynomial {dims} needs a pencil of size {size} or more, which is too large: "
            f"the limit for {purpose} is {limit}. Raise it with max_size="
        )


def checked_build(form: Linearization, P: MatrixPolynomial) -> Pencil:
    """The pencil of a polynomial that the form takes."""
    form.check_dimensions(P.dims)
    form._require_symmetry(P)
    L = form.build(P)
    if not isinstance(L, MatrixPolynomial) or L.grade != 1:
        raise ContractError(f"{form}: build must return a Pencil, not {_described(L)}")
    return as_pencil(L)


def checked_mask(form: Linearization, dims: Dimensions, shape: tuple[int, int]) -> Mask:
    """The mask, for a pencil of the given shape."""
    mask = form.structure_mask(dims)
    if not isinstance(mask, np.ndarray) or mask.dtype != bool or mask.shape != (2, *shape):
        raise ContractError(
            f"{form}: structure_mask must return a boolean array of shape {(2, *shape)}, "
            f"not {_described(mask)}"
        )
    return mask


def checked_extract(form: Linearization, pencil: Pencil, dims: Dimensions) -> MatrixPolynomial:
    """The polynomial in the masked entries of a pencil."""
    P = form.extract(pencil, dims)
    if not isinstance(P, MatrixPolynomial) or P.dims != dims:
        raise ContractError(
            f"{form}: extract must return a MatrixPolynomial {dims}, not {_described(P)}"
        )
    return P


def _described(value: object) -> str:
    if isinstance(value, MatrixPolynomial):
        return f"a polynomial {value.dims}"
    if isinstance(value, np.ndarray):
        return f"an array of {value.dtype} with shape {value.shape}"
    return f"a {type(value).__name__}"
