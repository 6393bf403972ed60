"""Scaling from the concave hull of log₂‖A_k‖.

The hull's slopes are minus the logarithms of the tropical roots, and about n eigenvalues lie near
each root. If the hull is a line, one scaling of λ suits them all. Where it bends, the pencil's
block rows and columns are scaled as well.
"""

from itertools import pairwise

import numpy as np

from linframe.linearization import Linearization
from linframe.polynomial import MatrixPolynomial
from linframe.support.arrays import Array

# Neighbouring tropical roots this many bits apart can be solved for separately.
_GAP = 10


def upper_hull(logs: Array, span: range | None = None) -> Array:
    """The least concave function above ``logs`` on the span, continued in straight lines.

    The span is a range of indices; by default it runs over the finite entries.
    """
    vertices: list[int] = []
    for k in span or range(len(logs)):
        if not np.isfinite(logs[k]):
            continue
        while len(vertices) > 1:
            i, j = vertices[-2:]
            if (logs[j] - logs[i]) * (k - j) > (logs[k] - logs[j]) * (j - i):
                break
            vertices.pop()
        vertices.append(k)
    if len(vertices) < 2:
        return np.full(len(logs), logs[vertices[0]] if vertices else 0.0)
    index, (low, high) = np.arange(len(logs)), (vertices[0], vertices[-1])
    hull: Array = np.interp(index, vertices, logs[vertices])
    hull[:low] += (index[:low] - low) * (hull[low + 1] - hull[low])
    hull[high:] += (index[high:] - high) * (hull[high] - hull[high - 1])
    return hull


def root_exponents(hull: Array) -> Array:
    """log₂ of the d tropical roots, ascending."""
    return -np.diff(hull)


def separated_spans(hull: Array) -> list[range]:
    """The runs of coefficients whose tropical roots lie together. Neighbours share an end."""
    cuts = 1 + np.flatnonzero(np.diff(root_exponents(hull)) >= _GAP)
    return [range(low, high + 1) for low, high in pairwise([0, *cuts, len(hull) - 1])]


def block_exponents(form: Linearization, hull: Array, size: int) -> tuple[Array, Array]:
    """Powers of two for the rows and columns of the form's pencil, of the given size.

    They are read off the pencil of the scalar polynomial with coefficients 2^hull. Making its
    constant coefficient's entries equal leaves the tropical roots in its leading coefficient
    (Van Barel and Tisseur, 2018), where QZ would take the smallest for zero. So half of that
    grading is moved back into the constant coefficient.
    """
    d = len(hull) - 1
    none = np.zeros(size, int)
    if np.ptp(hull) < 3 or np.ptp(hull) > 500 or size % d:
        return none, none
    scalar = MatrixPolynomial(np.exp2(hull)[:, None, None])
    if not form.accepts(scalar.dims) or form.pencil_shape(scalar.dims) != (d, d):
        return none, none
    L = abs(form.build(scalar).coefficients)
    if not L[0].any(axis=0).all() or (np.count_nonzero(L[1], axis=0) != 1).any():
        return none, none  # The pattern is not that of a companion or Fiedler pencil.
    i, j = np.nonzero(L[0])
    incidence = np.hstack([np.eye(d)[i], np.eye(d)[j]])
    rows, cols = np.split(np.linalg.lstsq(incidence, -np.log2(L[0, i, j]), rcond=None)[0], 2)
    j, i = np.nonzero(L[1].T)
    grading = np.log2(L[1, i, j]) + rows[i] + cols[j]
    rows[i] -= grading / 4
    cols[j] -= grading / 4
    rows, cols = (np.repeat(np.rint(part).astype(int), size // d) for part in (rows, cols))
    return rows, cols
