"""Entrywise arithmetic in about twice the working precision, for real and complex arrays."""

from typing import NamedTuple

import numpy as np

from linframe.support.arrays import Array


class Doubled(NamedTuple):
    """The unevaluated sum high + low. Entries must stay below 1e290 in magnitude."""

    high: Array
    low: Array

    def plus(self, other: "Doubled") -> "Doubled":
        """The sum, to 1e-32 of the terms."""
        high, low = two_sum(self.high, other.high)
        return two_sum(high, low + (self.low + other.low))

    def times(self, other: "Doubled") -> "Doubled":
        """The product, to 1e-31 of its magnitude."""
        high, low = two_product(self.high, other.high)
        return two_sum(high, low + (self.high * other.low + self.low * other.high))


def two_sum(a: Array, b: Array) -> Doubled:
    """a + b exactly (Knuth)."""
    total = a + b
    part = total - a
    return Doubled(total, (a - (total - part)) + (b - part))


def two_product(a: Array, b: Array) -> Doubled:
    """a·b: exactly (Dekker) if a factor is real, and otherwise to 1e-32 of its magnitude."""
    if np.iscomplexobj(a) and np.iscomplexobj(b):
        straight, turned = two_product(a, b.real), two_product(1j * a, b.imag)
        high, low = two_sum(straight.high, turned.high)
        return Doubled(high, low + (straight.low + turned.low))
    product = a * b
    (a1, a2), (b1, b2) = _halves(a), _halves(b)
    return Doubled(product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2)


def _halves(a: Array) -> tuple[Array, Array]:
    """Two terms of at most 26 bits each (Veltkamp)."""
    large = a * 134217729.0
    first = large - (large - a)
    return first, a - first
