"""Finding the polynomial among a file's variables, from their names and shapes alone."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import attrs
import numpy as np

from linframe.errors import InputError
from linframe.io.variables import Cell, Numbers, Struct, Variable, Variables, find

_ZERO = "0"  # Stands for a zero coefficient in a list of names.
_NUMBERED = re.compile(r"(.*?[^\d_])_?([0-9]+)")
_HOW = "with variable= (in the shell, --variable or --perturbation-variable)"
_LONGEST_LIST = 12


@attrs.frozen
class _Candidate:
    """Something that may be the polynomial."""

    choice: str  # What to pass as ``variable`` to get it.
    parts: Sequence[tuple[str, Variable]]  # Named coefficients, or one 3-D array.
    doubt: str = ""  # Why it cannot be taken unless the user spells it out.


def select(variables: Variables, names: Sequence[str]) -> list[Numbers]:
    """The coefficients in ascending powers, or one 3-D array of them.

    ``names`` lists the coefficients, or names one candidate, or is empty if the file should
    have only one.
    """
    if len(names) > 1:
        return check_matrices(_listed(variables, names))
    found = _named(variables, names[0]) if names else list(_candidates(variables, ""))
    found = [candidate for candidate in found if not _is_incidental(candidate)] or found
    if not found:
        raise InputError(_nothing_found(variables))
    if len(found) > 1:
        options = _shorten(f'"{item.choice}" ({_describe(item)})' for item in found)
        raise InputError(f"found {len(found)} possible polynomials: {options}; choose one {_HOW}")
    (candidate,) = found
    if candidate.doubt:
        raise InputError(f"{candidate.doubt} {_HOW}")
    first = candidate.parts[0][1]
    if len(candidate.parts) == 1 and isinstance(first, Numbers):
        return [first]
    return check_matrices(candidate.parts)


def check_matrices(parts: Sequence[tuple[str, Variable]]) -> list[Numbers]:
    """The named coefficients, if all are matrices of one shape."""
    matrices: list[Numbers] = []
    for k, (name, part) in enumerate(parts):
        if not isinstance(part, Numbers) or not _is_matrix(part):
            raise InputError(f"coefficient {k}, {name} ({part}), is not a numeric matrix")
        if matrices and (part.shape or (1, 1)) != (matrices[0].shape or (1, 1)):
            raise InputError(
                f"coefficient {k}, {name}, is a {part}; expected a {matrices[0]} like {parts[0][0]}"
            )
        matrices.append(part)
    return matrices


def _listed(variables: Variables, names: Sequence[str]) -> list[tuple[str, Variable]]:
    given = {name: _require(variables, name) for name in names if name != _ZERO}
    if not given:
        raise InputError("at least one coefficient must be a variable, which gives the shape")
    model = next(iter(given.values()))
    shape = model.shape if isinstance(model, Numbers) and _is_matrix(model) else ()
    zero = Numbers(shape, False, partial(np.zeros, shape))
    return [(name, given.get(name, zero)) for name in names]


def _require(variables: Variables, name: str) -> Variable:
    variable = find(variables, name)
    if variable is None:
        scope, prefix = _scope(variables, name)
        raise InputError(f"there is no variable {name!r}; found {_inventory(scope, prefix)}")
    return variable


def _scope(variables: Variables, name: str) -> tuple[Variables, str]:
    """The variables among which a dotted name belongs, and the prefix of their full names."""
    path = name.rpartition(".")[0]
    parent = find(variables, path)
    return (parent.fields(), f"{path}.") if isinstance(parent, Struct) else (variables, "")


def _named(variables: Variables, name: str) -> list[_Candidate]:
    variable = find(variables, name)
    if variable is not None and (found := list(_within(name, variable))):
        return found
    scope, prefix = _scope(variables, name)
    if numbered := _numbered(scope, prefix).get(name.removesuffix("_")):
        return [numbered]
    variable = _require(variables, name)
    if isinstance(variable, Struct):
        raise InputError(_nothing_found(variable.fields(), f"{name}."))
    raise InputError(
        f"{name} ({variable}) is not a polynomial; name a row or column cell array of two or more "
        'matrices or a 3-D array, or list the coefficients in ascending powers, as in "K,C,M"'
    )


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
        parts = []
        for k, item in enumerate(variable.items(), start=1):
            if not _is_matrix(item):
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
        if len(parts) > 1 and any(_is_matrix(part) for _, part in parts):
            names = [name for name, _ in parts]
            doubt = _doubt_numbering([power for power, _ in group], names)
            by_stem = len(names) > _LONGEST_LIST and stem not in variables
            choice = prefix + stem if by_stem else ",".join(names)
            found[prefix + stem] = _Candidate(choice, parts, doubt)
    return found


def _doubt_numbering(powers: list[int], names: list[str]) -> str:
    k = next((k for k, power in enumerate(powers) if power != k), None)
    if k is None:
        return ""
    if powers[k] < k:
        return f"{names[k - 1]} and {names[k]} have the same number; list the coefficients"
    missing = f"{names[k].rstrip('0123456789')}{k}"
    found = f"found {_shorten(names)}, but {missing} is missing"
    if powers == list(range(1, len(powers) + 1)):
        listed = _shorten(names, ",")
        return (
            f'{found}; choose "{listed}" if {names[0]} is the constant term, '
            f'or "0,{listed}" if that is zero,'
        )
    return f'{found}; list the coefficients, with 0 for a zero one as in "A0,0,A2",'


def _mechanical(variables: Variables, prefix: str) -> Iterator[_Candidate]:
    """K + λC + λ²M, where the damping may also be called D."""
    stiffness, mass = variables.get("K"), variables.get("M")
    if not isinstance(stiffness, Numbers) or not isinstance(mass, Numbers):
        return
    dampings = [name for name in "CD" if name in variables]
    # Beside a damping matrix D, a C of another shape is the output matrix of a control system.
    fitting = [name for name in dampings if getattr(variables[name], "shape", None) == mass.shape]
    for damping in fitting or dampings:
        parts = [(prefix + name, variables[name]) for name in ("K", damping, "M")]
        yield _Candidate(",".join(name for name, _ in parts), parts)
    if not dampings:
        K, M = f"{prefix}K", f"{prefix}M"
        doubt = (
            f'found {K} and {M}, but no damping C or D; choose "{K},0,{M}" for K + λ²M, '
            f'or "{K},{M}" for K + λM,'
        )
        yield _Candidate(f"{K},0,{M}", [(K, stiffness), (M, mass)], doubt)


def _is_matrix(variable: Variable) -> bool:
    return isinstance(variable, Numbers) and len(variable.shape) in (0, 2)


def _is_incidental(candidate: _Candidate) -> bool:
    """Whether these are scalars, vectors or [] that make no polynomial, such as x1 and x2."""
    shapes = [part.shape for _, part in candidate.parts if isinstance(part, Numbers)]
    is_sound = not candidate.doubt and shapes == shapes[:1] * len(candidate.parts)
    if is_sound and 0 not in shapes[0]:
        return False
    return all(sum(size > 1 for size in shape) < 2 for shape in shapes)


def _describe(candidate: _Candidate) -> str:
    kinds = _shorten(dict.fromkeys(str(part) for _, part in candidate.parts), " or ")
    count = len(candidate.parts)
    return kinds if count == 1 else f"{count} coefficients, each a {kinds}"


def _nothing_found(variables: Variables, prefix: str = "") -> str:
    found = f"no polynomial in {_inventory(variables, prefix)}"
    if len(variables) == 1 and all(map(_is_matrix, variables.values())):
        return f"{found}; give one file for each coefficient, or save them all in one"
    return (
        f"{found}; expected a cell array of matrices, a 3-D array, A0, A1, ... or M, C, K; "
        f'other names can be listed in ascending powers, as in "K,B,M", {_HOW}'
    )


def _inventory(variables: Variables, prefix: str) -> str:
    listed = _shorten(f"{prefix}{name} ({variable})" for name, variable in variables.items())
    return listed or "an empty list of variables"


def _shorten(words: Iterable[str], separator: str = ", ") -> str:
    listed = list(words)
    if len(listed) > _LONGEST_LIST:
        listed[_LONGEST_LIST - 1 : -1] = ["..."]
    return separator.join(listed)
