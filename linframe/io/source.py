"""A polynomial in one file or in several: first known by its headers, and then read."""

import math
import mmap
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from itertools import starmap
from numbers import Integral
from typing import Any, TypeAlias

import attrs
import numpy as np
from scipy.sparse import csc_array

from linframe.archive.formats import POLYNOMIALS, VERSION_KEY, read_basis, read_stack, stack_shape
from linframe.errors import InputError, InputTypeError, Remedy
from linframe.io.choice import Choice, Term, listed
from linframe.io.formats import one_line, open_file
from linframe.io.naming import ZERO
from linframe.io.pages import doubt_axis
from linframe.io.reductions import SavedVariables
from linframe.io.selection import select
from linframe.io.variables import Numbers, Variables, check_size, dense_bytes, shorten, stored_bytes
from linframe.polynomial import MONOMIAL, Basis, Dimensions, MatrixPolynomial, adopt
from linframe.polynomial.coefficients import tidied
from linframe.support.arrays import Array, frobenius
from linframe.support.atomic import FilePath
from linframe.support.options import check_integer

Paths: TypeAlias = FilePath | Sequence[FilePath | int]
Names: TypeAlias = str | Sequence[str] | None


@attrs.frozen
class Source:
    """A polynomial whose values have not been read."""

    dims: Dimensions
    choice: Choice
    origin: str
    max_bytes: int
    reading: Callable[[], AbstractContextManager[None]] = nullcontext

    def dense(self) -> MatrixPolynomial:
        """Read the polynomial."""
        parts = self.choice.parts
        with self.reading():
            what, is_sparse = f"the dense polynomial ({parts[0]})", parts[0].entries is not None
            check_size(what, dense_bytes(parts), self.max_bytes, is_sparse=is_sparse)
            if all(part.entries is not None for part in parts):
                return _scattered(list(starmap(_compressed, enumerate(self._read()))), self.dims)
            return MatrixPolynomial(self._read(), basis=self.dims.basis)

    def sparse(self) -> list[Any]:
        """Read the coefficients as sparse matrices."""
        with self.reading():
            if self.dims.basis != MONOMIAL:
                raise InputError(
                    f"the coefficients are in the basis {self.dims.basis}, which a list of sparse "
                    "matrices would lose",
                    remedy=Remedy("Leave out sparse=True", shell="Leave out --count and --near"),
                )
            size = sum(map(stored_bytes, self.choice.parts))
            check_size("the stored coefficients", size, self.max_bytes)
            return list(starmap(_compressed, enumerate(self._read())))

    def _read(self) -> Array | list[Any]:
        first = self.choice.parts[0]
        if self.choice.is_stacked:
            return np.moveaxis(first.dense(), first.coefficient_axis, 0)
        return [part.values() for part in self.choice.parts]

    def __str__(self) -> str:
        dims, left_out = self.dims, self.choice.left_out
        is_monomial = dims.basis == MONOMIAL
        formula = self.choice.formula() if is_monomial else self.choice.formula("φ")
        return one_line(
            f"{formula}, {dims.rows}×{dims.cols}, from {self.origin}"
            + ("" if is_monomial else f", in the basis {dims.basis}")
            + (f", without {shorten(left_out)}" if left_out else "")
        )


def _compressed(k: int, values: Any) -> Any:
    return tidied(k, csc_array(values.reshape(1, 1) if values.shape == () else values))


def _scattered(matrices: list[Any], dims: Dimensions) -> MatrixPolynomial:
    """Finite sparse coefficients as a dense polynomial, whose zeros take no memory until used.

    So one that is too large for a solver costs little before it is refused. ``numpy.zeros`` would
    ask for huge pages, and a diagonal touches every one of those.
    """
    values = np.concatenate([matrix.data for matrix in matrices])
    if not np.isfinite(frobenius(values)):
        raise InputError("the norm of the coefficients overflows float64; scale them down")
    shape = (len(matrices), dims.rows, dims.cols)
    try:
        memory = mmap.mmap(-1, math.prod(shape) * values.itemsize, access=mmap.ACCESS_COPY)
    except (OSError, OverflowError) as error:
        raise InputError(f"dense coefficients of shape {shape} do not fit in memory") from error
    stack: Array = np.ndarray(shape, values.dtype, memory)
    for page, matrix in zip(stack, matrices, strict=True):
        entries = matrix.tocoo()
        page[entries.row, entries.col] = entries.data
    return adopt(stack, dims.basis)


