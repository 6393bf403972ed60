"""One example on which the kit tries a rule."""

from functools import cached_property

import attrs
import numpy as np

from linframe.linearization import Linearization
from linframe.linearization.bound import checked_build, checked_extract, checked_mask
from linframe.polynomial import Dimensions, MatrixPolynomial, Pencil, as_pencil
from linframe.support.arrays import Array, Mask, frobenius
from linframe.testing.samples import sample

# Nothing is compared bit for bit, because a form may scale P or change its basis.
ROUNDING = 1e-11


class Violation(Exception):
    """A rule does not hold. The kit adds the form, the rule's name and the example."""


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

    def build(self, P: MatrixPolynomial) -> Array:
        return checked_build(self.form, P).coefficients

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
