"""The driver: checks P, chooses the scaling and runs QZ."""

import warnings
from contextlib import suppress
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from linframe.applications.polyeig.qz import Run
from linframe.applications.polyeig.residuals import backward_errors, null_vector, values_at
from linframe.applications.polyeig.solution import Eigensolution, Part, merged
from linframe.applications.polyeig.tropical import root_exponents, separated_spans, upper_hull
from linframe.applications.scaling import log_norms
from linframe.errors import ConvergenceError, InputError, NumericalWarning
from linframe.linearization import Linearization
from linframe.linearization.bound import check_size
from linframe.linearization.registry import DEFAULT_FORM, as_linearization
from linframe.polynomial import (
    Dimensions,
    MatrixPolynomial,
    PolynomialLike,
    adopt,
    as_polynomial,
    dimensions_of,
)
from linframe.support.arrays import EPS, Array

# When the tropical roots span more bits than this, one run may not do, so its outcome is checked.
_SAFE_SPREAD = 16
_SAMPLES = 32
# One run gives a smaller certificate than several, so it is kept up to this backward error.
_GOOD = 1e-13
# Above this, even the best attempt comes with a warning.
_DOUBTFUL = 1e-11


def polyeig(
    polynomial: PolynomialLike,
    *more: Any,
    linearization: str | Linearization = DEFAULT_FORM,
    scale: Literal["auto"] | None = "auto",
    max_size: int = 10_000,
) -> Eigensolution:
    """The eigenvalues of a square, regular polynomial, by QZ on a linearization.

    Parameters
    ----------
    polynomial
        P, or its coefficients ``[A0, ..., Ad]``. A real P is solved in real arithmetic.
    *more
        As in MATLAB, the coefficients may also be separate arguments: ``polyeig(K, C, M)``.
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
    if more:
        polynomial = [polynomial, *more]
    form, dims = as_linearization(linearization), dimensions_of(polynomial)
    _check(form, dims, scale, max_size)
    P = as_polynomial(polynomial)
    form._require_symmetry(P)
    plain, logs = form.without_symmetry(), log_norms(P)
    span = _nonzero_span(logs)
    core, logs = adopt(P.coefficients[span]), logs[span]
    if not plain.accepts(core.dims):
        # Left in, the zero coefficients would give eigenvalues near 0 or ∞, not at them.
        plain = as_linearization(DEFAULT_FORM)
    singular = _is_singular(core, logs)
    if singular:
        warnings.warn(
            "P is singular to working precision, so some or all of these eigenvalues are "
            "arbitrary; lf.eigenstructure gives the true ones",
            NumericalWarning,
            stacklevel=2,
        )
    elif scale is None and abs(logs.max()) > 50:
        warnings.warn(
            f"P has norm {P.norm():.0e}, so either it or the pencil's identity blocks are below "
            'rounding level and the eigenvalues may be meaningless; use scale="auto"',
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
            f"polyeig needs a square polynomial, not one {dims}; lf.eigenstructure takes any. "
            "(In a 3-D array the first axis counts the coefficients.)"
        )
    if not (scale is None or (isinstance(scale, str) and scale == "auto")):
        raise InputError(f'scale must be "auto" or None, not {scale!r}')
    check_size(form, dims, max_size, "polyeig")


def _nonzero_span(logs: Array) -> slice:
    """The coefficients that are left when zero ones are dropped from both ends; at least two."""
    present = np.flatnonzero(np.isfinite(logs))
    if len(present) == 0:
        return slice(0, 2)
    if logs[present].min() < -1010:
        raise InputError("a coefficient of P is too close to underflow; multiply P by a constant")
    low = min(int(present[0]), len(logs) - 2)
    return slice(low, max(int(present[-1]), low + 1) + 1)


def _is_singular(P: MatrixPolynomial, logs: Array) -> bool:
    """Whether P(λ) is singular at 0, ∞, and unremarkable points of each magnitude that matters."""
    exponents = np.unique(np.clip(root_exponents(upper_hull(logs)), -1000, 1000).round())
    points = np.append(np.outer(np.exp2(exponents), [0.8314159, -1.2718281]), [0, np.inf])
    return all(null_vector(value)[1] <= 8 * EPS for value in values_at(P, points, np.exp2(logs)))


def _in_one_run(form: Linearization, P: MatrixPolynomial, hull: Array | None) -> list[Part]:
    run = Run.of(form, P, hull)
    return [Part(run, np.arange(len(run.rows)))]


def _in_several_runs(form: Linearization, P: MatrixPolynomial, hull: Array) -> list[Part]:
    """One run for each group of tropical roots, which keeps its share of the ranked eigenvalues."""
    spans, n = separated_spans(hull), P.shape[0]
    if len(spans) == 1:
        raise ConvergenceError("there is one group only, which would repeat the single run")
    runs = [Run.of(form, P, upper_hull(hull, span)) for span in spans]
    ranked = [np.sort(abs(run.unscaled_eigenvalues)) for run in runs]
    cuts = [0]
    for span, below, above in zip(spans, ranked, ranked[1:], strict=False):
        # Cut only where both runs see one gap in modulus, or λ and −λ could be mistaken.
        gaps = 1 + np.flatnonzero(np.maximum(below, above)[:-1] < np.minimum(below, above)[1:] / 2)
        gaps = gaps[gaps >= cuts[-1]]
        if len(gaps) == 0:
            raise ConvergenceError("the groups of eigenvalues do not separate")
        cuts.append(gaps[abs(gaps - n * span[-1]).argmin()])
    return [
        Part(run, np.argsort(abs(run.eigenvalues))[low:high])
        for run, (low, high) in zip(runs, pairwise([*cuts, n * P.grade]), strict=True)
        if low < high
    ]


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
