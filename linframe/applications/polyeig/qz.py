"""One run of LAPACK's QZ on a scaled linearization."""

from functools import cached_property
from typing import Any, NamedTuple, Self

import attrs
import numpy as np
import scipy.linalg

from linframe.applications.polyeig.tropical import block_exponents
from linframe.applications.scaling import Scaling, times_power_of_two
from linframe.arrays import EPS, Array, frobenius
from linframe.errors import ContractError, ConvergenceError
from linframe.linearization import Linearization
from linframe.polynomial import MatrixPolynomial
from linframe.reduction.problem import checked_build


class SchurForm(NamedTuple):
    """L ≈ Q S Z⁻¹. Position j of S holds eigenvalue ``order[j]`` of the run."""

    S: Array
    Q: Array
    Z: Array
    order: Array


@attrs.frozen(eq=False, slots=False)
class Run:
    """The eigenvalues of the scaled polynomial; the Schur vectors are computed on demand.

    ``pencil`` is ``form.build(scaled)``, with entry (i, j) multiplied by 2^(rows[i] + cols[j]).
    """

    form: Linearization
    scaling: Scaling
    scaled: MatrixPolynomial
    rows: Array
    cols: Array
    pencil: Array
    eigenvalues: Array

    @classmethod
    def solve(cls, form: Linearization, P: MatrixPolynomial, hull: Array | None) -> Self:
        """Solve, scaled for coefficients of norm 2^hull, or unscaled if there is no hull."""
        scaling = Scaling() if hull is None else Scaling.for_norms(hull)
        scaled = scaling.apply(P)
        L = checked_build(form, scaled).coefficients
        size = P.shape[0] * P.grade
        if L.shape[1:] != (size, size):
            raise ContractError(
                f"{form}: polyeig needs a pencil of size n·d = {size}, not {L.shape[1:]}"
            )
        rows = cols = np.zeros(size, int)
        if hull is not None:
            rows, cols = block_exponents(form, hull + scaling.exponents(P.grade), size)
            L = times_power_of_two(L, rows[:, None] + cols)
        eigenvalues = _with_known_ends(_gges(L, left=False, right=False)[0], P)
        return cls(form, scaling, scaled, rows, cols, L, eigenvalues)

    @property
    def unscaled_eigenvalues(self) -> Array:
        """The eigenvalues of the polynomial as it was given."""
        with np.errstate(over="ignore"):
            values = times_power_of_two(self.eigenvalues, self.scaling.variable)
        return np.where(np.isfinite(values), values, np.inf)

    @property
    def graded(self) -> int:
        """The range of the block scaling, in bits."""
        return int(np.ptp(self.rows) + np.ptp(self.cols))

    @cached_property
    def schur(self) -> SchurForm:
        """QZ once more: accumulating the vectors does not change the arithmetic on the pencil."""
        found, S, Q, Z = _gges(self.pencil, left=self.graded > 0, right=True)
        if not self.graded:
            # Least squares gives Q several times faster than QZ's rotations accumulate it.
            Q = _left_factor(self.pencil, S, Z)
            if not frobenius(Q.conj().T @ Q - np.eye(len(Q))) <= 1e3 * len(Q) * EPS:
                found, S, Q, Z = _gges(self.pencil, left=True, right=True)
        return SchurForm(S, Q, Z, _matching(_with_known_ends(found, self.scaled), self.eigenvalues))


def homogeneous(eigenvalues: Array) -> tuple[Array, Array]:
    """(α, β) with λ = α/β and the larger of the two equal to 1."""
    large = abs(eigenvalues) > 1
    beta = np.ones(len(eigenvalues), complex)
    beta[large] = 1 / eigenvalues[large]
    return np.where(large, 1, eigenvalues), beta


def lapack(name: str, *arrays: Array) -> Any:
    """The LAPACK routine of this name for the arrays' type."""
    return scipy.linalg.get_lapack_funcs(name, arrays)


def _gges(L: Array, *, left: bool, right: bool) -> tuple[Array, Array, Array, Array]:
    S0, S1, _, *parts, beta, Q, Z, _, info = lapack("gges", L)(
        lambda *_: 0, L[0], -L[1], jobvsl=left, jobvsr=right, lwork=72 * L.shape[1] + 4200
    )
    if info:
        raise ConvergenceError(
            f"LAPACK's QZ iteration failed (info = {info}); try another linearization or scaling"
        )
    alpha = parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]
    with np.errstate(all="ignore"):
        eigenvalues = alpha / beta
    eigenvalues = np.where(np.isfinite(eigenvalues), eigenvalues, np.inf)
    if len(parts) == 2:
        # LAPACK gives the two members of a pair different denominators.
        pairs = np.flatnonzero(parts[1] > 0)
        eigenvalues[pairs + 1] = eigenvalues[pairs].conj()
    return eigenvalues, np.array([S0, -S1]), Q, Z


def _left_factor(L: Array, S: Array, Z: Array) -> Array:
    """The Q that fits Q S = L Z best."""
    basis, R = np.linalg.qr(np.hstack(tuple(S)).conj().T)
    try:
        return np.linalg.solve(R, (np.hstack(tuple(L @ Z)) @ basis).conj().T).conj().T
    except np.linalg.LinAlgError:
        return np.zeros_like(Z)


def _with_known_ends(eigenvalues: Array, P: MatrixPolynomial) -> Array:
    """Each zero coefficient at an end of P stands for n eigenvalues of exactly 0, or ∞."""
    present = np.flatnonzero(P.coefficients.any(axis=(1, 2)))
    if len(present) == 0:
        return eigenvalues
    sizes, n = abs(eigenvalues), P.shape[0]
    ranked, eigenvalues = np.sort(sizes), eigenvalues.copy()
    if present[0] > 0:
        eigenvalues[sizes <= ranked[n * present[0] - 1]] = 0
    if present[-1] < P.grade:
        eigenvalues[sizes >= ranked[n * present[-1]]] = np.inf
    return eigenvalues


def _matching(found: Array, given: Array) -> Array:
    """For each eigenvalue found, the index of the nearest given one, in the chordal metric."""
    if np.array_equal(found, given):
        return np.arange(len(given))
    from scipy.optimize import linear_sum_assignment  # Slow to import, and hardly ever needed.

    (a, b), (c, d) = homogeneous(found), homogeneous(given)
    return linear_sum_assignment(abs(np.outer(a, d) - np.outer(b, c)))[1]
