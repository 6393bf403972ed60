"""Separate the minimal indices and the infinite eigenvalues of a pencil from its finite part.

Errors grow from step to step of a staircase, so a long one can swallow an eigenvalue, or miss that
the pencil is singular, with no close decision to show for it. Its findings are therefore compared
with the eigenvalues of a square projection, which do not depend on the length of any chain.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.linalg

from linframe.applications.eigenstructure.crosschecks import Crosschecks
from linframe.applications.eigenstructure.decisions import Decisions
from linframe.applications.eigenstructure.staircase import Complement, staircase, svd
from linframe.support.arrays import Array

# A projection is spoilt if one of its arbitrary eigenvalues falls near a genuine one.
_PROJECTIONS = 6


class Separation(NamedTuple):
    """The blocks that were split off, and the square rest, A + λB, where B is nonsingular."""

    right: list[int]
    left: list[int]
    infinite: list[int]
    A: Array
    B: Array

    @property
    def eigenvalue_count(self) -> int:
        """Finite and infinite, with multiplicity."""
        return len(self.A) + sum(self.infinite)


def separate(A: Array, B: Array, checks: Crosschecks, decisions: Decisions) -> Separation:
    """Split A + λB. While a doubt remains try other ways, and return the best outcome."""
    # The side with fewer null vectors goes first: if it has none, its staircase is short.
    trial = Decisions(decisions.tol)
    found = _staircases(A, B, trial, transposed=A.shape[0] < A.shape[1])
    trial.objections += checks.objections(found.left, found.right)
    rank = A.shape[1] - checks.nullity
    suspect = any(found.right + found.left) or trial.objections
    by_convolution = Decisions(decisions.tol)
    minimal_indices = cache(lambda: checks.minimal_indices(by_convolution))

    for attempt in range(_PROJECTIONS if suspect and rank > 0 else 0):
        projection = _Projection(A, B, rank, attempt)
        points, genuine = projection.genuine(decisions.tol)
        if genuine.sum() > found.eigenvalue_count and not trial.objections:
            trial.objections.append("a minimal index seems to have absorbed an eigenvalue")
        if not trial.doubts:
            break
        if len(found.right) == checks.nullity and genuine.sum() < found.eigenvalue_count:
            continue

        # With the eigenvalues taken out first, the staircases have none to swallow.
        retrial = Decisions(decisions.tol)
        parts = _deflate(A, B, projection.subspace(points, genuine), retrial)
        if parts is None or parts[0].eigenvalue_count < genuine.sum():
            continue
        regular, rest_A, rest_B = parts
        by_staircase = Decisions(decisions.tol)
        right, left, *_ = _staircases(rest_A, rest_B, by_staircase, transposed=attempt % 2 == 1)
        by_staircase.objections += checks.objections(left, right)
        if by_staircase.doubts and (indices := minimal_indices()) is not None:
            left, right = indices
            retrial.adopt(by_convolution)
        else:
            retrial.adopt(by_staircase)
        # The parts were found independently, so that here the index sum theorem is a real test.
        adds_up = sum(right + left) + regular.eigenvalue_count == A.shape[1] - len(right)
        if adds_up and _demerit(retrial) < _demerit(trial):
            found, trial = regular._replace(right=right, left=left), retrial
    decisions.adopt(trial)
    return found


def _demerit(decisions: Decisions) -> tuple[int, int, float]:
    return len(decisions.objections), len(decisions.doubts), -decisions.gap


def _staircases(A: Array, B: Array, decisions: Decisions, *, transposed: bool) -> Separation:
    """One staircase from each side."""
    if transposed:
        left, right, infinite, S, T = _staircases(A.T, B.T, decisions, transposed=False)
        return Separation(right, left, infinite, S.T, T.T)
    right, infinite, A, B = staircase(A, B, decisions)
    if A.shape[0] == A.shape[1]:
        return Separation(right, [], infinite, A, B)
    left, _, S, T = staircase(A.T, B.T, decisions, full_row_rank=True)
    return Separation(right, left, infinite, S.T, T.T)


def _deflate(
    A: Array, B: Array, V: Array, decisions: Decisions
) -> tuple[Separation, Array, Array] | None:
    """The regular pencil on the span of V, and the rest; None if V is not a deflating subspace."""
    count = V.shape[1]
    U, values, _ = svd(np.hstack([A @ V, B @ V]), full=False)
    if decisions.rank(values) != count:
        return None
    U = U[:, :count]
    indices, infinite, S, T = staircase(U.conj().T @ A @ V, U.conj().T @ B @ V, decisions)
    if indices:
        return None
    rows, columns = Complement(U), Complement(V)
    rest_A, rest_B = (rows.left(columns.right(M)) for M in (A, B))
    return Separation([], [], infinite, S, T), rest_A, rest_B


class _Projection:
    """Uᵀ(A + λB)V, square and regular. It has the pencil's eigenvalues, and arbitrary others."""

    def __init__(self, A: Array, B: Array, rank: int, seed: int) -> None:
        generator = np.random.default_rng(seed)  # Fixed seeds make results repeatable.
        self._U, self._V = (
            np.linalg.qr(generator.standard_normal((size, rank)))[0]
            if size > rank
            else np.eye(size)
            for size in A.shape
        )
        self._A, self._B = A, B
        self._square = self._U.T @ A @ self._V, -self._U.T @ B @ self._V

    def genuine(self, tol: float) -> tuple[Array, Array]:
        """The eigenvalues as unit columns (α, β), and which of them belong to the pencil."""
        points, Y, X = scipy.linalg.eig(*self._square, left=True, homogeneous_eigvals=True)
        points = _unit(points)
        alpha, beta = points
        X, Y = self._V @ _unit(X), self._U @ _unit(Y).conj()
        residuals = np.maximum(
            np.linalg.norm(self._A @ X * beta + self._B @ X * alpha, axis=0),
            np.linalg.norm(self._A.T @ Y * beta + self._B.T @ Y * alpha, axis=0),
        )
        return points, residuals <= tol

    def subspace(self, points: Array, chosen: Array) -> Array:
        """The right deflating subspace of the chosen eigenvalues; empty if it is out of reach."""

        def is_chosen(alpha: Array, beta: Array) -> Array:
            distances = abs(np.outer(alpha, points[1]) - np.outer(beta, points[0]))
            return np.asarray(chosen[distances.argmin(axis=1)])

        try:
            *_, Z = scipy.linalg.ordqz(*self._square, sort=is_chosen)  # type: ignore[arg-type]
        except ValueError:
            return self._V[:, :0]
        return np.asarray(self._V @ Z[:, : chosen.sum()])


def _unit(columns: Array) -> Array:
    return np.asarray(columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300))
