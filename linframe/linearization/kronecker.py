"""One implementation for all the forms that are block-Kronecker pencils in some order."""

from abc import abstractmethod
from functools import lru_cache

import numpy as np

from linframe.errors import ContractError, InputError
from linframe.linearization.base import IndexShifts, Linearization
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
    as_pencil,
    as_polynomial,
)
from linframe.support.arrays import Array, Mask


class KroneckerLinearization(Linearization):
    """A form that is described by a ``BlockLayout``.

    A subclass sets ``name`` and writes ``layout``. It gets the three required methods, the
    direct step, the index shifts and eigenvector recovery. A subclass that changes the pencil in
    any other way must derive from ``Linearization`` instead.
    """

    @abstractmethod
    def layout(self, grade: int) -> BlockLayout:
        """The layout for this grade. Raise ``InputError`` if the options do not fit it."""

    def check_dimensions(self, dims: Dimensions) -> None:
        self._layout(dims.grade)

    def pencil_shape(self, dims: Dimensions) -> tuple[int, int]:
        layout = self._layout(dims.grade)
        border = layout.eta * dims.rows + layout.epsilon * dims.cols
        return dims.rows + border, dims.cols + border

    def build(self, polynomial: PolynomialLike) -> Pencil:
        polynomial = as_polynomial(polynomial)
        grid = self._grid(polynomial.dims)
        self._require_symmetry(polynomial)
        return adopt_pencil(grid.pencil(polynomial.coefficients))

    def structure_mask(self, dims: Dimensions) -> Mask:
        return self._grid(dims).mask()

    def extract(self, pencil: PolynomialLike, dims: Dimensions) -> MatrixPolynomial:
        grid = self._grid(dims)
        return adopt(grid.polynomial(_fitting(pencil, grid)))

    def direct_step(self, polynomial: PolynomialLike, error: PolynomialLike) -> tuple[Array, Array]:
        polynomial = as_polynomial(polynomial)
        grid = self._grid(polynomial.dims)
        E = grid.to_standard(_fitting(error, grid))
        X, Y = solve_step(grid.layout, polynomial.coefficients, E)
        return grid.cols.from_standard(X), grid.rows.from_standard(Y)

    def index_shifts(self, dims: Dimensions) -> IndexShifts:
        layout = self._layout(dims.grade)
        return IndexShifts(left=layout.eta, right=layout.epsilon)

    def right_eigenvectors(self, vectors: Array, eigenvalues: Array, dims: Dimensions) -> Array:
        grid = self._grid(dims)
        return _best_blocks(vectors, eigenvalues, grid.cols, grid.layout.epsilon)

    def left_eigenvectors(self, vectors: Array, eigenvalues: Array, dims: Dimensions) -> Array:
        grid = self._grid(dims)
        return _best_blocks(vectors, eigenvalues, grid.rows, grid.layout.eta)

    def _layout(self, grade: int) -> BlockLayout:
        # Only a frozen attrs class is sure not to change, and to compare all its options.
        if "__attrs_attrs__" in vars(type(self)) and type(self).__setattr__ is _REFUSE_ASSIGNMENT:
            try:
                hash(self)
            except TypeError:
                pass
            else:
                return _remembered_layout(self, grade)
        return _checked_layout(self, grade)

    def _grid(self, dims: Dimensions) -> BlockGrid:
        return _remembered_grid(self._layout(dims.grade), dims)


def _checked_layout(form: KroneckerLinearization, grade: int) -> BlockLayout:
    layout = form.layout(grade)
    if not isinstance(layout, BlockLayout) or layout.grade != grade:
        raise ContractError(f"{form}: layout({grade}) must give a BlockLayout of that grade")
    return layout


_REFUSE_ASSIGNMENT: object = BlockLayout.__setattr__  # Shared by all frozen attrs classes.
_remembered_layout = lru_cache(maxsize=64)(_checked_layout)
_remembered_grid = lru_cache(maxsize=64)(BlockGrid)


def _fitting(pencil: PolynomialLike, grid: BlockGrid) -> Array:
    pencil = as_pencil(pencil)
    if pencil.shape != grid.shape[1:]:
        raise InputError(f"the pencil has shape {pencil.shape}; expected {grid.shape[1:]}")
    return pencil.coefficients


def _best_blocks(vectors: Array, eigenvalues: Array, axis: Axis, last: int) -> Array:
    """Standard blocks 0, …, last hold λ^last·x, …, λx, x: take the larger of the two ends."""
    vectors, eigenvalues = np.asarray(vectors), np.asarray(eigenvalues)
    if eigenvalues.ndim != 1 or vectors.shape != (axis.size, len(eigenvalues)):
        raise InputError(
            f"expected one column of length {axis.size} for each eigenvalue, not vectors of "
            f"shape {vectors.shape} for eigenvalues of shape {eigenvalues.shape}"
        )
    blocks = np.where(abs(eigenvalues) > 1, vectors[axis.blocks[0]], vectors[axis.blocks[last]])
    norms = np.linalg.norm(blocks, axis=0)
    if not norms.all():
        raise InputError(f"column {norms.argmin()} is not an eigenvector for its eigenvalue")
    unit: Array = blocks / norms
    return unit
