"""What a file declares about its contents, in the same terms for every format."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from linframe.errors import InputError
from linframe.support.arrays import Array

MAX_BYTES = 4 * 2**30
"""The default size limit. A complex pencil with N = 10,000 takes three quarters of it."""


@attrs.frozen
class Numbers:
    """A numeric array. ``read()`` returns it, dense or sparse."""

    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[], Any]
    coefficient_axis: int = -1  # Which of three axes counts the coefficients.

    def __str__(self) -> str:
        if len(self.shape) < 2:
            return f"vector of length {self.shape[0]}" if self.shape else "number"
        return f"{_extent(self.shape)} {'matrix' if len(self.shape) == 2 else 'array'}"

    def dense(self) -> Array:
        """The values, in the type in which they are stored."""
        values = self.read()
        if not isinstance(values, np.ndarray):
            if values.format == "csc":
                # SciPy trusts these indices, and writes out of bounds if they are wrong.
                values.check_format(full_check=True)
                if (np.diff(values.indptr) < 0).any():
                    raise ValueError("the columns of a sparse matrix are out of order")
            values = values.toarray(order="C")
        return np.reshape(values, self.shape)


@attrs.frozen
class Text:
    """One string or several. ``read()`` returns an array of them."""

    read: Callable[[], Array]

    def __str__(self) -> str:
        return "text"


@attrs.frozen
class Cell:
    """A cell array."""

    shape: tuple[int, ...]
    items: Callable[[], Iterable["Variable"]]

    def __str__(self) -> str:
        return f"{_extent(self.shape)} cell array"


@attrs.frozen
class Struct:
    """A struct that is not an array of structs."""

    fields: Callable[[], "Variables"]

    def __str__(self) -> str:
        return "struct"


@attrs.frozen
class Unread:
    """Anything else; it is named in messages and never read."""

    description: str

    def __str__(self) -> str:
        return self.description


Variable: TypeAlias = Numbers | Text | Cell | Struct | Unread
Variables: TypeAlias = dict[str, Variable]

EMPTY = Numbers((0, 0), False, lambda: np.empty((0, 0)))


def by_name(pairs: Iterable[tuple[str, Variable]]) -> Variables:
    """A dictionary of variables, unless a name is used twice."""
    variables: Variables = {}
    for name, variable in pairs:
        if name in variables:
            raise InputError(f"two variables are called {name}; save the file again with one")
        variables[name] = variable
    return variables


def find(variables: Variables, name: str) -> Variable | None:
    """The variable of that name; ``model.K`` is the field ``K`` of the struct ``model``."""
    head, _, rest = name.partition(".")
    parent = variables.get(head)
    if rest and isinstance(parent, Struct):
        return find(parent.fields(), rest)
    return variables.get(name)


def dense_bytes(arrays: Sequence[Numbers]) -> int:
    """The size of the arrays once all are float64, or all complex128."""
    entries = sum(math.prod(array.shape) for array in arrays)
    return entries * (16 if any(array.is_complex for array in arrays) else 8)


def check_size(what: str, size: int, max_bytes: int) -> None:
    """Refuse to expand something of ``size`` bytes if that is beyond the limit."""
    if size > max_bytes:
        raise InputError(
            f"{what} would take {size:,} bytes, beyond the limit of {max_bytes:,}; "
            "raise max_bytes to read it"
        )


def _extent(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape))
