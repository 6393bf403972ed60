"""One example on which the kit tries a rule."""

from functools import cached_property

import attrs
import numpy as np

from linframe.linearization import Linearization
from linframe.linearization.contract import checked_build, checked_extract, checked_mask
from linframe.linearization.regularity import ordinary_point
from linframe.polynomial import Dimensions, MatrixPolynomial, Pencil, as_pencil
from linframe.support.arrays import Array, Mask, frobenius
from linframe.testing.samples import pencil_at, sample, value_at

# Nothing is compared bit for bit, because a form may scale P or change its basis.
ROUNDING = 1e-11


class Violation(Exception):
    """A rule does not hold. The kit adds the form, the rule's name and the example."""


class Inapplicable(Exception):
    """The pencil is no linearization of this P. The kit goes on to the next example."""


@attrs.define(slots=False, eq=False)
class Case:
    """A form, a polynomial that it accepts, and a source of further random input.

    ``shown`` holds what a failure displays: P, and whatever else the rule has put there.
    """

    form: Linearization
    P: MatrixPolynomial
    rng: np.random.Generator
    generic: bool
    shown: dict[str, MatrixPolynomial] = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self.shown = {"P": self.P}

    @property
    def dims(self) -> Dimensions:
        return self.P.dims

    @property
    def complex(self) -> bool:
        return np.iscomplexobj(self.P.coefficients)

    @cached_property
    def L(self) -> Array:
        return self.build(self.P)

    @cached_property
    def mask(self) -> Mask:
        return checked_mask(self.form, self.dims, self.L.shape[1:])

    @cached_property
    def constant(self) -> Array:
        return self.build(0 * self.P)

    @cached_property
    def scaling(self) -> tuple[Array, Array]:
        """Factors for the rows and the columns that bring the form's own scaling to order one."""
        size = (abs(self.build(self.polynomial())) + self.mask).max(axis=0)
        rows = 1 / _positive(size.max(axis=1, keepdims=True))
        return rows, 1 / _positive((rows * size).max(axis=0))

    @property
    def repeats(self) -> bool:
        """Whether an entry of P has several places in the pencil."""
        return bool(self.mask.sum() > self.P.coefficients.size)

    def is_exception(self, P: MatrixPolynomial) -> bool:
        """Whether a repeated coefficient makes the pencil more singular than P, or nearly so."""
        if not self.repeats:
            return False
        z, (rows, cols) = ordinary_point(self.dims), self.scaling
        ours, theirs = (
            matrix.shape[1] - np.linalg.matrix_rank(matrix, tol)
            for matrix, tol in (
                (value_at(P, z), 1e-9),
                (rows * pencil_at(self.build(P), z) * cols, 1e-3),
            )
        )
        return bool(theirs > ours)

    def require_linearization(self) -> None:
        if self.is_exception(self.P):
            raise Inapplicable

    def build(self, P: MatrixPolynomial) -> Array:
        return checked_build(self.form, P).coefficients

    def unstructured(self, pencil: Array) -> Array:
        """What is left of a pencil with entries of order one, without its structured part."""
        plain = self.form.without_symmetry()
        P = checked_extract(plain, Pencil(self.constant + pencil), self.dims)
        rest: Array = self.constant + pencil - checked_build(plain, P).coefficients
        return rest

    def extract(self, pencil: Array) -> Array:
        return checked_extract(self.form, Pencil(pencil), self.dims).coefficients

    def polynomial(self) -> MatrixPolynomial:
        """Another polynomial like P, but generic."""
        return sample(self.dims, self.form.symmetry, self.complex, self.rng)

    def pencil(self, name: str, *, scale: float = 1.0, complex: bool | None = None) -> Array:
        """A generic pencil with L's shape and symmetry, which a failure shows under ``name``."""
        _, p, q = self.L.shape
        complex = self.complex if complex is None else complex
        pencil = sample(Dimensions(p, q, 1), self.form.symmetry, complex, self.rng)
        self.shown[name] = as_pencil(scale * pencil)
        return self.shown[name].coefficients


def _positive(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1.0)


def require_equal(found: Array, expected: Array, claim: str, scale: float | None = None) -> None:
    """Equality up to rounding, relative to ``scale`` or else to what is expected."""
    if found.shape != expected.shape:
        raise Violation(f"{claim}: the shapes are {found.shape} and {expected.shape}")
    gap = abs(found - expected)
    if not frobenius(gap) <= ROUNDING * (frobenius(expected) if scale is None else scale):
        where = tuple(map(int, np.unravel_index(gap.argmax(), gap.shape)))
        raise Violation(
            f"{claim}: entry {list(where)} is {found[where]:.6g} instead of "
            f"{expected[where]:.6g}, off by {gap[where]:.1e}"
        )
