"""Writing named values to a MAT, ``.npz`` or CSV file, whole or not at all."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from linframe.errors import InputError, InputTypeError
from linframe.support.arrays import Array
from linframe.support.atomic import FilePath, atomic_write, check_writable

_MAT_VARIABLE_BYTES = 2**31  # MATLAB's limit for one variable, before version 7.3.


def check_path(path: FilePath, suffixes: Sequence[str]) -> str:
    """The suffix, if it is one of these and the path can be written to. Nothing is touched."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"path must be a string or a Path, not {type(path).__name__}")
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        choices = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise InputError(f"cannot write {path}: the name must end in {choices}")
    check_writable(path)
    return suffix


def write_npz(path: FilePath, fields: dict[str, Any]) -> None:
    """The entries of a dictionary among the fields get dotted names."""
    flat: dict[str, Any] = {}
    for name, value in fields.items():
        if isinstance(value, dict):
            flat |= {f"{name}.{key}": item for key, item in value.items()}
        else:
            flat[name] = value
    with atomic_write(path) as stream:
        np.savez(stream, **flat)


def write_mat(path: FilePath, fields: dict[str, Any]) -> None:
    """A dictionary becomes a struct, a 3-D array a row of cells, and a list a column of cells."""
    from scipy.io import savemat  # Here, so that importing linframe.archive does not pay for it.

    for name, value in fields.items():
        if isinstance(value, np.ndarray) and value.nbytes >= _MAT_VARIABLE_BYTES:
            raise InputError(f"cannot write {path}: {name} exceeds a MAT file's 2 GiB; use .npz")
    with atomic_write(path) as stream:
        file: Any = stream  # The stubs want a path.
        savemat(file, _for_matlab(fields), oned_as="column")


def _for_matlab(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _for_matlab(item) for name, item in value.items()}
    if not isinstance(value, list) and np.ndim(value) != 3:
        return value
    cell = np.empty((1, len(value)), object)
    for k, item in enumerate(value):
        cell[0, k] = item
    return cell.T if isinstance(value, list) else cell


def write_csv(path: FilePath, columns: dict[str, Array]) -> None:
    """A header, and real columns in the fewest digits that name each float exactly."""
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    lines = [",".join(columns), *(",".join(map(repr, row)) for row in rows), ""]
    with atomic_write(path) as stream:
        stream.write("\n".join(lines).encode())
