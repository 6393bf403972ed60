"""Norms by iteration, for one reduction or for an ensemble."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from linframe.analysis.bounds import Bounds
from linframe.errors import InputError, InputTypeError
from linframe.plotting.canvas import FilePath, canvas
from linframe.reduction.result import Reduction
from linframe.support.options import check_flag

_UNSTRUCTURED, _STRUCTURED = r"$\Vert E^u \Vert$", r"$\Vert E^s \Vert$"


def unstructured_norm(
    result: Reduction,
    *,
    bounds: Bounds | None = None,
    log: bool = True,
    ax: Axes | None = None,
    path: FilePath | None = None,
) -> Axes:
    """Plot ‖Eᵘ‖ by iteration.

    Parameters
    ----------
    bounds
        What ``linframe.bounds`` gave for the same input. Its prediction is drawn too.
    log
        Whether the scale is logarithmic. It leaves out norms that are exactly zero.
    """
    norms = [record.unstructured_norm for record in check_reduction(result).history]
    label, log = _bound_label(result, bounds), check_flag("log", log)
    with canvas(ax, path) as ax:
        ax.plot(norms, "o-", label="measured")
        if log and max(norms) > 0:
            ax.set_yscale("log", nonpositive="mask")
        if bounds is not None:
            predicted = bounds.unstructured_bounds[: len(norms)]
            # Without the guarantee it soon overflows, and would flatten the measured curve.
            shown = np.where(predicted <= max(norms) * (1e6 if log else 10), predicted, np.nan)
            ax.plot(shown, "x--", label=label)
            ax.legend()
        _label(ax, _UNSTRUCTURED)
    return ax


def structured_norm(
    result: Reduction,
    *,
    bounds: Bounds | None = None,
    ax: Axes | None = None,
    path: FilePath | None = None,
) -> Axes:
    """Plot ‖Eˢ‖ by iteration. A finite bound from ``bounds`` is drawn too, on a log scale."""
    norms = [record.structured_norm for record in check_reduction(result).history]
    label = _bound_label(result, bounds)
    with canvas(ax, path) as ax:
        ax.plot(norms, "o-", label="measured")
        if bounds is not None and 0 < bounds.structured_bound < math.inf:
            ax.axhline(bounds.structured_bound, color="C1", linestyle="--", label=label)
            ax.set_yscale("log", nonpositive="mask")
            ax.legend()
        _label(ax, _STRUCTURED)
    return ax


def transformation_norms(
    result: Reduction, *, ax: Axes | None = None, path: FilePath | None = None
) -> Axes:
    """Plot ‖U‖₂ and ‖V‖₂ by iteration, for a reduction that was run with ``record_norms=True``."""
    history = check_reduction(result).history
    if history[0].U_norm is None:
        raise InputError("‖U‖₂ and ‖V‖₂ were not recorded; reduce with record_norms=True")
    with canvas(ax, path) as ax:
        ax.plot(np.array([r.U_norm for r in history]), "o-", label=r"$\Vert U \Vert_2$")
        ax.plot(np.array([r.V_norm for r in history]), "s--", label=r"$\Vert V \Vert_2$")
        ax.legend()
        _label(ax, "2-norm")
    return ax


def box_plot(
    results: Iterable[Reduction],
    *,
    log: bool = True,
    ax: Axes | None = None,
    path: FilePath | None = None,
) -> Axes:
    """Plot the spread of ‖Eᵘ‖ over an ensemble, with one box for each iteration.

    A box covers the runs that took that many steps; the axis on top counts them. Boxes span the
    quartiles, and whiskers the whole range. The logarithmic scale leaves out exact zeros.
    """
    if not isinstance(results, Iterable):
        raise InputTypeError(f"expected a list of Reductions, not a {type(results).__name__}")
    histories = [check_reduction(result).history for result in results]
    if not histories:
        raise InputError("there are no results to plot")
    steps = range(max(map(len, histories)))
    columns = [
        np.array([history[k].unstructured_norm for history in histories if k < len(history)])
        for k in steps
    ]
    log = check_flag("log", log) and any(column.any() for column in columns)
    with canvas(ax, path) as ax:
        boxes = [column[column > 0] for column in columns] if log else columns
        ax.boxplot(boxes, positions=steps, whis=(0, 100), widths=0.5, manage_ticks=False)
        ax.set(yscale="log" if log else "linear", xlim=(-0.5, len(steps) - 0.5))
        _label(ax, _UNSTRUCTURED)
        counted = steps[:: math.ceil(len(steps) / 10)]
        top = ax.secondary_xaxis("top")
        top.set_xticks(counted, [str(len(columns[k])) for k in counted], fontsize="small")
        top.set_xlabel("runs", fontsize="small")
    return ax


def check_reduction(result: Reduction) -> Reduction:
    """``result``, if it is a reduction."""
    if not isinstance(result, Reduction):
        raise InputTypeError(f"expected a Reduction, not a {type(result).__name__}")
    return result


def check_size_of_E(result: Reduction, norm: float, source: str) -> None:
    """Refuse a reduction that started from another perturbation than one of this norm."""
    own = math.hypot(result.history[0].unstructured_norm, result.history[0].structured_norm)
    if not math.isclose(own, norm, rel_tol=1e-10):
        raise InputError(
            f"the reduction and {source} do not belong together: ‖E‖ is {own:.6g} and {norm:.6g}"
        )


def _bound_label(result: Reduction, bounds: Bounds | None) -> str:
    """The legend entry, which says so if the bound is not a promise about this very run."""
    if bounds is None:
        return ""
    if not isinstance(bounds, Bounds):
        raise InputTypeError(f"bounds must come from linframe.bounds, not be {bounds!r}")
    check_size_of_E(result, bounds.epsilon, "the bounds")
    label = "estimated bound" if bounds.estimated else "bound"
    if any(record.solver == "direct" or record.damping < 1 for record in result.history):
        label += " for least-norm steps"
    return label if bounds.guaranteed else f"{label} (no guarantee)"


def _label(ax: Axes, quantity: str) -> None:
    ax.set(xlabel="iteration", ylabel=quantity)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.grid(True, alpha=0.3)
