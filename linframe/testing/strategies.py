"""Hypothesis strategies for dimensions, polynomials and perturbations."""

from itertools import product
from typing import Any

import numpy as np
from hypothesis import strategies as st

from linframe.errors import InputError, InputTypeError
from linframe.linearization import Linearization, Symmetry
from linframe.linearization.registry import DEFAULT_FORM, as_linearization
from linframe.polynomial import (
    Dimensions,
    MatrixPolynomial,
    Pencil,
    PolynomialLike,
    as_pencil,
    dimensions_of,
)
from linframe.support.options import check_flag, check_integer, check_nonnegative
from linframe.testing.samples import DEGENERATE, sample

# Entries come from a seed: hypothesis's own floats are mostly too extreme to be well conditioned.
_GENERATORS = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def dimensions(
    *, linearization: str | Linearization | None = None, max_size: int = 4, max_grade: int = 6
) -> st.SearchStrategy[Dimensions]:
    """Square, tall and wide ``Dimensions``, which shrink towards 1×1 and grade 1.

    Parameters
    ----------
    linearization
        A form or its name. Only dimensions that it accepts are drawn, and it is an error if
        there are none.
    max_size, max_grade
        The largest number of rows or columns, and the largest grade.
    """
    sizes = range(1, check_integer("max_size", max_size, 1) + 1)
    grades = range(1, check_integer("max_grade", max_grade, 1) + 1)
    choices = [Dimensions(m, n, d) for d, m, n in product(grades, sizes, sizes)]
    if linearization is not None:
        form = as_linearization(linearization)
        choices = [dims for dims in choices if form.accepts(dims)]
        if not choices:
            raise InputError(
                f"{form} accepts no polynomial up to {max_size}×{max_size} and grade {max_grade}; "
                "use dimensions() with a larger max_size or max_grade"
            )
    return st.sampled_from(sorted(choices, key=lambda dims: dims.grade * (dims.rows + dims.cols)))


def polynomials(
    dims: Dimensions | st.SearchStrategy[Dimensions] | None = None,
    *,
    linearization: str | Linearization | None = None,
    symmetry: Symmetry | str | None = None,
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
        A form or its name. The polynomials are ones that it accepts, and have its symmetry.
    symmetry
        Instead of a form: a ``Symmetry``, or the kind of one. It holds bit for bit.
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

    def fits(dims: Dimensions) -> bool:
        return (symmetry is None or dims.rows == dims.cols) if form is None else form.accepts(dims)

    if dims is None:
        dims = dimensions(linearization=form)
    elif isinstance(dims, Dimensions):
        if not fits(dims):
            raise InputError(f"a polynomial {dims} does not fit {form or symmetry}")
        dims = st.just(dims)
    elif not isinstance(dims, st.SearchStrategy):
        raise InputTypeError(f"dims must be Dimensions or a strategy for them, not {dims!r}")
    patterns: st.SearchStrategy[str | None] = st.none()
    if check_flag("degenerate", degenerate):
        patterns = st.sampled_from([None] * len(DEGENERATE) + list(DEGENERATE))
    return st.builds(
        sample, dims.filter(fits), st.just(symmetry), _fields(complex), _GENERATORS, patterns
    )


def perturbations(
    polynomial: PolynomialLike,
    norm: float | st.SearchStrategy[float] = 1e-8,
    *,
    linearization: str | Linearization = DEFAULT_FORM,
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
        A form or its name.
    complex
        Whether the entries are complex. By default both kinds are drawn, whatever P is.
    """
    form, dims = as_linearization(linearization), dimensions_of(polynomial)
    form.check_dimensions(dims)
    if not form.accepts(dims):
        raise InputError(f"a polynomial {dims} does not fit {form}")
    if not isinstance(norm, st.SearchStrategy):
        norm = st.just(check_nonnegative("norm", norm))
    shape = st.just(Dimensions(*form.pencil_shape(dims), 1))
    directions = st.builds(sample, shape, st.just(form.symmetry), _fields(complex), _GENERATORS)
    return st.builds(_scaled, directions, norm)


def _fields(complex: Any) -> st.SearchStrategy[bool]:
    return st.booleans() if complex is None else st.just(check_flag("complex", complex))


def _scaled(E: MatrixPolynomial, norm: float) -> Pencil:
    return as_pencil(E * (check_nonnegative("norm", norm) / (E.norm() or 1.0)))
