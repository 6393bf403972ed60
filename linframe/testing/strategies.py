"""Hypothesis strategies for dimensions, polynomials and perturbations."""

import sys
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from hypothesis import strategies as st

from linframe.errors import ContractError, InputError, InputTypeError
from linframe.linearization import Linearization, Symmetry
from linframe.linearization.base import check_fit
from linframe.linearization.bound import bind
from linframe.linearization.registry import as_linearization, choose_form
from linframe.polynomial import (
    Basis,
    Dimensions,
    MatrixPolynomial,
    Pencil,
    PolynomialLike,
    as_pencil,
    dimensions_of,
)
from linframe.polynomial.families import as_basis
from linframe.support.options import check_flag, check_integer, check_nonnegative
from linframe.testing.samples import DEGENERATE, bases_for, fits, sample

# Entries come from a seed: hypothesis's own floats are mostly too extreme to be well conditioned.
_GENERATORS = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def dimensions(
    *,
    linearization: str | Linearization | None = None,
    basis: Basis | None = None,
    max_size: int = 4,
    max_grade: int = 6,
) -> st.SearchStrategy[Dimensions]:
    """Square, tall and wide ``Dimensions``, which shrink towards 1×1 and grade 1.

    Parameters
    ----------
    linearization
        A form or its name. Only dimensions that it accepts are drawn, and it is an error if
        there are none.
    basis
        By default monomials, and a few other bases if the form takes them.
    max_size, max_grade
        The largest number of rows or columns, and the largest grade.
    """
    sizes = range(1, check_integer("max_size", max_size, 1) + 1)
    grades = range(1, check_integer("max_grade", max_grade, 1) + 1)
    form = None if linearization is None else as_linearization(linearization)
    choices = []
    for d, m, n in product(grades, sizes, sizes):
        for one in bases_for(form, d) if basis is None else [as_basis(basis)]:
            with suppress(InputError):  # Nodes fix the grade.
                choices.append(Dimensions(m, n, d, one))
    choices = [dims for dims in choices if form is None or fits(form, form.symmetry, dims)]
    if not choices:
        where = "" if basis is None else f" in {basis!r}"
        raise InputError(
            f"{form or 'the basis'} accepts no polynomial up to {max_size}×{max_size} and grade "
            f"{max_grade}{where}; use dimensions() with a larger max_size or max_grade"
        )
    return st.sampled_from(sorted(choices, key=lambda dims: dims.grade * (dims.rows + dims.cols)))


def polynomials(
    dims: Dimensions | st.SearchStrategy[Dimensions] | None = None,
    *,
    linearization: str | Linearization | None = None,
    symmetry: Symmetry | str | None = None,
    basis: Basis | None = None,
    complex: bool | None = None,
    degenerate: bool = True,
) -> st.SearchStrategy[MatrixPolynomial]:
    """Polynomials whose entries have real and imaginary parts between −1 and 1.

    Parameters
    ----------
    dims
        ``Dimensions``, or a strategy for them. The default is ``dimensions()``, restricted to
        what the form or the symmetry allows.
    linearization
        A form or its name. The polynomials are ones that it linearizes, and have its symmetry.
    symmetry
        Instead of a form: a ``Symmetry``, or the kind of one. It holds bit for bit.
    basis
        Instead of ``dims``: as for ``dimensions``.
    complex
        Whether the entries are complex. By default both kinds are drawn.
    degenerate
        Whether about half the draws have zero or rank-deficient end coefficients, are singular,
        or are zero. The others are generic, as far as the symmetry allows: an odd-sized
        skew-symmetric polynomial, for one, is always singular.
    """
    form = None if linearization is None else as_linearization(linearization)
    if form is not None and symmetry is not None:
        raise InputTypeError("give either linearization or symmetry, and not both")
    if form is not None:
        symmetry = form.symmetry
    elif symmetry is not None and not isinstance(symmetry, Symmetry):
        symmetry = Symmetry(symmetry)

    suitable = partial(fits, form, symmetry)
    if dims is None:
        dims = dimensions(linearization=form, basis=basis)
    elif basis is not None:
        raise InputTypeError("give either dims, which has a basis, or basis, and not both")
    elif isinstance(dims, Dimensions):
        if not suitable(dims):
            raise InputError(f"a polynomial {dims} does not fit {form or symmetry}")
        dims = st.just(dims)
    elif not isinstance(dims, st.SearchStrategy):
        raise InputTypeError(f"dims must be Dimensions or a strategy for them, not {dims!r}")
    patterns: st.SearchStrategy[str | None] = st.none()
    if check_flag("degenerate", degenerate):
        patterns = st.sampled_from([None] * len(DEGENERATE) + list(DEGENERATE))
    drawn = st.builds(
        sample, dims.filter(suitable), st.just(symmetry), _fields(complex), _GENERATORS, patterns
    )
    return drawn if form is None else drawn.filter(partial(_linearizes, form))


def perturbations(
    polynomial: PolynomialLike,
    norm: float | st.SearchStrategy[float] = 1e-8,
    *,
    linearization: str | Linearization | None = None,
    complex: bool | None = None,
) -> st.SearchStrategy[Pencil]:
    """Perturbations of the whole pencil of P, which have the form's symmetry bit for bit.

    Parameters
    ----------
    polynomial
        P. Only its dimensions matter.
    norm
        ‖E‖, or a strategy for it. Where the symmetry leaves no other choice, as for a real 1×1
        skew-symmetric pencil, E is zero.
    linearization
        A form or its name; by default, that of P's basis.
    complex
        Whether the entries are complex. By default both kinds are drawn, whatever P is.
    """
    dims = dimensions_of(polynomial)
    form = choose_form(linearization, dims)
    check_fit(form, dims)
    if not isinstance(norm, st.SearchStrategy):
        norm = st.just(check_nonnegative("norm", norm))
    shape = st.just(Dimensions(*form.pencil_shape(dims), 1))
    directions = st.builds(sample, shape, st.just(form.symmetry), _fields(complex), _GENERATORS)
    return st.builds(_scaled, directions, norm)


def _linearizes(form: Linearization, P: MatrixPolynomial) -> bool:
    try:
        bind(form, P.dims, sys.maxsize, "a strategy").build(P)
    except ContractError:
        return True  # The user's test will show that, and say why.
    except InputError:
        return False
    return True


def _fields(complex: Any) -> st.SearchStrategy[bool]:
    return st.booleans() if complex is None else st.just(check_flag("complex", complex))


def _scaled(E: MatrixPolynomial, norm: float) -> Pencil:
    return as_pencil(E * (check_nonnegative("norm", norm) / (E.norm() or 1.0)))
