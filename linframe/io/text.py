"""What the two text formats share: decoding, and strict reading of tables of numbers."""

import codecs
import io
import itertools
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np
from scipy.sparse import coo_array

from linframe.support.arrays import Array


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

    def close(self) -> None:
        """Leave the stream to the one who opened it."""

    def next_line(self) -> str:
        """The next line that is not blank, stripped; "" at the end of the file."""
        while line := self.readline():
            if text := line.strip():
                if line[-1] not in "\r\n":
                    raise EOFError("its last line may be cut short; if not, add a line ending")
                return text
        return ""


def read_table(lines: Iterable[str], rows: int, cols: int) -> Array:
    """Exactly ``rows`` lines of ``cols`` real numbers."""
    remaining = iter(lines)
    first = next(remaining, None)
    table: Array = np.empty((0, cols))
    if first is not None:
        try:
            table = np.loadtxt(itertools.chain([first], remaining), comments=None, ndmin=2)
        except ValueError as error:
            # After the semicolon NumPy advises on its own arguments.
            raise ValueError(str(error).partition("; use")[0].rstrip(".")) from error
    if table.shape != (rows, cols):
        raise ValueError(
            f"expected {rows} lines of {cols} numbers, found {len(table)} of {table.shape[1]}"
        )
    return table


def join_parts(table: Array, is_complex: bool) -> Array:
    """The entries of a table, in which complex ones take two columns each."""
    return np.ascontiguousarray(table).view(complex) if is_complex else table


def from_triplets(table: Array, shape: tuple[int, ...], is_complex: bool) -> Any:
    """The sparse matrix with these lines of row, column and value, counted from 1."""
    indices = table[:, :2]
    wrong = ((indices < 1) | (indices > shape) | (indices != np.floor(indices))).any(axis=1)
    if wrong.any():
        row, col = indices[wrong][0]
        raise ValueError(f"a matrix of shape {shape} has no entry ({row:g}, {col:g})")
    rows, cols = indices.T.astype(np.int64) - 1
    values = join_parts(table[:, 2:], is_complex).ravel()
    return coo_array((values, (rows, cols)), shape=(shape[0], shape[1]))
