"""Numbers as people and spreadsheets spell them in the cells of a table."""

import re
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from linframe.errors import InputError
from linframe.support.arrays import Array

Body: TypeAlias = Callable[[], Iterator[tuple[int, list[str]]]]
"""Yields the cells of each row of numbers, with its line in the file."""

_SPELLINGS = str.maketrans("−–dDI", "--eei", "\u200b\ufeff")
_GROUPED = {  # With marks between the thousands, for each decimal mark.
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}'’\s])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
# What is meant as a number, or stands where one is missing, even if it cannot be read.
_NUMBER_LIKE = re.compile(
    r"[(\[$€£+−–'=\s-]*([.,]?\d.*|nan|inf|infinity)|n/?a|null|none|[-–?]+|#N/A|#[A-Z/0]+[!?]|##+",
    re.IGNORECASE,
)


class _BadCell(InputError):
    """A cell that is no number. ``args`` ends with its place."""


def is_number_like(cell: str) -> bool:
    """Whether a cell is data, good or bad, and so must not be dropped as a label."""
    return bool(_NUMBER_LIKE.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Whether a cell can be read with either decimal mark."""
    return is_number_like(cell) and any(_number(cell, mark) is not None for mark in ".,")


def read_cells(body: Body, shape: tuple[int, int], is_complex: bool, delimiter: str) -> Array:
    """The matrix. One decimal mark must fit all the cells, and leave no doubt about any."""
    marks = {mark for _, cells in body() for mark in ".," if mark in "".join(cells)}
    if delimiter == ";" and marks == {","}:  # Decimal commas are why semicolons are used.
        candidates = ","
    else:
        candidates = ".," if "," in marks or (delimiter == ";" and marks) else "."
    readings, failures = [], []
    for mark in candidates:
        try:
            readings.append(_matrix(body, np.empty(shape, complex if is_complex else float), mark))
        except _BadCell as error:
            failures.append(error)
    if not readings:
        raise InputError(max(failures, key=lambda error: error.args[1:]).cause)
    if len(readings) == 2 and len(differ := np.argwhere(abs(readings[0] - readings[1]) > 0)):
        row, col = differ[0]
        number, cells = next(line for k, line in enumerate(body()) if k == row)
        values = sorted((reading[row, col].real for reading in readings), key=abs)
        raise InputError(
            f"line {number}: {cells[col]!r} may mean {values[0]:g} or {values[1]:.15g}; write the "
            "numbers with no mark between thousands, and with other than three decimals"
        )
    return readings[0]


def _matrix(body: Body, matrix: Array, mark: str) -> Array:
    for row, (number, cells) in zip(matrix, body(), strict=True):
        plain = cells
        if mark == ",":  # Then a point must fail here, and be looked at below.
            plain = [cell.replace(".", "?").replace(",", ".") for cell in cells]
        is_complex = np.iscomplexobj(row) and all(cell.endswith(("i", "j", "j)")) for cell in cells)
        if is_complex:
            plain = [cell.replace("i", "j") for cell in plain]
        try:
            row[:] = np.array(plain, complex if is_complex else float)
        except ValueError:
            for col, cell in enumerate(cells):
                if (value := _number(cell, mark)) is None:
                    raise _BadCell(f"line {number}: {_complaint(cell)}", number, col) from None
                row[col] = value if np.iscomplexobj(row) else value.real
        for col in np.flatnonzero(~np.isfinite(row)).tolist():
            raise _BadCell(f"line {number}: {cells[col][:40]!r} is not finite", number, col)
    return matrix


def _complaint(cell: str) -> str:
    if not cell:
        return "a cell is empty; write 0 for a zero entry"
    if is_number(cell):
        return f"{cell[:40]!r} has another decimal mark than the cells before it; use one"
    return f"{cell[:40]!r} is not a number"


def _number(cell: str, mark: str) -> complex | None:
    text = cell.translate(_SPELLINGS)
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    if mark == ",":
        text = text.replace(".", "?").replace(",", ".")
    # Only a complex number may have brackets: to an accountant, (2) is −2.
    imaginary = re.fullmatch(r"\(?([^()]*?)\s*\*?\s*(?:im|[ijJ])\)?", text)
    try:
        if imaginary:
            return complex(re.sub(r"\s*([+-])\s*", r"\1", imaginary[1]).replace("+-", "-") + "j")
        return float(text)
    except ValueError:
        return None
