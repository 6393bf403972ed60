"""Exact arithmetic on complex numbers whose parts are Python integers, one by one or in arrays."""

from typing import Any, Self

import attrs
import numpy as np

from linframe.support.arrays import Array

_BIT_LENGTH = np.frompyfunc(int.bit_length, 1, 1)


@attrs.frozen(eq=False)
class Integers:
    """real + i·imag. Indexing, and the operators, work as they do for NumPy's arrays."""

    real: Any
    imag: Any

    @classmethod
    def of(cls, values: Array, bits: Array | int = 0) -> Self:
        """values·2^bits, rounded down."""
        parts = []
        for mantissas, exponents in map(np.frexp, (values.real, values.imag)):
            whole = np.asarray(np.ldexp(mantissas, 53), np.int64).astype(object)
            shifts = np.asarray(exponents - 53 + bits)
            parts.append(whole << shifts.clip(0).astype(object) >> (-shifts).clip(0).astype(object))
        return cls(*parts)

    def floats(self, bits: Array | int = 0) -> Array:
        """The numbers over 2^bits, correctly rounded."""
        up, down = (np.asarray(np.maximum(x, 0)).astype(object) for x in (-bits, bits))
        real, imag = (np.asarray((x << up) / (1 << down), float) for x in (self.real, self.imag))
        return np.asarray(real + 1j * imag)

    def logs(self) -> Array:
        """log₂ of the moduli, to within one; −inf for zero."""
        lengths = np.maximum(*(np.asarray(_BIT_LENGTH(x), float) for x in (self.real, self.imag)))
        return np.where(lengths > 0, lengths - 0.5, -np.inf)

    def __len__(self) -> int:
        return len(self.real)

    def __getitem__(self, index: Any) -> "Integers":
        return Integers(self.real[index], self.imag[index])

    def __setitem__(self, index: Any, other: "Integers") -> None:
        self.real[index], self.imag[index] = other.real, other.imag

    def __add__(self, other: "Integers") -> "Integers":
        return Integers(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Integers") -> "Integers":
        return Integers(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Integers | int") -> "Integers":
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return Integers(a * c - b * d, a * d + b * c)

    def __matmul__(self, other: "Integers") -> "Integers":
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return Integers(a @ c - b @ d, a @ d + b @ c)

    def __floordiv__(self, other: "Integers | int") -> "Integers":
        if np.any(other.imag):
            return self * Integers(other.real, -other.imag) // (other.real**2 + other.imag**2)
        return Integers(self.real // other.real, self.imag // other.real)

    def __lshift__(self, bits: Any) -> "Integers":
        return Integers(self.real << bits, self.imag << bits)

    def __rshift__(self, bits: Any) -> "Integers":
        return Integers(self.real >> bits, self.imag >> bits)


def determinant(M: Integers) -> Integers:
    """By Bareiss's elimination, in which every division is exact."""
    last, sign = Integers(1, 0), 1
    while len(M):
        if not len(rows := np.flatnonzero(M[:, 0].logs() > 0)):
            return Integers(0, 0)
        i = int(rows[0])
        top, rest, sign = M[i], M[np.arange(len(M)) != i], sign * (-1) ** i
        M, last = (rest[:, 1:] * top[0] - rest[:, :1] * top[1:]) // last, top[0]
    return last * sign


def null_space(M: Integers, bits: int, noise: int = 0) -> Integers:
    """Columns of size 2^bits, by elimination with complete pivoting.

    The last pivot counts as zero, and so do any below 2^noise.
    """
    if len(M) == 1 or (logs := M.logs()).max() < noise:
        return Integers.of(np.eye(len(M)), bits)
    i, j = divmod(int(logs.argmax()), len(M))
    rows, cols = (np.delete(np.arange(len(M)), k) for k in (i, j))
    pivots = (M[i, cols] << bits) // M[i, j]
    rest = null_space(M[np.ix_(rows, cols)] - (M[rows, j, None] * pivots >> bits), bits, noise)
    V = Integers.of(np.zeros((len(M), len(rest[0]))))
    V[cols], V[j] = rest, pivots @ rest * -1 >> bits
    return V
