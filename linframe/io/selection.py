"""Finding the polynomial among a file's variables, from their names and shapes alone."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import attrs

from linframe.errors import InputError, LinframeWarning, Remedy
from linframe.io.choice import Choice, Term, check_matrices, listed
from linframe.io.naming import DAMPING, ZERO, roles, usual_order
from linframe.io.variables import (
    LONGEST_LIST,
    Cell,
    Numbers,
    Struct,
    Variable,
    Variables,
    find,
    is_matrix,
    shorten,
)

_NUMBERED = re.compile(r"(.*?[^\d_])_?([0-9]+)")
_LONGEST_CELL = 10_000  # In version 7.3, each item takes 0.3 ms to look at.


@attrs.frozen
class _Candidate:
    """Something that may be the polynomial."""

    choice: str  # What to pass as ``variable`` to get it.
    parts: Sequence[tuple[str, Variable]]  # Named coefficients, or one 3-D array.
    doubt: str = ""  # Why it cannot be taken unless the user spells it out.
    advice: str = ""  # What to do then.
    left_out: Sequence[str] = ()  # Variables beside the coefficients that could be among them.
    is_mechanical: bool = False

    @property
    def is_sound(self) -> bool:
        shapes = [part.shape for _, part in self.parts if isinstance(part, Numbers)]
        return not self.doubt and shapes == shapes[:1] * len(self.parts) and 0 not in shapes[0]

    @property
    def is_slight(self) -> bool:
        """Whether these are only scalars, vectors or [], as t0 and t1 would be."""
        return not any(_is_full(part) for _, part in self.parts)


def select(variables: Variables, names: Sequence[str], flag: str) -> Choice:
    """The polynomial. ``flag`` is how the command line gives ``names``.

    ``names`` lists the coefficients, or names one candidate, or is empty if the file should
    have only one.
    """
    if len(names) > 1:
        choice = listed(names, partial(_terms, variables), ",")
        used = [term.name for name in names for term in _terms(variables, 0, name)]
        scope, prefix = _scope(variables, used[0])
        return attrs.evolve(choice, left_out=_left_out(scope, prefix, used, choice.parts[0]))
    if not names:
        return _search(variables, "", flag)
    (name,) = names
    variable = find(variables, name)
    if isinstance(variable, Struct):
        return _search(variable.fields(), f"{name}.", flag)
    scope, prefix = _scope(variables, name)
    found = next(_within(name, variable), None) if variable else None
    if found := found or _numbered(scope, prefix).get(name.removesuffix("_")):
        return _take(found, flag)
    raise InputError(
        f"{name} ({_require(variables, name)}) is not a polynomial; name a row or column cell "
        "array of two or more matrices or a 3-D array, or list the coefficients in ascending "
        'powers, as in "K,C,M"'
    )


def _search(variables: Variables, prefix: str, flag: str) -> Choice:
    """The only polynomial among the variables."""
    everything = list(_candidates(variables, prefix))
    found = (
        [item for item in everything if not item.is_slight]
        or [item for item in everything if item.is_sound and item.is_mechanical]
        or [item for item in everything if item.is_sound]
        or everything
    )
    # Beside matrices, scalars and vectors are far more likely to be parameters than coefficients.
    matrices: dict[str, Numbers] = {}
    suspects: list[str] = []
    if not any(item.is_mechanical or not item.is_slight for item in found):
        matrices = dict(_full_matrices(variables, prefix))
        numbers = [prefix + name for name, item in variables.items() if is_matrix(item)]
        suspects = list(matrices) or (numbers if usual_order(numbers) else [])  # Such as k, c, m.
    shapes = Counter(matrix.shape for matrix in matrices.values())
    if not found or max(shapes.values(), default=0) > 1:
        raise _nothing_found(variables, prefix, matrices, found, flag)
    if len(found) > 1:
        options = shorten(f'"{item.choice}" ({_describe(item)})' for item in found)
        raise InputError(
            f"found {len(found)} possible polynomials: {options}",
            remedy=_with('Choose one, or a list of your own such as "K,C+G,M",', flag),
        )
    (candidate,) = found
    choice = _take(candidate, flag)
    if left_out := candidate.left_out or [name for name in suspects if name not in choice.names]:
        advice = "Name the coefficients"
        if candidate.is_mechanical:
            K, C, M = choice.names
            advice += f', as "{candidate.choice}" or "{K},{"+".join([C, *left_out])},{M}",'
        cause = f"read {choice.formula()}, which leaves out {shorten(left_out)}"
        return attrs.evolve(choice, doubts=[LinframeWarning(cause, remedy=_with(advice, flag))])
    return choice


def _take(candidate: _Candidate, flag: str) -> Choice:
    if candidate.doubt:
        remedy = _with(candidate.advice, flag) if candidate.advice else None
        raise InputError(candidate.doubt, remedy=remedy)
    names, parts = zip(*candidate.parts, strict=True)
    if isinstance(parts[0], Numbers) and len(parts) == 1 and len(parts[0].shape) == 3:
        return Choice(names, parts)
    terms = [Term(k, *part) for k, part in enumerate(candidate.parts)]
    return Choice(names, check_matrices(terms), candidate.left_out)


def _with(advice: str, flag: str) -> Remedy:
    return Remedy(f"{advice} with variable=", shell=f"{advice} with {flag}")


def _terms(variables: Variables, power: int, text: str) -> list[Term]:
    """The terms of a sum such as C+G."""
    signed = [("", text)]
    if find(variables, text) is None and re.fullmatch(r"[+-]?[^+-]+([+-][^+-]+)*", text):
        signed = [(sign, name.strip()) for sign, name in re.findall(r"([+-]?)([^+-]+)", text)]
    return [
        Term(power, name, _require(variables, name), sign == "-")
        for sign, name in signed
        if name != ZERO
    ]


def _require(variables: Variables, name: str) -> Variable:
    variable = find(variables, name)
    if variable is None:
        raise InputError(
            f"there is no variable {name!r}; found {_inventory(*_scope(variables, name))}"
        )
    return variable


def _scope(variables: Variables, name: str) -> tuple[Variables, str]:
    """The variables among which a dotted name belongs, and the prefix of their full names."""
    path = name.rpartition(".")[0]
    parent = find(variables, path)
    return (parent.fields(), f"{path}.") if isinstance(parent, Struct) else (variables, "")


def _candidates(variables: Variables, prefix: str) -> Iterator[_Candidate]:
    for name, variable in variables.items():
        yield from _within(prefix + name, variable)
    yield from _numbered(variables, prefix).values()
    yield from _mechanical(variables, prefix)


def _within(name: str, variable: Variable) -> Iterator[_Candidate]:
    if isinstance(variable, Struct):
        yield from _candidates(variable.fields(), f"{name}.")
    elif isinstance(variable, Numbers) and len(variable.shape) == 3:
        yield _Candidate(name, [(name, variable)])
    elif isinstance(variable, Cell) and sum(size != 1 for size in variable.shape) == 1:
        if math.prod(variable.shape) > _LONGEST_CELL:
            doubt = f"{name} is a {variable}; at most {_LONGEST_CELL:,} items are searched"
            yield _Candidate(name, [(name, variable)], doubt)
            return
        parts: list[tuple[str, Variable]] = []
        for k, item in enumerate(variable.items(), start=1):
            if not is_matrix(item):
                return
            parts.append((f"{name}{{{k}}}", item))
        if parts:
            yield _Candidate(name, parts)


def _numbered(variables: Variables, prefix: str) -> dict[str, _Candidate]:
    """A0, A1, ... and the like, by their stem."""
    # Variables of every kind join in, so that an unreadable A2 is not simply left out.
    groups = defaultdict(list)
    for name in variables:
        if match := _NUMBERED.fullmatch(name):
            groups[match[1]].append((int(match[2]), name))
    found = {}
    for stem, group in groups.items():
        group.sort()
        parts = [(prefix + name, variables[name]) for _, name in group]
        if len(parts) > 1 and any(is_matrix(part) for _, part in parts):
            names = [name for name, _ in parts]
            doubt, advice = _doubt_numbering([power for power, _ in group], names)
            by_stem = len(names) > LONGEST_LIST and stem not in variables
            choice = prefix + stem if by_stem else ",".join(names)
            left_out = _left_out(variables, prefix, names, parts[0][1])
            found[prefix + stem] = _Candidate(choice, parts, doubt, advice, left_out)
    return found


def _doubt_numbering(powers: list[int], names: list[str]) -> tuple[str, str]:
    k = next((k for k, power in enumerate(powers) if power != k), None)
    if k is None:
        return "", ""
    if powers[k] < k:
        return f"{names[k - 1]} and {names[k]} have the same number", "List the coefficients"
    doubt = f"found {shorten(names)}, but {names[k].rstrip('0123456789')}{k} is missing"
    if powers == list(range(1, len(powers) + 1)):
        given = shorten(names, ",")
        return doubt, (
            f'Choose "{given}" if {names[0]} is the constant term, or "0,{given}" if that is zero,'
        )
    return doubt, 'List the coefficients, with 0 for a zero one as in "A0,0,A2",'


def _mechanical(variables: Variables, prefix: str) -> Iterator[_Candidate]:
    """K + λC + λ²M, where the damping may also be called D."""
    stiffness, mass = variables.get("K"), variables.get("M")
    if not isinstance(stiffness, Numbers) or not isinstance(mass, Numbers):
        return
    dampings = [name for name in "CD" if name in variables]
    # Beside a damping matrix D, a C of another shape is the output matrix of a control system.
    fitting = [name for name in dampings if getattr(variables[name], "shape", None) == mass.shape]
    K, M = f"{prefix}K", f"{prefix}M"
    others = _left_out(variables, prefix, [K, M], mass)
    for damping in fitting or ([] if others else dampings):
        parts = [(prefix + name, variables[name]) for name in ("K", damping, "M")]
        left_out = [name for name in others if name != prefix + damping]
        yield _Candidate(f"{K},{prefix}{damping},{M}", parts, left_out=left_out, is_mechanical=True)
    if not fitting and (others or not dampings):
        doubt = f"found {K} and {M}, but no damping C or D"
        advice = f'Choose "{K},0,{M}" for K + λ²M, or "{K},{M}" for K + λM,'
        if others:
            doubt += f"; of their shape there is also {shorten(others)}"
            choices = shorten((f'"{K},{name},{M}"' for name in others), " or ")
            total = f', a sum such as "{K},{"+".join(others[:2])},{M}"' * (len(others) > 1)
            advice = f"Choose {choices}{total}, or write 0 for no damping,"
        parts = [(K, stiffness), (M, mass)]
        yield _Candidate(
            f"{K},{others[0] if others else ZERO},{M}", parts, doubt, advice, others[1:]
        )


def _left_out(variables: Variables, prefix: str, used: Sequence[str], model: Variable) -> list[str]:
    """The other variables of a coefficient's shape. A scalar counts only if named as a damping."""
    if not is_matrix(model):
        return []
    taken, shape = set(used), model.shape or (1, 1)
    return [
        prefix + name
        for name, variable in variables.items()
        if is_matrix(variable)
        and (variable.shape or (1, 1)) == shape
        and prefix + name not in taken
        if shape != (1, 1) or (len(name) == 1 and name.isupper() and DAMPING in roles([name, "M"]))
    ]


