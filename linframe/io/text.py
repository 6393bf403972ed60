"""What the text formats share: decoding, and strict reading of tables of numbers."""

import codecs
import io
import itertools
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from scipy.sparse import coo_array

from linframe.errors import InputError
from linframe.support.arrays import Array

Rows: TypeAlias = Callable[[], Iterator[tuple[int, str]]]
"""Yields lines of data with their numbers in the file. It is called again to find a fault."""


def encoding_of(head: bytes) -> str:
    """The encoding of a file that starts with these bytes, and with an ASCII character."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head[:2].count(0) == 1:
        return "utf-16-le" if head[0] else "utf-16-be"
    return "utf-8-sig"


class Lines(io.TextIOWrapper):
    """A decoded file whose lines keep their endings, of whichever kind."""

    def __init__(self, stream: BinaryIO) -> None:
        encoding = encoding_of(stream.read(4))
        stream.seek(0)
        # Other code pages differ only inside comments and strings, which are skipped.
        super().__init__(stream, encoding, errors="surrogateescape", newline="")
        self.number = 0  # Of the line that was read last.

    def close(self) -> None:
        """Leave the stream to the one who opened it."""

    def go_to(self, position: int = 0, number: int = 0) -> None:
        """Return to a position that ``tell`` gave, where ``number`` lines had been read."""
        self.seek(position)
        self.number = number

    def raw_line(self) -> str:
        """The next line as it stands; "" at the end of the file."""
        self.number += 1
        return self.readline()

    def next_line(self) -> str:
        """The next line that is not blank, stripped; "" at the end of the file."""
        while line := self.raw_line():
            if text := line.strip():
                check_ending(line)
                return text
        return ""


def check_ending(line: str) -> None:
    """Refuse a line of data that the end of the file may have cut."""
    if line[-1] not in "\r\n":
        raise EOFError("its last line may be cut short; if not, add a line ending")


def read_table(source: Rows, rows: int, cols: int) -> Array:
    """Exactly ``rows`` lines of ``cols`` real numbers."""
    lines = (line for _, line in source())
    first = next(lines, None)
    table: Array = np.empty((0, cols))
    if first is not None:
        try:
            table = np.loadtxt(itertools.chain([first], lines), comments=None, ndmin=2)
        except ValueError:
            _find_fault(source, cols)
            raise
    if table.shape != (rows, cols):
        _find_fault(source, cols)
        raise ValueError(f"expected {rows} lines of {cols} numbers, found {len(table)}")
    return table


def _find_fault(source: Rows, cols: int) -> None:
    for number, line in source():
        words = line.split()
        for word in words:
            try:
                float(word.replace("_", "?"))  # Python takes 1_000, and NumPy does not.
            except ValueError:
                raise ValueError(f"line {number}: {word[:40]!r} is not a number") from None
        if len(words) != cols:
            raise ValueError(f"line {number} has {len(words)} numbers; expected {cols}")


def join_parts(table: Array, is_complex: bool) -> Array:
    """The entries of a table, in which complex ones take two columns each."""
    return np.ascontiguousarray(table).view(complex) if is_complex else table


def from_triplets(source: Rows, table: Array, shape: tuple[int, ...], is_complex: bool) -> Any:
    """The sparse matrix with these lines of row, column and value, counted from 1."""
    indices = table[:, :2]
    wrong = ((indices < 1) | (indices > shape) | (indices != np.floor(indices))).any(axis=1)
    if wrong.any():
        first = int(wrong.argmax())
        number, _ = next(itertools.islice(source(), first, None))
        row, col = indices[first]
        raise ValueError(
            f"line {number}: a matrix of shape {shape} has no entry ({row:.15g}, {col:.15g})"
        )
    rows, cols = indices.T.astype(np.int32 if max(shape) < 2**31 else np.int64) - 1
    values = join_parts(table[:, 2:], is_complex).ravel()
    return coo_array((values, (rows, cols)), shape=(shape[0], shape[1]))


_MIRRORS: dict[str, Callable[[Array], Array]] = {
    "symmetric": np.positive,
    "skew-symmetric": np.negative,
    "hermitian": np.conjugate,
}


def from_triangle(triangle: Any, symmetry: str) -> Any:
    """The sparse matrix with this symmetry, of which only one of each two entries is stored."""
    stored: Any = coo_array(triangle)
    off = stored.row != stored.col
    values = _MIRRORS[symmetry](stored.data[off])
    mirrored = coo_array((values, (stored.col[off], stored.row[off])), stored.shape).tocsc()
    stored = stored.tocsc()
    if stored.astype(bool).multiply(mirrored.astype(bool)).count_nonzero():
        raise InputError(
            f"the matrix is declared {symmetry} but lists entries on both sides of the diagonal; "
            "keep one triangle, or declare it general"
        )
    return stored + mirrored
