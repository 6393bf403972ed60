"""The contract between a linearization and the rest of linframe."""

import copy
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Self

import attrs
import numpy as np

from linframe.errors import ContractError, InputError, NotProvidedError
from linframe.linearization.symmetry import Symmetry
from linframe.polynomial import Dimensions, MatrixPolynomial, Pencil
from linframe.support.arrays import Array, Mask


class IndexShifts(NamedTuple):
    """By how much the pencil's minimal indices exceed the polynomial's."""

    left: int
    right: int


class Linearization(ABC):
    """A rule that turns an m×n matrix polynomial into a p×q pencil with the same spectrum.

    A subclass sets ``name`` and writes ``build``, ``structure_mask`` and ``extract``. The other
    methods are optional. Options are keyword arguments of the constructor.

    Attributes
    ----------
    name
        The name under which the form is registered.
    symmetry
        A ``Symmetry`` that P must have and that ``build`` passes on to the pencil, or None.
        With one, the reducer works by congruence. It must be a plain attribute, not a property.
    """

    name: ClassVar[str]
    symmetry: Symmetry | None = None

    @abstractmethod
    def build(self, polynomial: MatrixPolynomial) -> Pencil:
        """The pencil of P. It is affine in P, and constant outside the mask."""

    @abstractmethod
    def structure_mask(self, dims: Dimensions) -> Mask:
        """A boolean array of shape (2, p, q), true where a coefficient of P lives."""

    @abstractmethod
    def extract(self, pencil: Pencil, dims: Dimensions) -> MatrixPolynomial:
        """The inverse of ``build``. It is linear, and reads masked entries only."""

    def check_dimensions(self, dims: Dimensions) -> None:  # noqa: B027
        """Raise ``InputError``, with the reason, if the form does not take such polynomials."""

    def pencil_shape(self, dims: Dimensions) -> tuple[int, int]:
        """(p, q). The default reads it off the mask."""
        shape = np.shape(self.structure_mask(dims))
        if len(shape) != 3:
            raise ContractError(
                f"{self}: structure_mask must return a boolean array of shape (2, p, q), "
                f"not one of shape {shape}"
            )
        return shape[1], shape[2]

    def direct_step(self, polynomial: MatrixPolynomial, error: Pencil) -> tuple[Array, Array]:
        """X (q×q) and Y (p×p) for which L X + Y L + ``error`` vanishes outside the mask.

        L is ``build(polynomial)``. The masked entries of ``error`` must have no effect.
        """
        raise self._not_provided("direct_step")

    def index_shifts(self, dims: Dimensions) -> IndexShifts:
        """What the form adds to each left and to each right minimal index of P."""
        raise self._not_provided("index_shifts")

    def right_eigenvectors(self, vectors: Array, eigenvalues: Array, dims: Dimensions) -> Array:
        """From columns z with L(λ)z = 0, columns x of unit norm with P(λ)x = 0.

        Column j belongs to ``eigenvalues[j]``, which may be 0 or ``inf``.
        """
        raise self._not_provided("right_eigenvectors")

    def left_eigenvectors(self, vectors: Array, eigenvalues: Array, dims: Dimensions) -> Array:
        """From columns w with wᴴL(λ) = 0, columns y of unit norm with yᴴP(λ) = 0."""
        raise self._not_provided("left_eigenvectors")

    def provides(self, method: str) -> bool:
        """Whether the subclass has written the optional method of this name."""
        if not hasattr(Linearization, method):
            raise InputError(f"Linearization has no method {method!r}")
        return getattr(type(self), method) is not getattr(Linearization, method)

    def accepts(self, dims: Dimensions) -> bool:
        """Whether polynomials of these dimensions pass ``check_dimensions``."""
        if self.symmetry is not None and dims.rows != dims.cols:
            return False
        try:
            self.check_dimensions(dims)
        except ValueError:
            return False
        return True

    def without_symmetry(self) -> Self:
        """The same pencil as an ordinary form, which takes any E and reduces by equivalence."""
        if self.symmetry is None:
            return self
        twin = copy.copy(self)
        object.__setattr__(twin, "symmetry", None)
        return twin

    def __str__(self) -> str:
        """The name, and for an attrs class the options that are not at their defaults."""
        kind = type(self)
        name = getattr(self, "name", kind.__name__)
        options = [
            f"{field.alias}={getattr(self, field.name)!r}"
            for field in (attrs.fields(kind) if attrs.has(kind) else ())
            if field.init and not np.array_equal(getattr(self, field.name), field.default)
        ]
        return f"{name}({', '.join(options)})" if options else name

    def _require_symmetry(self, polynomial: MatrixPolynomial) -> None:
        if self.symmetry is not None:
            self.symmetry._require(polynomial, "P")

    def _not_provided(self, method: str) -> NotProvidedError:
        return NotProvidedError(f"the linearization {self} does not provide {method}")
