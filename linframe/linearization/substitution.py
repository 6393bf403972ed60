"""The direct step for a block-Kronecker pencil in the standard arrangement.

With L = [[M, K₂ᵀ], [K₁, 0]], the step (L X + Y L + E)ᵘ = 0 is block triangular:

    K₁ X₁₂ + Y₂₁ K₂ᵀ  = −E₂₂
    K₁ X₁₁ + Y₂₂ K₁   = −(E₂₁ + Y₂₁ M)
    K₂ᵀ X₂₂ + Y₁₁ K₂ᵀ = −(E₁₂ + M X₁₂)
    K₂ᵀ X₂₁ + Y₁₂ K₁  = −(E₁₁ + M X₁₁ + Y₁₁ M)     up to a structured pencil

Each left side splits into chains along block diagonals or antidiagonals, and each chain gets its
least-norm solution from running sums. The sweeps advance all chains at once, a block row at a time.
In the comments X[i, j] is a block, and G₀, G₁ are the coefficients of the bracket on the right.
"""

from functools import lru_cache
from typing import TypeAlias

import numpy as np

from linframe.linearization.layout import BlockLayout, terms_of
from linframe.support.arrays import Array

_Slot: TypeAlias = tuple[int, int, slice, slice, float]  # k, power, rows, columns, weight


def solve_step(layout: BlockLayout, A: Array, E: Array) -> tuple[Array, Array]:
    """(X, Y) for the polynomial with coefficients A and the pencil with coefficients E."""
    (_, m, n), (_, p, q) = A.shape, E.shape
    epsilon, eta = layout.epsilon, layout.eta
    top, left = (eta + 1) * m, (epsilon + 1) * n
    dtype = np.result_type(A, E)
    X, Y = np.zeros((q, q), dtype), np.zeros((p, p), dtype)
    X11, X12, X21, X22 = X[:left, :left], X[:left, left:], X[left:, :left], X[left:, left:]
    Y11, Y12, Y21, Y22 = Y[:top, :top], Y[:top, top:], Y[top:, :top], Y[top:, top:]
    G11, G12, G21 = E[:, :top, :left], E[:, :top, left:], E[:, top:, :left]
    slots, spread = _slots(layout, m, n), layout.spread
    blocks = [weight * A[k] for k, *_, weight in slots] if spread else A

    if epsilon and eta:
        _solve_corner(E[:, top:, left:], X12, Y21, n, m)
        G21, G12 = G21.astype(dtype), G12.astype(dtype)
        for (_, c, rows, cols, _), coefficient in zip(slots, blocks, strict=True):
            G21[c, :, cols] += Y21[:, rows] @ coefficient
            G12[c, rows] += coefficient @ X12[cols]
    if epsilon:
        _solve_border(G21, X11, Y22, n)
    if eta:
        _solve_border(G12.transpose(0, 2, 1), Y11.T, X22.T, m)

    if not (epsilon and eta) and not spread and not any(slot[1] for slot in slots[:-1]):
        # A companion form: G₀ is all masked, and A_d alone contributes to G₁.
        if epsilon:
            np.subtract(-A[-1] @ X11[:n, n:], G11[1, :, n:], out=Y12)
        if eta:
            np.subtract(Y11[m:, :m] @ -A[-1], G11[1, m:], out=X21)
        return X, Y
    G11 = G11.astype(dtype)
    for (_, c, rows, cols, _), coefficient in zip(slots, blocks, strict=True):
        if epsilon:
            G11[c, rows] += coefficient @ X11[cols]
        if eta:
            G11[c, :, cols] += Y11[:, rows] @ coefficient
    _make_consistent(G11, slots, spread, m, n)
    _solve_body(G11, X21, Y12, m, n)
    return X, Y


@lru_cache(maxsize=64)
def _slots(layout: BlockLayout, m: int, n: int) -> list[_Slot]:
    """Where in M each coefficient lies."""
    return [
        (k, c, slice(i * m, (i + 1) * m), slice(j * n, (j + 1) * n), weight)
        for k, c, i, j, weight in terms_of(layout)
    ]


