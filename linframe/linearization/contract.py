"""What a form must satisfy, checked on random polynomials. A breach is a ``ContractError``."""

from typing import NamedTuple

import attrs
import numpy as np

from linframe.errors import ContractError
from linframe.linearization.base import Linearization
from linframe.linearization.grid import BlockGrid
from linframe.linearization.kronecker import KroneckerLinearization, checked_layout
from linframe.linearization.layout import BlockLayout
from linframe.linearization.regularity import ordinary_point, singular_values_at
from linframe.linearization.template import Template
from linframe.polynomial import Dimensions, MatrixPolynomial, Pencil, adopt, adopt_pencil, as_pencil
from linframe.support.arrays import EPS, Array, Mask, frobenius

_ROUNDING = 1e-10
_AFFINE = "build must be affine in P, so it may not invert, multiply or normalise coefficients"


class Findings(NamedTuple):
    """What the check has learnt about a form.

    ``layout`` is given if the form follows it, with each coefficient in one block, which settles
    everything else. Otherwise ``mask`` has the entries that depend on P. They are ``free`` if
    any values there are those of some polynomial, and ``shifted`` if constants are added to them.
    """

    layout: BlockLayout | None = None
    mask: Mask | None = None
    free: bool = True
    shifted: bool = False
    template: Template | None = None


def check_contract(form: Linearization, dims: Dimensions, shape: tuple[int, int]) -> Findings:
    """Check a form that has no symmetry, and that gives ``shape`` as the shape of its pencil."""
    if layout := _followed_layout(form, dims):
        return Findings(layout)
    rng = np.random.default_rng(0)
    P = _random(dims, rng)
    L = checked_build(form, P).coefficients
    mask = checked_mask(form, dims, L.shape[1:])
    check_shape(form, L.shape[1:], shape)
    _check_size(form, dims, shape)
    constant = _constant(form, P, L.shape[1:])
    linear = L - constant
    template = read_template(form, dims)
    if template is not None and not template.describes(P.coefficients, constant, linear):
        template = None
    # What holds for the scalars of a template holds for its blocks.
    small = _random(_scalar(dims), rng) if template else P
    _check_affine(form, small, _random(small.dims, rng))
    moving = linear != 0
    _check_mask(form, mask, moving, constant)
    check_inverse(form, P, L)
    shifted = bool(constant[moving].any())
    free = not shifted and int(moving.sum()) == P.coefficients.size
    if free:
        check_inverse(form, P, linear, "extract must be linear, and read masked entries only")
    _check_spectrum(form, small)
    return Findings(None, moving, free, shifted, template)


def check_complex(form: Linearization, dims: Dimensions, findings: Findings) -> None:
    """Refuse a form that keeps the contract for real polynomials only."""
    P = _random(_scalar(dims) if findings.template else dims, np.random.default_rng(0))
    constant, real, turned = (checked_build(form, z * P).coefficients for z in (0, 1, 1j))
    gap = frobenius(turned - constant - 1j * (real - constant))
    if not gap <= _ROUNDING * frobenius(real - constant) + 1e4 * EPS * frobenius(constant):
        raise ContractError(
            f"{form}: build must be affine in a complex P too, so it may not conjugate or drop "
            "imaginary parts, but build(iP) − build(0) is not i·(build(P) − build(0))"
        )
    check_inverse(form, 1j * P, turned)


def checked_build(form: Linearization, P: MatrixPolynomial) -> Pencil:
    """The form's answer, if it is a pencil."""
    L = form.build(P)
    if not isinstance(L, MatrixPolynomial) or L.grade != 1:
        raise ContractError(f"{form}: build must return a Pencil, not {_described(L)}")
    return as_pencil(L)


def checked_mask(form: Linearization, dims: Dimensions, shape: tuple[int, ...]) -> Mask:
    """The mask, for a pencil of the given shape."""
    mask = form.structure_mask(dims)
    if not isinstance(mask, np.ndarray) or mask.dtype != bool or mask.shape != (2, *shape):
        raise ContractError(
            f"{form}: structure_mask must return a boolean array of shape {(2, *shape)}, the size "
            f"of the pencil from build, not {_described(mask)}"
        )
    return mask


def checked_extract(form: Linearization, pencil: Pencil, dims: Dimensions) -> MatrixPolynomial:
    """The polynomial in the masked entries of a pencil."""
    P = form.extract(pencil, dims)
    if not isinstance(P, MatrixPolynomial) or P.dims != dims:
        raise ContractError(
            f"{form}: extract must return a MatrixPolynomial {dims}, not {_described(P)}"
        )
    return P


def check_shape(form: Linearization, found: tuple[int, ...], shape: tuple[int, ...]) -> None:
    """Refuse a pencil whose shape is not the one that the form has announced."""
    if found != shape:
        raise ContractError(
            f"{form}: the pencil has the wrong size: it is {found}, but pencil_shape gives {shape}"
        )


def check_inverse(
    form: Linearization, P: MatrixPolynomial, L: Array, claim: str = "extract must invert build"
) -> None:
    """Refuse a form that does not extract P from L."""
    error = frobenius(checked_extract(form, adopt_pencil(L), P.dims).coefficients - P.coefficients)
    if error <= _ROUNDING * P.norm():
        return
    # A form that changes the basis, or adds large constants, magnifies its own rounding errors.
    noise = L * np.random.default_rng(0).uniform(0, 1, L.shape)
    if not error <= 1000 * EPS * checked_extract(form, adopt_pencil(noise), P.dims).norm():
        field = "complex" if np.iscomplexobj(P.coefficients) else "real"
        raise ContractError(
            f"{form}: {claim}, but for a {field} polynomial {P.dims} of norm {P.norm():.1e} "
            f"its result is off by {error:.1e}"
        )


