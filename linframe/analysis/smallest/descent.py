"""Gauss–Newton steps along the orbit: move along the tangent space, and reduce again."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from linframe.analysis.smallest.model import Model, Proposal
from linframe.analysis.weights import norm_of
from linframe.errors import ConvergenceError
from linframe.polynomial import adopt
from linframe.reduction.iterate import Iterate, Step
from linframe.reduction.loop import Settings, iterates, record
from linframe.reduction.problem import Problem
from linframe.reduction.result import IterationRecord, Reduction
from linframe.reduction.solvers import StepFailure
from linframe.reduction.verdict import conclude
from linframe.support.arrays import EPS, Array, frobenius

_MAX_STEPS = 16
_MAX_CORRECTIONS = 30
# A step with a larger ‖(X, Y)‖ is cut down to this, and one that does not help to these fractions.
_LONGEST = 10.0
_FRACTIONS = 1.0, 0.25, 0.06
# Rounding U and V costs the identity 1e-16·‖(X, Y)‖, so that is at most this multiple of ‖E‖.
_AMPLIFICATION = 1e7
# Where rounding keeps the frozen part of ΔP from falling, it may be this fraction of ‖E‖.
_STUCK = 1e-11
# A model is made anew once U and V have moved this far, relative to ‖I‖. The norm suffers only by
# the square.
_STALE = 2e-3
# ‖ΔP‖_w counts as the least if it is within this fraction of the lower bound,
_MINIMAL = 1e-3
# or if what is left of ΔP is below this fraction of both ‖E‖ and the first ΔP.
_NEGLIGIBLE = 1e-7


@attrs.frozen(eq=False)
class _Point:
    """A finished reduction on the way down."""

    state: Iterate
    change: Array
    history: tuple[IterationRecord, ...]
    travelled: float = 0.0


@attrs.define(eq=False)
class Descent:
    """The steps that one kind of model gives. ``linearize`` makes it, from ΔP's coefficients."""

    problem: Problem
    settings: Settings
    weights: Array
    linearize: Callable[[Array], Model]
    model: Model | None = attrs.field(init=False, default=None)
    _made_at: float = attrs.field(init=False, default=0.0)

    def run(self, start: Reduction) -> Reduction | None:
        """The last sound reduction on the way; None if there is none with no frozen part."""
        E = self.problem.bound.lift(start.perturbation)
        state = Iterate(E, start.U_minus_I, start.V_minus_I, E, 0.0, frobenius(E), fresh=False)
        if start.residual > 100 * EPS:  # Otherwise ΔP tells all, and four products are saved.
            state = state.refreshed(self.problem)
        point, result = _Point(state, start.perturbation.coefficients, start.history), start
        if self._frozen(point.change).any():
            if not (found := self._feasible(point)):
                return None
            point, result = found
        progressing = True
        negligible = _NEGLIGIBLE * min(self.problem.E_norm, start.perturbation.norm())
        for remaining in reversed(range(_MAX_STEPS + 1)):
            if frobenius(point.change) <= negligible:
                return attrs.evolve(result, minimal=True)
            model, norm = self._model_at(point), self._norm(point.change)
            proposal, goal = model.propose(point.change), (1 - model.patience) * norm
            promising = remaining and progressing and self._norm(proposal.target) < goal
            if not (promising and (found := self._lower(point, proposal, model.reach))):
                break
            point, result = found
            progressing = self._norm(point.change) < goal
        goal = (1 - _MINIMAL) * norm
        minimal = self._norm(proposal.target) >= goal
        minimal = minimal and model.lower_bound(point.change, proposal) >= goal
        return attrs.evolve(result, minimal=minimal)

    def _feasible(self, point: _Point) -> tuple[_Point, Reduction] | None:
        """A sound point with no frozen part: a whole step away, or else as near as may be."""
        model = self._model_at(point)
        whole = self._moved(point, *model.propose(point.change).transformation(), model.reach)
        for start in filter(None, (whole, point)):
            if (trial := self._restored(start)) and (result := self._concluded(trial)):
                return trial, result
        return None

    def _lower(
        self, point: _Point, proposal: Proposal, reach: float
    ) -> tuple[_Point, Reduction] | None:
        """A sound point in the proposed direction at which the norm is smaller."""
        X, Y = proposal.transformation()
        for fraction in _FRACTIONS:
            trial = self._moved(point, X, Y, reach, fraction)
            trial = trial and self._restored(trial)
            smaller = trial and self._norm(trial.change) < self._norm(point.change)
            if trial and smaller and (result := self._concluded(trial)):
                return trial, result
        return None

    def _norm(self, change: Array) -> float:
        return norm_of(change - self._frozen(change), self.weights)

    def _frozen(self, change: Array) -> Array:
        return np.where(self.weights[:, None, None] == 0, change, 0)

    def _model_at(self, point: _Point) -> Model:
        moved = abs(point.travelled - self._made_at) / math.sqrt(max(self.problem.L.shape))
        if self.model is None or moved > _STALE:
            self.model, self._made_at = self.linearize(point.change), point.travelled
        return self.model

    def _restored(self, point: _Point) -> _Point | None:
        """A point nearby at which the frozen coefficients of ΔP are down to the tolerance."""
        previous = math.inf
        for _ in range(_MAX_CORRECTIONS):
            frozen = self._frozen(point.change)
            size = frobenius(frozen)
            rounding = EPS * (4 * frobenius(point.change) + point.travelled / 20)
            if size <= self.settings.tolerance(self.problem) / 4 + rounding:
                return point
            if size > previous / 2:
                return point if size <= _STUCK * self.problem.E_norm + rounding else None
            model = self._model_at(point)
            trial = self._moved(point, *model.correct(frozen).transformation(), model.reach)
            if trial is None:
                return None
            point, previous = trial, size
        return None

    def _moved(
        self, point: _Point, X: Array, Y: Array, reach: float, fraction: float = 1.0
    ) -> _Point | None:
        problem, settings = self.problem, self.settings
        length = math.hypot(frobenius(problem.balance.right(X)), frobenius(problem.balance.left(Y)))
        if not point.travelled + length <= min(reach, _AMPLIFICATION * problem.E_norm):
            return None
        damping = fraction * _LONGEST / max(length, _LONGEST)
        length *= damping
        step = Step(_cayley(damping * X), _cayley(damping * Y), "smallest", damping)
        start = point.state.after(step, problem, settings.tolerance(problem))
        history = list(point.history)
        try:
            for state in iterates(problem, settings, start):
                history.append(record(len(history), state, settings.record_norms))
        except StepFailure:
            return None
        change, symmetry = problem.bound.extract(state.E), problem.bound.form.symmetry
        change = symmetry.project(change) if symmetry else change
        return _Point(state, change.coefficients, tuple(history), point.travelled + length)

    def _concluded(self, point: _Point) -> Reduction | None:
        problem, settings = self.problem, self.settings
        tolerance, state = settings.tolerance(problem), point.state.refreshed(problem)
        # The identity is checked for the ΔP that is returned, whose frozen part is exactly zero.
        change = adopt(point.change - self._frozen(point.change), problem.P.basis)
        history = list(point.history)
        try:
            return conclude(problem, state, history, tolerance, settings.solver, None, change)
        except ConvergenceError:
            return None


def _cayley(X: Array) -> Array:
    """(I + X/2)(I − X/2)⁻¹ − I.

    With these in place of X and Y, the pencil changes by (I − Y/2)⁻¹(L X + Y L)(I − X/2)⁻¹. The
    term Y L X is gone, which would exceed ΔP long before X is large.
    """
    return np.asarray(np.linalg.solve(np.eye(len(X)) - X / 2, X))