def _solve_corner(G: Array, X: Array, Y: Array, n: int, m: int) -> None:
    """K₁X + YK₂ᵀ = −G, that is X[i,j] + Y[i,j] = G₀[i,j] and X[i+1,j] + Y[i,j+1] = −G₁[i,j].

    Every chain has one degree of freedom: adding c to its X blocks and −c to its Y blocks.
    """
    width = X.shape[1]
    epsilon, eta = len(Y) // n, width // m
    # Blocks X[i,j] and Y[i,j] lie on chain i + j.
    sums = np.zeros((n, (epsilon + eta) * m), X.dtype)
    counts = np.zeros(sums.shape[1])
    for i in range(epsilon):
        row, below = slice(i * n, (i + 1) * n), slice((i + 1) * n, (i + 2) * n)
        np.subtract(G[0, row], X[row], out=Y[row, :width])
        X[below] -= G[1, row] + Y[row, m:]
    for part, sign in ((X, 1), (Y, -1)):
        for i, blocks in enumerate(np.vsplit(part, len(part) // n)):
            chains = slice(i * m, i * m + part.shape[1])
            sums[:, chains] += sign * blocks
            counts[chains] += 1
    sums /= counts
    for part, means in ((X, sums), (Y, -sums)):
        for i, blocks in enumerate(np.vsplit(part, len(part) // n)):
            blocks -= means[:, i * m : i * m + part.shape[1]]


def _solve_border(G: Array, X: Array, Y: Array, n: int) -> None:
    """K X + Y K = −G, that is X[i,j] + Y[i,j] = G₀[i,j] and X[i+1,j] + Y[i,j−1] = −G₁[i,j].

    Y has one block column fewer than X. So the chains below the diagonal are fixed where they
    start, those above it where they end, and the diagonal one is free.
    """
    inner = len(Y)
    k = inner // n
    # Eliminating Y leaves X[i,j] − X[i+1,j+1] = H[i,j]. Until the end, Y's memory holds H.
    H = np.add(G[0, :, :inner], G[1, :, n:], out=Y)
    np.negative(G[1, :, :n], out=X[n:, :n])
    X[:inner, inner:] = G[0, :, inner:]
    # The start of the diagonal chain that makes its X and Y blocks least.
    start = np.einsum("i,iaib->ab", np.arange(2.0 * k - 1, 0, -2), H.reshape(k, n, k, n))
    start += np.einsum("iaib->ab", G[0, :, :inner].reshape(k, n, k, n))
    np.divide(start, 2 * k + 1, out=X[:n, :n])
    for end in range(n, inner + n, n):
        row, below = slice(end - n, end), slice(end, end + n)
        np.subtract(X[row, :end], H[row, :end], out=X[below, n : end + n])
    for end in range(inner - n, 0, -n):
        row, below = slice(end - n, end), slice(end, end + n)
        np.add(X[below, end + n :], H[row, end:], out=X[row, end:inner])
    np.subtract(G[0, :, :inner], X[:inner, :inner], out=Y)


def _make_consistent(G: Array, slots: list[_Slot], spread: bool, m: int, n: int) -> None:
    """Take from G the structured pencil that makes every chain sum to zero."""
    if not spread:  # Then the masked blocks can be dropped, and leave no rounding error.
        for _, c, rows, cols, _ in slots:
            G[c, rows, cols] = 0
    # Block G_c[i,j] lies on the chain of A_k with d − k = i + j + 1 − c.
    height, width = G.shape[1] // m, G.shape[2]
    sums = np.zeros((m, height * n + width), G.dtype)
    for i in range(height):
        sums[:, (i + 1) * n : (i + 1) * n + width] += G[0, i * m : (i + 1) * m]
        sums[:, i * n : i * n + width] += G[1, i * m : (i + 1) * m]
    chains = sums.reshape(m, -1, n)[:, ::-1]
    for k, c, rows, cols, weight in slots:
        G[c, rows, cols] -= chains[:, k] if weight == 1 else weight * chains[:, k]


def _solve_body(G: Array, X: Array, Y: Array, m: int, n: int) -> None:
    """K₂ᵀX + YK₁ = −G, that is X[i,j] + Y[i,j] = G₀[i,j] and X[i−1,j] + Y[i,j−1] = −G₁[i,j]."""
    np.negative(G[1, :, n:], out=Y)
    for start in range(0, len(X), m):
        row, below = slice(start, start + m), slice(start + m, start + 2 * m)
        X[row] = G[0, row]
        X[row, : Y.shape[1]] -= Y[row]
        Y[below] -= X[row, n:]
