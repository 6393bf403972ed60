"""The orbit of any polynomial, by regularised least squares on the whole pencil.

With S(X, Y) = L X + Y L, a step minimises ‖ΔP′‖_w²/‖ΔP‖_w² + ‖(X, Y)‖²/ρ² subject to
S(X, Y) = B(ΔP′ − ΔP). For the multiplier Z, and μ_k = w_k‖ΔP‖_w/ρ, that is

    (S S* + B μ² B*) Z = B(ΔP),      ΔP′ = μ² B*(Z),      (X, Y) = −S*(Z).

No rank is decided: directions that would take X and Y beyond about ρ are left alone.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, cg

from linframe.analysis.smallest.model import Model, Proposal
from linframe.analysis.weights import norm_of
from linframe.polynomial import adopt
from linframe.reduction.problem import Problem
from linframe.support.arrays import Array, frobenius
from linframe.support.progress import ProgressBar

SIZE_LIMIT = 200
"""The default limit on the larger dimension of the pencil."""

ITERATIONS = 20_000
"""The inner iterations that the steps of one search may take in all. Each costs eight products."""

# Up to this many unknowns, the Cholesky factor preconditions the inner iteration.
_LARGEST_FACTORED = 3200
# The most inner iterations for one solve, with that factor and without.
_FACTORED_LIMIT, _PLAIN_LIMIT = 50, 5_000
_ACCURACY = 1e-4
# With a larger ‖E‖, no radius is both far beyond it and far below 1.
_LARGEST_PROVED = 5e-6

_Map = Callable[[Array], Array]
_Permit = Callable[[], bool]


@attrs.define
class Budget:
    """The inner iterations that are left."""

    bar: ProgressBar
    left: int = ITERATIONS

    def spend(self) -> bool:
        """Take one, if there is one."""
        if not self.left:
            return False
        self.left -= 1
        self.bar.update()
        return True


class Regularised(Model):
    """The tangent space at P + ΔP, on the balanced pencil."""

    patience = 1e-3

    def __init__(self, problem: Problem, change: Array, weights: Array, budget: Budget) -> None:
        self._weights, self._budget, self._balance = weights, budget, problem.balance
        F = problem.bound.lift(adopt(change, problem.P.basis))
        self._L = self._balance.pencil(problem.L.coefficients + F)
        scales = self._balance.pencil(np.ones(F.shape)).ravel()
        self._B = scipy.sparse.diags_array(scales) @ _matrix_of_B(problem)
        # Rounding U and V costs the identity 1e-16·ρ, which has to stay far below ‖E‖.
        size = problem.E_norm
        radius = self._radius = min(3e3 * size, 5 * math.sqrt(size), 0.15)
        # Further out, U and V would exploit how E has split the multiple eigenvalues.
        self._far = min(1e6 * size, 5e-3) if size <= _LARGEST_PROVED else None
        self._least = size / 100  # A smaller μ would be lost in the rounding of S S*.
        self._norm = self._size(change)
        self._step = self._correction = self._system(radius)
        if F.size > _LARGEST_FACTORED:  # Without the factor, a solve takes about 5ρ/‖E‖ iterations.
            self._correction = self._system(min(10 * size, radius))
        self.reach = min(1.0, 30 * radius)

    def propose(self, change: Array) -> Proposal:
        if not self._budget.left:
            return self._proposal(change, np.zeros_like(self._L))
        if self._size(change) < self._norm / 4:  # Or the way down to zero would be slow.
            self._norm = self._size(change)
            self._step = self._system(self._radius)
        return self._proposal(*self._step(change, self._budget.spend)[:2])

    def correct(self, frozen: Array) -> Proposal:
        return self._proposal(*self._correction(frozen, lambda: True)[:2])

    def lower_bound(self, change: Array, proposal: Proposal) -> float:
        """The least ‖ΔP‖_w when U and V may go much further than a step takes them."""
        if self._far is None or not self._budget.left:
            return 0.0
        target, _, solved = self._system(self._far)(change, self._budget.spend)
        return norm_of(target, self._weights) if solved else 0.0

    def _size(self, change: Array) -> float:
        return max(norm_of(change, np.where(self._weights > 0, self._weights, 1)), self._least)

    def _proposal(self, target: Array, Z: Array) -> Proposal:
        (X, Y), undo = self._adjoint(-Z), self._balance.inverse()
        return Proposal(target, lambda: (undo.right(X), undo.left(Y)))

    def _system(self, radius: float) -> Callable[[Array, _Permit], tuple[Array, Array, bool]]:
        """A function from ΔP to ΔP′, Z and whether the iteration converged."""
        L, B = self._L, self._B
        squares = np.repeat(self._weights * (self._norm / radius), B.shape[1] // len(self._weights))
        squares **= 2
        back = scipy.sparse.csr_array(scipy.sparse.diags_array(squares) @ B.conj().T)
        penalty = scipy.sparse.csr_array(B @ back)

        def apply(z: Array) -> Array:
            X, Y = self._adjoint(z.reshape(L.shape))
            return np.asarray((L @ X + Y @ L).ravel() + penalty @ z)

        inverse = _factored(L, penalty) if L.size <= _LARGEST_FACTORED else None

        def solve(change: Array, permit: _Permit) -> tuple[Array, Array, bool]:
            b = (B @ change.ravel()).astype(np.result_type(L, change))
            scale = frobenius(b) or 1.0
            if inverse:
                z, solved = _conjugate_gradients(apply, inverse, b / scale, permit)
            else:
                z, solved = _conjugate_residuals(apply, b / scale, permit)
            z *= scale
            return (back @ z).reshape(change.shape), z.reshape(L.shape), solved

        return solve

    def _adjoint(self, Z: Array) -> tuple[Array, Array]:
        first, second = self._L.conj().swapaxes(1, 2)
        return first @ Z[0] + second @ Z[1], Z[0] @ first + Z[1] @ second


def _conjugate_gradients(
    apply: _Map, inverse: _Map, b: Array, permit: _Permit
) -> tuple[Array, bool]:
    """z with A z = b, given nearly the inverse of A, and whether it reached the accuracy."""
    A, M = (LinearOperator((len(b), len(b)), f, dtype=b.dtype) for f in (apply, inverse))
    z, failed = cg(A, b, rtol=_ACCURACY, maxiter=_FACTORED_LIMIT, M=M, callback=lambda _: permit())
    return z, not failed


def _conjugate_residuals(apply: _Map, b: Array, permit: _Permit) -> tuple[Array, bool]:
    """The same without an inverse, for ‖b‖ ≤ 1.

    The residual never grows, so that an unfinished solve is still a step downhill; that of
    conjugate gradients is not. SciPy's MINRES is for real A, and stops early when z is large.
    """
    z, residual = np.zeros_like(b), b
    direction, image, previous = z, z, 1.0
    for _ in range(_PLAIN_LIMIT):
        if frobenius(residual) <= _ACCURACY or not permit():
            break
        product = apply(residual)
        current = float(np.vdot(residual, product).real)
        if not current > 0:
            break
        ratio, previous = current / previous, current
        direction, image = residual + ratio * direction, product + ratio * image
        length = current / frobenius(image) ** 2
        z, residual = z + length * direction, residual - length * image
    return z, frobenius(residual) <= _ACCURACY


def _matrix_of_B(problem: Problem) -> Any:
    """From the entries of ΔP to those of its pencil."""
    span, shape = problem.bound.span, problem.L.coefficients.shape
    places = np.ravel_multi_index(np.broadcast_arrays(*span.index), shape)
    B = scipy.sparse.kron(span.B, scipy.sparse.identity(places[0].size), format="coo")
    size = math.prod(shape), B.shape[1]
    return scipy.sparse.csr_array((B.data, (places.ravel()[B.row], B.col)), shape=size)


def _factored(L: Array, penalty: Any) -> _Map:
    """Solves with S S* + penalty, shifted just enough to be definite in floating point."""
    _, p, q = L.shape
    shift = 1e-15
    while True:
        matrix = penalty.toarray().astype(L.dtype, copy=False)
        blocks = matrix.reshape(2, p, q, 2, p, q)
        np.einsum("jacKbc->cjaKb", blocks)[...] += np.einsum("jac,Kbc->jaKb", L, L.conj())
        np.einsum("jacKad->ajcKd", blocks)[...] += np.einsum("jac,Kad->jcKd", L, L.conj())
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + shift) + shift**2)
        try:
            factor = scipy.linalg.cho_factor(matrix, overwrite_a=True)
        except np.linalg.LinAlgError:
            shift *= 30
        else:
            return partial(scipy.linalg.cho_solve, factor, check_finite=False)
