"""One implementation for all the forms that are block-Kronecker pencils in some order."""

from abc import abstractmethod
from functools import lru_cache

import numpy as np

from linframe.errors import ContractError
from linframe.linearization.base import (
    IndexShifts,
    Linearization,
    checked_columns,
    is_value,
    unit_columns,
)
from linframe.linearization.grid import Axis, BlockGrid
from linframe.linearization.layout import BlockLayout
from linframe.linearization.substitution import solve_step
from linframe.polynomial import (
    Dimensions,
    MatrixPolynomial,
    Pencil,
    PolynomialLike,
    adopt,
    adopt_pencil,
    as_polynomial,
)
from linframe.support.arrays import Array, Mask


class KroneckerLinearization(Linearization):
    """A form that is described by a ``BlockLayout``.

    A subclass sets ``name`` and writes ``layout``. It gets the three required methods, the
    direct step, the index shifts and eigenvector recovery. A subclass that changes the pencil in
    any other way must derive from ``Linearization`` instead.
    """

    scalable: bool | None = True

    @abstractmethod
    def layout(self, grade: int) -> BlockLayout:
        """The layout for this grade. Raise ``InputError`` if the options do not fit it."""

    def check_dimensions(self, dims: Dimensions) -> None:
        checked_layout(self, dims.grade)

    def pencil_shape(self, dims: Dimensions) -> tuple[int, int]:
        layout = checked_layout(self, dims.grade)
        border = layout.eta * dims.rows + layout.epsilon * dims.cols
        return dims.rows + border, dims.cols + border

    def build(self, polynomial: PolynomialLike) -> Pencil:
        P = self.check_polynomial(polynomial)
        return adopt_pencil(self._grid(P.dims).pencil(P.coefficients))

    def structure_mask(self, dims: Dimensions) -> Mask:
        return self._grid(dims).mask()

    def extract(self, pencil: PolynomialLike, dims: Dimensions) -> MatrixPolynomial:
        pencil = self.check_pencil(pencil, dims)
        return adopt(self._grid(dims).polynomial(pencil.coefficients))

    def direct_step(self, polynomial: PolynomialLike, error: PolynomialLike) -> tuple[Array, Array]:
        P = as_polynomial(polynomial)
        E = self.check_pencil(error, P.dims)
        return layout_step(self._grid(P.dims), P.coefficients, E.coefficients)

    def index_shifts(self, dims: Dimensions) -> IndexShifts:
        layout = checked_layout(self, dims.grade)
        return IndexShifts(left=layout.eta, right=layout.epsilon)

    def right_eigenvectors(self, vectors: Array, eigenvalues: Array, dims: Dimensions) -> Array:
        grid = self._grid(dims)
        return _best_blocks(vectors, eigenvalues, grid.cols, grid.layout.epsilon)

    def left_eigenvectors(self, vectors: Array, eigenvalues: Array, dims: Dimensions) -> Array:
        grid = self._grid(dims)
        return _best_blocks(vectors, eigenvalues, grid.rows, grid.layout.eta)

    def _grid(self, dims: Dimensions) -> BlockGrid:
        return _remembered_grid(checked_layout(self, dims.grade), dims)


def layout_step(grid: BlockGrid, A: Array, E: Array) -> tuple[Array, Array]:
    """The direct step, for the coefficients of a polynomial and a pencil that fit the grid."""
    X, Y = solve_step(grid.layout, A, grid.to_standard(E))
    return grid.cols.from_standard(X), grid.rows.from_standard(Y)


def checked_layout(form: KroneckerLinearization, grade: int) -> BlockLayout:
    """The form's layout, if it is one of this grade."""
    return (_remembered_layout if is_value(form) else _layout)(form, grade)


def _layout(form: KroneckerLinearization, grade: int) -> BlockLayout:
    layout = form.layout(grade)
    if not isinstance(layout, BlockLayout) or layout.grade != grade:
        raise ContractError(f"{form}: layout({grade}) must give a BlockLayout of that grade")
    return layout


_remembered_layout = lru_cache(maxsize=64)(_layout)
_remembered_grid = lru_cache(maxsize=64)(BlockGrid)


def _best_blocks(vectors: Array, eigenvalues: Array, axis: Axis, last: int) -> Array:
    """Standard blocks 0, …, last hold λ^last·x, …, λx, x: take the larger of the two ends."""
    vectors, large = checked_columns(vectors, eigenvalues, axis.size), np.abs(eigenvalues) > 1
    return unit_columns(np.where(large, vectors[axis.blocks[0]], vectors[axis.blocks[last]]))
