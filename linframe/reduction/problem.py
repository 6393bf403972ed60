"""The checked input of one reduction."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import attrs

from linframe.errors import ContractError, InputError, InputTypeError
from linframe.linearization import Linearization
from linframe.linearization.bound import checked_build, checked_mask
from linframe.linearization.symmetry import ROUNDING
from linframe.polynomial import (
    MatrixPolynomial,
    Pencil,
    PolynomialLike,
    as_pencil,
    as_polynomial,
    dimensions_of,
)
from linframe.reduction.balance import Balance
from linframe.support.arrays import Mask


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
        error.add_context(argument)
        raise
