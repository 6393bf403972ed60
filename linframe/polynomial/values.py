"""Matrix polynomials and pencils, as immutable values."""

import cmath
from collections.abc import Sequence
from functools import lru_cache
from numbers import Number
from typing import Any, Self, TypeAlias

import attrs
import numpy as np

from linframe.errors import InputError, InputTypeError
from linframe.polynomial.coefficients import as_matrices, stack_coefficients
from linframe.support.arrays import Array, frobenius, read_only
from linframe.support.options import check_integer


@attrs.frozen(cache_hash=True)
class Dimensions:
    """The size and the grade of a matrix polynomial, each at least 1."""

    rows: int
    cols: int
    grade: int

    def __attrs_post_init__(self) -> None:
        for name in ("rows", "cols", "grade"):
            object.__setattr__(self, name, check_integer(name, getattr(self, name), 1))

    def __str__(self) -> str:
        return f"{self.rows}×{self.cols} of grade {self.grade}"


@lru_cache(maxsize=64)
def _dimensions(shape: tuple[int, int, int]) -> Dimensions:
    count, rows, cols = shape
    return Dimensions(rows, cols, count - 1)


def _convert(value: "PolynomialLike") -> Array:
    return value.coefficients if isinstance(value, MatrixPolynomial) else stack_coefficients(value)


@attrs.frozen(eq=False, repr=False)
class MatrixPolynomial:
    """P(λ) = A₀ + λA₁ + … + λᵈA_d, with m×n coefficients and d ≥ 1.

    Polynomials can be evaluated, ``P(z)``, compared, added, subtracted, and multiplied or
    divided by a number. A sum has the larger of the two grades.

    Parameters
    ----------
    coefficients
        ``[A0, ..., Ad]``, in ascending powers: array-likes, SciPy sparse matrices or numbers,
        or one array of shape (d+1, m, n). They are copied into a read-only dense array of that
        shape, float64 or complex128. Zero leading coefficients are kept.
    """

    coefficients: Array = attrs.field(converter=_convert)

    __array_ufunc__ = None  # Makes NumPy scalars defer to __rmul__.

    @classmethod
    def _adopt(cls, coefficients: Array) -> Self:
        """Wrap an array that the package has just computed, with no copy and no check."""
        value = object.__new__(cls)
        object.__setattr__(value, "coefficients", read_only(coefficients))
        return value

    @property
    def grade(self) -> int:
        """The number of coefficients, less one."""
        return len(self.coefficients) - 1

    @property
    def degree(self) -> int:
        """The highest power with a nonzero coefficient; −1 for the zero polynomial."""
        return next((k for k in range(self.grade, -1, -1) if self.coefficients[k].any()), -1)

    @property
    def shape(self) -> tuple[int, int]:
        """(m, n), the shape of each coefficient."""
        _, rows, cols = self.coefficients.shape
        return rows, cols

    @property
    def dims(self) -> Dimensions:
        """Rows, columns and grade."""
        return _dimensions(self.coefficients.shape)

    def norm(self) -> float:
        """The Frobenius norm over all coefficients."""
        return frobenius(self.coefficients)

    def with_grade(self, grade: int) -> "MatrixPolynomial":
        """The same polynomial, with zero leading coefficients added or dropped."""
        grade = check_integer("grade", grade, 1)
        if grade < self.degree:
            raise InputError(f"grade {grade} is below the polynomial's degree, {self.degree}")
        coefficients = np.zeros((grade + 1, *self.shape), self.coefficients.dtype)
        coefficients[: self.grade + 1] = self.coefficients[: grade + 1]
        return MatrixPolynomial._adopt(coefficients)

    def times_lambda_plus_one(self) -> "MatrixPolynomial":
        """(λ + 1)·P(λ), one grade higher. It is (anti-)palindromic if P is."""
        coefficients = self.with_grade(self.grade + 1).coefficients.copy()
        coefficients[1:] += self.coefficients
        return MatrixPolynomial(coefficients)

    def __call__(self, z: complex) -> Array:
        """The matrix P(z), for one finite number z."""
        z = _as_scalar(z, "the point of evaluation")
        value: Array = self.coefficients[-1]
        for coefficient in self.coefficients[-2::-1]:
            value = value * z + coefficient
        return value

    def __add__(self, other: "PolynomialLike") -> "MatrixPolynomial":
        other = as_polynomial(other)
        if other.shape != self.shape:
            raise InputError(f"cannot combine polynomials of shapes {self.shape} and {other.shape}")
        low, high = (other, self) if other.grade <= self.grade else (self, other)
        if low.grade < high.grade:
            low = low.with_grade(high.grade)
        return high._like(high.coefficients + low.coefficients)

    __radd__ = __add__

    def __neg__(self) -> Self:
        return self._adopt(-self.coefficients)

    def __sub__(self, other: "PolynomialLike") -> "MatrixPolynomial":
        return self + -as_polynomial(other)

    def __rsub__(self, other: "PolynomialLike") -> "MatrixPolynomial":
        return -self + other

    def __mul__(self, scalar: complex) -> Self:
        with np.errstate(over="ignore", invalid="ignore"):
            return self._like(self.coefficients * _as_scalar(scalar, "a factor"))

    __rmul__ = __mul__

    def __truediv__(self, scalar: complex) -> Self:
        if _as_scalar(scalar, "a divisor") == 0:
            raise InputError("cannot divide a polynomial by zero")
        with np.errstate(over="ignore", invalid="ignore"):
            return self._like(self.coefficients / _as_scalar(scalar, "a divisor"))

    def _like(self, coefficients: Array) -> Self:
        if not np.isfinite(frobenius(coefficients)):
            raise InputError("the result overflows float64")
        return self._adopt(coefficients)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MatrixPolynomial):
            return NotImplemented
        return np.array_equal(self.coefficients, other.coefficients)

    def __hash__(self) -> int:
        return hash((self.coefficients.shape, *self.coefficients[:, 0, 0].tolist()))

    def __reduce__(self) -> tuple[Any, ...]:
        # Unpickled arrays are writeable, so they have to be locked again.
        return type(self)._adopt, (self.coefficients,)

    def __repr__(self) -> str:
        name = type(self).__name__
        if self.coefficients.size <= 64:
            return f"{name}({self.coefficients.tolist()})"
        return f"<{name} {self.dims}, {self.coefficients.dtype}, norm {self.norm():.3g}>"


