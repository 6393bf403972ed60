"""Ranks of matrices made from P itself: slower than a staircase, but with no growth of errors."""

from bisect import bisect_left
from functools import cache

import numpy as np

from linframe.applications.eigenstructure.decisions import Decisions
from linframe.polynomial import MatrixPolynomial, adopt
from linframe.support.arrays import Array
from linframe.support.kernels import convolution_matrix

# The most columns of a convolution matrix in a routine check, and as the last resort.
_ROUTINE, _LAST_RESORT = 600, 1200


class Crosschecks:
    """What P says about its pencil, whose minimal indices exceed its own by ``shifts``.

    Whatever comes in pairs is (left, right).
    """

    def __init__(self, P: MatrixPolynomial, shifts: tuple[int, int], tol: float) -> None:
        self._P, self._tol = P, tol
        self._sides = list(
            zip((P.coefficients.transpose(0, 2, 1), P.coefficients), shifts, strict=True)
        )
        self.rank = 0
        for z in np.exp([0.9j, 2.3j, 4.4j]):  # Points that are unlikely to be eigenvalues.
            if self.rank < min(P.shape):
                self.rank = max(self.rank, self._rank(P(z)))
        self.nullity = P.dims.cols - self.rank

    def objections(self, left: list[int], right: list[int]) -> list[str]:
        """What speaks against these minimal indices of the pencil."""
        if len(right) != self.nullity:
            return [
                f"P has rank {self.rank}, not {self._P.dims.cols - len(right)}, at sample points"
            ]
        for (side, shift), indices in zip(self._sides, (left, right), strict=True):
            cols = side.shape[2]
            for index in {k for k in indices if 0 < (k - shift) * cols <= _ROUTINE}:
                length = index - shift
                nullity = length * cols - self._rank(convolution_matrix(side, length))
                if nullity > sum(max(index - k, 0) for k in indices):
                    return ["P has null vectors of lower degree than the minimal indices allow"]
        return []

    def minimal_indices(self, decisions: Decisions) -> list[list[int]] | None:
        """Those of the pencil, from P's convolution matrices; None if these get too large."""
        found = []
        for side, shift in self._sides:
            indices = _right_indices(side, self.rank, decisions)
            if indices is None:
                return None
            found.append([k + shift for k in indices])
        return found

    def merges_with_infinity(self, eigenvalue: complex) -> bool:
        """Whether P also loses rank half way from the eigenvalue to infinity.

        A Jordan block at a large eigenvalue is within rounding of having one at infinity, which
        the staircase will have split off. This is the sign of it.
        """
        reversal = adopt(self._P.coefficients[::-1])
        return abs(eigenvalue) > 1 and self._rank(reversal(0.5 / eigenvalue)) < self.rank

    def _rank(self, matrix: Array) -> int:
        return int((np.linalg.svd(matrix, compute_uv=False) > self._tol).sum())


def _right_indices(coefficients: Array, rank: int, decisions: Decisions) -> list[int] | None:
    count, _, cols = coefficients.shape

    @cache
    def nullity(length: int) -> int:
        if not length:
            return 0
        values = np.linalg.svd(convolution_matrix(coefficients, length), compute_uv=False)
        return int(length * cols - decisions.rank(values))

    def indices_up_to(degree: int) -> int:
        return nullity(degree + 1) - nullity(degree)

    degrees = range(min((count - 1) * rank + 1, _LAST_RESORT // cols))
    indices = [bisect_left(degrees, k + 1, key=indices_up_to) for k in range(cols - rank)]
    return None if len(degrees) in indices else indices
