"""From what users pass as coefficients to one checked (d+1, m, n) array."""

from numbers import Complex, Number, Real
from os import PathLike
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from linframe.errors import InputError, InputTypeError
from linframe.support.arrays import Array, frobenius, read_only


def as_matrices(value: Any) -> list[Any]:
    """Two or more numeric matrices of one shape. Sparse ones stay so, and arrays are not copied.

    A bare 0 becomes a zero matrix, which is sparse if any other is.
    """
    if _is_one_matrix(value):
        raise InputError(
            f"got one matrix of shape {np.shape(value)}; expected a list of coefficients "
            "[A0, ..., Ad] or an array of shape (d+1, m, n)"
        )
    if not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 1) == 0:
        raise InputTypeError(
            "expected a list of coefficients [A0, ..., Ad] or an array of shape (d+1, m, n), "
            f"not {type(value).__name__}"
            + ("; lf.load_polynomial reads files" if isinstance(value, str | PathLike) else "")
        )
    cell = isinstance(value, np.ndarray) and value.ndim == 2 and 1 in value.shape
    if cell:
        value = np.ravel(value)  # A MATLAB cell array, as scipy.io.loadmat returns it.
    matrices = [_as_matrix(item, k) for k, item in enumerate(value)]
    if not matrices:
        raise InputError("the list of coefficients is empty; at least two are needed")
    if len(matrices) == 1:
        raise InputError(
            "got one coefficient, a polynomial of grade 0; the grade must be at least 1"
        )
    expected = matrices[0].shape
    for matrix in matrices:
        if matrix.shape != expected:
            # MATLAB has no scalars but its 1×1 matrices.
            return _with_zeros(matrices, [cell or np.ndim(item) == 0 for item in value])
    if 0 in expected:
        raise InputError(f"the coefficients are empty: their shape is {expected}")
    return matrices


def _with_zeros(matrices: list[Any], bare: list[bool]) -> list[Any]:
    """Matrices whose shapes differ, if that is only because some are a bare 0."""
    proper = {
        k: matrix
        for k, matrix in enumerate(matrices)
        if not (bare[k] and matrix.shape == (1, 1) and matrix.sum() == 0)
    }
    first, expected = next((k, matrix.shape) for k, matrix in proper.items())
    for k, matrix in proper.items():
        if matrix.shape != expected:
            raise InputError(
                f"coefficient {k} has shape {matrix.shape}; expected {expected}, "
                f"the shape of coefficient {first}"
            )
    sparse = any(issparse(matrix) for matrix in proper.values())
    zero = csr_array(expected) if sparse else np.zeros(expected)
    return as_matrices([proper.get(k, zero) for k in range(len(matrices))])


def stack_coefficients(value: Any) -> Array:
    """A new read-only float64 or complex128 array of finite coefficients."""
    matrices = as_matrices(value)
    dtype = _common_type(matrices)
    shape = (len(matrices), *matrices[0].shape)
    try:
        stack = np.empty(shape, dtype)
    except (MemoryError, ValueError) as error:
        raise InputError(
            f"dense coefficients of shape {shape} are too large for this machine's memory"
        ) from error
    for k, matrix in enumerate(matrices):
        stack[k] = matrix if isinstance(matrix, np.ndarray) else matrix.astype(dtype).toarray()
    if not np.isfinite(frobenius(stack)):
        _refuse_nonfinite(stack)
    return read_only(stack)


def sparse_coefficients(value: Any) -> list[Any] | None:
    """New CSR arrays of finite float64 or complex128 entries, or None if none is given sparse."""
    if not isinstance(value, list | tuple | np.ndarray):
        return None
    matrices = as_matrices(value)
    if not any(map(issparse, matrices)):
        return None
    dtype = _common_type(matrices)
    return [tidied(k, csr_array(matrix.astype(dtype))) for k, matrix in enumerate(matrices)]


def tidied(k: int, matrix: Any) -> Any:
    """Coefficient k, in CSR or CSC format, with each entry stored once and checked to be finite."""
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        stored = matrix.tocoo()
        bad = np.flatnonzero(~np.isfinite(stored.data))[0]
        raise _nonfinite(k, stored.row[bad], stored.col[bad], stored.data[bad])
    return matrix


def _common_type(matrices: list[Any]) -> type[np.inexact[Any]]:
    return np.complex128 if any(matrix.dtype.kind == "c" for matrix in matrices) else np.float64


def _is_one_matrix(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 2 and value.dtype != object
    return issparse(value)


def _as_matrix(item: Any, k: int) -> Any:
    if np.ma.is_masked(item):
        raise InputError(f"coefficient {k} has masked entries; fill them first")
    if item is None:
        raise InputTypeError(
            f"coefficient {k} must hold numbers, not None", remedy="Write 0 for a zero coefficient"
        )
    try:
        matrix: Any = item if issparse(item) else np.asarray(item)
    except ValueError as error:
        raise InputError(f"coefficient {k} is ragged: its rows differ in length") from error
    if matrix.dtype == object and all(isinstance(entry, Number) for entry in matrix.flat):
        matrix = _from_python_numbers(matrix, k)
    if matrix.dtype.kind not in "biufc":
        raise InputTypeError(f"coefficient {k} must hold numbers, not {matrix.dtype.name} values")
    if matrix.ndim == 0:
        return matrix.reshape(1, 1)
    if matrix.ndim != 2:
        raise InputError(
            f"coefficient {k} has shape {matrix.shape}; expected a matrix, with two axes"
        )
    return matrix


def _from_python_numbers(matrix: Array, k: int) -> Array:
    imaginary = any(isinstance(x, Complex) and not isinstance(x, Real) for x in matrix.flat)
    try:
        return matrix.astype(complex if imaginary else float)
    except OverflowError as error:
        raise InputError(f"coefficient {k} has an entry beyond the range of float64") from error


def _refuse_nonfinite(stack: Array) -> None:
    bad = np.argwhere(~np.isfinite(stack))
    if len(bad) == 0:
        raise InputError("the norm of the coefficients overflows float64; scale them down")
    k, row, col = bad[0]
    raise _nonfinite(k, row, col, stack[k, row, col])


def _nonfinite(k: int, row: int, col: int, entry: complex) -> InputError:
    kind = "NaN" if np.isnan(entry) else "Inf"
    return InputError(f"coefficient {k} has {kind} at ({row}, {col}); all entries must be finite")
