"""Matrix Market files.

The numbers go through ``numpy.loadtxt``, because ``scipy.io.mmread`` stops at the first character
that it does not expect and keeps what it has: it reads 1,5 as 1 and 1.5D+02 as 1.5.
"""

import itertools
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from linframe.errors import InputError
from linframe.io.text import (
    Lines,
    check_ending,
    from_triangle,
    from_triplets,
    join_parts,
    read_table,
)
from linframe.io.variables import Numbers, Variables

MARK = re.compile("%MatrixMarket", re.IGNORECASE)
"""Titles may stand above the line that has this."""

_BANNER = re.compile(
    r"%%?matrixmarket\s+matrix\s+(array|coordinate)"
    r"\s+(real|double|integer|unsigned-integer|complex|pattern)"
    r"\s+(general|symmetric|skew-symmetric|hermitian)"
)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[Dd](?=[+-]?\d)")


def scan(stream: BinaryIO, max_bytes: int) -> Variables:
    """List the one matrix, under the name ``matrix``."""
    lines = Lines(stream)
    first = next(filter(MARK.search, iter(lines.next_line, "")))
    start = lines.number
    banner = _BANNER.fullmatch(first.lower())
    if banner is None:
        raise ValueError(f"line {start}, {first[:80]!r}, names no known kind of matrix")
    layout, field, symmetry = banner.groups()
    if field == "pattern":
        raise InputError("a Matrix Market pattern has positions but no values")
    sizes = next(_content(lines, start), (0, ""))[1].split()
    if len(sizes) != (2 if layout == "array" else 3) or not all(map(str.isdecimal, sizes)):
        raise ValueError(f"expected the size of the matrix, found {' '.join(sizes)[:80]!r}")
    rows, cols, *entries = map(int, sizes)
    if symmetry != "general" and rows != cols:
        raise ValueError(f"a {symmetry} matrix cannot be {rows}×{cols}")
    is_complex = field == "complex"
    width = 2 if is_complex else 1

    def data() -> Iterator[tuple[int, str]]:
        return itertools.islice(_content(lines, start), 1, None)

    def read() -> Any:
        if entries:
            table = read_table(data, entries[0], 2 + width)
            matrix = from_triplets(data, table, (rows, cols), is_complex)
        elif symmetry == "general":
            values = join_parts(read_table(data, rows * cols, width), is_complex)
            matrix = values.reshape(cols, rows).T
        else:
            stored = np.tri(rows, k=-1 if symmetry == "skew-symmetric" else 0, dtype=bool)
            values = join_parts(read_table(data, int(stored.sum()), width), is_complex)
            matrix = np.zeros((rows, cols), values.dtype)
            matrix.T[stored.T] = values.ravel()  # The lower triangle, column by column.
        return matrix if symmetry == "general" else from_triangle(matrix, symmetry)

    count = entries[0] * (1 if symmetry == "general" else 2) if entries else None
    return {"matrix": Numbers((rows, cols), is_complex, read, entries=count)}


def _content(lines: Lines, start: int) -> Iterator[tuple[int, str]]:
    """The lines that are neither blank nor comments, below line ``start``."""
    lines.go_to()
    for number, line in itertools.islice(enumerate(lines, 1), start, None):
        if (text := line.strip()) and text[0] != "%":
            check_ending(line)
            yield number, _FORTRAN_EXPONENT.sub("e", text) if "D" in text or "d" in text else text
