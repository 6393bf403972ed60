"""The conformance kit: which rules a form must keep, on which examples, and how a failure reads."""

import textwrap
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import Any, TypeVar

import numpy as np

from linframe.errors import (
    InputError,
    InputTypeError,
    LinframeError,
    MissingDependencyError,
)
from linframe.linearization import Linearization, Symmetry
from linframe.linearization.registry import as_linearization
from linframe.polynomial import MONOMIAL, Dimensions, MatrixPolynomial
from linframe.testing import algebra, spectrum
from linframe.testing.case import Case, Inapplicable, Violation
from linframe.testing.samples import DEGENERATE, bases_for, fits, sample

_Test = TypeVar("_Test", bound=Callable[..., Any])

# Each rule leans on those above it, so the first to fail is the cause. A rule that is named after
# an optional method applies to the forms that provide it.
_RULES: dict[str, Callable[[Case], None]] = {
    "affine": algebra.affine,
    "linear": algebra.linear,
    "round_trip": algebra.round_trip,
    "symmetry": algebra.symmetry,
    "mask": algebra.mask,
    "pencil_shape": algebra.pencil_shape,
    "eigenvalues": spectrum.eigenvalues,
    "direct_step": algebra.direct_step,
    "reduction": algebra.reduction,
    "congruence": algebra.congruence,
    "index_shifts": spectrum.index_shifts,
    "right_eigenvectors": spectrum.right_eigenvectors,
    "left_eigenvectors": spectrum.left_eigenvectors,
}

# Every accepted grade up to the first limit is tried. If there is none, the lowest one is.
_USUAL_GRADE, _HIGHEST_GRADE, _LARGEST_SIZE = 6, 100, 6


class ConformanceError(LinframeError, AssertionError):
    """A form breaks a rule of ``check_linearization``.

    Attributes
    ----------
    rule
        The name of the rule.
    example
        The polynomials and pencils that the message shows, by name and to full precision.
    """

    def __init__(
        self, message: str, rule: str = "", example: dict[str, MatrixPolynomial] | None = None
    ) -> None:
        super().__init__(message)
        self.rule = rule
        self.example = example or {}


def check_linearization(
    form: str | Linearization,
    /,
    *,
    rule: str | None = None,
    dims: Iterable[Dimensions] | None = None,
) -> None:
    """Check that a form keeps the contract of ``Linearization``, optional methods included.

    The examples are real and complex, generic and degenerate, and the same in every run. They
    are tried from the smallest up, so a failure shows a small one. If the form repeats a
    coefficient, the spectral rules pass over examples whose pencil is nearly singular.

    Parameters
    ----------
    form
        A ``Linearization``, or the name of one.
    rule
        The name of the one rule to check. By default, all that apply to the form.
    dims
        The dimensions to try. By default, small square, tall and wide ones that the form accepts,
        of each grade up to 6, or else of the lowest grade that it accepts, up to 100. They are in
        the bases that the form declares.

    Raises
    ------
    ConformanceError
        At the first rule that is broken, or if the form accepts nothing.
    """
    __tracebackhide__ = True  # Makes pytest show the caller's line, and not this function.
    form = as_linearization(form)
    if not isinstance(form.symmetry, Symmetry | None):
        cause = f"symmetry must be a linframe.Symmetry or None, not {form.symmetry!r}"
        raise _failure(form, "symmetry", cause, {})
    rules = _rules_for(form)
    if rule is not None and rule not in rules:
        raise InputError(f"{form} has no rule {rule!r}; its rules are {', '.join(rules)}")
    chosen = _accepted(form) if dims is None else _given(form, dims)
    for name in rules if rule is None else [rule]:
        applied = False
        for case in _cases(form, chosen):
            try:
                _RULES[name](case)
            except Inapplicable:
                continue
            except Violation as error:
                raise _failure(form, name, str(error), case.shown) from None
            except Exception as error:
                raise _failure(form, name, _described(error), case.shown) from error
            applied = applied or case.generic
        if not applied:
            cause = "the pencil is singular, or nearly so, for every generic example"
            raise _failure(form, name, cause, {})


