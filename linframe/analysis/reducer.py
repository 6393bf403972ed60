"""The reducer as users call it: its options, and the checks of its input."""

from typing import Any

import attrs

from linframe.errors import InputError, InputTypeError, Remedy
from linframe.linearization import Linearization
from linframe.linearization.bound import bind, sized_form
from linframe.linearization.registry import as_linearization
from linframe.polynomial import Dimensions, PolynomialLike, dimensions_of
from linframe.reduction.loop import Settings, run
from linframe.reduction.problem import prepare
from linframe.reduction.result import Reduction
from linframe.reduction.solvers import SOLVERS, Auto, Direct, MinNorm
from linframe.support.options import check_flag, check_integer, check_nonnegative

_DEFAULT = Settings()


def _form(value: str | Linearization | None) -> Linearization | None:
    return None if value is None else as_linearization(value)


@attrs.frozen
class StructuredReducer:
    """Finds ΔP, U and V with U(L + E)V = build(P + ΔP), where L = build(P).

    Parameters
    ----------
    linearization
        A ``Linearization``, or the name of one. By default the first companion form, or the
        comrade form for a P that is not in monomials.
    solver
        How each step is solved. ``"direct"`` uses the form's fast step. ``"min-norm"``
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

    linearization: Linearization | None = attrs.field(default=None, converter=_form)
    solver: str = attrs.field(default=_DEFAULT.solver, kw_only=True)
    rtol: float = attrs.field(default=_DEFAULT.rtol, kw_only=True)
    atol: float = attrs.field(default=_DEFAULT.atol, kw_only=True)
    max_iterations: int = attrs.field(default=_DEFAULT.max_iterations, kw_only=True)
    max_size: int | None = attrs.field(default=None, kw_only=True)
    record_norms: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.solver, str) or self.solver not in SOLVERS:
            raise InputError(f"unknown solver {self.solver!r}; choose from {', '.join(SOLVERS)}")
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
        InputError
            If the form's pencil is no linearization of this P.
        ContractError
            If the form breaks the contract of ``Linearization``.
        ConvergenceError
            If the iteration fails. Its ``result`` is the last iterate.
        """
        dims = dimensions_of(polynomial)
        bound = bind(self.linearization, dims, *_limit(self))
        if self.solver == Direct.name and not bound.has_step:
            raise InputError(
                f"the linearization {bound.form} has no direct step, and its shape gives it none",
                remedy=Remedy('Use solver="auto"', shell="Use --solver auto"),
            )
        if self.solver == Auto.name and not bound.has_step:
            limit = self.max_size or MinNorm.size_limit
            sized_form(bound.form, dims, limit, "a form with no direct step")
        settings = Settings(*(getattr(self, name) for name in Settings._fields))
        return run(prepare(bound, polynomial, perturbation, perturbed), settings)


def fitting_form(reducer: StructuredReducer, dims: Dimensions) -> Linearization:
    """The reducer's form for these dimensions, if it takes them. No pencil is built."""
    return sized_form(reducer.linearization, dims, *_limit(reducer))


def _limit(reducer: StructuredReducer) -> tuple[int, str]:
    return reducer.max_size or SOLVERS[reducer.solver].size_limit, f"the {reducer.solver} solver"


def reduce(
    polynomial: PolynomialLike,
    perturbation: PolynomialLike | None = None,
    *,
    perturbed: PolynomialLike | None = None,
    linearization: str | Linearization | None = None,
    **options: Any,
) -> Reduction:
    """``StructuredReducer(linearization, **options).reduce(polynomial, perturbation)``."""
    reducer = make_reducer(linearization, options)
    return reducer.reduce(polynomial, perturbation, perturbed=perturbed)


def make_reducer(
    linearization: str | Linearization | None, options: dict[str, Any]
) -> StructuredReducer:
    """A reducer from options that were passed through, refusing unknown ones by name."""
    if unknown := options.keys() - _OPTIONS:
        raise InputTypeError(
            f"unknown option {min(unknown)!r}; the reducer takes {', '.join(_OPTIONS)}. "
            "Options of a form go to get_linearization"
        )
    return StructuredReducer(linearization, **options)


_OPTIONS = [field.name for field in attrs.fields(StructuredReducer) if field.kw_only]
