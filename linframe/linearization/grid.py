"""A block layout at given block sizes: the bookkeeping between blocks and entries."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from linframe.arrays import Array, Mask
from linframe.linearization.layout import BlockLayout
from linframe.polynomial import Dimensions


class Axis:
    """The block rows, or the block columns, of a pencil.

    Standard block b covers ``blocks[b]`` in the pencil, with the factor ``signs[b]``. Entry by
    entry, standard position s is position ``index[s]`` in the pencil, with ``factors[s]``.
    """

    def __init__(
        self, sizes: Sequence[int], order: Sequence[int] | None, signs: Sequence[int] | None
    ) -> None:
        order = order or range(len(sizes))
        ends = dict(zip(order, accumulate(sizes[b] for b in order), strict=True))
        self.size = sum(sizes)
        self.blocks = [slice(ends[b] - size, ends[b]) for b, size in enumerate(sizes)]
        self.signs = signs or (1,) * len(sizes)
        self.index = np.concatenate([np.arange(part.start, part.stop) for part in self.blocks])
        self.factors = np.repeat(np.array(self.signs, float), sizes)
        self._inverse = np.argsort(self.index)
        self._permuted = list(order) != sorted(order)
        self._signed = -1 in self.signs

    def to_standard(self, array: Array, axis: int) -> Array:
        """Undo the order and the signs along axis −1 or −2. The argument is left as it is."""
        return self._rearranged(array, axis, self.index, self.factors)

    def from_standard(self, matrix: Array) -> Array:
        """The similarity that carries a square matrix from the standard order to the pencil's."""
        if not (self._permuted or self._signed):
            return matrix
        factors = self.factors[self._inverse]
        matrix = self._rearranged(matrix, -2, self._inverse, factors)
        return self._rearranged(matrix, -1, self._inverse, factors)

    def _rearranged(self, array: Array, axis: int, index: Array, factors: Array) -> Array:
        if self._permuted:
            array = array.take(index, axis)
        if self._signed:
            array = array * (factors if axis == -1 else factors[:, None])
        return array


class BlockGrid:
    """All that a block-Kronecker-shaped form can work out from the dimensions alone."""

    def __init__(self, layout: BlockLayout, dims: Dimensions) -> None:
        m, n, epsilon, eta = dims.rows, dims.cols, layout.epsilon, layout.eta
        self.layout = layout
        self.rows = Axis([m] * (eta + 1) + [n] * epsilon, layout.row_order, layout.row_signs)
        self.cols = Axis([n] * (epsilon + 1) + [m] * eta, layout.col_order, layout.col_signs)
        self.shape = (2, self.rows.size, self.cols.size)
        self._slots = [
            (c, self.rows.blocks[i], self.cols.blocks[j]) for c, i, j in layout.placement
        ]
        self._negated = [
            k
            for k, (_, i, j) in enumerate(layout.placement)
            if self.rows.signs[i] != self.cols.signs[j]
        ]
        # The entries −1 and λ of K₁, then of K₂ᵀ, in the standard arrangement.
        top, left = (eta + 1) * m, (epsilon + 1) * n
        s, t = np.arange(epsilon * n), np.arange(eta * m)
        counts = [len(s), len(s), len(t), len(t)]
        i = np.concatenate([top + s, top + s, t, t + m])
        j = np.concatenate([s, s + n, left + t, left + t])
        self._constants = (np.repeat([0, 1, 0, 1], counts), self.rows.index[i], self.cols.index[j])
        self._values = (
            np.repeat([-1, 1, -1, 1], counts) * self.rows.factors[i] * self.cols.factors[j]
        )

    def pencil(self, A: Array) -> Array:
        """The coefficients of the pencil, from those of the polynomial."""
        L = np.zeros(self.shape, A.dtype)
        L[self._constants] = self._values
        for slot, coefficient in zip(self._slots, A, strict=True):
            L[slot] = coefficient
        for k in self._negated:
            L[self._slots[k]] *= -1
        return L

    def polynomial(self, L: Array) -> Array:
        """The coefficients of the polynomial, from those of the pencil."""
        A = np.array([L[slot] for slot in self._slots])
        for k in self._negated:
            A[k] *= -1
        return A

    def mask(self) -> Mask:
        """True in the blocks that hold a coefficient."""
        mask = np.zeros(self.shape, bool)
        for slot in self._slots:
            mask[slot] = True
        return mask
