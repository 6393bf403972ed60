"""Matrix products whose terms cancel, to about 1e-28 of the terms, with ordinary BLAS.

This is the splitting of Ozaki, Ogita, Oishi and Rump (2012): each factor is cut into slices so
short that the products of the leading slices have no rounding error.
"""

import math

import numpy as np

from linframe.support.arrays import Array


def precise_product(A: Array, B: Array) -> Array:
    """A @ B, as if computed in about twice the working precision and then rounded."""
    if np.iscomplexobj(A) or np.iscomplexobj(B):
        parts = precise_product(
            np.hstack([A.real, A.imag]), np.block([[B.real, B.imag], [-B.imag, B.real]])
        )
        return parts[:, : B.shape[1]] + 1j * parts[:, B.shape[1] :]
    # Slices are aligned along A's rows and B's columns, so first even out the inner dimension.
    inner = np.exp2((np.log2(_magnitudes(A, 0)) - np.log2(_magnitudes(B, 1).T)) // 2)
    A, B = A / inner, B * inner.T
    rows, cols = _magnitudes(A, 1), _magnitudes(B, 0)
    bits = (51 - math.ceil(math.log2(len(B)))) // 2
    A1, A2, A3 = _slices(A, rows, bits)
    B1, B2, B3 = _slices(B, cols, bits)
    total: Array = A1 @ B2
    total += A2 @ B1
    total += A1 @ B1  # Exact when the terms cancel, and otherwise rounded at the result's level.
    B2 += B3
    total += A1 @ B3 + A2 @ B2 + A3 @ B
    return total


def _magnitudes(A: Array, axis: int) -> Array:
    """For each row or column, a power of two above all its entries."""
    largest = np.maximum(A.max(axis=axis, keepdims=True), -A.min(axis=axis, keepdims=True))
    powers: Array = np.ldexp(1.0, np.frexp(largest)[1])
    return powers


def _slices(A: Array, magnitudes: Array, bits: int) -> tuple[Array, Array, Array]:
    """Multiples of magnitude·2^−bits, multiples of magnitude·2^−2bits, and the rest."""
    # Adding a large number and taking it off again rounds to the spacing of floats around it.
    shift = magnitudes * 1.5 * 2.0 ** (52 - bits)
    first = A + shift
    first -= shift
    rest = A - first
    shift *= 2.0**-bits
    second = rest + shift
    second -= shift
    rest -= second
    return first, second, rest
