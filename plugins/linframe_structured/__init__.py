"""Structure-preserving forms for polynomials of odd grade.

Each is the block-Kronecker pencil with ε = η = (d−1)/2 and M = diag(λA_d + A_{d−1}, …, λA₁ + A₀),
with its blocks reordered or negated so that the (1,2) block mirrors K₁.
"""

from typing import ClassVar

import attrs

import linframe as lf


@attrs.frozen(kw_only=True)
class _Structured(lf.KroneckerLinearization):
    kind: ClassVar[str]
    border_sign: ClassVar[int]  # The factor of K₂ᵀ.
    alternating: ClassVar[bool] = False  # Whether the blocks of M alternate in sign.
    reversing: ClassVar[bool] = False  # Whether M is antidiagonal.

    conjugate: bool = False
    symmetry: lf.Symmetry | None = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "symmetry", lf.Symmetry(self.kind, self.conjugate))

    def layout(self, grade: int) -> lf.BlockLayout:
        if grade % 2 == 0:
            remedy = "P.times_lambda_plus_one()" if self.reversing else f"P.with_grade({grade + 1})"
            flag = "--times-lambda-plus-one" if self.reversing else f"--grade {grade + 1}"
            cost = f"which adds n eigenvalues at {'−1' if self.reversing else 'infinity'}"
            options = [f"structure={self.kind!r}", *["conjugate=True"] * self.conjugate]
            flags = "".join(f" --option {option}".replace("'", "") for option in options)
            raise lf.InputError(
                f"the {self.name} form needs an odd grade, not {grade}",
                remedy=lf.errors.Remedy(
                    f"Use lf.get_linearization('dl', {', '.join(options)}); or {remedy}, {cost}",
                    shell=f"Use --linearization dl{flags}; or {flag}, {cost}",
                ),
            )
        k = grade // 2
        body, border = list(range(k + 1)), list(range(k + 1, grade))
        signs = [-1 if self.alternating and t % 2 else 1 for t in body]
        return lf.BlockLayout(
            epsilon=k,
            eta=k,
            placement=[(j % 2, k - j // 2, k - j // 2) for j in range(grade + 1)],
            row_order=body[::-1] + border if self.reversing else None,
            col_order=body + border[::-1] if self.reversing else None,
            row_signs=signs + [1] * k,
            col_signs=[1] * (k + 1) + [self.border_sign * sign for sign in signs[:k]],
        )


@attrs.frozen(kw_only=True)
class Symmetric(_Structured):
    """For A_k^⋆ = A_k. With ``conjugate=True``, ⋆ is the conjugate transpose."""

    name = kind = "symmetric"
    border_sign = 1


@attrs.frozen(kw_only=True)
class Hermitian(Symmetric):
    """For A_kᴴ = A_k: the symmetric form with ``conjugate=True``."""

    name = "hermitian"

    conjugate: bool = attrs.field(default=True)

    @conjugate.validator
    def _check_conjugate(self, attribute: object, conjugate: bool) -> None:
        if not conjugate:
            raise lf.InputError("hermitian means conjugate=True; for the transpose use symmetric")


@attrs.frozen(kw_only=True)
class SkewSymmetric(_Structured):
    """For A_k^⋆ = −A_k."""

    name = kind = "skew-symmetric"
    border_sign = -1


@attrs.frozen(kw_only=True)
class Even(_Structured):
    """For A_k^⋆ = (−1)ᵏA_k."""

    name = kind = "even"
    border_sign, alternating = 1, True


@attrs.frozen(kw_only=True)
class Odd(_Structured):
    """For A_k^⋆ = −(−1)ᵏA_k."""

    name = kind = "odd"
    border_sign, alternating = -1, True


@attrs.frozen(kw_only=True)
class Palindromic(_Structured):
    """For A_k^⋆ = A_{d−k}."""

    name = kind = "palindromic"
    border_sign, reversing = -1, True


@attrs.frozen(kw_only=True)
class AntiPalindromic(_Structured):
    """For A_k^⋆ = −A_{d−k}."""

    name = kind = "anti-palindromic"
    border_sign, reversing = 1, True


@lf.hookimpl
def linframe_linearizations() -> list[type[lf.Linearization]]:
    return [Symmetric, Hermitian, SkewSymmetric, Even, Odd, Palindromic, AntiPalindromic]
