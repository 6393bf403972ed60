"""Reading a polynomial from one file, or from one file for each coefficient."""

import warnings
from collections.abc import Sequence

import numpy as np

from linframe.errors import InputError, InputTypeError, LinframeWarning
from linframe.io.formats import FilePath, open_variables
from linframe.io.selection import check_matrices, select
from linframe.io.variables import MAX_BYTES, Numbers, Variable, Variables, check_size, dense_bytes
from linframe.polynomial import MatrixPolynomial
from linframe.support.arrays import Array
from linframe.support.options import check_integer


def load_polynomial(
    path: FilePath | Sequence[FilePath],
    variable: str | Sequence[str] | None = None,
    *,
    max_bytes: int = MAX_BYTES,
) -> MatrixPolynomial:
    """Read a matrix polynomial, or a pencil, from a file.

    The file may hold a cell array ``{A0, ..., Ad}``, numbered variables ``A0, A1, ...``,
    ``M, C, K`` or ``M, D, K``, a 3-D array, or a struct with any of these. The last axis of a
    3-D array counts the coefficients in MAT and Octave files, and the first in NumPy's.

    Parameters
    ----------
    path
        A MAT, Octave text, ``.npz`` or ``.npy`` file, recognised by its content; or a list of
        Matrix Market files, one for each coefficient, in ascending powers.
    variable
        Which polynomial, if there could be several: the name of a variable (``"coeffs"``,
        ``"model.coeffs"``), the stem of numbered ones (``"A"``), or the coefficients in
        ascending powers (``["K", "C", "M"]`` or ``"K,C,M"``), with ``"0"`` for a zero one.
    max_bytes
        The most that the dense coefficients, or any compressed part of the file that has to be
        opened, may take. The default is 4 GiB.

    Returns
    -------
    MatrixPolynomial
        Dense, in float64 or complex128.

    Raises
    ------
    InputError
        If the file is missing, damaged, of another format or too large, or if it does not hold
        exactly one polynomial that fits ``variable``.
    MissingDependencyError
        For a MAT file of version 7.3, if h5py is not installed.
    """
    max_bytes = check_integer("max_bytes", max_bytes, 1)
    names = _names(variable)
    if names in (["M", "C", "K"], ["M", "D", "K"]):
        warnings.warn(
            f"variables are listed in ascending powers, so this is M + λ{names[1]} + λ²K; "
            f"the usual polynomial is {','.join(names[::-1])}",
            LinframeWarning,
            stacklevel=2,
        )
    if isinstance(path, str | bytes) or not isinstance(path, Sequence):
        return _from_file(path, names, max_bytes)
    if not path:
        raise InputError("the list of files is empty")
    if len(path) == 1:
        return _from_file(path[0], names, max_bytes)
    if names:
        raise InputError("a variable cannot be chosen when each coefficient has its own file")
    return _from_files(path, max_bytes)


def _names(variable: str | Sequence[str] | None) -> list[str]:
    if variable is None:
        return []
    listed = variable.split(",") if isinstance(variable, str) else variable
    if not isinstance(listed, Sequence) or not all(isinstance(name, str) for name in listed):
        raise InputTypeError(f"variable must be a name or a list of names, not {variable!r}")
    names = [name.strip() for name in listed]
    if not names or not all(names):
        raise InputError(f"a name is missing in the choice of variable, {variable!r}")
    return names


def _from_file(path: FilePath, names: list[str], max_bytes: int) -> MatrixPolynomial:
    with open_variables(path, max_bytes) as variables:
        parts = select(variables, names)
        _check_sizes(parts, max_bytes)
        if len(parts) == 1:
            return MatrixPolynomial(np.moveaxis(parts[0].dense(), parts[0].coefficient_axis, 0))
        return MatrixPolynomial([part.dense() for part in parts])


def _from_files(paths: Sequence[FilePath], max_bytes: int) -> MatrixPolynomial:
    # Two passes, so that every size is known first and only one file is open at a time.
    declared: list[tuple[str, Variable]] = []
    for path in paths:
        with open_variables(path, max_bytes) as variables:
            declared.append((str(path), _only_array(variables)))
    _check_sizes(check_matrices(declared), max_bytes)
    matrices: list[Array] = []
    for path in paths:
        with open_variables(path, max_bytes) as variables:
            matrices.append(_only_array(variables).dense())
    return MatrixPolynomial(matrices)


def _only_array(variables: Variables) -> Numbers:
    match list(variables.values()):
        case [Numbers() as array]:
            return array
    raise InputError("each file of a list must hold one matrix and nothing else")


def _check_sizes(parts: list[Numbers], max_bytes: int) -> None:
    if 0 in parts[0].shape:
        raise InputError(f"the coefficients are empty: found a {parts[0]}")
    check_size(f"the dense polynomial ({parts[0]})", dense_bytes(parts), max_bytes)
