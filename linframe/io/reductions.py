"""Reading what ``Reduction.save`` wrote. ``linframe.reduction.archive`` defines the format."""

import math
from typing import Any

import attrs
import numpy as np

from linframe.errors import InputError
from linframe.io.formats import FilePath, open_variables
from linframe.io.variables import (
    MAX_BYTES,
    Cell,
    Numbers,
    Text,
    Variable,
    Variables,
    check_size,
    dense_bytes,
    find,
)
from linframe.polynomial import MatrixPolynomial, adopt
from linframe.reduction.archive import FORMAT_VERSION, HISTORY_COLUMNS, VERSION_KEY
from linframe.reduction.result import IterationRecord, Reduction, Status
from linframe.support.arrays import Array
from linframe.support.options import check_integer


def load_reduction(path: FilePath, *, max_bytes: int = MAX_BYTES) -> Reduction:
    """Read a result that ``Reduction.save`` wrote, in this release or an earlier one.

    Parameters
    ----------
    path
        The ``.npz`` or ``.mat`` file, recognised by its content.
    max_bytes
        The most that any one field may take. The default is 4 GiB.

    Returns
    -------
    Reduction
        Equal to the one that was saved.

    Raises
    ------
    InputError
        If the file is missing, damaged or too large, is not a saved reduction, or has a newer
        format version.
    """
    max_bytes = check_integer("max_bytes", max_bytes, 1)
    with open_variables(path, max_bytes) as variables:
        if VERSION_KEY not in variables:
            raise InputError(f"not a saved reduction: it has no variable {VERSION_KEY}")
        saved = _Saved(variables, max_bytes)
        version = saved.numbers(VERSION_KEY).item()
        if version > FORMAT_VERSION:
            raise InputError(
                f"it has format version {version:g}, and this release reads up to "
                f"{FORMAT_VERSION}; upgrade linframe"
            )
        if version not in range(1, FORMAT_VERSION + 1):
            raise ValueError(f"there is no format version {version:g}")
        result = Reduction(
            perturbation=saved.polynomial("perturbation"),
            polynomial=saved.polynomial("polynomial"),
            U_minus_I=saved.square("U_minus_I"),
            V_minus_I=saved.square("V_minus_I"),
            status=Status(saved.text("status")),
            residual=float(saved.numbers("residual").item()),
            history=saved.history(),
            linearization=saved.text("linearization"),
        )
        if result.perturbation.dims != result.polynomial.dims or not result.history:
            raise ValueError("its fields do not fit together")
        return result


@attrs.frozen
class _Saved:
    variables: Variables
    max_bytes: int

    def _items(self, name: str) -> list[Variable]:
        """The items of a cell array, or else the variable alone."""
        variable = find(self.variables, name)
        if variable is None:
            raise ValueError(f"{name} is missing")
        return list(variable.items()) if isinstance(variable, Cell) else [variable]

    def numbers(self, name: str) -> Array:
        items = self._items(name)
        parts = [item for item in items if isinstance(item, Numbers)]
        if len(parts) < len(items):
            raise ValueError(f"{name} is not numeric")
        check_size(name, dense_bytes(parts), self.max_bytes)
        values = parts[0].dense() if len(parts) == 1 else np.stack([p.dense() for p in parts])
        return np.asarray(values, complex if values.dtype.kind == "c" else float, order="C")

    def strings(self, name: str) -> list[str]:
        strings: list[str] = []
        for item in self._items(name):
            if not isinstance(item, Text):
                raise InputError(f"cannot read {name} as text; use the file as it was saved")
            strings += item.read().ravel().tolist() or [""]
        return strings

    def text(self, name: str) -> str:
        (text,) = self.strings(name)
        return text

    def square(self, name: str) -> Array:
        matrix = self.numbers(name)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"{name} is not a square matrix")
        return matrix

    def polynomial(self, name: str) -> MatrixPolynomial:
        stack = self.numbers(name)
        if stack.ndim != 3:
            raise ValueError(f"{name} is not a list of matrices")
        # Not through the constructor: the result of a diverged run need not be finite.
        return adopt(stack)

    def history(self) -> tuple[IterationRecord, ...]:
        columns: dict[str, list[Any]] = {
            name: self.numbers(f"history.{name}").ravel().tolist() for name in HISTORY_COLUMNS
        }
        columns["iteration"] = [int(value) for value in columns["iteration"]]
        columns["solver"] = [name or None for name in self.strings("history.solver")]
        for name in ("U_norm", "V_norm"):
            columns[name] = [None if math.isnan(value) else value for value in columns[name]]
        rows = zip(*columns.values(), strict=True)
        return tuple(IterationRecord(**dict(zip(columns, row, strict=True))) for row in rows)
