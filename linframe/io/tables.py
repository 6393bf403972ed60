"""A plain table of numbers: CSV, TSV, or columns between blanks.

This module finds the numbers among titles, headers and row labels; ``cells`` reads them. A line or
a column is dropped only if it cannot be data. Where it could be either, that is an error.
"""

import csv
import os
import re
import statistics
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from linframe.errors import InputError
from linframe.io.cells import is_number, is_number_like, read_cells
from linframe.io.text import Lines
from linframe.io.variables import Numbers, Variables, check_size
from linframe.support.arrays import Array

_BLANKS = " "
_PADDING = ' \t\r\n\x1a\xa0\ufeff,;|"'  # A line of nothing else is an empty row.
_COMMENT = re.compile(r'"?(%|//|sep=.\s*$|#(?!N/A|[A-Z/0]+[!?]|#+([,;\t]|\s*$)|[,;\t]))')
_SPACED_COMPLEX = re.compile(r" +([+-]) +(?=\S+[ij]\b)")
_INDEX_NAME = re.compile(r"|#|id|idx|index|row|dof|node|n[or]\.?|unnamed: 0", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(total|sum)", re.IGNORECASE)
_LONGEST_LABEL = 200
_SAMPLE = 9  # How many of the last lines decide on the delimiter and the width.


def scan(stream: BinaryIO, max_bytes: int) -> Variables:
    """List the one matrix, under the name ``matrix``."""
    size = stream.seek(0, os.SEEK_END)
    check_size("the text of the table", size, max_bytes)
    stream.seek(0)
    lines = [
        (number, line.rstrip("\r\n\x1a"))
        for number, line in enumerate(Lines(stream), 1)
        if line.strip(_PADDING) and not _COMMENT.match(line.lstrip())
    ]
    table = _Table(lines)
    return {"matrix": Numbers(table.shape, table.is_complex, table.read)}


class _Table:
    def __init__(self, lines: list[tuple[int, str]]) -> None:
        sample = [line for _, line in lines[-_SAMPLE:]]
        self.delimiter = _delimiter(sample)
        self.first = 0  # The first column that is used.
        numeric = [cells for cells in map(self._split, sample) if any(map(is_number, cells))]
        if not numeric:
            raise InputError("found no table of numbers, and no other format that is read")
        self.width = statistics.mode(map(len, reversed(numeric)))
        start = next(k for k, (_, line) in enumerate(lines) if self._is_data(line))
        start += self._is_title(lines[start:])
        self.lines = lines[start:]
        self._drop_labels(self._split(lines[start - 1][1]) if start else None)
        self.shape = len(self.lines), self.width - self.first
        self.is_complex = any(
            re.search(r"[ijJI]m?\b", " ".join(self._split(line)[self.first :]))
            for _, line in self.lines
            if any(letter in line for letter in "ijJI")
        )

    def _split(self, line: str) -> list[str]:
        """The cells of a line, without the empty ones at its end."""
        line = line.rstrip(";")  # As between the rows of a matrix in MATLAB.
        if self.delimiter == _BLANKS:
            line = _SPACED_COMPLEX.sub(r"\1", line) if "i" in line or "j" in line else line
            if '"' not in line:
                return line.split()
            line = " ".join(line.split())
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        else:
            cells = line.split(self.delimiter)
        cells = list(map(str.strip, cells))
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _is_data(self, line: str) -> bool:
        """Whether a line at the top holds numbers, good or bad, and so is no title or header."""
        cells = self._split(line)
        if len(cells) != self.width:
            return not any(re.search(r"[^\W\d]{2}|^[^\W\d]", cell) for cell in cells)
        return any(map(is_number_like, cells))

    def _is_title(self, lines: list[tuple[int, str]]) -> bool:
        """Whether a square table follows a line like "Model 3", which is as wide by chance."""
        if len(lines) != self.width + 1:
            return False
        word, below = (self._split(line)[0] for _, line in lines[:2])
        is_word = _is_text([word]) and not re.search(r"\d", word)
        return is_word and is_number(below) and not _is_counting(self._column(lines[1:]))

    def _column(self, lines: list[tuple[int, str]]) -> list[str]:
        """The first cell in use of each line."""
        # The start of a line is enough, and splitting all of a large table takes seconds.
        starts = (self._split(line[: _LONGEST_LABEL + self.first]) for _, line in lines)
        return ["".join(cells[self.first : self.first + 1]) for cells in starts]

    def _drop_labels(self, header: list[str] | None) -> None:
        """Drop empty columns on the left, row labels, and column labels that are numbers."""
        while not any(column := self._column(self.lines)) and self.first < self.width:
            self.first += 1
        width = self.width - self.first
        if width > 1 and self._has_numbered_edges(column):
            self.lines, self.first = self.lines[1:], self.first + 1
            return
        is_labelled = width > 1 and (_is_text(column) or self._is_index(column, header))
        if is_labelled or self._are_labels(column, width, is_column=True):
            self.first += 1
        if self._are_labels(self._top(), len(self.lines), is_column=False):
            self.lines = self.lines[1:]

    def _top(self) -> list[str]:
        return self._split(self.lines[0][1])[self.first :]

    def _has_numbered_edges(self, column: list[str]) -> bool:
        """Whether the top line numbers the columns, after a corner that is missing or no entry."""
        top, labels, count = self._top(), column[1:], self.width - self.first - 1
        is_titled = count > 1 and _is_text(top[:1]) and top[1:] == labels
        if len(top) > count and (is_titled or _INDEX_NAME.fullmatch(top[0])):
            del top[0]
        if len(top) != count or not labels:
            return False
        is_named = not any(map(is_number, top))  # Such as 1x, 1y.
        is_repeated = labels == top and count > 1 and (is_named or _is_ascending(top))
        return is_repeated or (_is_counting(top) and (_is_counting(labels) or _is_text(labels)))

    def _is_index(self, column: list[str], header: list[str] | None) -> bool:
        """Whether the header shows that a first column of whole numbers is an index."""
        if header is None or not _is_ascending(column):
            return False
        if len(header) == self.width:
            return bool(_INDEX_NAME.fullmatch(header[self.first]))
        # R leaves out the corner. Above a table that is square as it stands, this is a title.
        return len(header) == self.width - 1 and len(column) == self.width - self.first - 1

    def _are_labels(self, edge: list[str], depth: int, *, is_column: bool) -> bool:
        """Whether an edge 0, 1, … or 1, 2, … of a table that is ``depth`` deep is not data."""
        if len(edge) < 2 or depth < 2 or depth == len(edge) == 2 or not _is_counting(edge):
            return False
        lines, first = (self.lines, self.first + 1) if is_column else (self.lines[1:], self.first)
        # pandas gives every float a point or an exponent, and its labels neither.
        is_pandas = all(
            re.search("[.,eEj]", cell) for _, line in lines for cell in self._split(line)[first:]
        )
        is_square_without = depth == len(edge) + 1
        if is_pandas and is_square_without and edge[0] == "0":
            return True
        if is_pandas or is_square_without:
            list(self._body())  # A ragged line is the likelier cause.
            where = "the first column" if is_column else f"line {self.lines[0][0]}"
            raise InputError(
                f"{where} counts {edge[0]}, {edge[1]}, …, which may be labels or entries; remove "
                "labels (in pandas, header=False and index=False), or write entries with a point"
            )
        return False

    def _body(self) -> Iterator[tuple[int, list[str]]]:
        for number, line in self.lines:
            cells = self._split(line)
            if len(cells) != self.width:
                raise InputError(
                    f"line {number}, {line.strip()[:40]!r}, has {len(cells)} cells where others "
                    f"have {self.width}; write 0 for a zero entry, and # before a remark"
                )
            yield number, cells[self.first :]

    def _check_edges(self) -> None:
        """Refuse a last row or column that would make a square table into another shape."""
        number, last = self.lines[-1]
        if self.first and _TOTAL.match(self._split(last)[self.first - 1]):
            raise InputError(f"line {number} seems to hold totals; remove it")
        is_open = self.delimiter != _BLANKS and last.rstrip(" ").endswith(self.delimiter)
        if is_open and self.shape[0] == self.shape[1] + 1:
            raise InputError(
                "the last column is empty; write 0 for zero entries, or end the lines with a number"
            )

    def read(self) -> Array:
        self._check_edges()
        if len(self.lines) == 1 and re.fullmatch(
            r"\s*[+-]?\d+,\d+([eE][+-]?\d+)?\s*", self.lines[0][1]
        ):
            raise InputError(
                f"{self.lines[0][1].strip()!r} may be one number or two; write a decimal point, "
                "or a blank after the comma"
            )
        matrix = read_cells(self._body, self.shape, self.is_complex, self.delimiter)
        if any(map(_is_list_of_entries, (matrix.real, matrix.real[1:]))):  # Sizes may come first.
            raise InputError(
                "this looks like a list of row, column and value, not a matrix; put the lines "
                "'%%MatrixMarket matrix coordinate real general' and 'ROWS COLUMNS ENTRIES' first"
            )
        return matrix


def _delimiter(sample: list[str]) -> str:
    """The delimiter of most of the lines that hold numbers."""
    votes = []
    for line in reversed(sample):
        bare = re.sub(r'"[^"]*"', "0", line).strip(" \t\xa0")
        if re.search(r"(^|[\s,;|(+−-])[.,]?\d", bare):
            votes.append(_delimiter_of(bare, line))
    return statistics.mode(votes) if votes else ","


def _delimiter_of(bare: str, line: str) -> str:
    for delimiter in ";|":
        if delimiter in bare.rstrip(delimiter):
            return delimiter
    if re.fullmatch(r"[+-]?\d+,\d+;", bare):
        return ";"
    # In 2,5 -1,0 the commas are decimal; in 2, 5 and in 2,1 + 3i they are not.
    joined = _SPACED_COMPLEX.sub(r"\1", bare)
    is_spaced = re.search(r"[^\s,]\s+[(+−-]?[.,]?\d", joined) and not re.search(r",\s|\s,", joined)
    if "," in bare and ("\t" not in bare or re.search(r",\s", bare)):
        words = joined.split()
        if not (is_spaced and all(map(is_number, words[1:]))) or re.match(r"[^\W\d]+\s\d+,", bare):
            return ","
    # Tabs that line up columns with the help of blanks are no more than blanks.
    is_aligned = any(
        re.search(r"\d +[+-]?\d", cell) and not is_number(cell) for cell in bare.split("\t")
    )
    return "\t" if "\t" in line and not is_aligned else _BLANKS


def _is_text(labels: list[str]) -> bool:
    """Whether none is empty, a number, or the imaginary unit."""
    return not any(label in ("", "i", "j") or is_number_like(label) for label in labels)


def _is_ascending(labels: list[str]) -> bool:
    if not all(label.isascii() and label.isdecimal() for label in labels):
        return False
    return bool((np.diff(np.array(labels, float)) > 0).all())


def _is_counting(labels: list[str]) -> bool:
    return any(labels == [str(start + k) for k in range(len(labels))] for start in (0, 1))


def _is_list_of_entries(matrix: Array) -> bool:
    """Whether the first two of three columns are positions that cover a whole diagonal."""
    if matrix.shape[1] != 3 or len(matrix) <= 3:
        return False
    rows, cols = matrix[:, 0], matrix[:, 1]
    diagonal = np.unique(rows[rows == cols])
    is_whole = len(diagonal) > 1 and diagonal[0] in (0, 1) and (np.diff(diagonal) == 1).all()
    is_distinct = len(np.unique(matrix[:, :2], axis=0)) == len(matrix)
    return bool(is_whole and is_distinct and np.isin(matrix[:, :2], diagonal).all())
