"""MAT files of version 4."""

import os
import struct
from functools import partial
from typing import Any, BinaryIO, cast

import scipy.io

from linframe.io.variables import Numbers, Unread, Variable, Variables, by_name

_HEADER_BYTES = 20
_ITEM_BYTES = (8, 4, 4, 2, 2, 1)
_TEXT, _SPARSE = 1, 2


def byte_order(header: bytes) -> str | None:
    """The byte order in which this is a variable's header, if any: the format has no signature."""
    if len(header) < _HEADER_BYTES:
        return None
    for order, machine in (("<", 0), (">", 1000)):
        code, rows, cols, imaginary, name_bytes = struct.unpack_from(f"{order}5i", header)
        precision, kind = divmod(code - machine, 10)
        known = 0 <= precision < len(_ITEM_BYTES) and kind <= _SPARSE and imaginary in (0, 1)
        if known and min(rows, cols) >= 0 and 1 < name_bytes < 256:
            return order
    return None


def scan(stream: BinaryIO, max_bytes: int) -> Variables:
    """List the variables."""
    headers = _walk(stream)
    listed = scipy.io.whosmat(cast(Any, stream))  # The stubs want a path.
    pairs: list[tuple[str, Variable]] = []
    for (name, shape, _), (kind, is_complex, rows) in zip(listed, headers, strict=True):
        read, entries = partial(_read, stream, name), rows if kind == _SPARSE else None
        numbers = Numbers(tuple(map(int, shape)), is_complex, read, entries=entries)
        pairs.append((name, Unread("text") if kind == _TEXT else numbers))
    return by_name(pairs)


def _walk(stream: BinaryIO) -> list[tuple[int, bool, int]]:
    """Each variable's kind, whether it is complex, and its stored rows. whosmat misses a cut."""
    size = stream.seek(0, os.SEEK_END)
    position, headers = 0, []
    while position < size:
        stream.seek(position)
        header = stream.read(_HEADER_BYTES)
        order = byte_order(header)
        if order is None:
            raise ValueError(f"no variable starts at byte {position}")
        code, rows, cols, imaginary, name_bytes = struct.unpack(f"{order}5i", header)
        precision, kind = divmod(code % 1000, 10)
        # A sparse matrix is a table of row, column, real part and perhaps imaginary part.
        headers.append((kind, cols == 4 if kind == _SPARSE else bool(imaginary), rows))
        parts = 2 if imaginary and kind != _SPARSE else 1
        position += _HEADER_BYTES + name_bytes + rows * cols * parts * _ITEM_BYTES[precision]
    if position > size:
        raise EOFError("it ends inside a variable")
    stream.seek(0)
    return headers


def _read(stream: BinaryIO, name: str) -> Any:
    return scipy.io.loadmat(cast(Any, stream), variable_names=[name])[name]
