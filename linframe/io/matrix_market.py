"""Matrix Market files.

The numbers go through ``numpy.loadtxt``, because ``scipy.io.mmread`` stops at the first character
that it does not expect and keeps what it has: it reads 1,5 as 1 and 1.5D+02 as 1.5.
"""

import re
from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np

from linframe.errors import InputError
from linframe.io.text import Lines, from_triplets, join_parts, read_table
from linframe.io.variables import Numbers, Variables
from linframe.support.arrays import Array

_BANNER = re.compile(
    r"%%?matrixmarket\s+matrix\s+(array|coordinate)\s+(real|double|integer|complex|pattern)"
    r"\s+(general|symmetric|skew-symmetric|hermitian)"
)
_MIRRORS: dict[str, Callable[[Array], Array]] = {
    "symmetric": np.positive,
    "skew-symmetric": np.negative,
    "hermitian": np.conjugate,
}


def scan(stream: BinaryIO, max_bytes: int) -> Variables:
    """List the one matrix, under the name ``matrix``."""
    lines = Lines(stream)
    first = lines.next_line()
    banner = _BANNER.fullmatch(first.lower())
    if banner is None:
        raise ValueError(f"its first line, {first[:80]!r}, names no known kind of matrix")
    layout, field, symmetry = banner.groups()
    if field == "pattern":
        raise InputError("a Matrix Market pattern has positions but no values")
    data = _data(lines)
    sizes = next(data, "").split()
    if len(sizes) != (2 if layout == "array" else 3) or not all(map(str.isdecimal, sizes)):
        raise ValueError(f"expected the size of the matrix, found {' '.join(sizes)[:80]!r}")
    rows, cols, *entries = map(int, sizes)
    if symmetry != "general" and rows != cols:
        raise ValueError(f"a {symmetry} matrix cannot be {rows}×{cols}")
    is_complex = field == "complex"
    width = 2 if is_complex else 1

    def read() -> Array:
        matrix: Array
        if entries:
            table = read_table(data, entries[0], 2 + width)
            matrix = from_triplets(table, (rows, cols), is_complex).toarray()
        elif symmetry == "general":
            values = join_parts(read_table(data, rows * cols, width), is_complex)
            matrix = values.reshape(cols, rows).T
        else:
            stored = np.tri(rows, k=-1 if symmetry == "skew-symmetric" else 0, dtype=bool)
            values = join_parts(read_table(data, int(stored.sum()), width), is_complex)
            matrix = np.zeros((rows, cols), values.dtype)
            matrix.T[stored.T] = values.ravel()  # The lower triangle, column by column.
        return matrix if symmetry == "general" else _complete(matrix, symmetry)

    return {"matrix": Numbers((rows, cols), is_complex, read)}


def _data(lines: Lines) -> Iterator[str]:
    for line in iter(lines.next_line, ""):
        if not line.startswith("%"):
            yield line.replace("D", "e").replace("d", "e")  # Fortran's exponent.


def _complete(triangle: Array, symmetry: str) -> Array:
    mirrored = _MIRRORS[symmetry](triangle.T)
    np.fill_diagonal(mirrored, 0)
    if np.logical_and(triangle, mirrored).any():
        raise InputError(
            f"the matrix is declared {symmetry} but lists entries on both sides of the diagonal; "
            "keep one triangle, or declare it general"
        )
    triangle += mirrored
    return triangle
