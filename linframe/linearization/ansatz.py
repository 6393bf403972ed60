"""The direct step for a template in an ansatz space, such as a DL(P) pencil.

If L(λ)(Λ ⊗ I) = v ⊗ P(λ) with Λ = (λᵈ⁻¹, …, 1), then L = W C, where C is the first companion form
and W = [v ⊗ I, the last d − 1 block columns of L's leading coefficient]. So L is a linearization
exactly when W is nonsingular (Mackey, Mackey, Mehl and Mehrmann, 2006). The companion form's step
(X, Y′) for W⁻¹E changes P by some ΔP and W by ΔW, and then (X, (W Y′ + ΔW) W⁻¹) is a step for L.

The same goes for the transposed identity, and for Λ in ascending order.
"""

from itertools import product
from typing import Self

import attrs
import numpy as np

from linframe.linearization.layout import companion_layout
from linframe.linearization.regularity import (
    balanced_inverse,
    is_regular,
    is_singular,
    is_singular_at,
)
from linframe.linearization.substitution import solve_step
from linframe.linearization.template import Template
from linframe.polynomial import MONOMIAL, MatrixPolynomial
from linframe.support.arrays import Array, frobenius


@attrs.frozen(eq=False)
class Ansatz:
    """W = ``constant`` ⊗ I + Σ ``weights[:, :, k]`` ⊗ A_k, after transposing and reversing."""

    constant: Array
    weights: Array
    transposed: bool
    ascending: bool

    @classmethod
    def of(cls, template: Template) -> Self | None:
        """None unless the template lies in an ansatz space."""
        dims, d = template.dims, template.dims.grade
        if dims.basis is not MONOMIAL or dims.rows != dims.cols:
            return None
        whole = np.zeros((2, d, d, d + 2), np.result_type(template.constant, template.weights))
        whole[..., -1] = template.constant
        whole[(*template.slots, slice(-1))] = template.weights
        for transposed, ascending in product((False, True), repeat=2):
            T = (whole.swapaxes(1, 2) if transposed else whole)[:, :, :: -1 if ascending else 1]
            # L(λ)Λ: for each row and each power of λ, the factors of A₀, …, A_d and of I.
            image = np.zeros((d, d + 1, d + 2), T.dtype)
            image[:, :-1] += T[0, :, ::-1]
            image[:, 1:] += T[1, :, ::-1]
            v = image[:, 0, 0]
            gap = frobenius(image - v[:, None, None] * np.eye(d + 1, d + 2))
            if v.any() and gap <= 1e-13 * frobenius(T):
                W = T[1].copy()
                W[:, 0] = np.outer(v, np.eye(d + 2)[-1])
                return cls(W[..., -1], W[..., :-1], transposed, ascending)
        return None

    def step(self, A: Array, E: Array) -> tuple[Array, Array]:
        """(X, Y) for the polynomial with coefficients A and the pencil with coefficients E."""
        d, n = len(A) - 1, A.shape[1]
        order = np.arange(d * n).reshape(d, n)[::-1].ravel()
        if self.transposed:
            A, E = A.swapaxes(1, 2), E.swapaxes(1, 2)
        # With S v = e₁, (S ⊗ I)W = [[I, B], [0, G]], so only G has to be inverted.
        S, v = self._elimination(), self.constant[:, 0]
        right = _assembled(self.weights[:, 1:], A, self.constant[:, 1:])
        B, G = np.vsplit(_mixed(S, right), [n])
        inverse = balanced_inverse(G) if d > 1 else G
        F = _mixed(S, E.take(order, 2) if self.ascending else E)
        F = F.astype(np.result_type(F, G), copy=False)
        for part in F:
            part[n:] = inverse @ part[n:]
            part[:n] -= B @ part[n:]
        X, Y = solve_step(companion_layout(d), A, F)
        # The top block row of C X + Y′C + F holds ΔP. The first block columns of Y′ and ΔW are 0.
        top = F[0, :n] + np.hstack(tuple(A[-2::-1])) @ X
        top[:, :-n] -= Y[:n, n:]
        change = np.array([*np.hsplit(top, d)[::-1], F[1, :n, :n] + A[-1] @ X[:n, :n]])
        Z = right @ Y[n:, n:] + _assembled(self.weights[:, 1:], change)
        Z += _mixed(v[:, None], Y[:n, n:])
        Y = (S[1:].T @ (Z @ inverse).reshape(d * n, d - 1, n)).reshape(d * n, d * n)
        if self.ascending:
            X = X.take(order, 0).take(order, 1)
        return (Y.T, X.T) if self.transposed else (X, Y)

    def _elimination(self) -> Array:
        """An S with S v = e₁: one step of Gaussian elimination, with the largest pivot."""
        v = self.constant[:, 0]
        pivot = int(abs(v).argmax())
        S = np.eye(len(v), dtype=v.dtype)
        S[:, pivot] = -v / v[pivot]
        S[pivot, pivot] = 1 / v[pivot]
        return np.roll(S, -pivot, axis=0)

    def obstacle(self, P: MatrixPolynomial, tol: float) -> str | None:
        """Why the pencil is no linearization of P, if it is none."""
        A = P.coefficients.swapaxes(1, 2) if self.transposed else P.coefficients
        # W is singular exactly when the G of ``step`` is.
        S, weights, constant = self._elimination()[1:], self.weights[:, 1:], self.constant[:, 1:]
        if not len(S):
            return None
        sizes = _mixed(abs(S), _assembled(abs(weights), abs(A), abs(constant)))
        if not is_singular(_mixed(S, _assembled(weights, A, constant)), sizes, tol):
            return None
        if not is_regular(P, tol):
            return "P is singular, and a pencil of an ansatz space linearizes only a regular P"
        v = self.constant[:: -1 if self.ascending else 1, 0]
        for root in [*np.roots(v), *([] if v[0] else [np.inf])]:
            # A root of multiplicity k is known only to the k-th root of the precision.
            slack = 1e-14 ** (1 / (len(v) - 1)) if 0 < abs(root) < np.inf else 0
            if is_singular_at(P, root, tol + slack):
                value = f"{root.real if root.imag == 0 else root:.6g}"
                cause = {"0": " (A₀ is singular)", "inf": " (its leading coefficient is singular)"}
                return (
                    f"P has the eigenvalue {value}{cause.get(value, '')}, which is a root of the "
                    "form's ansatz polynomial"
                )
        return "the pencil is a singular matrix times the companion form, to working precision"


def _mixed(S: Array, M: Array) -> Array:
    """(S ⊗ I)M, for a matrix or a stack of them."""
    (rows, cols), (*stack, height, width) = S.shape, M.shape
    blocks: Array = S @ M.reshape(*stack, cols, height // cols * width)
    return blocks.reshape(*stack, height // cols * rows, width)


def _assembled(weights: Array, A: Array, constant: Array | None = None) -> Array:
    """Σ weights[:, :, k] ⊗ A_k + constant ⊗ I."""
    (rows, cols, _), n = weights.shape, A.shape[1]
    blocks = np.tensordot(weights, A, 1)
    if constant is not None:
        np.einsum("abii->abi", blocks)[...] += constant[:, :, None]
    return blocks.swapaxes(1, 2).reshape(rows * n, cols * n)
