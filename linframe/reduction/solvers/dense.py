"""The paper's own method: least squares on the Kronecker matrix."""

import scipy.linalg

from linframe.reduction.iterate import Iterate, Step
from linframe.reduction.solvers.base import StepSolver, unsolvable
from linframe.reduction.step_operator import StepOperator, kronecker_matrix
from linframe.support.arrays import EPS, frobenius


class Dense(StepSolver):
    """The undamped least-norm step, in O(N⁶) time and O(N⁴) memory: the reference."""

    name = "dense"
    size_limit = 80

    def advance(self, current: Iterate) -> Iterate:
        space = self.problem.bound.space
        J = self.problem.L.coefficients + current.E
        T = kronecker_matrix(J, space)
        # Scaling the equations keeps their solutions, and keeps a large P out of the rank decision.
        scales = abs(T).max(axis=1)
        scales[scales == 0] = 1
        T /= scales[:, None]
        b = -space.coordinates(lambda *index: current.rest[index]) / scales
        solution = scipy.linalg.lstsq(T, b, cond=16 * EPS, lapack_driver="gelsy")
        if solution[2] < len(T) and frobenius(T @ solution[0] - b) > 1e-6 * frobenius(b):
            raise unsolvable()
        X, Y = StepOperator(J, space).split(solution[0])
        return current.after(Step(X, Y, self.name), self.problem, self.tolerance)
