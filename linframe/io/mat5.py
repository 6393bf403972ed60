"""MAT files of versions 5 to 7.

SciPy decodes the values, one array at a time. The file's structure is walked here, because
SciPy cannot tell what a cell or a struct holds without expanding all of it, and because it
crashes the interpreter on some damaged tags.

An element is a tag, giving its type and length, followed by its data. An array is an element
whose data are further elements: flags, dimensions, name, and then its contents.
"""

import io
import itertools
import math
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, BinaryIO, NamedTuple

import scipy.io

from linframe.io.variables import (
    EMPTY,
    Cell,
    Numbers,
    Struct,
    Text,
    Unread,
    Variable,
    Variables,
    by_name,
    check_size,
)

_FILE_HEADER_BYTES = 128
_SCIPY = (b"MATLAB 5.0 MAT-file Platform: posix", b"MATLAB 5.0 MAT-file Platform: nt")
_PEEK_BYTES = 4096  # Enough for an array's flags, dimensions and name.

# Types of element.
_INT8, _INT32, _UINT32, _ARRAY, _COMPRESSED = 1, 5, 6, 14, 15
_VALUE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
# Classes of array, in the lowest byte of the flags; then the flags themselves.
_CELL, _STRUCT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 4, 5, 17
_NUMERIC = range(5, 16)
_LOGICAL, _COMPLEX = 0x200, 0x800


class _Element(NamedTuple):
    """The type of an element, and where its data lie."""

    type: int
    start: int
    stop: int


class _Header(NamedTuple):
    """The start of an array, and where its contents lie."""

    flags: int
    entries: int  # For which a sparse matrix has room.
    shape: tuple[int, ...]
    name: str
    start: int
    stop: int


def scan(stream: BinaryIO, max_bytes: int) -> Variables:
    """List the variables."""
    return by_name(_File(stream, max_bytes).variables())