def read_template(form: Linearization, dims: Dimensions) -> Template | None:
    """The template that the form's scalar pencils suggest, if it has any."""

    def build(coefficients: Array) -> Array:
        return form.build(adopt(coefficients.reshape(-1, 1, 1), dims.basis)).coefficients

    try:
        return Template.read(build, dims) if form.accepts(_scalar(dims)) else None
    except Exception:  # The form was not asked for scalars, and need not cope with them.
        return None


def _followed_layout(form: Linearization, dims: Dimensions) -> BlockLayout | None:
    """A layout keeps the contract by construction, but a subclass may have replaced a method."""
    if not isinstance(form, KroneckerLinearization):
        return None
    layout, m, n = checked_layout(form, dims.grade), dims.rows, dims.cols
    small = attrs.evolve(dims, rows=min(m, 2 + (m > n)), cols=min(n, 2 + (n > m)))
    small = small if form.accepts(small) else dims
    P, grid = _random(small, np.random.default_rng(0)), BlockGrid(layout, small)
    L = checked_build(form, P)
    follows = (
        not layout.spread
        and np.array_equal(L.coefficients, grid.pencil(P.coefficients))
        and np.array_equal(checked_mask(form, small, L.shape), grid.mask())
        and checked_extract(form, L, small) == P
    )
    return layout if follows else None


def _check_size(form: Linearization, dims: Dimensions, shape: tuple[int, int]) -> None:
    (p, q), m, n, d = shape, dims.rows, dims.cols, dims.grade
    if p - q != m - n or not d * min(m, n) <= min(p, q) <= max(p, q) <= d * max(m, n):
        sizes = f"p×q with p − q = {m - n}, and both from {d * min(m, n)} to {d * max(m, n)}"
        raise ContractError(
            f"{form}: the pencil has the wrong size: it is {p}×{q}, but one with the eigenvalues "
            f"of a polynomial {dims} and no others is {f'{d * n}×{d * n}' if m == n else sizes}"
        )


def _constant(form: Linearization, P: MatrixPolynomial, shape: tuple[int, ...]) -> Array:
    """The pencil of zero."""
    try:
        with np.errstate(all="ignore"):
            constant = checked_build(form, 0 * P)
    except (ArithmeticError, ValueError) as error:
        raise ContractError(f"{form}: {_AFFINE}, but for P = 0 it fails: {error}") from error
    check_shape(form, constant.shape, shape)
    return constant.coefficients


def _check_affine(form: Linearization, P: MatrixPolynomial, Q: MatrixPolynomial) -> None:
    """The factor 32 exposes a form that normalises or clips."""
    L, *others = (checked_build(form, R).coefficients for R in (P, Q, 32 * Q - P))
    constant = _constant(form, P, L.shape[1:])
    for other in others:
        check_shape(form, other.shape[1:], L.shape[1:])
    gap = frobenius(32 * (others[0] - constant) + (constant - L) + (constant - others[1]))
    if not gap <= _ROUNDING * frobenius(others[1] - constant) + 1e4 * EPS * frobenius(constant):
        raise ContractError(
            f"{form}: {_AFFINE}, but build(32Q − P) is not 32·build(Q) − build(P) − 30·build(0)"
        )


def _check_mask(form: Linearization, mask: Mask, moving: Mask, constant: Array) -> None:
    for wrong, fault in (
        (moving & ~mask, "depends on P outside structure_mask"),
        (mask & ~moving & (constant != 0), "is a constant inside structure_mask"),
    ):
        if wrong.any():
            raise ContractError(
                f"{form}: entry {np.argwhere(wrong)[0].tolist()} of the pencil {fault}. The mask "
                "must be exactly where P lives"
            )


def _check_spectrum(form: Linearization, P: MatrixPolynomial) -> None:
    """Give P an eigenvalue at a random point: the pencil must have it too."""
    z, A = ordinary_point(P.dims), P.coefficients
    if P.basis.is_real(P.grade) and not P.basis.domain:
        z = z.real + 0.3 * P.basis.disc(P.grade)[1]  # A form for real data only must not fail here.
    factors = P.basis.values(np.array([z]), P.grade)[:, 0]
    # Terms of one size, or rounding the largest would move the eigenvalue.
    sizes = np.clip(abs(factors), 1e-100, 1e100)
    factors = factors / sizes
    factors /= frobenius(factors)
    value = np.tensordot(factors, A, 1)
    U, values, Vh = np.linalg.svd(value, full_matrices=False)
    A = A - factors.conj()[:, None, None] * values[-1] * np.outer(U[:, -1], Vh[-1])
    L = checked_build(form, adopt(A / sizes[:, None, None], P.basis))
    if singular_values_at(L, z)[-1] > 1e-7:
        raise ContractError(
            f"{form}: the pencil is no linearization: a polynomial {P.dims} has the eigenvalue "
            f"{z:.4g}, and its pencil does not. Check the signs and the order of the blocks"
        )


def _random(dims: Dimensions, rng: np.random.Generator) -> MatrixPolynomial:
    return adopt(rng.uniform(-1, 1, (dims.grade + 1, dims.rows, dims.cols)), dims.basis)


def _scalar(dims: Dimensions) -> Dimensions:
    return attrs.evolve(dims, rows=1, cols=1)


def _described(value: object) -> str:
    if isinstance(value, MatrixPolynomial):
        return f"a polynomial {value.dims}"
    if isinstance(value, np.ndarray):
        return f"an array of {value.dtype} with shape {value.shape}"
    return f"a {type(value).__name__}"
