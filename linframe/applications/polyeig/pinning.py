"""The tiny change to a Schur pencil that makes given floats its exact eigenvalues.

The change is far below the spacing of the entries, so it is worked out in rational arithmetic.
"""

import math
from fractions import Fraction
from itertools import product

import numpy as np

from linframe.arrays import EPS, Array
from linframe.errors import ConvergenceError

Complex = tuple[Fraction, Fraction]


def pinning_change(S: Array, eigenvalues: Array) -> Array:
    """δ for which S + δ has ``eigenvalues[j]`` at position j of its diagonal."""
    change = np.zeros_like(S)
    j = 0
    while j < len(eigenvalues):
        if j + 1 < len(eigenvalues) and S[0, j + 1, j] != 0:
            block = slice(j, j + 2)
            change[:, block, block] = _pin_pair(S[:, block, block], *eigenvalues[block])
            j += 2
        else:
            change[:, j, j] = _pin_single(S[:, j, j], eigenvalues[j])
            j += 1
    return change


def _pin_single(entries: Array, eigenvalue: complex) -> Array:
    """Make s + λt vanish, by changing s for a small λ and t for a large one."""
    if np.isinf(eigenvalue):
        return np.array([0, -entries[1]])
    s, t, z = _exact(entries[0]), _exact(entries[1]), _exact(eigenvalue)
    real, imaginary = _times(z, t)
    value = complex(s[0] + real, s[1] + imaginary)
    change = np.array([-value, 0] if abs(eigenvalue) <= 1 else [0, -value / eigenvalue])
    if np.iscomplexobj(entries):
        return change
    if eigenvalue.imag:
        raise _not_real()
    return change.real


def _pin_pair(block: Array, first: complex, second: complex) -> Array:
    """Make the determinant of a real 2×2 block proportional to (λ − first)(λ − second).

    The determinant is linear in any one row or column of either coefficient, and a change there
    leaves its constant or its leading term alone. So two linear equations give the change. Of the
    eight choices the first at rounding level is taken, or else the smallest.
    """
    target = _quadratic(first, second)
    exact = np.array([Fraction(entry) for entry in block.flat]).reshape(block.shape)
    # Weigh the two coefficients as they act at the eigenvalue.
    weights = (1.0, abs(first)) if abs(first) <= 1 else (1 / abs(first), 1.0)
    scale = weights[0] * abs(block[0]).max() + weights[1] * abs(block[1]).max()
    best, best_size = None, math.inf
    for k, transposed, row in product((0, 1) if abs(first) <= 1 else (1, 0), (0, 1), (0, 1)):
        moving, fixed = (exact[c].T if transposed else exact[c] for c in (k, 1 - k))
        wanted = target[::-1] if k else target
        line = _changed_row(moving[[row, 1 - row]], fixed[[row, 1 - row]], wanted)
        if line is None or (size := weights[k] * max(map(abs, line))) >= best_size:
            continue
        best, best_size = np.zeros(block.shape), size
        (best[k].T if transposed else best[k])[row] = line
        if size <= 2 * EPS * scale:
            break
    if best is None:
        raise ConvergenceError("a 2×2 block of the Schur form is singular, so P may be singular")
    return best


def _changed_row(A: Array, B: Array, target: list[Fraction]) -> tuple[float, float] | None:
    """The change to A's first row that makes det(A + λB) a multiple of the target, if any."""
    (a, b), (c, d) = A
    (e, f), (g, h) = B
    leading, pivot = e * h - f * g, c * h - d * g
    if not (leading and pivot and target[2]):
        return None
    constant = target[0] * leading / target[2] - (a * d - b * c)
    linear = target[1] * leading / target[2] - (a * h - b * g + e * d - f * c)
    # The change (x, y) solves x·d − y·c = constant and x·h − y·g = linear.
    x, y = (c * linear - g * constant) / pivot, (d * linear - h * constant) / pivot
    return (float(x), float(y)) if max(abs(x), abs(y)) < 1e300 else None


def _quadratic(first: complex, second: complex) -> list[Fraction]:
    """The ascending coefficients of a real quadratic with these roots, ∞ included."""
    (a, b), (c, d) = (
        (_exact(1), _exact(0)) if np.isinf(root) else (_exact(-root), _exact(1))
        for root in (first, second)
    )
    ad, bc = _times(a, d), _times(b, c)
    terms = [_times(a, c), (ad[0] + bc[0], ad[1] + bc[1]), _times(b, d)]
    if any(imaginary for _, imaginary in terms):
        raise _not_real()
    return [real for real, _ in terms]


def _exact(z: complex) -> Complex:
    return Fraction(z.real), Fraction(z.imag)


def _times(z: Complex, w: Complex) -> Complex:
    return z[0] * w[0] - z[1] * w[1], z[0] * w[1] + z[1] * w[0]


def _not_real() -> ConvergenceError:
    return ConvergenceError(
        "QZ paired the eigenvalues differently when it was repeated for the Schur vectors. Call "
        "polyeig and certify on one machine, with the same number of BLAS threads"
    )
