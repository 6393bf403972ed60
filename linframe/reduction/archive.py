"""The file format of a saved reduction, and its writer. ``linframe.io`` has the reader.

Every later release must read what this one writes: a change that an older reader would
misunderstand needs a new ``FORMAT_VERSION``.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from linframe.errors import InputError, InputTypeError
from linframe.support.arrays import Array
from linframe.support.atomic import atomic_write, check_writable

if TYPE_CHECKING:
    from linframe.reduction.result import Reduction

FORMAT_VERSION = 1
VERSION_KEY = "linframe_format_version"
HISTORY_COLUMNS = (
    "iteration",
    "unstructured_norm",
    "structured_norm",
    "step_norm",
    "damping",
    "U_norm",
    "V_norm",
)
"""The numeric columns of the history. The one other column is ``solver``."""

_MAT_VARIABLE_BYTES = 2**31  # MATLAB's limit for one variable, before version 7.3.


def check_output_path(path: str | os.PathLike[str]) -> None:
    """Refuse a path that ``Reduction.save`` could not write to, without touching it.

    Parameters
    ----------
    path
        It must end in ``.npz`` or ``.mat``, and lie in a folder that exists and is writable.

    Raises
    ------
    InputError
        If it does not.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"path must be a string or a Path, not {type(path).__name__}")
    if Path(path).suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"cannot write {path}: the name must end in .npz or .mat")
    check_writable(path)


def save_reduction(result: "Reduction", path: str | os.PathLike[str]) -> None:
    """Do the work of ``Reduction.save``."""
    check_output_path(path)
    # Numbers are stored as doubles, since MATLAB's integers round whatever they are combined with.
    fields: dict[str, Any] = {
        VERSION_KEY: float(FORMAT_VERSION),
        "perturbation": result.perturbation.coefficients,
        "polynomial": result.polynomial.coefficients,
        "U": result.U,
        "V": result.V,
        "U_minus_I": result.U_minus_I,
        "V_minus_I": result.V_minus_I,
        "status": str(result.status),
        "converged": result.converged,
        "iterations": float(result.iterations),
        "residual": float(result.residual),
        "linearization": result.linearization,
    }
    history: dict[str, Any] = {
        name: np.array([getattr(record, name) for record in result.history], float)  # None is NaN.
        for name in HISTORY_COLUMNS
    }
    history["solver"] = [record.solver or "" for record in result.history]
    write = _write_mat if Path(path).suffix.lower() == ".mat" else _write_npz
    write(path, fields, history)


def _write_npz(
    path: str | os.PathLike[str], fields: dict[str, Any], history: dict[str, Any]
) -> None:
    with atomic_write(path) as stream:
        np.savez(stream, **fields, **{f"history.{name}": history[name] for name in history})


def _write_mat(
    path: str | os.PathLike[str], fields: dict[str, Any], history: dict[str, Any]
) -> None:
    from scipy.io import savemat  # Here, so that importing the reducer does not pay for it.

    for name, value in fields.items():
        if np.asarray(value).nbytes >= _MAT_VARIABLE_BYTES:
            raise InputError(f"cannot write {path}: {name} exceeds a MAT file's 2 GiB; use .npz")
    cells = {name: _cell(fields[name]) for name in ("perturbation", "polynomial")}
    columns = history | {"solver": _cell(history["solver"]).T}
    with atomic_write(path) as stream:
        file: Any = stream  # The stubs want a path.
        savemat(file, fields | cells | {"history": columns}, oned_as="column")


def _cell(items: Sequence[Any] | Array) -> Array:
    cell = np.empty((1, len(items)), object)
    for k, item in enumerate(items):
        cell[0, k] = item
    return cell
