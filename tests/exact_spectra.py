"""Eigenvalues from the exact determinant, by FLINT, and polynomials that are hard to solve."""

from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, acb_poly, ctx, fmpq, fmpq_poly
from scipy.optimize import linear_sum_assignment

BITS = 1200
_SCALED = "plain", "units", "coefficients", "entries", "few", "sparse", "integer"
KINDS = *_SCALED, "jordan", "rounded", "derogatory", "pairs", "cascade", "long"


def hard_polynomial(kind, seed):
    """Coefficients of a small polynomial, which is rarely singular."""
    rng = np.random.default_rng(seed)
    n, d = rng.integers(1, 5), rng.integers(1, 4)
    A = rng.standard_normal((d + 1, n, n))
    if kind in ("jordan", "rounded"):
        return _with_chains(rng, n + 1, d, rounded=kind == "rounded")
    if kind == "derogatory":
        return _with_several_blocks(rng, n + 2, complex=seed % 4 == 3)
    if kind == "long":
        return _with_a_long_chain(rng, seed % 5, complex=seed % 20 in (1, 2))
    if kind == "pairs":
        roots = np.repeat(rng.uniform(-3, 3, d) + (1j if seed % 3 == 0 else 0), 2)
        roots *= 1 + 10 ** rng.uniform(-12, -6) * rng.standard_normal(2 * d)
        return np.poly(roots)[::-1].reshape(-1, 1, 1)
    if kind == "cascade":
        return _nearly_triangular(rng, n + 2, min(d, 2))
    if kind == "integer":
        return rng.integers(-1, 2, A.shape) * 2.0 ** rng.integers(-30, 30, (n, 1))
    if seed % 4 == 3:
        A = A + 1j * rng.standard_normal(A.shape)

    def sizes(largest, *shape):
        return 10.0 ** rng.uniform(-largest, largest, shape)

    if kind in ("units", "sparse"):
        A = A * sizes(20, n, 1) * sizes(20, n) * sizes(10) ** np.arange(d + 1)[:, None, None]
    if kind == "sparse":
        A = A * ((rng.random(A.shape) < 0.5) | np.eye(n, dtype=bool) * (rng.random(A.shape) < 0.7))
    if kind == "coefficients":
        A = A * sizes(25, d + 1, 1, 1)
    if kind == "entries":
        A = A * sizes(12, *A.shape)
    if kind == "few":
        A = A * np.where(rng.random(A.shape) < 0.15, sizes(40, *A.shape), 1)
    return A


def _with_chains(rng, n, d, rounded):
    """A triangular polynomial whose roots repeat, mixed exactly or with rounding errors."""
    A = np.triu(rng.integers(-1, 2, (d + 1, n, n)), 1).astype(float)
    for i in range(n):
        A[:, i, i] = np.polynomial.polynomial.polyfromroots(rng.choice([0, 0.5, -3], d))
    if rounded:
        A += 0.1 * np.concatenate([A[1:], A[:1] * 0])
        return rng.standard_normal((n, n)) @ A @ rng.standard_normal((n, n))
    left, right = np.tril(rng.integers(-2, 3, (2, n, n)), -1) + np.eye(n)
    return left @ A @ right.T * 2.0 ** rng.integers(-30, 30, n)


def _with_several_blocks(rng, n, complex):
    """A pencil with one eigenvalue, which rounding splits: by an ulp or two for the 1×1 blocks."""
    J = rng.uniform(0.1, 2) * np.eye(n) + np.diag(rng.random(n - 1) < 0.4, 1)
    X, Y = rng.standard_normal((2, n, n)) + (1j * rng.standard_normal((2, n, n)) if complex else 0)
    return X @ np.array([J, np.eye(n)]) @ Y


def _with_a_long_chain(rng, shape, complex):
    """In a full matrix, exactly or with rounding; closed into a ring; undamped; in mixed units."""
    n = rng.integers(5, 9)
    J = rng.choice([1, 0.3, -2, 1000]) * (1 + 2j if complex else 1) * np.eye(n) + np.eye(n, k=1)
    left, right = np.tril(rng.integers(-2, 3, (2, n, n)), -1) + np.eye(n)
    if shape == 1:
        left, right = rng.standard_normal((2, n, n))
    if shape == 2:
        J[-1, 0] = 10 ** rng.uniform(-60, -10)
        return np.array([J, np.eye(n)])
    A = left @ np.array([J, 0 * J, np.eye(n)] if shape == 3 else [J, np.eye(n)]) @ right.T
    return (
        A * 2.0 ** (rng.integers(-40, 40, (n, 1)) + rng.integers(-40, 40, n)) if shape == 4 else A
    )


