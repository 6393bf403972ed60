"""What ``polyeig`` returns."""

import warnings
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from linframe.applications.polyeig import residuals
from linframe.applications.polyeig.certificate import (
    Certificate,
    by_interpolation,
    by_reduction,
    by_scaled_reduction,
    confirm,
    pencil_error,
    size_on_hull,
)
from linframe.applications.polyeig.qz import Run
from linframe.applications.polyeig.vectors import Side, eigenvectors, standardised
from linframe.errors import ConvergenceError, NumericalWarning
from linframe.linearization import Linearization
from linframe.polynomial import MatrixPolynomial, adopt
from linframe.support.arrays import Array, frobenius, read_only


class Part(NamedTuple):
    """The eigenvalues of a run that are used, as indices."""

    run: Run
    chosen: Array


def merged(parts: list[Part]) -> Array:
    """The chosen eigenvalues of all parts."""
    return np.concatenate([run.unscaled_eigenvalues[chosen] for run, chosen in parts])


@attrs.frozen(eq=False, repr=False, slots=False)
class Eigensolution:
    """The spectrum of a square polynomial. Each part is computed on first use.

    Attributes
    ----------
    polynomial
        P, as it was given.
    linearization
        The form that was asked for.
    """

    polynomial: MatrixPolynomial
    linearization: Linearization
    # The coefficients that were solved for. Those outside are zero, and give λ = 0 or ∞.
    _span: slice
    _parts: list[Part]

    @cached_property
    def eigenvalues(self) -> Array:
        """All n·d, by increasing modulus, as complex numbers. Infinite ones are ``inf``."""
        return read_only(self._unsorted[self._order])

    @cached_property
    def right_vectors(self) -> Array:
        """Columns x of unit norm with P(λ)x = 0."""
        return self._vectors("right")

    @cached_property
    def left_vectors(self) -> Array:
        """Columns y of unit norm with yᴴP(λ) = 0."""
        return self._vectors("left")

    @cached_property
    def backward_errors(self) -> Array:
        """``σ_min(P(λ)) / Σ|λ|ᵏ‖A_k‖₂`` for each eigenvalue; at ∞, σ_min(A_d) / ‖A_d‖₂."""
        return read_only(residuals.backward_errors(self.polynomial, self.eigenvalues, self._norms))

    @cached_property
    def condition_numbers(self) -> Array:
        """``Σ|λ|ᵏ‖A_k‖₂ / |λ·yᴴP′(λ)x|``, which relates relative error to backward error.

        At 0 the error is the absolute one, and at ∞ that of 1/λ. The formula is for simple
        eigenvalues: it is huge or ``inf`` for a defective one.
        """
        y, x = self.left_vectors.conj(), self.right_vectors
        A, values = self.polynomial.coefficients, self.eigenvalues
        forms = np.array([np.einsum("ij,ij->j", y, A_k @ x) for A_k in A])
        powers = np.arange(len(A))[:, None]
        slopes = abs((powers * residuals.weights(values, self._norms) * forms).sum(axis=0))
        with np.errstate(divide="ignore", invalid="ignore"):
            conditions = 1 / slopes
            for at, end, neighbour in ((values == 0, 0, 1), (np.isinf(values), -1, -2)):
                # A zero end coefficient admits no relative perturbation, so nothing moves.
                conditions[at] = self._norms[end] and self._norms[end] / abs(forms[neighbour, at])
        return read_only(conditions)

    def certify(self) -> Certificate:
        """The one ΔP for which P + ΔP has exactly ``eigenvalues``, all at once.

        QZ does not preserve a symmetry, so with a structured form ΔP lacks P's structure.
        """
        return self._certificate

    @cached_property
    def _certificate(self) -> Certificate:
        P, form = self.polynomial, self.linearization
        core, method = self._core_perturbation()
        if form.symmetry is not None:
            method += f"; by equivalence, so ΔP is not {form.symmetry}"
        change = np.zeros_like(P.coefficients)
        change[self._span] = core.coefficients
        perturbation = MatrixPolynomial(change)
        confirm(P, perturbation, self.eigenvalues)
        return Certificate(
            perturbation=perturbation,
            relative_error=_relative(change, P.coefficients),
            coefficient_errors=tuple(map(_relative, change, P.coefficients)),
            method=method,
        )

    def _core_perturbation(self) -> tuple[MatrixPolynomial, str]:
        """ΔP for the coefficients that were solved for, and how it was found."""
        core = adopt(self.polynomial.coefficients[self._span])
        found, failures = [], []
        for method, attempt in self._attempts(core):
            try:
                change = attempt()
            except ConvergenceError as error:
                failures.append(error)
                continue
            found.append((size_on_hull(change, core), change, method))
            if found[-1][0] <= 1e-12:
                break
        if not found:
            cause = str(failures[0]).partition(" Remedy")[0]
            raise ConvergenceError(
                f"there is no certificate: {cause} Try another scale= or linearization=",
                failures[0].result,
            ) from failures[0]
        return min(found, key=lambda candidate: candidate[0])[1:]

    def _attempts(
        self, core: MatrixPolynomial
    ) -> Iterator[tuple[str, Callable[[], MatrixPolynomial]]]:
        """The ways to find ΔP, cheapest first. Only a graded pencil can need more than one."""
        run, whole = self._parts[0].run, len(self._parts) == 1
        reducing = f"reducing QZ's backward error on the {run.form} pencil"
        if whole:
            E = pencil_error(run)
            yield reducing, partial(by_reduction, run, E)
        if run.graded or not whole:
            solved = self._order < core.shape[0] * core.grade
            pairs = self.eigenvalues[solved], self.right_vectors[:, solved]
            yield "interpolating the eigenpairs", partial(by_interpolation, core, *pairs)
        if run.graded and whole:
            yield reducing, partial(by_scaled_reduction, run, E)

    @cached_property
    def _norms(self) -> Array:
        norms: Array = np.linalg.norm(self.polynomial.coefficients, 2, axis=(1, 2))
        return norms

    @cached_property
    def _unsorted(self) -> Array:
        P, span = self.polynomial, self._span
        counts = P.shape[0] * np.array([span.start, P.grade + 1 - span.stop])
        values = merged(self._parts)
        scaled = np.concatenate([run.eigenvalues[chosen] for run, chosen in self._parts])
        if ((np.isinf(values) | (values == 0)) & (values != scaled)).any():
            warnings.warn(
                "an eigenvalue is beyond the range of float64, and is returned as 0 or inf",
                NumericalWarning,
                stacklevel=5,  # Through two cached properties.
            )
        return np.concatenate([values, np.repeat([0, np.inf], counts)])

    @cached_property
    def _order(self) -> Array:
        values = self._unsorted
        return np.lexsort((-values.imag, abs(values.imag), values.real, abs(values)))

    def _vectors(self, side: Side) -> Array:
        P = self.polynomial
        solved = np.hstack([eigenvectors(run, chosen, side) for run, chosen in self._parts])
        vectors = np.pad(solved, [(0, 0), (0, len(self._unsorted) - solved.shape[1])])
        # Where a whole end coefficient is zero, every vector is an eigenvector.
        for end, value in ((0, 0), (-1, np.inf)):
            if not P.coefficients[end].any():
                at = np.flatnonzero(self._unsorted == value)
                vectors[:, at] = np.eye(len(vectors))[:, np.arange(len(at)) % len(vectors)]
        real = not np.iscomplexobj(P.coefficients)
        return read_only(standardised(vectors, self._unsorted, real=real)[:, self._order])

    def __reduce__(self) -> tuple[Any, ...]:
        merged(self._parts)  # Solve now: a worker process should send back more than a promise.
        return type(self), (self.polynomial, self.linearization, self._span, self._parts)

    def __repr__(self) -> str:
        infinite = np.count_nonzero(np.isinf(self.eigenvalues))
        return (
            f"<Eigensolution: {len(self.eigenvalues)} eigenvalues, {infinite} of them infinite, "
            f"of a polynomial {self.polynomial.dims}, by the {self.linearization} form>"
        )


def _relative(change: Array, reference: Array) -> float:
    size, scale = frobenius(change), frobenius(reference)
    return size / scale if scale else (np.inf if size else 0.0)
