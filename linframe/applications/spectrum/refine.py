"""Newton's method for many eigenvalues at once, and the test that each has to pass.

With y scaled so that yᴴP′(t)x = 1, the correction of t is δ = −yᴴP(t)x. The resolvent gives the
correction e of x, and leaves the residual s = P(t)(x + e) + δP′(t)x. The error of t + δ is then
yᴴ(s + δP′(t)e) + O(δ²), with the exact y. That is of second order, however y and e were found.
"""

from contextlib import suppress

import attrs
import numpy as np

from linframe.applications.spectrum.balance import fitted
from linframe.applications.spectrum.frame import Frame, Weights, combined
from linframe.applications.spectrum.parts import (
    Local,
    Part,
    Resolvent,
    clusters,
    larger_groups,
    rescaled,
    snapped,
)
from linframe.support.arrays import EPS, Array, Mask

# Relative errors: one that ends the iteration at once, and one that is enough after a second step.
_AIM = 2.0**-64
_ENOUGH = 2.0**-55
_STEPS = 8
# Eigenvalues form a group when they are closer than the first, and never if beyond the second.
_NEAR, FAR = 1e-10, 1e-5


def refined(
    frame: Frame,
    resolvent: Resolvent,
    guesses: Array,
    starts: Array,
    X: Array,
    Y: Array | None,
    outside: Array | None = None,
    most_sensitive: float = 1e13,
) -> tuple[Part, Array]:
    """The part that keeps the eigenvalues that passed, and values near each; NaN if none.

    ``guesses`` are the resolvent's own eigenvalues. Of a real P's, those below the real axis are
    left out unless they are within ``FAR`` of it. Y is None if P is symmetric.

    One with a condition number beyond ``most_sensitive`` may be half of a multiple one, or a zero.

    If they are only some of the eigenvalues, ``outside`` is Σ 1/|t − t′| over the others. The
    resolvent is then costly and not exact, and the first step leaves the vectors as they are.
    """
    partial = outside is not None
    tolerated = 5e-16 if partial else _ENOUGH
    real, count = frame.problem.real, len(starts)
    mirrored = real & (guesses.imag > FAR * abs(guesses))
    values, errors = starts.astype(complex), np.full(count, np.inf)
    X, Y = _unit(X), None if Y is None else _unit(Y)
    passed, hopeful, radii = np.zeros(count, bool), np.ones(count, bool), np.zeros(count)
    clues, settled = np.full(count, np.nan, complex), np.zeros(count, bool)
    for step in range(_STEPS + 1):
        hopeful &= np.isfinite(values) & (values != 0)
        values = np.where(hopeful, values, np.nan)
        radii = np.clip(
            np.fmax(radii, 1e3 * abs(values - guesses)), _NEAR * abs(values), FAR * abs(values)
        )
        groups = clusters(values, radii / 2)
        active = np.flatnonzero(np.isin(groups, groups[hopeful & ~settled]))
        if not len(active) or step == _STEPS:
            break
        points, members = values[active], groups[:, None] == groups[active]
        leaders = np.searchsorted(active, groups[active])
        weights = frame.weights(frame.problem.values(points), leaders)
        x = X[:, active]
        y = transposed(frame, x) if Y is None else Y[:, active]
        if step and Y is not None:
            y = y - resolvent.solve(
                points, weights, frame.apply_adjoint(weights.values.high, y), members, adjoint=True
            )
        others = np.where(hopeful, values, guesses)
        others = np.concatenate([others, others[mirrored].conj()])
        gaps = abs(others[:, None] - points)
        gaps[:count][members] = np.inf
        gaps[np.isnan(gaps)] = np.inf
        curvature = (1 / gaps).sum(axis=0) + frame.problem.grade / abs(points)
        curvature += 0 if outside is None else outside[active]
        solver = None if partial and not step else resolvent
        new, x, y, bounds, conditions, defects = _step(
            frame, solver, points, weights, x, y, leaders, members, curvature, partial
        )
        relative = np.nan_to_num(bounds / abs(new), nan=np.inf)
        # Rounding x and y to floats leaves an error that grows as the condition number squared.
        limit = (
            _ENOUGH * np.maximum(conditions / 1e8, 1) ** 2 if step else _ENOUGH if partial else _AIM
        )
        good = (
            (relative <= np.minimum(limit, 1e-4))
            & (conditions < most_sensitive)
            & (defects <= tolerated)
        )
        good &= gaps.min(axis=0) > np.maximum(_NEAR / 2 * abs(new), 100 * bounds)
        good = ~np.isin(leaders, leaders[~good])
        improving = bounds < errors[active] / 4
        hopeful[active] = good | (step < 2) | improving
        settled[active] = good & ((relative <= _ENOUGH) | ~improving)
        values[active], errors[active], passed[active] = new, bounds, good
        X[:, active] = x
        if Y is not None:
            Y[:, active] = y
        # At a defective eigenvalue the first step can fail outright.
        close = (relative < 0.01) & (abs(new - points) < abs(points) / 16)
        clues[active[close]] = new[close]
        if not step:
            clues[active[~np.isfinite(new)]] = points[~np.isfinite(new)]
    final = snapped(values, np.where(passed, errors, 0))
    errors += abs(final - values)
    kept = passed & ~(real & (final.imag < 0)) & ~(mirrored & (final.imag == 0))
    if real:
        kept &= _made_real([X] if Y is None else [X, Y], kept & (final.imag == 0), groups)
    Y = transposed(frame, X) if Y is None else Y
    return Part(frame, final, errors, X, Y, groups, kept, resolvent), clues


