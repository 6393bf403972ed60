"""The symmetries that a matrix polynomial, and its linearization, can have."""

from typing import NamedTuple

import attrs
import numpy as np

from linframe.errors import InputError, Remedy
from linframe.polynomial import (
    MONOMIAL,
    Dimensions,
    MatrixPolynomial,
    Pencil,
    PolynomialLike,
    adopt,
    adopt_pencil,
    as_polynomial,
)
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
        ``"anti-palindromic"``. Palindromic structure needs monomials, and even or odd structure
        a basis of even and odd functions in turn, such as Chebyshev's on (−a, a).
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

    def project(self, polynomial: PolynomialLike) -> MatrixPolynomial:
        """The nearest polynomial with this structure, which it then has bit for bit."""
        P = self._readable(polynomial)
        with np.errstate(over="ignore"):
            mean = symmetrized(self, P.coefficients)
        if not np.isfinite(frobenius(mean)):
            raise InputError("the result overflows float64")
        return adopt_pencil(mean) if isinstance(P, Pencil) else adopt(mean, P.basis)

    def defect(self, polynomial: PolynomialLike) -> float:
        """The Frobenius distance to the nearest polynomial with this structure."""
        return frobenius(_with_image(self, self._readable(polynomial).coefficients, sign=-1)) / 2

    def _readable(self, polynomial: PolynomialLike) -> MatrixPolynomial:
        P = as_polynomial(polynomial)
        if not shows_in(self, P.dims):
            raise InputError(
                f"the coefficients in {P.basis!r} do not show whether a polynomial is {self}",
                remedy="Convert it with P.to_basis(lf.bases.Monomial())",
            )
        return P


def shows_in(symmetry: Symmetry, dims: Dimensions) -> bool:
    """Whether the structure puts the same conditions on coefficients in this basis as on λᵏ's."""
    rule, basis, d = _RULES[symmetry.kind], dims.basis, dims.grade
    if basis is MONOMIAL:
        return True
    if rule.reversing or (symmetry.conjugate and not basis.is_real(d)):
        return False
    if not rule.alternating:
        return True
    ahead, behind = basis.values(basis.disc(d)[1] * np.array([0.6738, -0.6738]), d).T
    return np.allclose(ahead, (-1) ** np.arange(d + 1) * behind, rtol=ROUNDING, atol=0)


def star(symmetry: Symmetry, matrix: Array) -> Array:
    """A^⋆, for a matrix A."""
    return matrix.T.conj() if symmetry.conjugate and matrix.dtype.kind == "c" else matrix.T


def symmetrized(symmetry: Symmetry, A: Array) -> Array:
    """``Symmetry.project``, for an array of coefficients."""
    mean = _with_image(symmetry, A, sign=1)
    mean *= 0.5
    return mean


def require_symmetry(symmetry: Symmetry | None, polynomial: MatrixPolynomial, role: str) -> float:
    """Refuse a polynomial that lacks the structure by more than rounding; return its defect."""
    if symmetry is None:
        return 0.0
    defect, size = symmetry.defect(polynomial), polynomial.norm()
    if defect > ROUNDING * size:
        raise InputError(
            f"{role} is not {symmetry}: its defect is {defect:.2e}, or {defect / size:.1e} of "
            "its norm",
            remedy=Remedy(
                "Use an unstructured linearization, or project with form.symmetry.project",
                shell="Use an unstructured linearization",
            ),
        )
    return defect


def _with_image(symmetry: Symmetry, A: Array, sign: int) -> Array:
    """A + sign·A', where A → A' is the involution that fixes structured polynomials."""
    if A.shape[1] != A.shape[2]:
        raise InputError(f"a {symmetry} polynomial is square, not {A.shape[1]}×{A.shape[2]}")
    rule = _RULES[symmetry.kind]
    total = np.empty(A.shape, A.dtype)
    for k, partner in enumerate(A[::-1] if rule.reversing else A):
        positive = sign * rule.sign * (-1 if rule.alternating and k % 2 else 1) > 0
        (np.add if positive else np.subtract)(A[k], star(symmetry, partner), out=total[k])
    return total
