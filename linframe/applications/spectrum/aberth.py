"""The Ehrlich–Aberth iteration, for the eigenvalues that the guesses missed.

It is Newton's method on det P(t), divided by the factors of all other eigenvalues, which thereby
repel the iterates (Bini and Noferini, 2013). Each step inverts P(t), in a frame made for that t.
"""

import numpy as np

from linframe.applications.spectrum.balance import matched
from linframe.applications.spectrum.frame import Frame, Problem, Values
from linframe.support.arrays import EPS, Array
from linframe.support.matrices import Factors

_SWEEPS = 80


def aberth(problem: Problem, starts: Array, known: Array) -> tuple[Array, Array]:
    """Points at which P is singular as far as float64 can tell, and how far from roots they are.

    Starts that lead to no such point are left out.
    """
    points, radii = starts.astype(complex), abs(starts)
    known, identity = known[np.isfinite(known)], np.eye(problem.n)
    frames: dict[bytes, Frame] = {}
    moving = np.ones(len(points), bool)
    for _ in range(_SWEEPS):
        if not len(indices := np.flatnonzero(moving)):
            break
        values = problem.values(points[indices])
        for place, i in enumerate(indices):
            own = Values(*(part[:, [place]] for part in values))
            logs = own.logs[:, 0]
            key = ((logs - logs.max()) // 4).tobytes() if problem.n > 1 else b""
            if key not in frames:
                frames[key] = matched(problem, logs)
            frame = frames[key].fresh() if problem.n > 100 else frames[key]
            (high, _), slopes, sizes = frame.weights(own)
            inverse = Factors(frame.at(high[:, 0])).solve(identity).T
            rounding = 4 * EPS * (abs(inverse) * frame.at(sizes[:, 0], magnitudes=True)).sum()
            gaps = points[i] - np.concatenate([known, points])
            step = 1 / ((inverse * frame.at(slopes[:, 0])).sum() - (1 / gaps[gaps != 0]).sum())
            size = abs(points[i])
            if not 1e-300 < abs(points[i] - step) < 1e300:
                moving[i], radii[i] = False, 1e-8 * size
            elif rounding >= 1 or abs(step) <= 1e-14 * size:
                moving[i], radii[i] = False, min(max(rounding, 1) * abs(step), size / 2)
            else:
                points[i], radii[i] = points[i] - step, min(abs(step), size / 2)
    # Rounding in the inverse can keep a point that has arrived from coming to rest.
    arrived = ~moving | (radii < 1e-4 * abs(points))
    return points[arrived], radii[arrived]
