"""The orbit of a regular polynomial that has a full set of eigenvectors, in O(N³).

A simple eigenvalue stays where it is if yᴴΔP(λ)x does. One of multiplicity k has k² such
conditions, yᵢᴴΔP(λ)xⱼ, if U and V are to stay near I. The least ΔP comes from their Gram matrix.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg

from linframe.analysis.smallest.eigenbasis import Eigenbasis
from linframe.analysis.smallest.model import Model, Proposal, Unsuitable
from linframe.analysis.weights import norm_of
from linframe.linearization.bound import bind
from linframe.polynomial import MONOMIAL, MatrixPolynomial, adopt
from linframe.polynomial.wide import Wide
from linframe.reduction.problem import Problem
from linframe.support.arrays import EPS, Array, frobenius
from linframe.support.matrices import product

# Two eigenvalues are close if ΔP moves them by more than 1/_CLOSE of their distance.
_CLOSE = 30
# They are one eigenvalue of P if taking ΔP away leaves less than this fraction of the distance.
_SAME = 0.05
# Multiple eigenvalues may raise the number of conditions to this, or to three for each eigenvalue.
_MAX_CONDITIONS = 3000
# The furthest ‖(X, Y)‖ if all eigenvalues of P are simple, and if not.
_FAR, _NEAR = 3e3, 3.0
# Rounding splits a Jordan block into simple eigenvalues with a larger condition number than this.
_SIMPLE = 1e6


class Spectral(Model):
    """The tangent space at P + ΔP, through its eigenvectors.

    A ``cautious`` model takes all close eigenvalues for multiple. That keeps X and Y small, but
    its ΔP need not be the least. ``simple`` tells whether P's own eigenvalues are simple, and is
    asked only if those of P + ΔP leave a doubt.

    Attributes
    ----------
    separated
        Whether P seems regular, and no eigenvalues are close but those that are multiple in P.
    """

    patience = 1e-5

    def __init__(
        self,
        problem: Problem,
        change: Array,
        weights: Array,
        simple: Callable[[], bool],
        *,
        cautious: bool,
    ) -> None:
        self._bound, self._weights, self._cautious = problem.bound, weights, cautious
        self._bold = partial(Spectral, problem, weights=weights, simple=simple, cautious=False)
        Q, F = adopt(problem.P.coefficients + change, problem.P.basis), self._lift(change)
        if F.shape[1:] != (Q.grade * Q.shape[0], Q.grade * Q.shape[1]):
            raise Unsuitable
        basis = self._basis = Eigenbasis.of(problem.L.coefficients + F, _shifts(problem.P))

        theta, (motion, growth) = basis.values, basis.motion(F)
        gaps, noise = _distances(theta), np.add.outer(basis.noise, basis.noise)
        multiple = _distances(theta - motion) <= _SAME * gaps + noise
        close = multiple | (gaps <= _CLOSE * np.add.outer(abs(motion), abs(motion)) + noise)
        # The eigenvalues that ΔP gives a singular P stay put as it grows. The determinant does not.
        self.separated = np.array_equal(close, multiple) and abs(growth) < 0.5
        if not cautious and ((self.separated and close.sum() == len(theta)) or simple()):
            self.reach, multiple = _FAR, np.eye(len(theta), dtype=bool)
        elif self.separated:
            self.reach = _NEAR
        else:  # E has split a Jordan block or a singular part, and U and V must not exploit that.
            size = problem.E_norm
            self.reach = min(_NEAR, 1e5 * size, max(10 * math.sqrt(size), 2e3 * size))
        self._tied = close if cautious else multiple
        i, j = np.nonzero(self._tied)
        if len(i) > max(_MAX_CONDITIONS, 3 * len(theta)):
            raise Unsuitable

        x, y = self._eigenvectors(Q)
        self._x, self._y = x.take(j, axis=1), y.take(i, axis=1)
        self._values = self._basis_values((theta[i] + theta[j]) / 2, basis.noise[i])
        G = _gram(self._y)
        G *= _gram(self._x.conj())
        G *= _gram(weights[:, None] * self._values.conj())
        # Frozen coefficients can leave the conditions dependent.
        np.fill_diagonal(G, 1 + 4 * EPS * len(G))
        try:
            self._factor = scipy.linalg.cho_factor(G, overwrite_a=True, check_finite=False)
        except np.linalg.LinAlgError:
            raise Unsuitable from None

    def propose(self, change: Array) -> Proposal:
        y = self._y.conj()
        terms = [np.einsum("ij,ij->j", y, product(A, self._x)) for A in change]
        conditions = (self._values * terms).sum(axis=0)
        c = scipy.linalg.cho_solve(self._factor, conditions, check_finite=False)
        target = np.zeros_like(change)
        for k in np.flatnonzero(self._weights):
            w = self._weights[k]
            left = self._y * (c * w * self._values[k].conj())
            if target.dtype.kind == "c":
                target[k] = w * (left @ self._x.conj().T)
            else:  # The real part of the same, for half the work.
                target[k] = w * (left.view(float) @ self._x.view(float).T)
        return Proposal(target, lambda: self._basis.solve(self._lift(target - change), self._tied))

    def lower_bound(self, change: Array, proposal: Proposal) -> float:
        if self._cautious and not self.separated:
            try:
                proposal = self._bold(change).propose(change)
            except Unsuitable:
                return 0.0
        return norm_of(proposal.target, self._weights)

    def _lift(self, change: Array) -> Array:
        return self._bound.lift(adopt(change, self._bound.dims.basis))

    def _eigenvectors(self, Q: MatrixPolynomial) -> tuple[Array, Array]:
        """Those of the polynomial, of norm 1, in the order of the pencil's."""
        form, basis, order = self._bound.form, self._basis, np.arange(len(self._basis.values))
        if not (form.provides("right_eigenvectors") and form.provides("left_eigenvectors")):
            from scipy.optimize import linear_sum_assignment  # Slow to import.

            default = bind(None, Q.dims, len(order), "the smallest ΔP")
            form, basis = default.form, Eigenbasis.of(default.build(Q).coefficients, [basis.shift])
            order = linear_sum_assignment(abs(self._basis.values[:, None] - basis.values))[1]
        (right, left), eigenvalues = basis.vectors(), basis.eigenvalues(basis.values)
        x = form.right_eigenvectors(right, eigenvalues, Q.dims)[:, order]
        y = form.left_eigenvectors(left, eigenvalues, Q.dims)[:, order]
        return x / np.linalg.norm(x, axis=0), y / np.linalg.norm(y, axis=0)

    def _basis_values(self, theta: Array, noise: Array) -> Array:
        """φ_k(λ) for each condition, scaled so that the weighted values have norm 1."""
        dims = self._bound.dims

        def at(points: Array) -> tuple[Array, Array]:
            high, low, _, powers = dims.basis.precise_values(
                self._basis.eigenvalues(points), dims.grade
            )
            values = Wide.of(high, low, powers).proportional(axis=0)
            values /= np.linalg.norm(values, axis=0)
            return values, np.array([frobenius(v) for v in self._weights * values.T])

        values, sizes = at(theta)
        if not self._weights.all():
            # An eigenvalue that frozen coefficients hold in place, as a singular A_d holds ∞, asks
            # nothing of the others. What they seem to contribute is rounding.
            sizes[at(theta + noise)[1] > 2 * sizes] = 0
        scaled: Array = values / np.where(sizes > 0, sizes, np.inf)
        return scaled


