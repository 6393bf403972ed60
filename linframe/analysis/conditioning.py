"""The norms of the step operator T and of its pseudo-inverse, exact or estimated."""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import scipy.linalg

from linframe.errors import ConvergenceError
from linframe.linearization.subspace import Span, Subspace
from linframe.reduction.step_operator import StepOperator, interleaved, kronecker_matrix
from linframe.support.arrays import Array, frobenius

Norm: TypeAlias = Literal["fro", 2]

# Up to this condition number, the eigenvalues of TT* give T's singular values to nine digits.
_SAFE_TO_SQUARE = 1e3
# Past these, rounding errors swamp the smallest singular value of T, and of TT*.
_SINGULAR, _SINGULAR_IF_SQUARED = 1e13, 1e6
# The estimate of ‖T†‖₂ is too large by at most this factor, and too small with this probability.
_MARGIN, _RISK = 1.02, 1e-4
_MAX_LANCZOS_STEPS = 10_000
# ‖T†‖² in the Frobenius norm is a mean over probes, taken until its standard error is this small.
_MIN_PROBES, _MAX_PROBES, _STANDARD_ERROR = 4, 32, 0.01


class Conditioning(NamedTuple):
    """‖T‖ and τ = ‖T†‖ in the chosen norm, and the smallest singular value of T."""

    norm: float
    tau: float
    smallest: float


def exact_conditioning(J: Array, space: Subspace, norm: Norm) -> Conditioning:
    """From all singular values. τ is infinite if T lacks full row rank to working precision."""
    if space.is_everything:
        return Conditioning(0.0, 0.0, math.inf)
    scale = frobenius(J) or 1.0
    T = kronecker_matrix(J / scale, space)
    values = np.sqrt(abs(scipy.linalg.eigvalsh(T @ T.conj().T)))
    if values.min() * _SAFE_TO_SQUARE < values.max():
        values = scipy.linalg.svdvals(T)
    largest, smallest = float(values.max()), float(values.min())
    size = scale * (largest if norm == 2 else frobenius(values))
    if len(values) < len(T) or smallest * _SINGULAR <= largest:
        return Conditioning(size, math.inf, 0.0)
    tau = 1 / smallest if norm == 2 else frobenius(1 / values)
    return Conditioning(size, tau / scale, smallest * scale)


def estimated_conditioning(
    J: Array, space: Subspace, norm: Norm, rng: np.random.Generator
) -> Conditioning:
    """From Lanczos runs on TT*, with τ rounded up by what the estimate may be short of."""
    if space.is_everything:
        return Conditioning(0.0, 0.0, math.inf)
    scale = frobenius(J) or 1.0
    J = J / scale
    T = StepOperator(J, space)
    if norm == 2:
        run = _lanczos(T, space, _probe(space, J, rng), fraction=_MARGIN**-2)
        smallest = scale * math.sqrt(run.lowest) / _MARGIN
        return Conditioning(scale * math.sqrt(run.highest), 1 / smallest, smallest)

    # Hutchinson: τ² = trace (TT*)⁻¹ is the mean of bᴴ(TT*)⁻¹b, whose variance is 2·trace (TT*)⁻².
    runs: list[_Run] = []
    for count in range(1, _MAX_PROBES + 1):
        runs.append(_lanczos(T, space, _probe(space, J, rng), fraction=0.0))
        trace = sum(run.inverse for run in runs) / count
        error = math.sqrt(2 * sum(run.inverse_squared for run in runs)) / count
        if count >= _MIN_PROBES and error <= _STANDARD_ERROR * trace:
            break
    lowest = min(run.lowest for run in runs)
    tau = math.sqrt(max(trace + 3 * error, 1 / lowest))
    # The equation for entry (i, j) holds row i and column j of one coefficient.
    squares = abs(J) ** 2
    equations = squares.sum(axis=2, keepdims=True) + squares.sum(axis=1, keepdims=True)
    square = equations[space.outside].sum()
    if isinstance(space, Span):  # Those that keep copies equal are mixed, so they are sampled.
        probes = (_probe(space, J, rng) * interleaved(space.mask) for _ in range(_MAX_PROBES))
        square += np.mean([frobenius(T.bind_adjoint(probe)()) ** 2 for probe in probes])
    return Conditioning(scale * math.sqrt(square), tau / scale, scale * math.sqrt(lowest))


