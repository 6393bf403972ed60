"""A block layout at given block sizes: the bookkeeping between blocks and entries."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from linframe.linearization.layout import BlockLayout, terms_of
from linframe.polynomial import Dimensions
from linframe.support.arrays import Array, Mask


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
        self.permuted = list(order) != sorted(order)
        self.negated = [
            part for part, sign in zip(self.blocks, self.signs, strict=True) if sign < 0
        ]

    def from_standard(self, matrix: Array) -> Array:
        """Carry a square matrix from the standard order to the pencil's. It may be overwritten."""
        if self.permuted:
            matrix = matrix.take(self._inverse, 0).take(self._inverse, 1)
        for part in self.negated:
            matrix[part] *= -1
            matrix[:, part] *= -1
        return matrix


class BlockGrid:
    """All that a block-Kronecker-shaped form can work out from the dimensions alone."""

    def __init__(self, layout: BlockLayout, dims: Dimensions) -> None:
        m, n, epsilon, eta = dims.rows, dims.cols, layout.epsilon, layout.eta
        self.layout = layout
        self.rows = Axis([m] * (eta + 1) + [n] * epsilon, layout.row_order, layout.row_signs)
        self.cols = Axis([n] * (epsilon + 1) + [m] * eta, layout.col_order, layout.col_signs)
        self.shape = (2, self.rows.size, self.cols.size)
        self._spread, self._block = layout.spread, (m, n)
        # Each term as (k, its block, its factor); each block as the antidiagonal it lies on.
        self._terms, self._antidiagonals = [], {}
        for k, c, i, j, weight in terms_of(layout):
            slot = c, self.rows.blocks[i], self.cols.blocks[j]
            sign = self.rows.signs[i] * self.cols.signs[j]
            self._terms.append((k, slot, sign * weight))
            self._antidiagonals[c, i, j] = layout.grade - 1 + c - i - j, slot, sign
        # The entries −1 and λ of K₁, then of K₂ᵀ, in the standard arrangement.
        top, left = (eta + 1) * m, (epsilon + 1) * n
        s, t = np.arange(epsilon * n), np.arange(eta * m)
        counts = [len(s), len(s), len(t), len(t)]
        down = np.concatenate([top + s, top + s, t, t + m])
        across = np.concatenate([s, s + n, left + t, left + t])
        self._constants = (
            np.repeat([0, 1, 0, 1], counts),
            self.rows.index[down],
            self.cols.index[across],
        )
        self._values = (
            np.repeat([-1, 1, -1, 1], counts) * self.rows.factors[down] * self.cols.factors[across]
        )

    def pencil(self, A: Array, *, constants: bool = True) -> Array:
        """The coefficients of the pencil, from those of the polynomial."""
        L = np.zeros(self.shape, A.dtype)
        if constants:
            L[self._constants] = self._values
        for k, slot, factor in self._terms:
            if self._spread:
                L[slot] += factor * A[k]
            else:
                L[slot] = A[k] if factor > 0 else -A[k]
        return L

    def polynomial(self, L: Array) -> Array:
        """The coefficients of the polynomial: the sums of the masked blocks along antidiagonals."""
        blocks = self._antidiagonals.values()
        if not self._spread:
            return np.array([L[slot] if sign > 0 else -L[slot] for _, slot, sign in blocks])
        A = np.zeros((self.layout.grade + 1, *self._block), L.dtype)
        for k, slot, sign in blocks:
            A[k] += sign * L[slot]
        return A

    def to_standard(self, L: Array) -> Array:
        """The coefficients of a pencil, with the order and the signs of its blocks undone."""
        if self.rows.negated or self.cols.negated:
            L = L.copy()
        for part in self.rows.negated:
            L[:, part] *= -1
        for part in self.cols.negated:
            L[:, :, part] *= -1
        for axis, lines in ((1, self.rows), (2, self.cols)):
            L = L.take(lines.index, axis) if lines.permuted else L
        return L

    def mask(self) -> Mask:
        """True in the blocks that hold a coefficient."""
        mask = np.zeros(self.shape, bool)
        for _, slot, _ in self._terms:
            mask[slot] = True
        return mask
