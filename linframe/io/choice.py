"""A polynomial that has been chosen among variables or files, and is not yet read."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.sparse import issparse

from linframe.errors import InputError, LinframeWarning
from linframe.io.naming import ZERO, doubt_order
from linframe.io.variables import (
    MAX_ITEMS,
    Numbers,
    Variable,
    is_matrix,
    shorten,
    zero,
)
from linframe.polynomial import Dimensions

_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class Term(NamedTuple):
    """A variable or a file, and its place in the polynomial."""

    power: int
    name: str
    variable: Variable
    is_negated: bool = False


@attrs.frozen
class Choice:
    """The coefficients in ascending powers, or one 3-D array of them."""

    names: Sequence[str]
    parts: Sequence[Numbers]
    left_out: Sequence[str] = ()  # Other matrices of the same shape.
    doubts: Sequence[LinframeWarning] = ()

    @property
    def is_stacked(self) -> bool:
        """Whether it is one 3-D array."""
        return len(self.parts[0].shape) == 3

    @property
    def dims(self) -> Dimensions:
        """The dimensions, if they can be those of a polynomial."""
        first = self.parts[0]
        sizes = list(first.shape or (1, 1))
        count = sizes.pop(first.coefficient_axis) if self.is_stacked else len(self.parts)
        if 0 in first.shape:
            raise InputError(f"the coefficients are empty: found a {first}")
        if count == 1:
            raise InputError(f"{self.names[0]} ({first}) is one coefficient; two are the least")
        if count > MAX_ITEMS:
            raise InputError(
                f"{self.names[0]} ({first}) has {count:,} coefficients; "
                f"at most {MAX_ITEMS:,} are read"
            )
        return Dimensions(sizes[0], sizes[1], count - 1)

    def formula(self, function: str = "") -> str:
        """Such as K + λC + λ²M; or with φ₀, φ₁, … if ``function`` names another basis."""
        names = list(self.names)
        if self.is_stacked:
            is_numpy = self.parts[0].coefficient_axis == 0
            pages = (f"[{k}]" if is_numpy else f"(:,:,{k + 1})" for k in range(self.dims.grade + 1))
            names = [names[0] + page for page in pages]
        terms = []
        for k, name in enumerate(names):
            power = "λ" * (k > 0) + (str(k).translate(_SUPERSCRIPTS) if k > 1 else "")
            factor = f"{function}{k}(λ)" if function else power
            if factor and re.search(r"[+-]", name):
                name = f"({name})"
            terms.append(factor + "·" * bool(factor and (len(name) > 2 or name == ZERO)) + name)
        return shorten(terms, " + ")


def listed(names: Sequence[str], split: Callable[[int, str], list[Term]], separator: str) -> Choice:
    """The coefficients that a user has listed, each of which ``split`` finds as a sum of terms."""
    sums = [split(power, name) for power, name in enumerate(names)]
    terms = [term for parts in sums for term in parts]
    if not terms:
        raise InputError("at least one coefficient must be other than 0, to give the shape")
    matrices = check_matrices(terms)
    shape, remaining = matrices[0].shape or (1, 1), iter(matrices)
    totals = [_total([(next(remaining), t.is_negated) for t in parts], shape) for parts in sums]
    choice = Choice(names, totals)
    if doubt := doubt_order([(term.power, term.name) for term in terms], len(names), separator):
        cause = f"coefficients are listed in ascending powers, so this is {choice.formula()}"
        choice = attrs.evolve(choice, doubts=[LinframeWarning(f"{cause}; {doubt}")])
    return choice


def check_matrices(terms: Sequence[Term]) -> list[Numbers]:
    """The variables, if all are matrices of one shape. Beside those, the number 0 is one too."""
    matrices: list[Numbers] = []
    for k, name, part, _ in terms:
        if not is_matrix(part):
            raise InputError(f"coefficient {k}, {name} ({part}), is not a numeric matrix")
        matrices.append(part)
    shapes = [matrix.shape or (1, 1) for matrix in matrices]
    first = next((k for k, shape in enumerate(shapes) if shape != (1, 1)), 0)
    for k, term in enumerate(terms):
        if shapes[k] != shapes[first]:
            if shapes[k] != (1, 1) or matrices[k].dense().any():
                raise InputError(
                    f"coefficient {term.power}, {term.name}, is a {term.variable}; "
                    f"expected a {matrices[first]} like {terms[first].name}"
                )
            matrices[k] = zero(shapes[first])
    return matrices


def _total(signed: list[tuple[Numbers, bool]], shape: tuple[int, ...]) -> Numbers:
    parts = [part for part, _ in signed]
    if not parts:
        return zero(shape)
    counts = [part.entries for part in parts if part.entries is not None]

    def read() -> Any:
        first, *rest = (-part.values() if minus else part.values() for part, minus in signed)
        total = sum(rest, first)
        return total if issparse(total) else np.asarray(total)

    is_complex = any(part.is_complex for part in parts)
    return Numbers(
        shape, is_complex, read, entries=sum(counts) if len(counts) == len(parts) else None
    )
