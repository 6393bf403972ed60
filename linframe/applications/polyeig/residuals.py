"""How nearly singular P is at given points, safe from overflow and valid at infinity."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from linframe.polynomial import MatrixPolynomial
from linframe.support.arrays import EPS, Array, frobenius, times_power_of_two
from linframe.support.kernels import lapack


def split_powers(points: Array, logs: Array) -> tuple[Array, Array]:
    """m and e[k] with λᵏ = c·mᵏ·2^e[k], where c makes the largest |λ|ᵏ·2^logs[k] about one.

    At 0 and ∞, m is 1 and all terms but one have an exponent that underflows to zero.
    """
    k = np.arange(len(logs))[:, None]
    regular = np.isfinite(points) & (points != 0)
    points_or_one = np.where(regular, points, 1)
    shifts = np.rint(np.log2(abs(points_or_one))).astype(int)
    mantissas = times_power_of_two(points_or_one, -shifts)
    alive = (regular | (k == np.where(points == 0, 0, len(logs) - 1))) & np.isfinite(logs)[:, None]
    sizes = np.where(alive, logs[:, None] + k * np.log2(abs(points_or_one)), -1e9)
    exponents = k * shifts - np.rint(sizes.max(axis=0)).astype(int)
    return mantissas, np.where(alive, exponents, -5000)


def weights(points: Array, norms: Array) -> Array:
    """Column j is a multiple of (1, λ_j, …, λ_jᵈ) with Σ|w_k|·norms[k] = 1, or zero."""
    with np.errstate(divide="ignore"):
        mantissas, exponents = split_powers(points, np.log2(norms))
    powers = times_power_of_two(np.vander(mantissas, len(norms), increasing=True).T, exponents)
    totals = norms @ abs(powers)
    normalised: Array = powers / np.where(totals > 0, totals, 1)
    return normalised


def backward_errors(P: MatrixPolynomial, points: Array, norms: Array) -> Array:
    """σ_min(P(λ)) / Σ|λ|ᵏ·norms[k] at each point."""
    if not np.iscomplexobj(P.coefficients):
        points = np.where(points.imag < 0, points.conj(), points)
    distinct, index = np.unique(points, return_inverse=True)
    errors = []
    for value in values_at(P, distinct, norms):
        bound = null_vector(value)[1]
        # Inverse iteration is sharp only if σ_min stands apart, as it does at rounding level.
        errors.append(bound if bound < 1e-13 else scipy.linalg.svdvals(value)[-1])
    return np.array(errors)[index]


def values_at(P: MatrixPolynomial, points: Array, norms: Array) -> Iterator[Array]:
    """P(λ) / Σ|λ|ᵏ·norms[k], up to a factor of modulus one, at each point."""
    for column in weights(points, norms).T:
        factors = column if column.imag.any() else column.real
        yield np.einsum("k,kij->ij", factors, P.coefficients)


def null_vector(A: Array, start: Array | None = None) -> tuple[Array, float]:
    """A unit x that makes ‖Ax‖ nearly least, and that norm, for an A of norm 1 at most.

    This is inverse iteration: its one LU factorization costs a tenth of an SVD.
    """
    x = np.random.default_rng(0).standard_normal(len(A)) if start is None else start
    getrf, getrs = (lapack(name, A, x) for name in ("getrf", "getrs"))
    factors, pivots, _ = getrf(A)
    tiny = np.flatnonzero(abs(factors.diagonal()) < EPS**2)
    factors[tiny, tiny] = EPS**2
    for _ in range(2):
        for transposed in (2, 0):
            x = getrs(factors, pivots, x, trans=transposed)[0]
            if not np.isfinite(growth := frobenius(x)):  # A long chain of tiny pivots overflows.
                _, values, V = scipy.linalg.svd(A)
                return V[-1].conj(), float(values[-1])
            x /= growth
    return x, 0.0 if len(tiny) else 1 / growth
