"""Matrix products whose terms cancel, to about 1e-28 of the terms, with ordinary BLAS.

This is the splitting of Ozaki, Ogita, Oishi and Rump (2012): each factor is cut into slices so
short that the products of the leading slices have no rounding error.
"""

import math

import numpy as np

from linframe.applications.scaling import times_power_of_two
from linframe.arrays import Array


def precise_product(A: Array, B: Array) -> Array:
    """A @ B, as if computed in about twice the working precision and then rounded."""
    if np.iscomplexobj(A) or np.iscomplexobj(B):
        parts = precise_product(
            np.hstack([A.real, A.imag]), np.block([[B.real, B.imag], [-B.imag, B.real]])
        )
        return parts[:, : B.shape[1]] + 1j * parts[:, B.shape[1] :]
    # Slices are aligned along A's rows and B's columns, so first even out the inner dimension.
    inner = (_exponents(A, 0).T - _exponents(B, 1)) // 2
    A, B = np.ldexp(A, -inner.T), np.ldexp(B, inner)
    rows, cols = _exponents(A, 1), _exponents(B, 0)
    A, B = np.ldexp(A, -rows), np.ldexp(B, -cols)
    bits = (51 - math.ceil(math.log2(len(B)))) // 2
    A1, A2, A3 = _slices(A, bits)
    B1, B2, B3 = _slices(B, bits)
    # The first sum is exact when the terms cancel, and otherwise rounds at the result's level.
    total = A1 @ B1 + (A1 @ B2 + A2 @ B1)
    total += A1 @ B3 + A2 @ (B - B1) + A3 @ B
    return times_power_of_two(total, rows + cols)


def _exponents(A: Array, axis: int) -> Array:
    exponents: Array = np.frexp(abs(A).max(axis=axis, keepdims=True))[1]
    return exponents


def _slices(A: Array, bits: int) -> tuple[Array, Array, Array]:
    """For |A| < 1: a multiple of 2^−bits, a multiple of 2^−2bits, and the rest."""
    unit = 2.0**bits
    first = np.rint(A * unit) / unit
    rest = A - first
    second = np.rint(rest * unit**2) / unit**2
    return first, second, rest - second
