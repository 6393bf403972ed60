"""The step operator T(X, Y) = (J X + Y J)ᵘ, matrix-free and as a matrix."""

from collections.abc import Callable

import numpy as np

from linframe.linearization.subspace import Subspace
from linframe.support.arrays import Array


def interleaved(pencil: Array) -> Array:
    """From shape (2, p, q) to the operator's (p, 2, q), as a contiguous copy."""
    return pencil.swapaxes(0, 1).copy()


class StepOperator:
    """T and its adjoint. A pair (X, Y) is one vector: X row by row, and then Y.

    Images are ``interleaved``. Such an array is at once a 2p×q and a p×2q matrix, so each side's
    action on both coefficients is a single product.
    """

    def __init__(self, J: Array, space: Subspace) -> None:
        _, p, q = J.shape
        self.size = p * p + q * q
        self._p, self._q, self._dtype = p, q, J.dtype
        J = interleaved(J)
        self._space = space
        self._tall, self._wide = J.reshape(2 * p, q), J.reshape(p, 2 * q)
        self._tall_adjoint = self._tall.conj().T.copy()
        self._wide_adjoint = self._wide.conj().T.copy()

    def split(self, vector: Array) -> tuple[Array, Array]:
        """X and Y, as views."""
        p, q = self._p, self._q
        return vector[: q * q].reshape(q, q), vector[q * q :].reshape(p, p)

    def bind(self, vector: Array) -> Callable[[], Array]:
        """A function that gives T of what ``vector`` holds at the time, always in the same array.

        On a small pencil, making the views and buffers anew would cost as much as the products.
        """
        X, Y = self.split(vector)
        image, other = (np.empty((self._p, 2, self._q), self._dtype) for _ in range(2))
        project = self._space.projector(image.swapaxes(0, 1))
        wide, tall = image.reshape(self._wide.shape), other.reshape(self._tall.shape)

        def apply() -> Array:
            Y.dot(self._wide, wide)
            self._tall.dot(X, tall)
            np.add(image, other, image)
            project()
            return image

        return apply

    def bind_adjoint(self, R: Array) -> Callable[[], Array]:
        """The same for T*(R) = (Σ J_kᴴ R_k, Σ R_k J_kᴴ). R is contiguous and unstructured."""
        vector = np.empty(self.size, self._dtype)
        X, Y = self.split(vector)
        wide, tall = R.reshape(self._wide.shape), R.reshape(self._tall.shape)

        def adjoint() -> Array:
            self._tall_adjoint.dot(tall, X)
            wide.dot(self._wide_adjoint, Y)
            return vector

        return adjoint


def kronecker_matrix(J: Array, space: Subspace) -> Array:
    """T as a matrix, with one row for each coordinate of an unstructured pencil."""
    _, p, q = J.shape

    def rows(k: Array, i: Array, j: Array) -> Array:
        T = np.zeros((len(k), q * q + p * p), J.dtype)
        equations = np.arange(len(k))[:, None]
        T[equations, np.arange(q) * q + j[:, None]] = J[k, i, :]
        T[equations, q * q + i[:, None] * p + np.arange(p)] = J[k, :, j]
        return T

    return space.coordinates(rows)
