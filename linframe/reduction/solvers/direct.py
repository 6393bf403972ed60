"""The step by the form's own method, or by the one that its shape gives it."""

from linframe.reduction.iterate import Iterate, Step
from linframe.reduction.solvers.base import StepSolver


class Direct(StepSolver):
    """Solves the step with J replaced by its structured part, build(P + ΔP).

    The error of that is O(‖Eᵘ‖), so convergence stays quadratic.
    """

    name = "direct"
    size_limit = 10_000

    def advance(self, current: Iterate) -> Iterate:
        bound = self.problem.bound
        X, Y = bound.step(self.problem.P + bound.extract(current.E), current.rest)
        return current.after(Step(X, Y, self.name), self.problem, self.tolerance)
