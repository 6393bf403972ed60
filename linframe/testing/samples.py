"""The polynomials that the strategies draw and that the kit walks through."""

import cmath
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from linframe.linearization import Linearization, Symmetry
from linframe.linearization.symmetry import shows_in
from linframe.polynomial import MONOMIAL, Basis, Dimensions, MatrixPolynomial
from linframe.polynomial.families import Chebyshev, Legendre, Newton
from linframe.polynomial.lagrange import Lagrange
from linframe.support.arrays import Array

# For each degenerate pattern, the parts of the (d+1, m, n) array that are zero.
DEGENERATE: dict[str, list[Any]] = {
    "zero leading coefficient": [np.s_[-1]],
    "zero constant coefficient": [np.s_[0]],
    "rank-deficient ends": [np.s_[[0, -1], -1], np.s_[[0, -1], :, -1]],
    "singular": [np.s_[:, -1], np.s_[:, :, -1]],
    "zero": [np.s_[:]],
}


def bases_for(form: Linearization | None, grade: int) -> list[Basis]:
    """Monomials, and a few other bases of this grade, as far as the form declares them."""
    if form is None:
        return [MONOMIAL]
    nodes = np.sin(np.pi * np.linspace(-0.5, 0.5, grade + 1))
    known: list[Basis] = [
        MONOMIAL,
        Chebyshev(),
        Chebyshev((0, 3)),
        Legendre((-2, 1)),
        Newton(nodes),
    ]
    known += [Lagrange(nodes), Lagrange(np.exp(2.4j * np.arange(grade + 1)))]
    bases = [basis for basis in known if isinstance(basis, form.bases)]
    for kind in form.bases:
        if not any(isinstance(basis, kind) for basis in bases):
            with suppress(TypeError):  # A basis that needs arguments has to be given by the user.
                bases.append(kind())
    return bases


def fits(form: Linearization | None, symmetry: Symmetry | None, dims: Dimensions) -> bool:
    """Whether there are such polynomials with the symmetry, which the form takes."""
    if symmetry is not None and not (dims.rows == dims.cols and shows_in(symmetry, dims)):
        return False
    return form is None or form.accepts(dims)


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
    return structured(np.where(keep, entries, 0), symmetry, dims.basis)


def structured(entries: Array, symmetry: Symmetry | None, basis: Basis) -> MatrixPolynomial:
    """The nearest polynomial with the symmetry, if there is one."""
    P = MatrixPolynomial(entries, basis=basis)
    return P if symmetry is None else symmetry.project(P)


def factors_at(z: complex, dims: Dimensions) -> Array:
    """φ₀(z), …, φ_d(z), divided by the largest of them, which gives z = ∞ a meaning."""
    basis, d = dims.basis, dims.grade
    factors = (
        basis.taylor(d, 1, True)[0] if cmath.isinf(z) else basis.values(np.array([z]), d)[:, 0]
    )
    scaled: Array = factors / abs(factors).max()
    return scaled


def value_at(P: MatrixPolynomial, z: complex) -> Array:
    """A multiple of P(z); at ∞, of the coefficient of λᵈ."""
    return np.tensordot(factors_at(z, P.dims), P.coefficients, 1)


def pencil_at(L: Array, z: complex) -> Array:
    """The same for the coefficients of a pencil."""
    value: Array = L[1] if cmath.isinf(z) else (L[0] + z * L[1]) / max(1, abs(z))
    return value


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
        tall = with_eigenvalues(structured(A.swapaxes(1, 2), None, P.basis), points, None, rng)
        return structured(tall.coefficients.swapaxes(1, 2), None, P.basis)
    if not P.basis.is_real(P.grade):
        A = A.astype(complex)
    units = np.array([1, 1j] if np.iscomplexobj(A) else [1.0])
    normals = []
    for z in points:
        x = units @ rng.standard_normal((len(units), A.shape[2]))
        weights = factors_at(z, P.dims).conj()[:, None, None]
        normals += [
            structured(weights * np.outer(unit * row, x), symmetry, P.basis).coefficients
            for row in np.eye(A.shape[1])
            for unit in units
        ]
    span, values, _ = np.linalg.svd(
        np.array([normal.ravel().view(float) for normal in normals]).T, full_matrices=False
    )
    span = span[:, values > 1e-13]
    entries = A.ravel().view(float)
    entries = entries - span @ (span.T @ entries)
    return structured(entries.view(A.dtype).reshape(A.shape), symmetry, P.basis)