def polished_left(part: Part) -> Array:
    """The left vectors of a part, corrected until their residuals are at rounding level."""
    frame, Y = part.frame, part.left.copy()
    if part.resolvent is None or part.pinned is not None or frame.problem.symmetric:
        return Y
    active = np.flatnonzero(np.isin(part.groups, part.groups[part.kept]))
    for _ in range(3):
        points, y = part.values[active], Y[:, active]
        weights, members = frame.weights_at(points), part.groups[:, None] == part.groups[active]
        S = frame.apply_adjoint(weights.values.high, y)
        E = part.resolvent.solve(points, weights, S, members, adjoint=True)
        E = np.where(frame.problem.real & (points.imag == 0), E.real, E)
        sizes = abs(E).max(axis=0) / abs(y).max(axis=0)
        Y[:, active] = np.where(sizes < 1, y - E, y)
        if not len(active := active[sizes > 1e-9]):
            break
    return Y


def separated(part: Part) -> list[Part]:
    """The same eigenvalues, with a frame and a factorization of its own for each simple one."""
    alone = part.kept & (np.bincount(part.groups)[part.groups] == 1) & (part.pinned is None)
    parts = [attrs.evolve(part, kept=part.kept & ~alone)]
    for j in np.flatnonzero(alone)[:, None]:
        factors = part.frame.weights_at(part.values[j]).sizes[:, 0]
        frame = fitted(part.frame, factors, abs(part.right[:, j[0]]), part.frame.cols)
        x = rescaled(part.right[:, j], part.frame.cols - frame.cols)[0]
        y = rescaled(part.left[:, j], part.frame.rows - frame.rows)[0]
        own = Part(frame, part.values[j], part.errors[j], x, y, 0 * j, alone[j], Local(frame, x, y))
        parts.append(attrs.evolve(own, left=polished_left(own)))
    return parts


def transposed(frame: Frame, X: Array) -> Array:
    """The left eigenvectors of a symmetric P."""
    difference = frame.cols - frame.rows
    return rescaled(X.conj(), difference)[0] if np.ptp(difference) else X.conj()


