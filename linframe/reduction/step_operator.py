"""The step operator T(X, Y) = (J X + Y J)ᵘ, matrix-free and as a matrix."""

import numpy as np

from linframe.arrays import Array, Mask


def interleaved(pencil: Array) -> Array:
    """From shape (2, p, q) to the operator's (p, 2, q), as a contiguous copy."""
    return pencil.swapaxes(0, 1).copy()


class StepOperator:
    """T and its adjoint. A pair (X, Y) is one vector: X row by row, and then Y.

    Images are ``interleaved``. Such an array is at once a 2p×q and a p×2q matrix, so each side's
    action on both coefficients is a single product.
    """

    def __init__(self, J: Array, outside: Mask) -> None:
        _, p, q = J.shape
        self.size = p * p + q * q
        self._p, self._q, self._dtype = p, q, J.dtype
        J = interleaved(J)
        self._keep = interleaved(outside).astype(J.real.dtype)
        self._tall, self._wide = J.reshape(2 * p, q), J.reshape(p, 2 * q)
        self._tall_adjoint = self._tall.conj().T.copy()
        self._wide_adjoint = self._wide.conj().T.copy()

    def split(self, vector: Array) -> tuple[Array, Array]:
        """X and Y, as views."""
        p, q = self._p, self._q
        return vector[: q * q].reshape(q, q), vector[q * q :].reshape(p, p)

    def apply(self, vector: Array) -> Array:
        """T(X, Y)."""
        X, Y = self.split(vector)
        image: Array = Y.dot(self._wide).reshape(self._keep.shape)
        image += self._tall.dot(X).reshape(image.shape)
        image *= self._keep
        return image

    def adjoint(self, R: Array) -> Array:
        """T*(R) = (Σ J_kᴴ R_k, Σ R_k J_kᴴ), for an R of J's type that is zero inside the mask."""
        vector = np.empty(self.size, self._dtype)
        X, Y = self.split(vector)
        self._tall_adjoint.dot(R.reshape(self._tall.shape), X)
        R.reshape(self._wide.shape).dot(self._wide_adjoint, Y)
        return vector


def kronecker_matrix(J: Array, outside: Mask) -> Array:
    """T as a matrix, with one row for each entry outside the mask."""
    _, p, q = J.shape
    k, i, j = np.nonzero(outside)
    T = np.zeros((len(k), q * q + p * p), J.dtype)
    equations = np.arange(len(k))[:, None]
    T[equations, np.arange(q) * q + j[:, None]] = J[k, i, :]
    T[equations, q * q + i[:, None] * p + np.arange(p)] = J[k, :, j]
    return T
