"""The polynomials that the strategies draw and that the kit walks through."""

import cmath
from collections.abc import Sequence
from typing import Any

import numpy as np

from linframe.linearization import Symmetry
from linframe.polynomial import Dimensions, MatrixPolynomial
from linframe.support.arrays import Array

# For each degenerate pattern, the parts of the (d+1, m, n) array that are zero.
DEGENERATE: dict[str, list[Any]] = {
    "zero leading coefficient": [np.s_[-1]],
    "zero constant coefficient": [np.s_[0]],
    "rank-deficient ends": [np.s_[[0, -1], -1], np.s_[[0, -1], :, -1]],
    "singular": [np.s_[:, -1], np.s_[:, :, -1]],
    "zero": [np.s_[:]],
}


def sample(
    dims: Dimensions,
    symmetry: Symmetry | None,
    complex: bool,
    rng: np.random.Generator,
    pattern: str | None = None,
) -> MatrixPolynomial:
    """A polynomial with entries of order one: generic, or with the zeros of a pattern."""
    shape = (dims.grade + 1, dims.rows, dims.cols)
    entries: Array = rng.uniform(-1, 1, shape)
    if complex:
        entries = entries + 1j * rng.uniform(-1, 1, shape)
    keep = np.ones(shape, bool)
    for part in DEGENERATE[pattern] if pattern else ():
        keep[part] = False
    if symmetry is not None and symmetry.kind.endswith("palindromic"):
        keep = keep & keep[::-1]
    return structured(np.where(keep, entries, 0), symmetry)


def structured(entries: Array, symmetry: Symmetry | None) -> MatrixPolynomial:
    """The nearest polynomial with the symmetry, if there is one."""
    return MatrixPolynomial(entries) if symmetry is None else symmetry.project(entries)


def monomials(z: complex, grade: int) -> Array:
    """1, z, …, z^grade, divided by the largest of them, which gives z = ∞ a meaning."""
    if abs(z) > 1:
        return monomials(0.0 if cmath.isinf(z) else 1 / z, grade)[::-1]
    return np.cumprod([1.0] + [z] * grade)


def value_at(A: Array, z: complex) -> Array:
    """A multiple of the value at z of the polynomial with coefficients A; at ∞, the last one."""
    return np.tensordot(monomials(z, len(A) - 1), A, 1)


def with_eigenvalues(
    P: MatrixPolynomial,
    points: Sequence[complex],
    symmetry: Symmetry | None,
    rng: np.random.Generator,
) -> MatrixPolynomial:
    """The nearest polynomial with the symmetry that annuls a random vector at each point.

    Those are linear conditions over the reals, so this is an orthogonal projection.
    """
    A = P.coefficients
    if A.shape[1] < A.shape[2]:  # Only a left null vector lowers the rank of a wide matrix.
        tall = with_eigenvalues(MatrixPolynomial(A.transpose(0, 2, 1)), points, None, rng)
        return MatrixPolynomial(tall.coefficients.transpose(0, 2, 1))
    units = np.array([1, 1j] if np.iscomplexobj(A) else [1.0])
    normals = []
    for z in points:
        x = units @ rng.standard_normal((len(units), A.shape[2]))
        weights = monomials(z, P.grade).conj()
        normals += [
            structured(weights[:, None, None] * np.outer(unit * row, x), symmetry).coefficients
            for row in np.eye(A.shape[1])
            for unit in units
        ]
    basis, values, _ = np.linalg.svd(
        np.array([normal.ravel().view(float) for normal in normals]).T, full_matrices=False
    )
    basis = basis[:, values > 1e-13]
    entries = A.ravel().view(float)
    entries = entries - basis @ (basis.T @ entries)
    return structured(entries.view(A.dtype).reshape(A.shape), symmetry)
