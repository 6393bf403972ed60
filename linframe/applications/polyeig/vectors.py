"""Eigenvectors of the polynomial, from the Schur form that gave its eigenvalues."""

from contextlib import suppress
from typing import Literal

import numpy as np

from linframe.applications.polyeig.qz import Run, homogeneous
from linframe.applications.polyeig.residuals import null_vector, values_at, weights
from linframe.applications.scaling import log_norms
from linframe.errors import InputError
from linframe.polynomial import MatrixPolynomial
from linframe.support.arrays import EPS, Array, times_power_of_two

Side = Literal["left", "right"]


def eigenvectors(run: Run, chosen: Array, side: Side) -> Array:
    """Columns for the run's eigenvalues with the chosen indices."""
    P = run.scaled
    # Different starts give a multiple eigenvalue its whole eigenspace.
    vectors = np.random.default_rng(0).standard_normal((P.shape[0], len(chosen)))
    if run.form.provides(f"{side}_eigenvectors"):
        recover = run.form.left_eigenvectors if side == "left" else run.form.right_eigenvectors
        with suppress(InputError):  # For a meaningless eigenvalue the block can be zero.
            vectors = recover(
                _pencil_vectors(run, side)[:, chosen], run.eigenvalues[chosen], P.dims
            )
    eigenvalues = run.eigenvalues[chosen]
    if side == "left":
        P, eigenvalues = MatrixPolynomial(P.coefficients.conj().swapaxes(1, 2)), eigenvalues.conj()
    return _polished(P, eigenvalues, np.array(vectors, complex))


def _polished(P: MatrixPolynomial, eigenvalues: Array, vectors: Array) -> Array:
    """Improve, by inverse iteration on P(λ), the columns whose residual is above rounding level."""
    norms = np.exp2(log_norms(P))
    terms = zip(P.coefficients, weights(eigenvalues, norms), strict=True)
    residuals = np.linalg.norm(sum(A @ vectors * w for A, w in terms), axis=0)
    poor = np.flatnonzero(residuals > 1e-13)
    for j, value in zip(poor, values_at(P, eigenvalues[poor], norms), strict=True):
        vectors[:, j] = null_vector(value, vectors[:, j])[0]
    return vectors


def standardised(vectors: Array, eigenvalues: Array, *, real: bool) -> Array:
    """Make each column's largest entry positive and, for a real P, the symmetries exact."""
    largest = vectors[abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    vectors = vectors / largest
    if real:
        vectors.imag[:, eigenvalues.imag == 0] = 0
        upper, lower = (np.flatnonzero(sign * eigenvalues.imag > 0) for sign in (1, -1))
        upper = upper[np.argsort(eigenvalues[upper], kind="stable")]
        lower = lower[np.argsort(eigenvalues[lower].conj(), kind="stable")]
        vectors[:, lower] = vectors[:, upper].conj()
    unit: Array = vectors / np.linalg.norm(vectors, axis=0)
    return unit


def _pencil_vectors(run: Run, side: Side) -> Array:
    """Eigenvectors of the form's own pencil, with the block scaling undone."""
    S, Q, Z, order = run.schur
    alpha, beta = homogeneous(run.eigenvalues[order])
    S, Q, Z = _triangular(S, Q, Z, alpha, beta)
    if side == "right":
        vectors, exponents = Z @ _back_substitution(S, alpha, beta), run.cols
    else:
        # Reversing the rows and columns of Sᴴ makes it upper triangular again.
        mirrored = np.ascontiguousarray(S.conj().transpose(0, 2, 1)[:, ::-1, ::-1])
        X = _back_substitution(mirrored, alpha[::-1].conj(), beta[::-1].conj())
        vectors, exponents = Q @ X[::-1, ::-1], run.rows
    return times_power_of_two(vectors, exponents[:, None])[:, np.argsort(order)]


def _triangular(S: Array, Q: Array, Z: Array, alpha: Array, beta: Array) -> tuple[Array, ...]:
    """Split the 2×2 blocks of a real Schur form by complex rotations."""
    S, Q, Z = (part.astype(complex) for part in (S, Q, Z))
    for j in np.flatnonzero(S[0].diagonal(-1)):
        pair = slice(j, j + 2)
        block = S[:, pair, pair]
        right = np.linalg.svd(beta[j] * block[0] + alpha[j] * block[1])[2][::-1].conj().T
        left = np.linalg.svd((block @ right[:, 0]).T)[0]
        S[:, :, pair] = S[:, :, pair] @ right
        S[:, pair] = left.conj().T @ S[:, pair]
        Q[:, pair], Z[:, pair] = Q[:, pair] @ left, Z[:, pair] @ right
    return S, Q, Z


def _back_substitution(S: Array, alpha: Array, beta: Array) -> Array:
    """Upper triangular X with (β_j S₀ + α_j S₁) X[:, j] = 0, a row at a time for all j."""
    X = np.eye(len(alpha), dtype=complex)
    overall = abs(beta) * abs(S[0]).max() + abs(alpha) * abs(S[1]).max() + 1e-200
    for i in reversed(range(len(alpha) - 1)):
        later = slice(i + 1, None)
        a, b, (s, t) = alpha[later], beta[later], S[:, i, i]
        sums = S[:, i, later] @ X[later, later]
        # A repeated eigenvalue makes the pivot vanish: move it off zero by a rounding error.
        local = abs(b * s) + abs(a * t)
        floor = EPS * np.where(local > EPS**4 * overall[later], local, overall[later])
        pivots = b * s + a * t
        X[i, later] = -(b * sums[0] + a * sums[1]) / np.where(abs(pivots) > floor, pivots, floor)
        grown = np.flatnonzero(abs(X[i]) > 1e20)
        X[:, grown] /= abs(X[i, grown])
    return X
