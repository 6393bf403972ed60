"""The paper's own method: least squares on the Kronecker matrix."""

import scipy.linalg

from linframe.linearization import Linearization
from linframe.reduction.iterate import Iterate, Step
from linframe.reduction.solvers.base import StepSolver, unsolvable
from linframe.reduction.step_operator import StepOperator, kronecker_matrix
from linframe.support.arrays import EPS, frobenius


class Dense(StepSolver):
    """The undamped least-norm step, in O(N⁶) time and O(N⁴) memory: the reference."""

    name = "dense"

    @classmethod
    def size_limit(cls, form: Linearization) -> int:
        return 80

    def advance(self, current: Iterate) -> Iterate:
        outside = self.problem.outside
        J = self.problem.L.coefficients + current.E
        T = kronecker_matrix(J, outside)
        # Scaling the equations keeps their solutions, and keeps a large P out of the rank decision.
        scales = abs(T).max(axis=1)
        scales[scales == 0] = 1
        T /= scales[:, None]
        b = -current.E[outside] / scales
        solution = scipy.linalg.lstsq(T, b, cond=16 * EPS, lapack_driver="gelsy")
        if solution[2] < len(T) and frobenius(T @ solution[0] - b) > 1e-6 * frobenius(b):
            raise unsolvable()
        X, Y = StepOperator(J, outside).split(solution[0])
        return current.after(Step(X, Y, self.name), self.problem, self.tolerance)