class _Run(NamedTuple):
    """The extreme Ritz values of A = TT*, and bᴴA⁻¹b and bᴴA⁻²b for the probe b."""

    lowest: float
    highest: float
    inverse: float
    inverse_squared: float


def _probe(space: Subspace, J: Array, rng: np.random.Generator) -> Array:
    """Independent normal entries of variance one, less their structured part."""
    probe: Array = rng.standard_normal(J.shape)
    if np.iscomplexobj(J):
        probe = (probe + 1j * rng.standard_normal(J.shape)) / math.sqrt(2)
    return interleaved(space.unstructured(probe))


def _lanczos(T: StepOperator, space: Subspace, probe: Array, fraction: float) -> _Run:
    """Run until no eigenvalue of TT* can be hiding at or below a fraction of the lowest Ritz value.

    A Ritz value that has stopped moving proves nothing. But after k steps the polynomial
    p(x) = det(H − xI) / (β₁⋯β_k) of the tridiagonal matrix H has ‖p(TT*) b‖ = ‖b‖, and it grows as
    x falls below the Ritz values. So the probe b has a component of at most ‖b‖/p(x) along any
    eigenvector with an eigenvalue up to x, and for a normal b that is about its probability too.
    """
    length = frobenius(probe)
    vector, previous = probe / length, np.zeros_like(probe)
    diagonal: list[float] = []
    couplings: list[float] = []
    coupling, next_check = 0.0, 8
    while len(diagonal) < _MAX_LANCZOS_STEPS:
        image = T.bind(T.bind_adjoint(vector)())()
        image -= coupling * previous
        diagonal.append(float(np.vdot(vector, image).real))
        image -= diagonal[-1] * vector
        if isinstance(space, Span):  # Rounding errors in TT*'s null space would grow.
            space.projector(image.swapaxes(0, 1))()
        coupling = frobenius(image)
        exhausted = coupling <= 1e-14 * diagonal[0]
        if exhausted or len(diagonal) >= next_check:
            next_check = min(len(diagonal) * 21 // 20 + 4, _MAX_LANCZOS_STEPS)
            lowest, highest = (_ritz_value(diagonal, couplings, k) for k in (0, len(couplings)))
            if lowest * _SINGULAR_IF_SQUARED**2 <= highest:
                raise _failure(f"its condition number is above {_SINGULAR_IF_SQUARED:.0e}")
            H = np.array([diagonal, [*couplings, 0.0]])
            factor = scipy.linalg.cholesky_banded(H - [[fraction * lowest], [0]], lower=True)
            growth = 2 * np.log(factor[0]).sum() - np.log(couplings).sum()
            if exhausted or growth - math.log(coupling) >= math.log(length / _RISK):
                factor = scipy.linalg.cholesky_banded(H, lower=True)
                x = scipy.linalg.cho_solve_banded((factor, True), np.eye(1, len(diagonal))[0])
                return _Run(lowest, highest, length**2 * float(x[0]), length**2 * float(x @ x))
        couplings.append(coupling)
        image /= coupling
        vector, previous = image, vector
    raise _failure(f"the Lanczos iteration has not settled in {_MAX_LANCZOS_STEPS} steps")


def _ritz_value(diagonal: list[float], couplings: list[float], index: int) -> float:
    if not couplings:
        return diagonal[0]
    values = scipy.linalg.eigvalsh_tridiagonal(
        np.array(diagonal), np.array(couplings), select="i", select_range=(index, index)
    )
    return float(values[0])


def _failure(cause: str) -> ConvergenceError:
    return ConvergenceError(
        f"the conditioning of the step operator cannot be estimated: {cause}",
        remedy="Remedy: scale P to norm 1, or pass estimate=False for a pencil of size 80 or less.",
    )
