"""Van Dooren's staircase reduction, with O(N²) work for each narrow step."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from linframe.applications.eigenstructure.decisions import Decisions
from linframe.support.arrays import Array, frobenius
from linframe.support.kernels import lapack

# With fewer columns than this, an SVD at every step costs no more than avoiding it.
SMALL = 32


class Staircase(NamedTuple):
    """The blocks that were split off, and the rest, A + λB, where B has full column rank."""

    indices: list[int]
    multiplicities: list[int]
    A: Array
    B: Array


def staircase(
    A: Array, B: Array, decisions: Decisions, *, full_row_rank: bool = False
) -> Staircase:
    """Split the right minimal indices and the infinite Jordan blocks off A + λB.

    Step k removes the μ columns on which B vanishes, and the ν rows that A maps them to. Then
    μ − ν minimal indices equal k, and ν less the next μ Jordan blocks have size k + 1.
    ``full_row_rank`` says that B is known to have it, so that there are no such blocks.
    """
    indices: list[int] = []
    multiplicities: list[int] = []
    step, most = 0, B.shape[1]
    null, inverse = _null_space(B, decisions, len(B) if full_row_rank else 0)
    while True:
        if step:
            multiplicities += [step] * (most - null.shape[1])
        if not null.shape[1]:
            return Staircase(indices, multiplicities, A, B)
        U, values, _ = svd(A @ null, full=False)
        most = decisions.rank(values)
        indices += [step] * (null.shape[1] - most)
        image = U[:, :most]
        columns, rows = Complement(null), Complement(image)
        A, tall = rows.left(columns.right(A)), columns.right(B)
        B = rows.left(tall)
        step += 1

        if B.shape[1] >= SMALL and most:
            # Without its null columns B is injective, so only what it maps into the removed rows
            # can be null now. If all of that is, there is no rank left to decide.
            inverse = columns.left(inverse)
            null = _preimage(tall, inverse, image)
            residual = frobenius(B @ null)
            if residual <= decisions.tol / 100:
                decisions.drop(residual)
                inverse = rows.right(inverse)
                continue
        null, inverse = _null_space(B, decisions, max(B.shape[1] - most, full_row_rank * len(B)))


def staircase_at(eigenvalue: complex, A: Array, B: Array, decisions: Decisions) -> Staircase:
    """The staircase of the pencil, rotated so that this eigenvalue is at infinity."""
    cosine = 1 / np.hypot(1, abs(eigenvalue))
    sine = cosine * eigenvalue
    return staircase(cosine * B - np.conj(sine) * A, cosine * A + sine * B, decisions)


class Complement:
    """Multiplies by Q, an orthonormal basis of the complement of some independent columns."""

    def __init__(self, columns: Array) -> None:
        self._count = columns.shape[1]
        if self._count:
            geqrt = lapack("geqrt", columns)
            packed, self._T, _ = geqrt(self._count, columns)
            # The Householder reflections multiply to I − V T Vᴴ.
            self._V = np.tril(packed, -1) + np.eye(*packed.shape)

    def left(self, M: Array) -> Array:
        """QᴴM."""
        if not self._count:
            return M
        return _minus_product(
            M[self._count :], self._V[self._count :], (self._V @ self._T).conj().T @ M
        )

    def right(self, M: Array) -> Array:
        """MQ."""
        if not self._count:
            return M
        return _minus_product(
            M[:, self._count :], M @ (self._V @ self._T), self._V[self._count :].conj().T
        )


def svd(M: Array, *, full: bool) -> tuple[Array, Array, Array]:
    """U, the singular values and Vᴴ, also of an empty matrix."""
    try:
        U, values, Vh = np.linalg.svd(M, full_matrices=full)
    except np.linalg.LinAlgError:  # Divide and conquer can fail on a large cluster of zeros.
        U, values, Vh = scipy.linalg.svd(M, full_matrices=full, lapack_driver="gesvd")
    return U, values, Vh


def _minus_product(M: Array, X: Array, Y: Array) -> Array:
    product: Array = np.dot(X, Y)
    return np.subtract(M, product, out=product)


def _null_space(B: Array, decisions: Decisions, least_rank: int) -> tuple[Array, Array]:
    """An orthonormal basis of B's numerical null space, and the pseudo-inverse to go with it."""
    U, values, Vh = svd(B, full=B.shape[0] < B.shape[1])
    rank = decisions.rank(values, min(least_rank, len(values)))
    V = Vh.conj().T
    reciprocals = 1 / np.maximum(values[:rank], 1e-100)
    return V[:, rank:], (V[:, :rank] * reciprocals) @ U[:, :rank].conj().T


def _preimage(B: Array, inverse: Array, image: Array) -> Array:
    """An orthonormal basis of B⁺·image, refined because the inverse is only ever updated."""
    X = inverse @ image
    for _ in range(2):
        X += inverse @ (image - B @ X)
    basis: Array = np.linalg.qr(X)[0]
    return basis
