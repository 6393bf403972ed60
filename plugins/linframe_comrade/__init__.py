"""The comrade pencil: the companion form's counterpart in every basis."""

from functools import lru_cache
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy.linalg
from numpy.typing import NDArray

import linframe as lf

Array = NDArray[Any]


@attrs.frozen
class Comrade(lf.Linearization):
    """The pencil of size (m + (d−1)n) × dn with L(λ)(ψ ⊗ I) = (P(λ), 0, …, 0).

    ψ is (φ_{d−1}, …, φ₀), or in a Lagrange basis d polynomials of degree d − 1. Below P stand the
    relations between them. For Chebyshev's basis that is the colleague pencil; for d = 3::

        [ 2λA₃ + A₂   A₁ − A₃   A₀ ]
        [    −I         2λI     −I ]
        [               −I      λI ]
    """

    name = "comrade"
    bases = (lf.bases.Basis,)
    scalable = True  # Its nodes or interval are those of P, and move with it.

    def build(self, polynomial: lf.MatrixPolynomial) -> lf.Pencil:
        P = self.check_polynomial(polynomial)
        (m, n), d, parts = P.shape, P.grade, _parts(P.basis, P.grade)
        blocks = np.tensordot(parts.weights, P.coefficients, 1)
        L = np.zeros((2, *self.pencil_shape(P.dims)), blocks.dtype)
        L[:, :m] = blocks.swapaxes(1, 2).reshape(2, m, d * n)
        for k in range(n):  # K ⊗ I
            L[:, m + k :: n, k::n] = parts.relations
        return lf.Pencil(L)

    def structure_mask(self, dims: lf.Dimensions) -> NDArray[np.bool_]:
        mask = np.zeros((2, *self.pencil_shape(dims)), bool)
        mask[:, : dims.rows] = _parts(dims.basis, dims.grade).used.repeat(dims.cols, 1)[:, None]
        return mask

    def extract(self, pencil: lf.Pencil, dims: lf.Dimensions) -> lf.MatrixPolynomial:
        m, n, parts = dims.rows, dims.cols, _parts(dims.basis, dims.grade)
        top = self.check_pencil(pencil, dims).coefficients[:, :m]
        blocks = top.reshape(2, m, -1, n).swapaxes(1, 2)[parts.used]
        return lf.MatrixPolynomial(np.tensordot(parts.inverse, blocks, 1), basis=dims.basis)

    def pencil_shape(self, dims: lf.Dimensions) -> tuple[int, int]:
        return dims.rows + (dims.grade - 1) * dims.cols, dims.grade * dims.cols

    def index_shifts(self, dims: lf.Dimensions) -> lf.IndexShifts:
        return lf.IndexShifts(left=0, right=dims.grade - 1)

    def right_eigenvectors(self, vectors: Array, eigenvalues: Array, dims: lf.Dimensions) -> Array:
        return self.largest_blocks(vectors, eigenvalues, dims.grade, dims.cols)

    def left_eigenvectors(self, vectors: Array, eigenvalues: Array, dims: lf.Dimensions) -> Array:
        return self.largest_blocks(np.asarray(vectors)[: dims.rows], eigenvalues, 1, dims.rows)


class _Parts(NamedTuple):
    relations: Array  # K, at [power, row, column]
    weights: Array  # The factor of A_k in the top row, at [power, column, k]
    used: Array  # Whether the block at [power, column] has any
    inverse: Array  # From those blocks to the coefficients


@lru_cache(maxsize=8)
def _parts(basis: lf.bases.Basis, grade: int) -> _Parts:
    K, T = basis.comrade(grade)
    K, weights = K[:, ::-1, ::-1], T[:, :, ::-1].swapaxes(1, 2).copy()
    # Each relation is scaled to be of order one where the basis lives, whatever the unit of λ.
    centre, radius = basis.disc(grade)
    sizes = np.maximum(abs(K[0] + centre * K[1]), radius / 2 * abs(K[1]))
    used = np.asarray(weights.any(axis=2))
    # In a Lagrange basis there are more blocks than coefficients: the d + 1 best are read.
    blocks = weights[used]
    scaled = blocks / abs(blocks).max(axis=1, keepdims=True)
    chosen = scipy.linalg.qr(scaled.T, mode="r", pivoting=True)[1][: grade + 1]
    inverse = np.zeros(blocks.shape[::-1], blocks.dtype)
    inverse[:, chosen] = np.linalg.inv(scaled[chosen]) / abs(blocks[chosen]).max(axis=1)
    return _Parts(K / sizes.max(axis=1, keepdims=True), weights, used, inverse)


@lf.hookimpl
def linframe_linearizations() -> list[type[lf.Linearization]]:
    return [Comrade]
