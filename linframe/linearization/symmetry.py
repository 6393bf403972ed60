"""The symmetries that a matrix polynomial, and its linearization, can have."""

from typing import NamedTuple

import attrs
import numpy as np

from linframe.errors import InputError
from linframe.polynomial import MatrixPolynomial, PolynomialLike, as_polynomial
from linframe.support.arrays import EPS, Array, frobenius
from linframe.support.options import check_flag

# The relative distance to the structure that is put down to rounding.
ROUNDING = 64 * EPS


class _Rule(NamedTuple):
    sign: int
    alternating: bool = False
    reversing: bool = False


_RULES = {
    "symmetric": _Rule(1),
    "skew-symmetric": _Rule(-1),
    "even": _Rule(1, alternating=True),
    "odd": _Rule(-1, alternating=True),
    "palindromic": _Rule(1, reversing=True),
    "anti-palindromic": _Rule(-1, reversing=True),
}


@attrs.frozen
class Symmetry:
    """A structure of square polynomials that congruence, P → U P U^⋆, preserves.

    Parameters
    ----------
    kind
        ``"symmetric"`` (A_k^⋆ = A_k), ``"even"`` (A_k^⋆ = (−1)ᵏA_k) or ``"palindromic"``
        (A_k^⋆ = A_{d−k}); or, each with the opposite sign, ``"skew-symmetric"``, ``"odd"`` or
        ``"anti-palindromic"``.
    conjugate
        Whether ⋆ is the conjugate transpose rather than the transpose.
    """

    kind: str
    conjugate: bool = False

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in _RULES:
            raise InputError(f"unknown symmetry {self.kind!r}; choose from {', '.join(_RULES)}")
        check_flag("conjugate", self.conjugate)

    def __str__(self) -> str:
        return f"{'H' if self.conjugate else 'T'}-{self.kind}"

    def _star(self, matrix: Array) -> Array:
        """A^⋆, for a matrix A."""
        return matrix.T.conj() if self.conjugate and matrix.dtype.kind == "c" else matrix.T

    def project(self, polynomial: PolynomialLike) -> MatrixPolynomial:
        """The nearest polynomial with this structure, which it then has bit for bit."""
        polynomial = as_polynomial(polynomial)
        with np.errstate(over="ignore"):
            return polynomial._like(self._mean_with_image(polynomial.coefficients))

    def defect(self, polynomial: PolynomialLike) -> float:
        """The Frobenius distance to the nearest polynomial with this structure."""
        return frobenius(self._with_image(as_polynomial(polynomial).coefficients, sign=-1)) / 2

    def _require(self, polynomial: MatrixPolynomial, role: str) -> float:
        """Refuse a polynomial that lacks the structure by more than rounding; return its defect."""
        defect, size = self.defect(polynomial), polynomial.norm()
        if defect > ROUNDING * size:
            raise InputError(
                f"{role} is not {self}: its defect is {defect:.2e}, or {defect / size:.1e} of "
                "its norm. Use an unstructured linearization, or project with form.symmetry.project"
            )
        return defect

    def _mean_with_image(self, A: Array) -> Array:
        mean = self._with_image(A, sign=1)
        mean *= 0.5
        return mean

    def _with_image(self, A: Array, sign: int) -> Array:
        """A + sign·A', where A → A' is the involution that fixes structured polynomials."""
        if A.shape[1] != A.shape[2]:
            raise InputError(f"a {self} polynomial is square, not {A.shape[1]}×{A.shape[2]}")
        rule = _RULES[self.kind]
        total = np.empty(A.shape, A.dtype)
        for k, partner in enumerate(A[::-1] if rule.reversing else A):
            positive = sign * rule.sign * (-1 if rule.alternating and k % 2 else 1) > 0
            (np.add if positive else np.subtract)(A[k], self._star(partner), out=total[k])
        return total
