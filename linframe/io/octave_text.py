"""Octave's text format, which a plain ``save`` writes there.

A variable is a line ``# name:``, a line ``# type:``, further ``# key: value`` lines, lines of
data, and then the variables that it contains. Nothing marks where those end, so every type has
to be counted through, or a field of an unrelated struct would pass for a variable of the file.
"""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from linframe.io.text import Lines, Rows, from_triplets, join_parts, read_table
from linframe.io.variables import (
    Cell,
    Numbers,
    Struct,
    Unread,
    Variable,
    Variables,
    by_name,
    check_size,
    dense_bytes,
)
from linframe.support.arrays import EPS, Array

_KEYWORD = re.compile(r"[#%]\s*(\w+):\s*(.*)")
_NUMERIC = re.compile(
    r"bool|null_matrix|(sparse |float )?(complex |bool |u?int\d+ )?"
    r"(scalar|(diagonal |permutation )?matrix)"
)
_SEPARATORS = str.maketrans("(,)", "   ")


def scan(stream: BinaryIO, max_bytes: int) -> Variables:
    """List the variables."""
    return by_name(_File(Lines(stream), max_bytes).variables())


class _File:
    def __init__(self, lines: Lines, max_bytes: int) -> None:
        self.lines = lines
        self.max_bytes = max_bytes
        self.is_crlf = lines.readline().endswith("\r\n")
        lines.go_to()
        self.line = lines.next_line()  # The first line that has not been used.

    def variables(self) -> Iterator[tuple[str, Variable]]:
        while self.line and self._keyword()[0] != "name":
            self._advance()
        while self.line:
            yield self._named()

    def _advance(self) -> str:
        used, self.line = self.line, self.lines.next_line()
        return used

    def _keyword(self) -> tuple[str, str]:
        match = _KEYWORD.fullmatch(self.line)
        return (match[1], match[2]) if match else ("", "")

    def _expect(self, key: str) -> str:
        found, value = self._keyword()
        if found != key:
            seen = repr(self.line[:60]) if self.line else "the end of the file"
            raise ValueError(f"expected '# {key}:', found {seen}")
        return value

    def _take(self, key: str) -> str:
        value = self._expect(key)
        self._advance()
        return value

    def _named(self) -> tuple[str, Variable]:
        name = self._take("name")
        start = self.lines.tell(), self.lines.number
        kind = self._take("type").removeprefix("global ")
        if kind.endswith("string"):
            self._skip_strings()
            return name, Unread("text")
        if kind == "lazy_index":  # The result of find(), wrapped around an ordinary matrix.
            return name, self._named()[1]
        if kind in ("range", "double_range"):
            return name, self._range()
        if _NUMERIC.fullmatch(kind):
            return name, self._numbers(name, kind, start)
        return name, self._container(name, kind)

    def _header(self) -> tuple[dict[str, str], tuple[int, ...]]:
        """The keywords that follow the type, and the shape that they give."""
        keys: dict[str, str] = {}
        while (pair := self._keyword())[0] not in ("", "name"):
            keys[pair[0]] = pair[1]
            self._advance()
            if pair[0] == "ndims":
                keys["shape"] = self._advance()
        sizes = [keys.get(key, keys.get("size", "1")) for key in ("rows", "columns")]
        if "shape" in keys:
            sizes = keys["shape"].split()
        if not sizes or not all(map(str.isdecimal, sizes)):
            raise ValueError(f"expected the size of an array, found {' '.join(sizes)[:60]!r}")
        return keys, tuple(map(int, sizes))

    def _skip_data(self) -> int:
        count = 0
        while self.line and not _KEYWORD.match(self.line):
            count += self._advance()[0] not in "#%"
        return count

    def _skip_strings(self) -> None:
        if self._keyword()[0] == "ndims":
            self._advance()
            self._skip_characters(math.prod(map(int, self.line.split())))
        else:
            for _ in range(int(self._take("elements"))):
                self._skip_characters(int(self._expect("length")))

    def _skip_characters(self, count: int) -> None:
        # By length, in bytes, since a string can hold lines that look like a variable.
        while count > 0:
            line = self.lines.raw_line()
            if not line:
                raise EOFError("it ends inside a string")
            count -= len(line.encode(errors="surrogateescape"))
            count += self.is_crlf and line.endswith("\r\n")
        self._advance()

    def _container(self, name: str, kind: str) -> Variable:
        keys, shape = self._header()
        if not keys and not self.line:
            raise EOFError(f"it ends inside {name}")
        if kind != "cell" and self._skip_data():
            # A function handle lists the variables that it captures after its text.
            keys, shape = self._header()
        is_cell = kind == "cell" or (kind == "function handle" and "rows" in keys)
        count = math.prod(shape) if is_cell else int(keys.get("length", 0))
        members = [self._named() for _ in range(count)]
        if kind == "cell":
            return Cell(shape, lambda: [item for _, item in members])
        if kind == "scalar struct":
            return Struct(partial(by_name, members))
        return Unread("struct array" if kind == "struct" else kind)

    def _range(self) -> Variable:
        self._advance()  # The legend, "# base, limit, increment".
        line = self.lines.number, self._advance()
        base, limit, step = read_table(lambda: iter([line]), 1, 3)[0].tolist()
        # With a step of zero, the place of the limit holds the length.
        length = (limit - base) / step * (1 + 3 * EPS) + 1 if step else limit
        if not math.isfinite(length):
            return Unread("infinite range")
        count = max(math.floor(length), 0)
        bounds = sorted((base, limit))
        return Numbers((1, count), False, lambda: np.clip(base + step * np.arange(count), *bounds))

    def _numbers(self, name: str, kind: str, start: tuple[int, int]) -> Numbers:
        keys, shape = self._header()
        is_complex = "complex" in kind
        width = 2 if is_complex else 1
        if "sparse" in kind:
            rows, cols = int(keys.get("nnz", -1)), 2 + width
        elif "diagonal" in kind or "permutation" in kind:
            rows, cols = min(shape), width
        elif "shape" in keys or 0 in shape:
            rows, cols = math.prod(shape), width
        else:
            rows, cols = shape[0], shape[1] * width

        def read() -> Any:
            data = partial(self._data, start, is_complex)
            table = read_table(data, rows, cols)
            if "float" in kind:  # Some versions write just the digits that identify a single.
                table = table.astype(np.float32).astype(float)
            return _arrange(data, table, kind, keys, shape)

        is_sparse = any(word in kind for word in ("sparse", "diagonal", "permutation"))
        numbers = Numbers(shape, is_complex, read, entries=rows if is_sparse else None)
        if (found := self._skip_data()) != rows:
            check_size(name, dense_bytes([numbers]), self.max_bytes)
            raise ValueError(f"{name} should have {rows} lines of numbers and has {found}")
        return numbers

    def _data(self, start: tuple[int, int], is_complex: bool) -> Iterator[tuple[int, str]]:
        self.lines.go_to(*start)
        self._advance()
        self._header()
        while self.line and not _KEYWORD.match(self.line):
            line = re.sub(r"\bNA\b", "NaN", self.line) if "NA" in self.line else self.line
            if line[0] not in "#%":
                yield self.lines.number, line.translate(_SEPARATORS) if is_complex else line
            self._advance()


def _arrange(
    data: Rows, table: Array, kind: str, keys: dict[str, str], shape: tuple[int, ...]
) -> Any:
    is_complex = "complex" in kind
    if "sparse" in kind:
        return from_triplets(data, table, shape, is_complex)
    counter = np.arange(1.0, len(table) + 1)
    if "diagonal" in kind:
        return from_triplets(data, np.column_stack([counter, counter, table]), shape, is_complex)
    if "permutation" in kind:
        triplets = np.column_stack([table, counter, np.ones_like(table)])
        matrix = from_triplets(data, triplets, shape, False)
        return matrix if keys["orient"] == "c" else matrix.T
    values = join_parts(table, is_complex)
    return values.reshape(shape, order="F") if "shape" in keys else values
