"""One run of LAPACK's QZ on a scaled linearization."""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple, Self

import attrs
import numpy as np

from linframe.applications.polyeig.tropical import block_exponents
from linframe.applications.scaling import Scaling
from linframe.errors import ContractError, ConvergenceError
from linframe.linearization import Linearization
from linframe.linearization.bound import checked_build
from linframe.polynomial import MatrixPolynomial
from linframe.support.arrays import EPS, Array, frobenius, times_power_of_two
from linframe.support.kernels import lapack

# From this size on, the time to accumulate Q is worth saving.
_LARGE = 100


class SchurForm(NamedTuple):
    """L ≈ Q S Z⁻¹. Position j of S holds eigenvalue ``order[j]`` of the run."""

    S: Array
    Q: Array
    Z: Array
    order: Array


@attrs.frozen(eq=False, slots=False)
class Run:
    """A scaled pencil, whose eigenvalues and Schur form are each computed on demand.

    ``pencil`` is ``form.build(scaled)``, with entry (i, j) multiplied by 2^(rows[i] + cols[j]).
    """

    form: Linearization
    scaling: Scaling
    scaled: MatrixPolynomial
    rows: Array
    cols: Array
    pencil: Array

    @classmethod
    def of(cls, form: Linearization, P: MatrixPolynomial, hull: Array | None) -> Self:
        """Scaled for coefficients of norm 2^hull, or unscaled if there is no hull."""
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
        if rows.any() or cols.any():
            L = times_power_of_two(L, rows[:, None] + cols)
        return cls(form, scaling, scaled, rows, cols, L)

    @cached_property
    def eigenvalues(self) -> Array:
        """Those of the scaled polynomial. ``schur`` fills them in, if it is asked for first."""
        return _ggev(self.pencil)

    @property
    def unscaled_eigenvalues(self) -> Array:
        """The eigenvalues of the polynomial as it was given."""
        with np.errstate(over="ignore"):
            values = times_power_of_two(self.eigenvalues, self.scaling.variable)
        return np.where(np.isfinite(values), values, np.inf)

    @property
    def graded(self) -> int:
        """The extent of the block scaling, in bits."""
        return int(abs(self.rows).max() + abs(self.cols).max())

    @cached_property
    def schur(self) -> SchurForm:
        """QZ with its factors. Keeping them does not change the arithmetic on the eigenvalues."""
        Q = None
        if len(self.rows) >= _LARGE and not self.graded:
            # Least squares gives Q several times faster than QZ's rotations accumulate it.
            found, S, _, Z = _gges(self.pencil, left=False)
            Q = _left_factor(self.pencil, S, Z)
        if Q is None:
            found, S, Q, Z = _gges(self.pencil, left=True)
        return SchurForm(S, Q, Z, _matching(found, vars(self).setdefault("eigenvalues", found)))


def homogeneous(eigenvalues: Array) -> tuple[Array, Array]:
    """(α, β) with λ = α/β and the larger of the two equal to 1."""
    large = abs(eigenvalues) > 1
    beta = np.ones(len(eigenvalues), complex)
    beta[large] = 1 / eigenvalues[large]
    return np.where(large, 1, eigenvalues), beta


def _ggev(L: Array) -> Array:
    """The eigenvalues alone."""
    *parts, _, _, _, info = lapack("ggev", L)(L[0], -L[1], False, False, lwork=_workspace(L))
    return _quotients(parts, info)


def _gges(L: Array, *, left: bool) -> tuple[Array, Array, Array, Array]:
    """The eigenvalues, S, Q if ``left`` asks for it, and Z."""
    S0, S1, _, *parts, Q, Z, _, info = lapack("gges", L)(
        lambda *_: 0, L[0], -L[1], jobvsl=left, lwork=_workspace(L)
    )
    return _quotients(parts, info), np.array([S0, -S1]), Q, Z


def _workspace(L: Array) -> int:
    """Enough for full block sizes. With less, the two drivers would round differently."""
    return 80 * len(L[0]) + 4200


def _quotients(parts: list[Array], info: int) -> Array:
    """α/β, from (α, β) or, in real arithmetic, (Re α, Im α, β)."""
    if info:
        raise ConvergenceError(
            f"LAPACK's QZ iteration failed (info = {info}); try another linearization or scaling"
        )
    real = len(parts) == 3
    with np.errstate(all="ignore"):
        eigenvalues = (parts[0] + 1j * parts[1] if real else parts[0]) / parts[-1]
    eigenvalues = np.where(np.isfinite(eigenvalues), eigenvalues, np.inf)
    if real:
        # LAPACK gives the two members of a pair different denominators.
        pairs = np.flatnonzero(parts[1] > 0)
        eigenvalues[pairs + 1] = eigenvalues[pairs].conj()
    return eigenvalues


def _left_factor(L: Array, S: Array, Z: Array) -> Array | None:
    """The Q that fits Q S = L Z best, if the normal equations give it to rounding level."""
    wide = np.hstack(tuple(S))
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        adjoint = np.linalg.solve(wide @ wide.conj().T, wide @ np.hstack(tuple(L @ Z)).conj().T)
        Q = adjoint.conj().T
        if frobenius(adjoint @ Q - np.eye(len(Q))) <= 20 * len(Q) * EPS:
            return Q
    return None


def _matching(found: Array, given: Array) -> Array:
    """For each eigenvalue found, the index of the nearest given one, in the chordal metric."""
    if np.array_equal(found, given):
        return np.arange(len(given))
    from scipy.optimize import linear_sum_assignment  # Slow to import, and hardly ever needed.

    (a, b), (c, d) = homogeneous(found), homogeneous(given)
    return linear_sum_assignment(abs(np.outer(a, d) - np.outer(b, c)))[1]