@attrs.frozen(eq=False, repr=False)
class Pencil(MatrixPolynomial):
    """A matrix polynomial of grade 1: ``Pencil([E0, E1])`` is E₀ + λE₁."""

    def __attrs_post_init__(self) -> None:
        if self.grade != 1:
            raise InputError(
                f"a pencil has 2 coefficients, [constant, leading], not {self.grade + 1}"
            )


PolynomialLike: TypeAlias = MatrixPolynomial | Sequence[Any] | Array


def adopt(coefficients: Array) -> MatrixPolynomial:
    """The polynomial of an array that the package has just computed: no copy and no check."""
    return MatrixPolynomial._adopt(coefficients)


def adopt_pencil(coefficients: Array) -> Pencil:
    """As ``adopt``, for a pencil."""
    return Pencil._adopt(coefficients)


def as_polynomial(value: PolynomialLike) -> MatrixPolynomial:
    """``value`` itself if it is a polynomial, and otherwise the polynomial that it lists."""
    return value if isinstance(value, MatrixPolynomial) else MatrixPolynomial(value)


def as_pencil(value: PolynomialLike) -> Pencil:
    """``value`` itself if it is a pencil, and otherwise the pencil that it lists."""
    return value if isinstance(value, Pencil) else Pencil(value)


def dimensions_of(value: PolynomialLike) -> Dimensions:
    """The dimensions of a polynomial, found without making sparse coefficients dense."""
    if isinstance(value, MatrixPolynomial):
        return value.dims
    matrices = as_matrices(value)
    return _dimensions((len(matrices), *matrices[0].shape))


def _as_scalar(value: Any, role: str) -> complex:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Number):
        raise InputTypeError(f"{role} must be one number, not {type(value).__name__}")
    try:
        number = complex(value)  # type: ignore[call-overload]
    except OverflowError:
        raise InputError(f"{role} is beyond the range of float64") from None
    if not cmath.isfinite(number):
        raise InputError(f"{role} must be finite, not {value}")
    return (
        complex(number) if isinstance(value, complex | np.complexfloating) else float(number.real)
    )
