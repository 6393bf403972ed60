"""The least ΔP for which the returned floats are exactly the eigenvalues of P + ΔP.

A simple eigenvalue puts one linear condition on ΔP, and a group of m puts m². Jordan chains and
large groups keep their vectors instead.
"""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from linframe.applications.polyeig.conditions import Conversion, Norm, envelope
from linframe.applications.polyeig.exactness import Attempt, Movable, Side, attempted
from linframe.applications.spectrum.complete import first_frame
from linframe.applications.spectrum.frame import Frame
from linframe.applications.spectrum.parts import Part, Pinned
from linframe.applications.spectrum.refine import separated
from linframe.support.arrays import Array, frobenius, times_power_of_two

# The relative residual that counts as exact.
_EXACT = 3e-25
_LARGEST_GROUP = 4
# The most entries that the conditions may have when they are written out.
_EXPLICIT = 10_000_000


class Change(NamedTuple):
    """The coefficients of ΔP, and how they were found."""

    coefficients: Array
    method: str


class LeastChange:
    """The conditions of a whole spectrum, with accurate left vectors for each part."""

    def __init__(self, parts: list[Part], lefts: list[Array], norms: Array) -> None:
        self._parts = [
            attrs.evolve(part, left=left) for part, left in zip(parts, lefts, strict=True)
        ]
        self._problem = parts[0].frame.problem
        self._envelope = envelope(norms, self._problem.basis)
        self._movable, self._pinned = _sorted_out(self._parts)

    def lower_bound(self, weights: Array) -> float:
        """The largest of the least norms that the simple eigenvalues ask for one by one."""
        norm, bound = Norm.plain(weights, self._problem.n), 0.0
        for batch in self._movable:
            side = Side(batch, norm)
            lengths = np.linalg.norm(side.Z, axis=0)[batch.columns]
            counted = (lengths > 0) & (np.bincount(batch.columns)[batch.columns] == 1)
            needed = abs(side.demands(batch.R))[counted] / lengths[counted]
            bound = max(bound, needed.max(initial=0))
        return float(bound)

    def solve(self, weights: Array) -> Change | None:
        """The least ΔP or, failing that, a small one; None if there seems to be none."""
        weights = weights * (self._envelope > 0)  # Its eigenvalues hold a zero end coefficient.
        norm, attempts = Norm.plain(weights, self._problem.n), []
        for method in ("gram", "explicit") if self._small else ("gram",):
            attempts.append(attempted(norm, self._movable, self._pinned, method))
            error = attempts[-1].error
            if error <= _EXACT or (error <= 1e-22 and self._is_exact_as_given(attempts[-1])):
                held = ", with the vectors of clusters held fixed" if self._pinned else ""
                return Change(attempts[-1].coefficients, f"solving for the least change{held}")
        attempts += self._substitutes(weights > 0)
        exact = [attempt for attempt in attempts if attempt.error <= _EXACT]
        exact = exact or [attempt for attempt in attempts if self._is_exact_as_given(attempt)]
        if not exact:
            return None
        sizes = np.where(self._envelope > 0, self._envelope, 1)[:, None, None]
        best = min(exact, key=lambda attempt: frobenius(attempt.coefficients / sizes))
        return Change(best.coefficients, "solving in a better scaled norm; a smaller ΔP may exist")

    @property
    def _small(self) -> bool:
        n, count = self._problem.n, sum(batch.Y.shape[1] for batch in self._movable)
        count += sum(pair.residual.size for _, pair in self._pinned)
        return count * n**2 * (self._problem.grade + 1) <= _EXPLICIT

    def _substitutes(self, free: Array) -> Iterator[Attempt]:
        """The least ΔP can be out of reach, where it would outweigh some small entries of P."""
        problem = self._problem
        frame = first_frame(problem, 0)[0]
        levels = np.ldexp(1.0 * frame.present, frame.levels - frame.levels.max())
        plain = Norm.plain(self._envelope * free, problem.n)
        balanced = Norm(envelope(levels, problem.basis) * free, frame.rows, frame.cols)
        pinned = self._pinned + [(batch.frame, batch.pinned) for batch in self._movable]
        for norm in (plain, balanced):
            yield attempted(norm, self._movable, self._pinned, "gram")
            # With all vectors held fixed the conditions are linear, whatever the size of ΔP.
            yield attempted(norm, [], pinned, "gram")
            yield attempted(norm, [], pinned, "graded")
        if self._small:
            parts = [each for part in self._parts for each in separated(part)]
            yield attempted(balanced, *_sorted_out(parts), "entrywise")

    def _is_exact_as_given(self, attempt: Attempt) -> bool:
        """Whether the backward errors for P + ΔP vanish, if not in each eigenvalue's own units."""
        norm = Norm.plain(self._envelope, self._problem.n)
        for frame, (stack, residual) in attempt.pairs:
            outward = Conversion.of(frame, norm, stack).outward
            if not abs(times_power_of_two(residual, -outward)).max() * len(residual) <= _EXACT:
                return False
        return True


def _sorted_out(parts: list[Part]) -> tuple[list[Movable], list[tuple[Frame, Pinned]]]:
    movable, pinned = [], []
    for part in parts:
        small = np.bincount(part.groups)[part.groups] <= _LARGEST_GROUP
        if part.pinned is not None and (part.resolvent is None or not small.all()):
            pinned.append((part.frame.fresh(), part.pinned))
        elif part.resolvent is not None:
            if (part.kept & small).any():
                movable.append(Movable(part, part.resolvent, part.kept & small))
            if (part.kept & ~small).any():
                pinned.append(
                    (part.frame, Movable(part, part.resolvent, part.kept & ~small).pinned)
                )
    return movable, pinned
