"""Harwell–Boeing files.

``scipy.io.hb_read`` takes only unsymmetric matrices with no right-hand side, and only numbers with
blanks between them. Finite-element programs write symmetric ones in tight Fortran fields, so SciPy
is handed a plain copy of the stored triangle.
"""

import io
import itertools
import os
import re
from typing import Any, BinaryIO

import scipy.io

from linframe.errors import InputError
from linframe.io.text import Lines, check_ending, from_triangle
from linframe.io.variables import Numbers, Variables, check_size

HEADER = re.compile(
    r"[^\r\n]*[\r\n]+(?P<lines>(?: +\d+){4,5}) *[\r\n]+"
    r"(?P<type>[RICP][USZHR][AE])(?P<sizes>(?: +\d+){3,4}) *[\r\n]+"
    r" *\(\d*I(?P<pointer>\d+)\) *\(\d*I(?P<index>\d+)\)",
    re.IGNORECASE,
)
_SYMMETRIES = {"S": "symmetric", "H": "symmetric", "Z": "skew-symmetric"}
# Fortran leaves out the letter of an exponent that has three digits.
_VALUE = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[ED]([+-]?\d+)|([+-]\d{3})(?![\d.]))?", re.I)


def scan(stream: BinaryIO, max_bytes: int) -> Variables:
    """List the one matrix, under the name ``matrix``."""
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    lines = Lines(stream)
    header = HEADER.match("".join(itertools.islice(lines, 4)))
    if header is None:
        raise EOFError("its header is incomplete")
    field, structure, storage = list(header["type"].upper())
    if field not in "RI" or storage != "A":
        raise InputError(
            f"only real, assembled Harwell–Boeing matrices are read, not type {header['type']}; "
            "export it as Matrix Market"
        )
    _, pointer_lines, index_lines, value_lines, *right_sides = map(int, header["lines"].split())
    rows, cols, entries, *_ = map(int, header["sizes"].split())
    symmetry = _SYMMETRIES.get(structure)

    def read() -> Any:
        check_size("the text of the file", size, max_bytes)
        lines.go_to()
        body = itertools.islice(enumerate(lines, 1), 5 if any(right_sides) else 4, None)
        pointers = _integers(list(itertools.islice(body, pointer_lines)), int(header["pointer"]))
        indices = _integers(list(itertools.islice(body, index_lines)), int(header["index"]))
        values = [word for line in itertools.islice(body, value_lines) for word in _reals(*line)]
        found, expected = (len(pointers), len(indices), len(values)), (cols + 1, entries, entries)
        if found != expected or int(pointers[-1]) != entries + 1:
            raise ValueError(f"expected {expected} pointers, indices and values, found {found}")
        plain = [
            "copy".ljust(80),
            "".join(f"{count:14}" for count in (3, 1, 1, 1)),
            "RUA".ljust(14) + "".join(f"{count:14}" for count in (rows, cols, entries, 0)),
            "(1I1) (1I1) (1E25.16)",  # The widths play no part in a section of one line.
            *map(" ".join, (pointers, indices, values)),
        ]
        file: Any = io.StringIO("\n".join(plain))  # The stubs want a path.
        matrix = Numbers((rows, cols), False, lambda: scipy.io.hb_read(file)).values()
        return from_triangle(matrix, symmetry) if symmetry else matrix

    return {"matrix": Numbers((rows, cols), False, read, entries=entries * (2 if symmetry else 1))}


def _integers(lines: list[tuple[int, str]], width: int) -> list[str]:
    words = []
    for number, line in lines:
        found = line.split()
        if any(len(word) > width for word in found):  # Full fields touch.
            text = line.rstrip()
            found = [text[start : start + width].strip() for start in range(0, len(text), width)]
        if not all(word.isascii() and word.isdecimal() for word in found):
            raise ValueError(f"line {number}: expected whole numbers, found {line.strip()[:80]!r}")
        words += found
    return words


def _reals(number: int, line: str) -> list[str]:
    check_ending(line)
    words = re.sub(r"(?<=\d)([+-]\d*\.)", r" \1", line).split()  # A sign may fill its field.
    matches = [_VALUE.fullmatch(word) for word in words]
    if None in matches:
        raise ValueError(f"line {number}: {words[matches.index(None)][:40]!r} is not a number")
    return [f"{match[1]}e{match[2] or match[3] or 0}" for match in matches if match]