def parametrize_rules(*forms: str | Linearization) -> Callable[[_Test], _Test]:
    """A pytest mark that runs a test once for each form and each rule that applies to it.

    The test takes the arguments ``form`` and ``rule``::

        @parametrize_rules("fiedler", MyForm(option=2))
        def test_conformance(form, rule):
            check_linearization(form, rule=rule)
    """
    try:
        import pytest
    except ImportError as error:
        raise MissingDependencyError("parametrize_rules needs pytest: install it") from error
    if not forms:
        raise InputError("parametrize_rules needs at least one form")
    cases = [
        pytest.param(form, rule, id=f"{form}-{rule}")
        for form in map(as_linearization, forms)
        for rule in _rules_for(form)
    ]
    return pytest.mark.parametrize(("form", "rule"), cases)


def _rules_for(form: Linearization) -> list[str]:
    def applies(rule: str) -> bool:
        if rule in ("symmetry", "congruence"):
            return form.symmetry is not None
        return not hasattr(Linearization, rule) or form.provides(rule)

    return list(filter(applies, _RULES))


def _accepted(form: Linearization) -> list[Dimensions]:
    chosen: list[Dimensions] = []
    try:
        for grade in range(1, _HIGHEST_GRADE + 1):
            if chosen and grade > _USUAL_GRADE:
                break
            chosen += _shapes(form, grade)
        if chosen:
            return sorted(chosen, key=lambda dims: dims.grade * (dims.rows + dims.cols))
    except Exception as error:
        cause = f"check_dimensions must refuse with InputError, but gave {_described(error)}"
        raise _failure(form, "dimensions", cause, {}) from error
    cause = (
        f"it accepts no polynomial up to {_LARGEST_SIZE}×{_LARGEST_SIZE} and grade "
        f"{_HIGHEST_GRADE}, so nothing was checked; others can be given as dims="
    )
    try:
        form.check_dimensions(Dimensions(2, 2, 3))
    except ValueError as error:
        cause += f". For 2×2 and grade 3 it says: {error}"
    raise _failure(form, "dimensions", cause, {})


def _shapes(form: Linearization, grade: int) -> list[Dimensions]:
    """The smallest accepted shapes of each kind. Thin ones alone would hide a transposition.

    Each comes in monomials, and in one of the form's other bases, which take turns.
    """
    found: dict[tuple[int, int, bool], Dimensions] = {}
    bases = bases_for(form, grade)
    for m, n in product(range(1, _LARGEST_SIZE + 1), repeat=2):
        if m == n:
            kind = 0, min(n, 3 if grade <= _USUAL_GRADE else 2)
        else:
            kind = (1 if m > n else -1), min(m, n, 2 if grade <= 3 else 1)
        turn = (grade + len(found)) % max(len(bases), 1)
        for basis in bases[turn:] + bases[:turn]:
            key = (*kind, basis is MONOMIAL)
            if key not in found and fits(
                form, form.symmetry, dims := Dimensions(m, n, grade, basis)
            ):
                found[key] = dims
    return list(found.values())


def _given(form: Linearization, dims: Iterable[Dimensions]) -> list[Dimensions]:
    chosen = list(dims) if isinstance(dims, Iterable) else []
    if not chosen or not all(isinstance(entry, Dimensions) for entry in chosen):
        raise InputTypeError(f"dims must be a non-empty list of Dimensions, not {dims!r}")
    for entry in chosen:
        if not form.accepts(entry):
            raise InputError(f"{form} does not accept a polynomial {entry}")
    return chosen


def _cases(form: Linearization, chosen: list[Dimensions]) -> Iterator[Case]:
    # Degenerate polynomials take the smallest dimensions that leave them something to show.
    roomy = [dims for dims in chosen if min(dims.rows, dims.cols, dims.grade) > 1]
    special = {type(dims.basis): dims for dims in reversed(roomy or chosen[-1:])}.values()
    for dims in chosen:
        patterns = [None, *DEGENERATE] if dims in special else [None]
        for (number, pattern), complex in product(enumerate(patterns), (False, True)):
            rng = np.random.default_rng([dims.rows, dims.cols, dims.grade, number, complex])
            P = sample(dims, form.symmetry, complex, rng, pattern)
            yield Case(form, P, rng, generic=pattern is None)


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _failure(
    form: Linearization, rule: str, cause: str, example: dict[str, MatrixPolynomial]
) -> ConformanceError:
    lines = [f"{form} breaks the rule {rule!r}: {cause}"]
    for name, value in example.items():
        order = "powers" if value.basis is MONOMIAL else "order"
        lines.append(f"{name}, {value.dims}, in ascending {order}:")
        text = np.array2string(value.coefficients, precision=3, threshold=100, edgeitems=2)
        lines.append(textwrap.indent(text.replace("\n\n", "\n"), "  "))
    return ConformanceError("\n".join(lines), rule, example)
