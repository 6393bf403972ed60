"""What the names of variables and files say about the order of the coefficients."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import takewhile

from linframe.io.variables import shorten

ZERO = "0"
"""Stands for a zero coefficient in a list of names."""

STIFFNESS, DAMPING, MASS = range(3)  # The power of λ that each multiplies.
_LETTERS = {"k": STIFFNESS, **dict.fromkeys("cdbg", DAMPING), "m": MASS}
_WORDS = {
    "stif": STIFFNESS,
    **dict.fromkeys(("damp", "dmp", "visc", "gyro", "coriolis"), DAMPING),
    **dict.fromkeys(("mass", "inertia"), MASS),
}


def roles(names: Sequence[str]) -> list[int | None]:
    """The power in K + λC + λ²M that each name suggests, if any.

    What all the names share says nothing, so ``beam_K``, ``Kg``, ``KK``, ``bcsstk01`` and
    ``job_STIF1`` are each a stiffness beside their like.
    """
    start = _shared_length(names)
    end = _shared_length([name[start:][::-1] for name in names])
    words = [
        {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)}
        for name in names
    ]
    shared = set.intersection(*words or [set()])
    initials = [name[start : start + 1] for name in names]
    if {"K", "M"} <= set(initials) <= set("KCDBGM"):
        return [_LETTERS[initial.lower()] for initial in initials]
    found = []
    for name, own in zip(names, words, strict=True):
        powers = {power for word, power in _WORDS.items() if any(word in w for w in own - shared)}
        if not powers:
            cores = {name[start : len(name) - end].lower(), *(own - shared)}
            letters = {core[0] for core in cores if re.fullmatch(r"(.)\1?(g+|mat|matrix)?", core)}
            powers = {_LETTERS[letter] for letter in letters if letter in _LETTERS}
        found.append(powers.pop() if len(powers) == 1 else None)
    return found


def _shared_length(names: Sequence[str]) -> int:
    """How many characters all the names start with."""
    columns = zip(*names, strict=False)
    return sum(1 for _ in takewhile(lambda column: len(set(column)) == 1, columns))


def usual_order(names: Sequence[str]) -> list[str] | None:
    """The names as K, C + G, M; or None unless they include a stiffness and a mass."""
    powers = roles(names)
    if STIFFNESS not in powers or MASS not in powers:
        return None
    # Whatever else stands beside a stiffness and a mass is most likely a damping.
    placed = list(
        zip(names, (DAMPING if power is None else power for power in powers), strict=True)
    )
    return ["+".join(name for name, at in placed if at == power) or ZERO for power in range(3)]


def doubt_order(terms: Sequence[tuple[int, str]], count: int, separator: str) -> str:
    """Why the order of ``count`` coefficients is probably a mistake, or "" if it is not.

    ``terms`` pairs each name with the power that it multiplies. A suggested list of names is
    joined by ``separator``.
    """
    positions, names = zip(*terms, strict=True)
    placed = list(zip(roles(names), positions, strict=True))
    ranked = sorted((power, at) for power, at in placed if power is not None)
    stiffness = [at for power, at in ranked if power == STIFFNESS]
    mass = [at for power, at in ranked if power == MASS]
    if len(stiffness) == len(mass) == 1 and (usual := usual_order(names)):
        # Two coefficients in this order are the pencil K + λM, and longer lists may be shifted.
        is_right = all(at - power == stiffness[0] for power, at in ranked)
        is_longer = count > 3 and len(ranked) < len(terms) and stiffness < mass
        if not (is_right or is_longer or (count == 2 and stiffness < mass)):
            return f"the usual polynomial is {separator.join(usual)}"
    elif count <= 3 and ranked != sorted(ranked, key=lambda pair: pair[::-1]):
        return "by their names, the order is stiffness, damping, mass"
    return _doubt_numbers([term for term in terms if positions.count(term[0]) == 1], separator)


def _doubt_numbers(terms: Sequence[tuple[int, str]], separator: str) -> str:
    """Whether names that differ in one number are out of step with their powers."""
    families = defaultdict(list)
    for position, name in terms:
        pieces = re.split("([0-9]+)", name)
        families[tuple(pieces[::2])].append((position, name, pieces[1::2]))
    for family in families.values():
        positions, names, fields = zip(*family, strict=True)
        varying = [column for column in zip(*fields, strict=True) if len(set(column)) > 1]
        if len(varying) != 1:
            continue
        numbers = list(map(int, varying[0]))
        # Counting from 1 is as usual as counting from 0.
        shifts = {number - at for number, at in zip(numbers, positions, strict=True)}
        if len(shifts) == 1 or len(set(numbers)) < len(numbers):
            continue
        if numbers != sorted(numbers):
            ordered = (name for _, name in sorted(zip(numbers, names, strict=True)))
            return f"by their numbers the order is {shorten(ordered, separator)}"
        k = next(
            k for k in range(len(names)) if numbers[k] - positions[k] != numbers[0] - positions[0]
        )
        return (
            f"the numbers of {names[k - 1]} and {names[k]} differ by {numbers[k] - numbers[k - 1]} "
            f"and their powers by {positions[k] - positions[k - 1]}; write 0 for a missing one"
        )
    return ""
