"""The checked input of one reduction."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import attrs
import numpy as np

from linframe.arrays import Mask
from linframe.errors import ContractError, InputError, InputTypeError
from linframe.linearization import Linearization
from linframe.linearization.symmetry import ROUNDING
from linframe.options import check_integer
from linframe.polynomial import (
    Dimensions,
    MatrixPolynomial,
    Pencil,
    PolynomialLike,
    as_pencil,
    as_polynomial,
    dimensions_of,
)
from linframe.reduction.balance import Balance


@attrs.frozen(eq=False, slots=False)
class Problem:
    """A form, P, its pencil L and a perturbation E, all of which fit together."""

    form: Linearization
    P: MatrixPolynomial
    L: Pencil
    E: Pencil
    mask: Mask
    outside: Mask
    L_norm: float
    E_norm: float

    @cached_property
    def balance(self) -> Balance:
        """The scaling under which a large P is of order one. Most runs never need it."""
        return Balance.of(self.L.coefficients, self.E.coefficients, self.mask)


def prepare(
    form: Linearization,
    polynomial: PolynomialLike,
    perturbation: PolynomialLike | None,
    perturbed: PolynomialLike | None = None,
) -> Problem:
    """Check the arguments and the form's answers. One of E and L + E is given."""
    given = perturbation if perturbed is None else perturbed
    if given is None or not (perturbation is None or perturbed is None):
        raise InputTypeError("give either the perturbation E or perturbed=L + E, and not both")
    role = "E" if perturbed is None else "perturbed"

    P = as_polynomial(polynomial)
    L = checked_build(form, P)
    mask = checked_mask(form, P.dims, L.shape)
    with naming(role):
        found = dimensions_of(given)
    if (found.rows, found.cols, found.grade) != (*L.shape, 1):
        raise InputError(
            f"{role} is {found}; expected a pencil, 2 coefficients of shape {L.shape}, "
            f"for the {form} form of a polynomial {P.dims}"
        )
    with naming(role):
        E = as_pencil(given)
    symmetry, inexact = form.symmetry, False
    if symmetry is not None:
        if symmetry.defect(L) > ROUNDING * L.norm():
            raise ContractError(f"{form}: it is declared {symmetry}, but its pencil is not")
        inexact = symmetry._require(E, role) > 0 or perturbed is not None
    if perturbed is not None:
        E = as_pencil(E - L)
    if symmetry is not None and inexact:
        E = as_pencil(symmetry.project(E))
    return Problem(form, P, L, E, mask, ~mask, L.norm(), E.norm())


@contextmanager
def naming(argument: str) -> Iterator[None]:
    """Say which argument a complaint is about."""
    try:
        yield
    except (InputError, InputTypeError) as error:
        error.args = (f"{argument}: {error}",)
        raise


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
