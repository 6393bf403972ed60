"""The form's own solution of the step."""

import numpy as np

from linframe.errors import ContractError
from linframe.linearization import Linearization
from linframe.linearization.bound import checked_extract
from linframe.polynomial import adopt_pencil
from linframe.reduction.iterate import Iterate, Step
from linframe.reduction.solvers.base import StepSolver


class Direct(StepSolver):
    """Solves the step with J replaced by its structured part, build(P + ΔP).

    The error of that is O(‖Eᵘ‖), so convergence stays quadratic.
    """

    name = "direct"

    @classmethod
    def size_limit(cls, form: Linearization) -> int:
        return 10_000

    def advance(self, current: Iterate) -> Iterate:
        form, P = self.problem.form, self.problem.P
        E = adopt_pencil(current.E)
        X, Y = map(np.asarray, form.direct_step(P + checked_extract(form, E, P.dims), E))
        p, q = E.shape
        if X.shape != (q, q) or Y.shape != (p, p):
            raise ContractError(
                f"{form}: direct_step must return X of shape {(q, q)} and Y of shape {(p, p)}, "
                f"not {X.shape} and {Y.shape}"
            )
        return current.after(Step(X, Y, self.name), self.problem, self.tolerance)