class _File:
    def __init__(self, stream: BinaryIO, max_bytes: int) -> None:
        self.stream = stream
        self.max_bytes = max_bytes
        self.header = stream.read(_FILE_HEADER_BYTES)
        if self.header[126:] not in (b"IM", b"MI"):
            raise EOFError("its header is incomplete")
        self.order = "<" if self.header[126:] == b"IM" else ">"

    def variables(self) -> Iterator[tuple[str, Variable]]:
        # The items of a cell share one expanded copy of it, which the next variable replaces.
        expand = lru_cache(maxsize=1)(self._expand)
        size = self.stream.seek(0, os.SEEK_END)
        position = _FILE_HEADER_BYTES
        while position < size:
            self.stream.seek(position)
            kind, length = struct.unpack(f"{self.order}2I", self.stream.read(8).ljust(8))
            stored = _Element(kind, position + 8, position + 8 + length)
            if stored.stop > size:
                raise EOFError("it ends inside a variable")
            head = self.stream.read(min(length, _PEEK_BYTES))
            if kind == _COMPRESSED:
                head = zlib.decompressobj().decompress(head, _PEEK_BYTES)
                kind, length = struct.unpack_from(f"{self.order}2I", head)
                head = head[8:]
            header = self._header(memoryview(head), _Element(kind, 0, length))
            if header.name:  # MATLAB keeps the insides of objects in a variable with no name.
                yield header.name, self._variable(partial(expand, stored, header), header)
            position = stored.stop

    def _expand(self, stored: _Element, header: _Header) -> memoryview:
        check_size(f"the variable {header.name}", header.stop, self.max_bytes)
        self.stream.seek(stored.start)
        data = self.stream.read(stored.stop - stored.start)
        if stored.type != _COMPRESSED:
            return memoryview(data)
        inflater = zlib.decompressobj()
        data = inflater.decompress(data, 8 + header.stop + 1)
        if not inflater.eof:  # Only at the end of the stream has zlib verified the checksum.
            raise ValueError(f"{header.name} does not have the length that it declares")
        return memoryview(data)[8:]

    def _elements(self, data: memoryview, position: int, stop: int) -> Iterator[_Element]:
        while position < stop:
            kind, length = struct.unpack_from(f"{self.order}2I", data, position)
            if kind >> 16:  # Up to four bytes of data can sit inside the tag.
                yield _Element(kind & 0xFFFF, position + 4, position + 4 + min(kind >> 16, 4))
                position += 8
            else:
                if position + 8 + length > stop:
                    raise ValueError("an element runs past the end of its array")
                yield _Element(kind, position + 8, position + 8 + length)
                position += 8 + length + -length % 8

    def _integers(self, data: memoryview, element: _Element) -> tuple[int, ...]:
        count = (element.stop - element.start) // 4
        return struct.unpack_from(f"{self.order}{count}I", data, element.start)

    def _header(self, data: memoryview, array: _Element) -> _Header:
        if array.type != _ARRAY:
            raise ValueError(f"expected an array, found an element of type {array.type}")
        if array.start == array.stop:  # MATLAB's [] inside a cell.
            return _Header(0, 0, (0, 0), "", array.stop, array.stop)
        elements = self._elements(data, array.start, array.stop)
        flags, entries = self._integers(data, next(elements))
        shape = () if flags & 0xFF == _OPAQUE else self._integers(data, next(elements))
        name = next(elements)
        text = bytes(data[name.start : name.stop]).decode("latin-1")
        return _Header(flags, entries, shape, text, name.stop + -name.stop % 8, array.stop)

    def _variable(self, body: Callable[[], memoryview], header: _Header) -> Variable:
        kind = header.flags & 0xFF
        if kind in _NUMERIC:
            is_complex = bool(header.flags & _COMPLEX)
            # Octave labels a sparse logical matrix as dense, but its length gives it away.
            is_short = header.stop - header.start < math.prod(header.shape)
            is_sparse = kind == _SPARSE or (header.flags & _LOGICAL and is_short)
            return Numbers(
                header.shape,
                is_complex,
                partial(self._values, body, header),
                entries=header.entries if is_sparse else None,
                by_scipy=self.header.startswith(_SCIPY),
            )
        if kind == _CHAR:
            return Text(partial(self._values, body, header))
        if kind == _CELL:
            return Cell(header.shape, partial(self._items, body, header))
        if kind == _STRUCT and math.prod(header.shape) == 1:
            return Struct(partial(self._fields, body, header))
        if header.shape == (0, 0):
            return EMPTY
        return Unread("struct array" if kind == _STRUCT else "object or function")

    def _items(self, body: Callable[[], memoryview], header: _Header) -> Iterator[Variable]:
        data = body()
        elements = self._elements(data, header.start, header.stop)
        for _, element in zip(range(math.prod(header.shape)), elements, strict=True):
            yield self._variable(body, self._header(data, element))

    def _fields(self, body: Callable[[], memoryview], header: _Header) -> Variables:
        data = body()
        elements = self._elements(data, header.start, header.stop)
        (width,) = self._integers(data, next(elements))
        table = next(elements)
        names = [
            bytes(data[start : start + width]).partition(b"\0")[0].decode("latin-1")
            for start in range(table.start, table.stop, width or 1)
        ]
        fields = (self._variable(body, self._header(data, element)) for element in elements)
        return dict(zip(names, fields, strict=True))

    def _values(self, body: Callable[[], memoryview], header: _Header) -> Any:
        """Hand SciPy a file that holds only this array, once its tags are known to be sound."""
        data, flags = body(), header.flags
        parts = list(itertools.islice(self._elements(data, header.start, header.stop), 5))
        if flags & _LOGICAL and len(parts) == 3:
            flags = flags & ~0xFF | _SPARSE
        expected = (3 if flags & 0xFF == _SPARSE else 1) + bool(flags & _COMPLEX)
        if len(parts) != expected or any(part.type not in _VALUE_TYPES for part in parts):
            raise ValueError("the values of an array are not of a known type")
        if flags & 0xFF == _CHAR:
            check_size("a string", 4 * math.prod(header.shape), self.max_bytes)
        pieces: list[bytes | memoryview] = [
            self._pack(_UINT32, "2I", flags, 0),
            self._pack(_INT32, f"{len(header.shape)}I", *header.shape),
            self._pack(_INT8, "c", b"x"),
            data[header.start : header.stop],
        ]
        tag = struct.pack(f"{self.order}2I", _ARRAY, sum(map(len, pieces)))
        file_header = b"MATLAB".ljust(124) + self.header[124:]
        file: Any = io.BytesIO(b"".join([file_header, tag, *pieces]))  # The stubs want a path.
        return scipy.io.loadmat(file)["x"]

    def _pack(self, kind: int, layout: str, *values: int | bytes) -> bytes:
        data = struct.pack(self.order + layout, *values)
        return struct.pack(f"{self.order}2I", kind, len(data)) + data + bytes(-len(data) % 8)
