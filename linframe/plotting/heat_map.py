"""The perturbation before and after its reduction."""

import math
import sys

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm

from linframe.errors import InputError
from linframe.linearization import Linearization
from linframe.linearization.bound import bind
from linframe.linearization.registry import choose_form
from linframe.plotting.canvas import FilePath, canvas
from linframe.plotting.histories import check_reduction, check_size_of_E
from linframe.polynomial import PolynomialLike, dimensions_of
from linframe.reduction.iterate import transformed
from linframe.reduction.problem import Problem, prepare
from linframe.reduction.result import Reduction
from linframe.support.arrays import Array, Mask, frobenius

# The left edges of the four panels, in panel widths.
_LEFT_EDGES = (0.0, 1.08, 2.48, 3.56)
# A larger matrix is shown by the maxima of its tiles, and a finer block grid is left out.
_MAX_CELLS, _MAX_BLOCKS = 250, 40
_MASK_COLOR = "#d95f02"


def before_after(
    polynomial: PolynomialLike,
    perturbation: PolynomialLike,
    result: Reduction,
    *,
    linearization: str | Linearization | None = None,
    ax: Axes | None = None,
    path: FilePath | None = None,
) -> Axes:
    """Draw the magnitudes in E and in U(L + E)V − L, with the block grid and the mask.

    The second is evaluated from U and V, so it shows what a failed reduction has left outside the
    mask. All four coefficients share one logarithmic scale, and entries below it are white.

    Parameters
    ----------
    polynomial, perturbation, linearization
        P, E and the form, as they were given to ``reduce``.
    result
        What it returned.
    """
    check_reduction(result)
    dims = dimensions_of(polynomial)
    form = choose_form(linearization, dims)
    if str(form) != result.linearization:
        raise InputError(
            f"the reduction used the form {result.linearization}, not {form}; "
            "pass the same linearization="
        )
    problem = prepare(bind(form, dims, sys.maxsize, "a plot"), polynomial, perturbation)
    _check_input(problem, result)
    E = problem.E.coefficients
    after = transformed(problem, E, result.V_minus_I, result.U_minus_I)
    panels = [_tile_maxima(abs(matrix)) for matrix in (*E, *after)]
    largest = max(panel.max() for panel in panels) or 1.0
    # A large P makes ΔP far larger than E, and both have to stay visible.
    scale = LogNorm(1e-3 * (max(panel.max() for panel in panels[:2]) or 1.0), largest)
    colors = colormaps["Blues"].with_extremes(under="white", bad="white")

    p, q = problem.L.shape
    height = min(max(p / q, 0.5), 2.0)
    cell, grid = np.array([1 / q, -height / p]), _grid_lines(problem)
    with canvas(ax, path, (10.0, 0.9 + 2 * height)) as ax:
        for k, (left, panel) in enumerate(zip(_LEFT_EDGES, panels, strict=True)):
            extent = (left, left + 1, 0, height)
            image = ax.imshow(
                panel, colors, scale, extent=extent, origin="upper", interpolation="nearest"
            )
            for lines, color, width in (
                (grid, "0.35", 0.6),
                (_outline(problem.bound.space.mask[k % 2]), _MASK_COLOR, 2.0),
            ):
                segments = list(lines * cell + (left, height))
                ax.add_collection(
                    LineCollection(segments, colors=color, linewidths=width, capstyle="projecting")
                )
            ax.text(
                left + 0.5, -0.04, ("constant", "coefficient of λ")[k % 2], ha="center", va="top"
            )
        _annotate(ax, height, result)
        bar = ax.inset_axes((4.64, 0, 0.06, height), transform=ax.transData)
        ax.figure.colorbar(image, cax=bar, label="magnitude")
        ax.set(xlim=(-0.02, 4.72), ylim=(-0.18, height + 0.2), aspect="equal")
        ax.set_axis_off()
    return ax


def _check_input(problem: Problem, result: Reduction) -> None:
    check_size_of_E(result, problem.E_norm, "this E")
    P, change = problem.P, result.perturbation
    if P.dims != change.dims or frobenius(
        P.coefficients + change.coefficients - result.polynomial.coefficients
    ) > 1e-10 * (P.norm() + change.norm()):
        raise InputError("the reduction and this P do not belong together")


def _annotate(ax: Axes, height: float, result: Reduction) -> None:
    after = "After" if result.converged else f"Not converged ({result.status})"
    for middle, title in ((1.04, "Before:  $E$"), (3.52, f"{after}:  $U(L + E)V - L$")):
        ax.text(middle, height + 0.05, title, ha="center", va="bottom", fontsize="large")
    ax.annotate(
        "", (2.42, height / 2), (2.14, height / 2), arrowprops={"arrowstyle": "-|>", "color": "k"}
    )
    ax.text(2.28, -0.17, "outlined: the entries of P", color=_MASK_COLOR, ha="center", va="top")


def _tile_maxima(magnitudes: Array) -> Array:
    """Plain resampling would drop isolated entries, which are what one looks for."""
    for axis, size in enumerate(magnitudes.shape):
        if size > _MAX_CELLS:
            starts = np.arange(_MAX_CELLS) * size // _MAX_CELLS
            magnitudes = np.maximum.reduceat(magnitudes, starts, axis)
    return magnitudes


def _grid_lines(problem: Problem) -> Array:
    """The frame and the block boundaries, as segments between points (column, row)."""
    dims, (p, q), mask = problem.P.dims, problem.L.shape, problem.bound.space.mask
    if dims.grade <= _MAX_BLOCKS and (sizes := problem.bound.block_sizes()):
        rows, cols = (list(np.cumsum(side[:-1])) for side in sizes)
    elif dims.rows == dims.cols and math.gcd(p, q) % dims.rows == 0:
        rows, cols = list(range(0, p, dims.rows)), list(range(0, q, dims.cols))
    else:
        # The form does not say where its blocks are, but a change in the mask is a boundary.
        rows = list(1 + np.flatnonzero(np.diff(mask, axis=1).any(axis=(0, 2))))
        cols = list(1 + np.flatnonzero(np.diff(mask, axis=2).any(axis=(0, 1))))
    if max(len(rows), len(cols), dims.grade) > _MAX_BLOCKS:
        rows = cols = []
    across = [[(0, i), (q, i)] for i in {0, *rows, p}]
    return np.array(across + [[(j, 0), (j, p)] for j in {0, *cols, q}])


def _outline(mask: Mask) -> Array:
    """The boundary of the mask, as segments between points (column, row)."""
    across = [[(start, i), (stop, i)] for i, start, stop in _edges(mask)]
    down = [[(j, start), (j, stop)] for j, start, stop in _edges(mask.T)]
    return np.array(across + down).reshape(-1, 2, 2)


def _edges(mask: Mask) -> list[tuple[int, int, int]]:
    """(i, start, stop) for each run of columns in which rows i − 1 and i differ."""
    changes = np.diff(np.pad(mask, 1), axis=0)
    rows, ends = np.nonzero(np.diff(changes, axis=1))
    return list(zip(rows[::2], ends[::2], ends[1::2], strict=True))
