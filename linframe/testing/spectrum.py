"""The rules about eigenvalues, eigenvectors and minimal indices.

Computed eigenvalues are never compared, as they can be arbitrarily ill conditioned. Instead P is
given known ones, and the ranks of P and of its pencil are compared there.
"""

import math
from collections.abc import Iterator

import numpy as np

from linframe.polynomial import MONOMIAL, MatrixPolynomial
from linframe.support.arrays import Array
from linframe.testing.case import Case, Violation
from linframe.testing.samples import pencil_at, structured, value_at, with_eigenvalues

# With entries of order one, singular values below this count as zero.
_ZERO = 1e-9
# A point is used only if no singular value of P there lies in this range.
_DOUBTFUL = (1e-14, 1e-3)


def eigenvalues(case: Case) -> None:
    (_, p, q), (m, n), d = case.L.shape, case.P.shape, case.P.grade
    if p - q != m - n or (m == n and p != d * n):
        size = f"{d * n}×{d * n}" if m == n else f"p×q with p − q = {m - n}"
        raise Violation(f"the pencil is {p}×{q}; with P's eigenvalues and no others it is {size}")
    rows, cols = case.scaling
    if m != n and case.generic:
        L = rows * case.L * cols
        if sum(_right_indices(L if m < n else L.transpose(0, 2, 1))) != min(p, q):
            raise Violation("P has full rank at every λ, ∞ included, but the pencil does not")
    for P, nullities in _probes(case):
        L = rows * case.build(P) * cols
        for z, expected in nullities.items():
            found = q - _rank(np.linalg.svd(pencil_at(L, z), compute_uv=False))
            if found != expected:
                raise Violation(
                    f"at λ = {z} the null space of P has dimension {expected}, and that of the "
                    f"pencil {found}"
                )


def right_eigenvectors(case: Case) -> None:
    _eigenvectors(case, left=False)


def left_eigenvectors(case: Case) -> None:
    _eigenvectors(case, left=True)


def index_shifts(case: Case) -> None:
    case.require_linearization()
    left_shift, right_shift = case.form.index_shifts(case.dims)
    rows, cols = case.scaling
    for P, left, right in _known_indices(case):
        if case.is_exception(P):
            continue
        case.shown["P"] = P
        L = rows * case.build(P) * cols
        for side, indices, shift, pencil in (
            ("left", left, left_shift, L.transpose(0, 2, 1)),
            ("right", right, right_shift, L),
        ):
            found = _right_indices(pencil)
            if found != [index + shift for index in indices]:
                raise Violation(
                    f"index_shifts gives {side}={shift}, but the {side} minimal indices are "
                    f"{indices} for P and {found} for the pencil"
                )


def _eigenvectors(case: Case, left: bool) -> None:
    def facing(matrix: Array) -> Array:
        return matrix.conj().T if left else matrix

    rows, cols = case.scaling
    recover = case.form.left_eigenvectors if left else case.form.right_eigenvectors
    size = case.dims.rows if left else case.dims.cols
    for P, nullities in _probes(case):
        L = rows * case.build(P) * cols
        points, columns = [], []
        for z in nullities:
            _, values, Vh = np.linalg.svd(facing(pencil_at(L, z)))
            for vector in Vh[_rank(values) :].conj():
                points.append(z)
                columns.append((rows[:, 0] if left else cols) * vector)
        if not points:
            continue
        found = np.asarray(recover(np.array(columns).T, np.array(points), case.dims))
        if found.shape != (size, len(points)):
            raise Violation(f"the result has shape {found.shape}, not {(size, len(points))}")
        for z, x in zip(points, found.T, strict=True):
            norm = np.linalg.norm(x)
            if not abs(norm - 1) <= _ZERO:
                raise Violation(f"the vector for λ = {z} has norm {norm:.6g}, not 1")
            residual = np.linalg.norm(facing(value_at(P, z)) @ x)
            if not residual <= 100 * _ZERO:
                raise Violation(f"the vector for λ = {z} leaves a residual of {residual:.1e} in P")


def _probes(case: Case) -> Iterator[tuple[MatrixPolynomial, dict[complex, int]]]:
    """P and some neighbours with chosen eigenvalues, each with its nullity at a few points."""
    case.require_linearization()
    centre, radius = case.P.basis.disc(case.P.grade)
    ends = (centre + 0.0, math.inf)
    offsets = (0.6 + 0.3j, -1.3 + 0.5j) if case.complex else (0.6, -1.3)
    finite = tuple(centre + radius * offset for offset in offsets)
    probes = [(case.P, ends + finite)]
    if case.generic:
        probes += [
            (with_eigenvalues(case.P, points, case.form.symmetry, case.rng), points)
            for points in ((ends[:1], ends[1:], finite) if case.repeats else (ends, finite))
        ]
    for P, points in probes:
        if case.is_exception(P):
            continue
        nullities = {}
        for z in points:
            values = np.linalg.svd(value_at(P, z), compute_uv=False)
            if not ((values > _DOUBTFUL[0]) & (values < _DOUBTFUL[1])).any():
                nullities[z] = P.shape[1] - _rank(values)
        case.shown["P"] = P
        yield P, nullities


def _known_indices(case: Case) -> Iterator[tuple[MatrixPolynomial, list[int], list[int]]]:
    """Polynomials with their left and right minimal indices, known from how they are made."""
    (m, n), d = case.P.shape, case.P.grade

    def generic(short: int, long: int) -> list[int]:
        # Those of a generic rectangular polynomial sum to d·short, and differ by at most one.
        return [(d * short + k) // (long - short) for k in range(long - short)]

    if not case.P.norm():
        yield case.P, [0] * m, [0] * n
    elif case.generic:
        yield 0 * case.P, [0] * m, [0] * n
        if m != n:
            yield case.P, generic(n, m), generic(m, n)
        elif n > 2:
            # A row and a column (0, 1, λᵈ, 0, …). With random entries in them, the staircase's
            # rounding errors could grow along the chain until they pass for rank.
            arrow = np.zeros((d + 1, n, n))
            arrow[0, 0, 1] = arrow[d, 0, 2] = 1
            if case.form.symmetry is None:
                arrow[0, 1, 0] = arrow[d, 2, 0] = 1
            indices = [0] * (n - 3) + [d]
            yield (
                structured(arrow, case.form.symmetry, MONOMIAL).to_basis(case.P.basis),
                indices,
                indices,
            )


def _right_indices(pencil: Array) -> list[int]:
    """The right minimal indices, in ascending order, by Van Dooren's staircase."""
    indices: list[int] = []
    for index in range(pencil.shape[2]):
        _, values, Vh = np.linalg.svd(pencil[1])
        V, rank = Vh.conj().T, _rank(values)
        if rank == len(V):
            break
        U, values, _ = np.linalg.svd(pencil[0] @ V[:, rank:])
        indices += [index] * (len(V) - rank - _rank(values))
        pencil = U[:, _rank(values) :].conj().T @ pencil @ V[:, :rank]
    return indices


def _rank(singular_values: Array) -> int:
    return int((singular_values > _ZERO).sum())
