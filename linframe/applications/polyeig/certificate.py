"""One ΔP for the whole spectrum."""

import attrs
import numpy as np

from linframe.analysis.reducer import StructuredReducer
from linframe.applications.polyeig.pinning import pinning_change
from linframe.applications.polyeig.qz import Run
from linframe.applications.polyeig.residuals import null_vector, split_powers, values_at
from linframe.applications.polyeig.schur import schur_residual
from linframe.applications.polyeig.tropical import upper_hull
from linframe.applications.scaling import log_norms
from linframe.errors import ConvergenceError
from linframe.linearization import Linearization
from linframe.polynomial import Dimensions, MatrixPolynomial, Pencil
from linframe.support.arrays import Array, Mask, times_power_of_two
from linframe.support.precise import precise_product


@attrs.frozen(kw_only=True)
class Certificate:
    """The nearby polynomial that was solved exactly.

    Attributes
    ----------
    perturbation
        ΔP. The eigenvalues of P + ΔP are the floats that ``polyeig`` returned. That sum must be
        formed in higher precision: float64 would round most of ΔP away.
    relative_error
        ‖ΔP‖ / ‖P‖.
    coefficient_errors
        ‖ΔA_k‖ / ‖A_k‖ for each k. For a zero A_k it is 0 if ΔA_k is zero too, and otherwise inf.
    method
        How ΔP was found, in words.
    """

    perturbation: MatrixPolynomial
    relative_error: float
    coefficient_errors: tuple[float, ...]
    method: str

    def __str__(self) -> str:
        lines = [
            "Certificate: P + ΔP has exactly these eigenvalues",
            f"  ‖ΔP‖/‖P‖      {self.relative_error:.1e}",
            *(f"  {f'‖ΔA{k}‖/‖A{k}‖':<14}{e:.1e}" for k, e in enumerate(self.coefficient_errors)),
            f"  found by {self.method}",
        ]
        return "\n".join(lines)


def size_on_hull(change: MatrixPolynomial, P: MatrixPolynomial) -> float:
    """The largest ‖ΔA_k‖, each relative to the concave hull of P's norms."""
    return float(np.exp2(log_norms(change) - upper_hull(log_norms(P))).max())


def confirm(P: MatrixPolynomial, change: MatrixPolynomial, eigenvalues: Array) -> None:
    """Check a few eigenvalues against P + ΔP itself, as far as float64 can.

    The reducer proves a fact about the pencil, which a wrong form would not pass on to P.
    """
    sample = np.unique(eigenvalues[[0, len(eigenvalues) // 2, -1]])
    norms = np.exp2(log_norms(P)) + np.exp2(log_norms(change))
    for z, value in zip(sample, values_at(P + change, sample, norms), strict=True):
        if (error := null_vector(value)[1]) > 1e-10:
            raise ConvergenceError(
                f"there is no certificate: {z:.6g} misses being an eigenvalue of P + ΔP by "
                f"{error:.0e}. Check the form with linframe.testing, and that λ is within the "
                "range of float64"
            )


def pencil_error(run: Run) -> Array:
    """The E for which the run's pencil, plus E, has exactly the run's eigenvalues."""
    S, Q, Z, order = run.schur
    R = schur_residual(run.pencil, S, Q, Z)
    R += Q @ pinning_change(S, run.eigenvalues[order])
    E: Array = R @ Z.conj().T  # Zᴴ is Z⁻¹ to rounding, and nothing cancels here.
    return E


def by_reduction(run: Run, E: Array) -> MatrixPolynomial:
    """Carry E from the form's own pencil to the polynomial, with the form's fast step."""
    if run.graded:
        E = times_power_of_two(E, -(run.rows[:, None] + run.cols))
    # Undoing the block scaling leaves E graded, so its small entries need a tighter tolerance.
    return _reduced(run, run.form.without_symmetry(), E, 1e-14 * 0.25 ** min(run.graded, 50))


def by_scaled_reduction(run: Run, E: Array) -> MatrixPolynomial:
    """The same on the block-scaled pencil: slower, but small errors are not mixed with large."""
    form = _BlockScaled(run.form.without_symmetry(), run.rows[:, None] + run.cols)
    return _reduced(run, form, E, 1e-16)


def _reduced(run: Run, form: Linearization, E: Array, rtol: float) -> MatrixPolynomial:
    reducer = StructuredReducer(form, rtol=rtol, max_iterations=20, max_size=len(run.rows))
    return run.scaling.undo(reducer.reduce(run.scaled, Pencil(E)).perturbation)


@attrs.frozen(eq=False)
class _BlockScaled(Linearization):
    name = "block-scaled"

    form: Linearization
    exponents: Array

    def build(self, polynomial: MatrixPolynomial) -> Pencil:
        return Pencil(times_power_of_two(self.form.build(polynomial).coefficients, self.exponents))

    def structure_mask(self, dims: Dimensions) -> Mask:
        return self.form.structure_mask(dims)

    def extract(self, pencil: Pencil, dims: Dimensions) -> MatrixPolynomial:
        unscaled = times_power_of_two(pencil.coefficients, -self.exponents)
        return self.form.extract(Pencil(unscaled), dims)

    def __str__(self) -> str:
        return f"{self.name} {self.form}"


def by_interpolation(P: MatrixPolynomial, eigenvalues: Array, vectors: Array) -> MatrixPolynomial:
    """Solve ΔP(λ)x = −P(λ)x for all n·d eigenpairs at once, with no pencil.

    Of the solutions this is the least, with each ΔA_k measured against the hull of the norms.
    """
    real = not np.iscomplexobj(P.coefficients)
    if real:
        eigenvalues, vectors = eigenvalues[eigenvalues.imag >= 0], vectors[:, eigenvalues.imag >= 0]
    levels = np.rint(upper_hull(log_norms(P))).astype(int)[:, None, None]
    A = np.hstack(tuple(times_power_of_two(P.coefficients, -levels)))
    mantissas, exponents = split_powers(eigenvalues, levels.ravel().astype(float))
    # Block k of Z holds λᵏx, scaled to match A, as an unevaluated sum of two floats.
    high, low = [vectors], [np.zeros_like(vectors)]
    step = np.vstack([np.diag(mantissas), -np.eye(len(mantissas))])
    for _ in range(P.grade):
        high.append(high[-1] * mantissas)
        low.append(low[-1] * mantissas + precise_product(np.hstack(high[-2:]), step))
    Z, Z_low = (
        np.vstack(tuple(times_power_of_two(np.array(part), exponents[:, None] + levels)))
        for part in (high, low)
    )
    R = precise_product(A, Z) + A @ Z_low
    if real:
        Z, R = (np.hstack([M.real, M.imag[:, eigenvalues.imag > 0]]) for M in (Z, R))
    change, _, _, values = np.linalg.lstsq(Z.T, -R.T, rcond=None)
    if values[-1] < 1e-12 * values[0]:
        raise ConvergenceError("the eigenvectors are too nearly dependent to interpolate.")
    return MatrixPolynomial(times_power_of_two(np.array(np.hsplit(change.T, P.grade + 1)), levels))