def _nearly_triangular(rng, n, d):
    """Nearly equal stages, with very weak feedback."""
    A, B, C = rng.standard_normal((3, d + 1, n, n))
    stages = rng.standard_normal((d + 1, 1, 1)) * (1 + 10 ** rng.uniform(-16, -2) * C)
    return np.triu(A, 1) + np.tril(B, -1) * 10 ** rng.uniform(-25, -5) + stages * np.eye(n)


def _determinant(A):
    """The real and imaginary parts of det P(λ), by Bareiss's elimination."""

    def times(a, b):
        return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]

    def entry(z):
        return [
            fmpq_poly([fmpq(*x.as_integer_ratio()) for x in p.tolist()]) for p in (z.real, z.imag)
        ]

    M = [[entry(z) for z in row] for row in np.asarray(A, complex).transpose(1, 2, 0)]
    last = entry(np.ones(1))
    while M:
        M.sort(key=lambda row: not any(row[0]))
        top, inverse = M[0], (last[0], -last[1])
        size = times(last, inverse)[0]
        if not any(top[0]):
            return top[0]
        M = [
            [
                [
                    x / size
                    for x in times(
                        [p - q for p, q in zip(times(a, top[0]), times(row[0], b), strict=True)],
                        inverse,
                    )
                ]
                for a, b in zip(row[1:], top[1:], strict=True)
            ]
            for row in M[1:]
        ]
        last = top[0]
    return last


def exact_eigenvalues(A):
    """All n·d as FLINT numbers, with None for ∞; or None if P is singular."""
    real, imaginary = _determinant(A)
    if not real and not imaginary:
        return None
    with ctx.workprec(BITS):
        if imaginary:
            terms = [acb(real[k], imaginary[k]) for k in range(max(len(real), len(imaginary)))]
            zeros = next(k for k, term in enumerate(terms) if term != 0)
            roots = acb_poly(terms[zeros:]).roots(tol=2.0**-900, maxprec=8 * BITS)
            roots = [acb(0)] * zeros + roots
        else:
            roots = [root for root, count in real.complex_roots() for _ in range(count)]
    return [root.mid() for root in roots] + [None] * ((len(A) - 1) * len(A[0]) - len(roots))


class Comparison(NamedTuple):
    """For each computed eigenvalue, the true one, and the error as ``error_estimates`` means it."""

    roots: list
    errors: np.ndarray


def compared(values, roots):
    """Each root is used once, so an eigenvalue that is lost or doubled shows as a large error."""

    def error(z, root):
        if np.isinf(z):
            return 0.0 if root is None else float(1 / abs(root)) if root != 0 else np.inf
        if root is None:
            return np.inf
        return float(abs(root - acb(z))) / (abs(z) or 1)

    def cost(z, root):
        size = np.inf if root is None else abs(complex(root))
        if 0 < abs(z) < np.inf and 0 < size < np.inf:
            return min(error(z, root), 1 + abs(np.log(size) - np.log(abs(z))))
        return abs(np.subtract(*np.log(np.clip([abs(z), size], 1e-300, 1e300))))

    with ctx.workprec(BITS):
        order = linear_sum_assignment(
            np.sqrt([[cost(z, r) for r in roots] for z in values.tolist()])
        )[1]
        roots = [roots[j] for j in order]
        return Comparison(roots, np.array(list(map(error, values.tolist(), roots))))


def entrywise_condition(A, root):
    """Of a simple, finite, nonzero eigenvalue, for relative changes of the entries."""
    with ctx.workprec(BITS):
        # So near the root, the inverse is a multiple of x·yᴴ.
        z = (root * (1 + acb(2) ** -400)).mid()
        terms = [acb_mat(B.tolist()) * z**k for k, B in enumerate(np.asarray(A, complex))]
        value = sum(terms[1:], terms[0]).mid()
        inverse = value.solve(acb_mat(np.eye(len(A[0])).tolist()), algorithm="approx").transpose()
        pairs = [list(zip(inverse.entries(), term.entries(), strict=True)) for term in terms]
        spread = sum(abs(a * b) for each in pairs for a, b in each)
        slope = sum(k * a * b for k, each in enumerate(pairs) for a, b in each)
        return float(spread / abs(slope))
