"""Where a plot is drawn, and how it reaches a file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from linframe.errors import InputError, InputTypeError
from linframe.support.atomic import atomic_write
from linframe.support.options import check_integer

FilePath: TypeAlias = str | os.PathLike[str]

_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")


def save(figure: Figure | Axes, path: FilePath, *, dpi: int = 150) -> None:
    """Write a figure to a file. An existing file is replaced only once the new one is complete.

    Parameters
    ----------
    figure
        A figure, or axes in it.
    path
        Its suffix sets the format: ``.png``, ``.pdf``, ``.svg``, ``.eps``, ``.jpg`` or ``.tif``.
    dpi
        Dots per inch, for whatever is not drawn as vectors.
    """
    kind, dpi = figure_format(path), check_integer("dpi", dpi, 1)
    # Axes may belong to a subfigure, whose own figure is the whole.
    whole = figure.figure.figure if isinstance(figure, Axes) else figure
    if not isinstance(whole, Figure):
        raise InputTypeError(f"expected a matplotlib Figure or Axes, not a {type(figure).__name__}")
    with atomic_write(path) as stream:
        whole.savefig(stream, format=kind, dpi=dpi, bbox_inches="tight")


def figure_format(path: FilePath) -> str:
    """The format that a file name asks for. Call it early, to refuse a name before a long run."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"path must be a file name, not {path!r}")
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _FORMATS:
        raise InputError(
            f"cannot tell the format of the figure {path}: the name must end in one of "
            + ", ".join(f".{known}" for known in _FORMATS)
        )
    return kind


@contextmanager
def canvas(
    ax: Axes | None, path: FilePath | None, size: tuple[float, float] = (5.0, 3.6)
) -> Iterator[Axes]:
    """Yield the given axes or new ones, and save their figure afterwards if there is a path."""
    if path is not None:
        figure_format(path)
    if ax is None and path is not None:
        ax = Figure(figsize=size, layout="constrained").add_subplot()
    elif ax is None:
        from matplotlib import pyplot  # It looks for a display, which a file has no use for.

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    elif not isinstance(ax, Axes):
        raise InputTypeError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}")
    yield ax
    if path is not None:
        save(ax, path)
