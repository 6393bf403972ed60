"""The driver: checks P, chooses the scaling and runs QZ."""

import warnings
from contextlib import suppress
from typing import Literal

import numpy as np

from linframe.applications.polyeig.qz import Run
from linframe.applications.polyeig.residuals import backward_errors, null_vector, values_at
from linframe.applications.polyeig.solution import Eigensolution, Part, merged
from linframe.applications.polyeig.tropical import root_exponents, separated_spans, upper_hull
from linframe.applications.scaling import log_norms
from linframe.arrays import EPS, Array
from linframe.errors import ConvergenceError, InputError, NumericalWarning
from linframe.linearization import Linearization
from linframe.polynomial import (
    Dimensions,
    MatrixPolynomial,
    PolynomialLike,
    as_polynomial,
    dimensions_of,
)
from linframe.reduction.problem import check_size
from linframe.reduction.reducer import DEFAULT_FORM
from linframe.registry import as_linearization

# When the tropical roots span more bits than this, one run may not do, so its outcome is checked.
_SAFE_SPREAD = 16
_SAMPLES = 32
# Backward errors up to the first are accepted; the best available is reported above the second.
_GOOD, _DOUBTFUL = 1e-14, 1e-11


def polyeig(
    polynomial: PolynomialLike,
    *,
    linearization: str | Linearization = DEFAULT_FORM,
    scale: Literal["auto"] | None = "auto",
    max_size: int = 10_000,
) -> Eigensolution:
    """The eigenvalues of a square, regular polynomial, by QZ on a linearization.

    Parameters
    ----------
    polynomial
        P, or its coefficients ``[A0, ..., Ad]``. A real P is solved in real arithmetic.
    linearization
        A ``Linearization``, or the name of one.
    scale
        ``"auto"`` scales λ, P and the pencil's blocks by powers of two; None does not.
    max_size
        The largest n·d to take on.

    Warns
    -----
    NumericalWarning
        If P is singular to working precision, or its scaling defeats every attempt.
    """
    form, dims = as_linearization(linearization), dimensions_of(polynomial)
    _check(form, dims, scale, max_size)
    P = as_polynomial(polynomial)
    if form.symmetry is not None:
        form.symmetry._require(P, "P")
    plain, logs = form.without_symmetry(), log_norms(P)
    span = _nonzero_span(logs, plain, dims)
    core, logs = MatrixPolynomial._adopt(P.coefficients[span]), logs[span]
    singular = _is_singular(core, logs)
    if singular:
        warnings.warn(
            "P is singular to working precision, so some or all of these eigenvalues are "
            "arbitrary; lf.eigenstructure gives the true ones",
            NumericalWarning,
            stacklevel=2,
        )
    hull = upper_hull(logs) if scale else None
    if hull is None or singular or np.ptp(root_exponents(hull)) <= _SAFE_SPREAD:
        parts = _in_one_run(plain, core, hull)
    else:
        parts = _best_attempt(plain, core, logs)
    return Eigensolution(P, form, span, parts)


def _check(form: Linearization, dims: Dimensions, scale: object, max_size: int) -> None:
    if dims.rows != dims.cols:
        raise InputError(
            f"polyeig needs a square polynomial, not one {dims}; lf.eigenstructure takes any"
        )
    if not (scale is None or (isinstance(scale, str) and scale == "auto")):
        raise InputError(f'scale must be "auto" or None, not {scale!r}')
    check_size(form, dims, max_size, "polyeig")


def _nonzero_span(logs: Array, form: Linearization, dims: Dimensions) -> slice:
    """Leave out zero coefficients at both ends, if the form takes the lower grade."""
    present = np.flatnonzero(np.isfinite(logs))
    if len(present):
        low = min(int(present[0]), dims.grade - 1)
        high = max(int(present[-1]), low + 1)
        if form.accepts(Dimensions(dims.rows, dims.cols, high - low)):
            return slice(low, high + 1)
    return slice(0, dims.grade + 1)


def _is_singular(P: MatrixPolynomial, logs: Array) -> bool:
    """Whether P(λ) is singular at unremarkable points of every magnitude that matters."""
    exponents = np.unique(np.clip(root_exponents(upper_hull(logs)), -1000, 1000).round())
    points = np.outer(np.exp2(exponents), [0.8314159, -1.2718281]).ravel()
    return all(null_vector(value)[1] <= 8 * EPS for value in values_at(P, points, np.exp2(logs)))


def _in_one_run(form: Linearization, P: MatrixPolynomial, hull: Array | None) -> list[Part]:
    run = Run.of(form, P, hull)
    return [Part(run, np.arange(len(run.rows)))]


def _in_several_runs(form: Linearization, P: MatrixPolynomial, hull: Array) -> list[Part]:
    """One run for each group of tropical roots, which keeps its share of the ranked eigenvalues."""
    parts, n = [], P.shape[0]
    for span in separated_spans(hull):
        run = Run.of(form, P, upper_hull(hull, span))
        chosen = np.argsort(abs(run.eigenvalues), kind="stable")[n * span[0] : n * span[-1]]
        values = run.eigenvalues[chosen]
        if not np.iscomplexobj(P.coefficients) and np.sign(values.imag).sum():
            raise ConvergenceError("a conjugate pair lies across two groups of eigenvalues")
        parts.append(Part(run, chosen))
    return parts


def _best_attempt(form: Linearization, P: MatrixPolynomial, logs: Array) -> list[Part]:
    """Try scalings in turn, until a sample of the eigenvalues has small backward errors."""
    hull = upper_hull(logs)
    line = np.linspace(hull[0], hull[-1], len(hull))
    line += (hull - line).max()
    attempts = []
    for solve, heights in ((_in_one_run, hull), (_in_several_runs, hull), (_in_one_run, line)):
        with suppress(ConvergenceError):
            parts = solve(form, P, heights)
            values = merged(parts)
            ranks = np.linspace(0, len(values) - 1, _SAMPLES).round().astype(int)
            sample = values[np.argsort(abs(values))[ranks]]
            attempts.append((backward_errors(P, sample, np.exp2(logs)).max(), parts))
            if attempts[-1][0] <= _GOOD:
                break
    if not attempts:
        raise ConvergenceError("QZ failed under every scaling; try another linearization")
    error, parts = min(attempts, key=lambda attempt: attempt[0])
    if error > _DOUBTFUL:
        warnings.warn(
            f"the norms of P's coefficients are so uneven that backward errors reach {error:.0e}; "
            "backward_errors shows which eigenvalues to distrust",
            NumericalWarning,
            stacklevel=3,
        )
    return parts