@contextmanager
def open_source(
    path: Paths,
    variable: Names,
    max_bytes: int,
    *,
    basis: Basis | None = None,
    flag: str = "--variable",
) -> Iterator[Source]:
    """Find the polynomial, as ``load_polynomial`` describes. It can be read inside the block.

    ``basis`` is that of the coefficients, and ``flag`` is how the command line gives ``variable``.
    """
    max_bytes, names = check_integer("max_bytes", max_bytes, 1), _names(variable)
    paths: Sequence[Any] = (
        [path] if isinstance(path, str | bytes) or not isinstance(path, Sequence) else path
    )
    if not paths:
        raise InputError("the list of files is empty")
    if len(paths) > 1:
        if names:
            raise InputError("a variable cannot be chosen when each coefficient has its own file")
        given = [_file_name(item) for item in paths]
        choice = listed(given, partial(_file_terms, max_bytes), " ")
        dims = attrs.evolve(choice.dims, basis=basis or MONOMIAL)
        yield Source(dims, choice, "separate files", max_bytes)
        return
    with open_file(paths[0], max_bytes) as file:
        with file.reading():
            variables, is_saved = file.variables, VERSION_KEY in file.variables
            if is_saved:
                variables, basis = _of_reduction(variables, basis, max_bytes)
            choice = select(variables, names, flag)
            dims = attrs.evolve(choice.dims, basis=basis or MONOMIAL)
            if choice.is_stacked and not is_saved:
                choice = attrs.evolve(choice, doubts=doubt_axis(choice.names[0], choice.parts[0]))
        for doubt in choice.doubts:
            doubt.add_context(one_line(str(file.path)))
        yield Source(dims, choice, str(file.path), max_bytes, file.reading)


def _names(variable: Names) -> list[str]:
    if variable is None:
        return []
    given = variable.split(",") if isinstance(variable, str) else variable
    if not isinstance(given, Sequence) or not all(isinstance(name, str) for name in given):
        raise InputTypeError(f"variable must be a name or a list of names, not {variable!r}")
    names = [name.strip() for name in given]
    if not names or not all(names):
        raise InputError(f"a name is missing in the choice of variable, {variable!r}")
    return names


def _of_reduction(
    variables: Variables, basis: Basis | None, max_bytes: int
) -> tuple[Variables, Basis]:
    """The variables of a saved reduction, with its polynomials under their names, and its basis."""
    saved = SavedVariables(variables, max_bytes)
    own = read_basis(saved)
    if basis is not None and basis != own:
        raise InputError(f"it is saved in the basis {own}, not {basis}")
    if own == MONOMIAL:
        return variables, own
    # Only the two polynomials are in that basis. Whether they are complex shows when they are read.
    return {
        name: Numbers(stack_shape(saved, name), False, partial(read_stack, saved, name, own), 0)
        for name in POLYNOMIALS
    }, own


class _Zero(str):
    """The number 0 in a list of files, which is never the name of one."""


def _file_name(item: Any) -> str:
    if isinstance(item, Integral) and not isinstance(item, bool) and item == 0:
        return _Zero(ZERO)
    if not isinstance(item, str | os.PathLike):
        raise InputTypeError(f"path must be a string or a Path, not {type(item).__name__}")
    return os.fsdecode(item)


def file_terms(name: str) -> list[str]:
    """The files in a sum such as C.mtx+G.mtx, and none for 0; unless a file has the very name."""
    if isinstance(name, _Zero) or (name == ZERO and not os.path.isfile(name)):
        return []
    is_sum = not os.path.exists(name) and any(map(os.path.isfile, name.split("+")))
    return name.split("+") if is_sum else [name]


def _file_terms(max_bytes: int, power: int, name: str) -> list[Term]:
    # Each file is opened twice, so that every size is known first and only one is open at a time.
    terms = []
    for path in file_terms(name):
        with _only_array(path, max_bytes) as array:
            read = partial(_values, path, max_bytes)
            terms.append(Term(power, path, attrs.evolve(array, read=read)))
    return terms


def _values(path: str, max_bytes: int) -> Any:
    with _only_array(path, max_bytes) as array:
        return array.values()


@contextmanager
def _only_array(path: str, max_bytes: int) -> Iterator[Numbers]:
    with open_file(path, max_bytes) as file, file.reading():
        match list(file.variables.values()):
            case [Numbers() as array]:
                yield array
            case _:
                raise InputError("each file of a list must hold one matrix and nothing else")