def _is_full(variable: Variable) -> bool:
    """Whether this is a matrix of two rows and columns at least, or a 3-D array of such."""
    if not isinstance(variable, Numbers):
        return False
    sizes = list(variable.shape)
    if len(sizes) == 3:
        del sizes[variable.coefficient_axis]
    return sum(size > 1 for size in sizes) >= 2


def _full_matrices(variables: Variables, prefix: str) -> Iterator[tuple[str, Numbers]]:
    for name, variable in variables.items():
        if isinstance(variable, Struct):
            yield from _full_matrices(variable.fields(), f"{prefix}{name}.")
        elif is_matrix(variable) and _is_full(variable):
            yield prefix + name, variable


def _describe(candidate: _Candidate) -> str:
    kinds = shorten(dict.fromkeys(str(part) for _, part in candidate.parts), " or ")
    count = len(candidate.parts)
    left_out = f", without {shorten(candidate.left_out)}" if candidate.left_out else ""
    return kinds if count == 1 else f"{count} coefficients, each a {kinds}{left_out}"


def _nothing_found(
    variables: Variables,
    prefix: str,
    matrices: dict[str, Numbers],
    slight: list[_Candidate],
    flag: str,
) -> InputError:
    # The matrices come first, so that a long list is not cut before them.
    rest = {prefix + name: variable for name, variable in variables.items()}
    cause = f"no polynomial in {_inventory({**matrices, **rest}, '')}"
    if len(variables) == 1 and all(map(is_matrix, variables.values())):
        return InputError(f"{cause}; give one file for each coefficient, or save them all in one")
    cause += "; expected a cell array of matrices, a 3-D array, A0, A1, ... or M, C, K"
    if sound := [f'"{item.choice}"' for item in slight if item.is_sound]:
        cause += f" (beside matrices, {shorten(sound, ' or ')} is taken only if it is named)"
    example = ",".join(usual_order(list(matrices)) or "KBM")
    return InputError(
        cause, remedy=_with(f'List other names in ascending powers, as in "{example}",', flag)
    )


def _inventory(variables: Variables, prefix: str) -> str:
    described = shorten(f"{prefix}{name} ({variable})" for name, variable in variables.items())
    return described or "an empty list of variables"