def has_simple_eigenvalues(problem: Problem) -> bool:
    """Whether P is regular, and rounding can tell all its eigenvalues apart."""
    try:
        basis = Eigenbasis.of(problem.L.coefficients, _shifts(problem.P))
    except Unsuitable:
        return False
    equal = _distances(basis.values) <= np.add.outer(basis.noise, basis.noise)
    return bool(basis.condition <= _SIMPLE and equal.sum() == len(equal))


def _gram(columns: Array) -> Array:
    """The upper triangle of the matrix of their inner products."""
    herk: Any = scipy.linalg.get_blas_funcs("herk", dtype=complex)
    return np.asarray(herk(1.0, columns.conj().T))


def _distances(points: Array) -> Array:
    return np.asarray(abs(points[:, None] - points))


def _shifts(P: MatrixPolynomial) -> list[complex]:
    """Unremarkable points at about the size of the eigenvalues."""
    centre, radius = P.basis.disc(P.grade)
    norms = [frobenius(A) for A in P.coefficients]
    if P.basis is MONOMIAL and len(powers := np.flatnonzero(norms)) > 1:
        low, high = powers[[0, -1]]
        radius = math.exp((math.log(norms[low]) - math.log(norms[high])) / (high - low))
    return [centre + (radius or 1.0) * t for t in (0.6173, -0.8719, 1.3547)]