def _step(
    frame: Frame,
    resolvent: Resolvent | None,
    points: Array,
    weights: Weights,
    X: Array,
    Y: Array,
    leaders: Array,
    members: Mask,
    curvature: Array,
    partial: bool,
) -> tuple[Array, ...]:
    """New t, x and y; bounds on the errors of t; its condition numbers; the residuals of x."""
    R, D = frame.residuals(weights, X)
    groups, original = larger_groups(leaders), Y
    Y = Y / _inner(Y, D).conj()
    for group in groups:
        Y[:, group] = original[:, group] @ _inverse(D[:, group].conj().T @ original[:, group])
    steps = -_inner(Y, R)
    rest, moves = R + D * steps, abs(steps)
    blocks = [-Y[:, group].conj().T @ R[:, group] for group in groups]
    for group, block in zip(groups, blocks, strict=True):
        rest[:, group] = R[:, group] + D[:, group] @ block
        size = abs(block).sum(axis=0).max()
        moves[group] = np.sqrt(size * (size + abs(points[group] - points[group[0]]).max()))
    rows, y = frame.row_sizes(weights.sizes), abs(Y)
    spread = frame.apply_adjoint(weights.sizes, y, magnitudes=True)
    conditions = _inner(spread, abs(X)) / abs(points)
    for group in groups:
        y[:, group] = y[:, group].sum(axis=1, keepdims=True)
    bounds = moves * (moves * curvature + EPS * conditions) + 4 * EPS * _inner(y, abs(R))
    defects = np.zeros(len(points))
    if resolvent is not None:
        E = -resolvent.solve(points, weights, rest, members)
        products, e, X = frame.products(E), abs(E), X + E
        rest += combined(weights.values.high, products)
        bends = combined(weights.slopes, products)
        turns = abs(_inner(Y, bends))
        for group in groups:
            turns[group] = abs(Y[:, group].conj().T @ bends[:, group]).sum(axis=0).max()
        bounds += moves * turns + EPS * _inner(spread, e)
        defects = e.max(axis=0) * (moves * curvature + EPS)
    # The small entries of y are not known, so all count as much as the largest.
    heavy, unexplained = y * rows, abs(rest) / rows
    # The exact y differs from this one by up to its residual over the gap.
    growth = abs(frame.apply_adjoint(weights.values.high, Y)).sum(axis=0) * curvature
    if partial:
        bounds += abs(_inner(Y, rest))
    bounds += (growth + (not partial)) * heavy.max(axis=0) * unexplained.sum(axis=0)
    bounds += frame.sliced.precision * heavy.sum(axis=0)
    if partial:
        norms = np.clip(lengths(spread) / lengths(abs(Y) * rows), 0.5, 2)
        defects += lengths(unexplained) / (norms * lengths(X))
    else:
        defects += unexplained.max(axis=0)
    new = points + steps
    for group, block in zip(groups, blocks, strict=True):
        new[group], C, bounds[group] = _diagonalised(points[group], block, bounds[group].max())
        X[:, group], Y[:, group] = X[:, group] @ C, Y[:, group] @ _inverse(C).conj().T
        # Nearly dependent vectors are those of a nearly defective eigenvalue, not of a group.
        defects[group] += not _is_basis(X[:, group], 100)
    largest = abs(X).max(axis=0)
    return new, X / largest, Y * largest, bounds, conditions, defects


def _diagonalised(points: Array, block: Array, bound: float) -> tuple[Array, Array, float]:
    """The eigenvalues and eigenvectors of diag(points) + block, and their error."""
    centre, count = points[0], len(points)
    # Rotating by noise would spoil the basis of a multiple eigenvalue.
    noise = (abs(block) <= max(bound, _AIM / 16 / count * abs(centre))) & ~np.eye(count, dtype=bool)
    bound += abs(block * noise).sum(axis=0).max()
    matrix = np.where(noise, 0, block) + np.diag(points - centre)
    with suppress(np.linalg.LinAlgError):
        offsets, C = np.linalg.eig(matrix)
        bound += EPS * abs(matrix).max()
        return centre + offsets, C, bound * float(np.linalg.cond(C))
    return points, np.eye(count), np.inf


def _made_real(sides: list[Array], real: Mask, groups: Array) -> Mask:
    """Give the real eigenvalues real vectors, in place. Tells where they stay independent."""
    largest = sides[0][abs(sides[0][:, real]).argmax(axis=0), real]
    sound = np.ones(len(real), bool)
    for M in sides:
        turned = M[:, real] * (abs(largest) / largest)
        # Unlike the real parts of two conjugate vectors, these sums are independent.
        M[:, real] = turned.real + turned.imag
        for group in larger_groups(groups):
            if real[group].sum() > 1:
                sound[group] &= _is_basis(M[:, group[real[group]]], 1e4)
    return sound


def _is_basis(X: Array, limit: float) -> bool:
    X = X / np.linalg.norm(X, axis=0)
    return X.shape[1] <= len(X) and bool(np.isfinite(X).all() and np.linalg.cond(X) < limit)


def lengths(X: Array) -> Array:
    """The norms of columns that neither overflow nor underflow when squared."""
    return np.asarray(np.sqrt(_inner(X, X).real))


def _inner(Y: Array, X: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->j", Y.conj(), X))


def _inverse(M: Array) -> Array:
    with suppress(np.linalg.LinAlgError):
        return np.linalg.inv(M)
    return np.full_like(M, np.nan)


def _unit(X: Array) -> Array:
    return np.asarray(X / abs(X).max(axis=0), complex)
