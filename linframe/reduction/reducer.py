"""Dmytryshyn's iteration, for any linearization."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from linframe.errors import InputError, InputTypeError
from linframe.linearization import Linearization
from linframe.linearization.bound import check_size
from linframe.linearization.registry import DEFAULT_FORM, as_linearization
from linframe.polynomial import Dimensions, PolynomialLike, dimensions_of
from linframe.reduction.iterate import Iterate
from linframe.reduction.problem import Problem, prepare
from linframe.reduction.result import IterationRecord, Reduction, Status
from linframe.reduction.solvers import SOLVERS, StepFailure
from linframe.reduction.verdict import conclude
from linframe.support.arrays import Array
from linframe.support.options import check_flag, check_integer, check_nonnegative

# ‖Eᵘ‖ has diverged at this multiple of the size of the input.
_BLOW_UP = 1e6
# It has stagnated after this many iterations without a new low.
_PATIENCE = 12


@attrs.frozen
class StructuredReducer:
    """Finds ΔP, U and V with U(L + E)V = build(P + ΔP), where L = build(P).

    Parameters
    ----------
    linearization
        A ``Linearization``, or the name of one.
    solver
        How each step is solved. ``"direct"`` uses the form's own fast step. ``"min-norm"``
        (matrix-free) and ``"dense"`` take the paper's undamped least-norm steps. ``"auto"`` takes
        the direct step while it contracts well, and otherwise a balanced, damped least-norm step.
    rtol, atol
        The iteration stops when ‖Eᵘ‖ ≤ atol + rtol·‖E‖.
    max_iterations
        The most steps to take.
    max_size
        The largest number of rows or columns that the pencil may have. By default 10,000 for the
        direct step, 5,000 for ``"min-norm"`` and 80 for ``"dense"``.
    record_norms
        Whether the history records ‖U‖₂ and ‖V‖₂, which cost more than the reduction.
    """

    linearization: Linearization = attrs.field(converter=as_linearization)
    solver: str = attrs.field(default="auto", kw_only=True)
    rtol: float = attrs.field(default=1e-14, kw_only=True)
    atol: float = attrs.field(default=0.0, kw_only=True)
    max_iterations: int = attrs.field(default=100, kw_only=True)
    max_size: int | None = attrs.field(default=None, kw_only=True)
    record_norms: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.solver, str) or self.solver not in SOLVERS:
            raise InputError(f"unknown solver {self.solver!r}; choose from {', '.join(SOLVERS)}")
        if self.solver == "direct" and not self.linearization.provides("direct_step"):
            raise InputError(
                f'the linearization {self.linearization} has no direct step; use solver="auto"'
            )
        check_nonnegative("rtol", self.rtol)
        check_nonnegative("atol", self.atol)
        check_integer("max_iterations", self.max_iterations)
        check_flag("record_norms", self.record_norms)
        if self.max_size is not None:
            check_integer("max_size", self.max_size, 1)

    def reduce(
        self,
        polynomial: PolynomialLike,
        perturbation: PolynomialLike | None = None,
        *,
        perturbed: PolynomialLike | None = None,
    ) -> Reduction:
        """Carry the perturbation E of the pencil back to the polynomial P.

        Give either E, as ``perturbation``, or L + E, as ``perturbed``. Prefer E: forming the sum
        rounds away whatever is below 1e-16 of L's entries.

        Raises
        ------
        ConvergenceError
            If the iteration fails. Its ``result`` is the last iterate.
        """
        self._check_size(dimensions_of(polynomial))
        problem = prepare(self.linearization, polynomial, perturbation, perturbed)
        history: list[IterationRecord] = []
        failure = None
        with np.errstate(all="ignore"):  # Overflow is divergence, and is reported as such.
            try:
                for last in self._iterates(problem):
                    history.append(self._record(len(history), last))
            except StepFailure as error:
                failure = error.with_traceback(None)
            return conclude(problem, last, history, self._tolerance(problem), self.solver, failure)

    def _iterates(self, problem: Problem) -> Iterator[Iterate]:
        """The paper's algorithm box: the input, and then the state after each step."""
        tolerance = self._tolerance(problem)
        solver = SOLVERS[self.solver](problem, tolerance, self.max_size)
        current = Iterate.start(problem)
        yield current
        norms = [current.unstructured_norm]
        while current.unstructured_norm > tolerance:
            self._check_progress(norms, problem)
            current = solver.advance(current)
            if not math.isfinite(current.unstructured_norm + current.structured_norm):
                raise StepFailure(Status.DIVERGED, "the next step overflows")
            yield current
            norms.append(current.unstructured_norm)

    def _tolerance(self, problem: Problem) -> float:
        return self.atol + self.rtol * problem.E_norm

    def _check_progress(self, norms: list[float], problem: Problem) -> None:
        # The first step may raise ‖Eᵘ‖ for a large P, so it does not have to beat the input.
        stuck = len(norms) > _PATIENCE + 1 and min(norms[-_PATIENCE:]) >= min(norms[1:-_PATIENCE])
        if norms[-1] > _BLOW_UP * (1 + problem.L_norm + problem.E_norm):
            status = Status.DIVERGED
        elif stuck:
            status = Status.DIVERGED if norms[-1] > 2 * norms[0] else Status.STAGNATED
        elif len(norms) > self.max_iterations:
            status = Status.ITERATION_LIMIT
        else:
            return
        raise StepFailure(status, f"‖Eᵘ‖ went from {norms[0]:.1e} to {norms[-1]:.1e}")

    def _check_size(self, dims: Dimensions) -> None:
        form = self.linearization
        limit = self.max_size or SOLVERS[self.solver].size_limit(form)
        check_size(form, dims, limit, f"the {self.solver} solver")

    def _record(self, iteration: int, state: Iterate) -> IterationRecord:
        return IterationRecord(
            iteration=iteration,
            unstructured_norm=state.unstructured_norm,
            structured_norm=state.structured_norm,
            step_norm=state.step_norm,
            damping=state.damping,
            solver=state.solver,
            U_norm=_spectral_norm(state.U_minus_I) if self.record_norms else None,
            V_norm=_spectral_norm(state.V_minus_I) if self.record_norms else None,
        )


def _spectral_norm(offset: Array | None) -> float:
    return 1.0 if offset is None else float(np.linalg.norm(offset + np.eye(len(offset)), 2))


def reduce(
    polynomial: PolynomialLike,
    perturbation: PolynomialLike | None = None,
    *,
    perturbed: PolynomialLike | None = None,
    linearization: str | Linearization = DEFAULT_FORM,
    **options: Any,
) -> Reduction:
    """``StructuredReducer(linearization, **options).reduce(polynomial, perturbation)``."""
    reducer = make_reducer(linearization, options)
    return reducer.reduce(polynomial, perturbation, perturbed=perturbed)


def make_reducer(linearization: str | Linearization, options: dict[str, Any]) -> StructuredReducer:
    """A reducer from options that were passed through, refusing unknown ones by name."""
    if unknown := options.keys() - _OPTIONS:
        raise InputTypeError(
            f"unknown option {min(unknown)!r}; the reducer takes {', '.join(_OPTIONS)}. "
            "Options of a form go to get_linearization"
        )
    return StructuredReducer(linearization, **options)


_OPTIONS = [field.name for field in attrs.fields(StructuredReducer) if field.kw_only]
