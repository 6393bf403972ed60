"""The step operator T(X, Y) = (J X + Y J)ᵘ, matrix-free and as a matrix."""

import numpy as np

from linframe.arrays import Array, Mask


class StepOperator:
    """T and its adjoint. A pair (X, Y) is one vector: X row by row, and then Y."""

    def __init__(self, J: Array, outside: Mask) -> None:
        _, self._p, self._q = J.shape
        self.size = self._p**2 + self._q**2
        self._J, self._keep = J, outside.astype(J.real.dtype)
        self._tall = J.reshape(2 * self._p, self._q)
        self._J_adjoint = np.ascontiguousarray(J.conj().transpose(0, 2, 1))
        self._tall_adjoint = np.hstack(tuple(self._J_adjoint))

    def split(self, vector: Array) -> tuple[Array, Array]:
        """X and Y, as views."""
        p, q = self._p, self._q
        return vector[: q * q].reshape(q, q), vector[q * q :].reshape(p, p)

    def apply(self, vector: Array) -> Array:
        """T(X, Y), of shape (2, p, q)."""
        X, Y = self.split(vector)
        image: Array = Y @ self._J
        image += self._tall.dot(X).reshape(image.shape)
        image *= self._keep
        return image

    def adjoint(self, R: Array) -> Array:
        """T*(R) = (Σ J_kᴴ R_k, Σ R_k J_kᴴ), for an R that is zero inside the mask."""
        vector = np.empty(self.size, np.result_type(R, self._J))
        X, Y = self.split(vector)
        np.dot(self._tall_adjoint, R.reshape(self._tall.shape), out=X)
        terms = R @ self._J_adjoint
        np.add(terms[0], terms[1], out=Y)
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
