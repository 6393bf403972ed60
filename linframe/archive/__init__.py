"""Saved results. ``formats`` knows what they hold, and ``containers`` writes the bytes."""

from linframe.archive.formats import (
    check_eigensolution_path,
    check_reduction_path,
    save_eigensolution,
    save_reduction,
)

__all__ = [
    "check_eigensolution_path",
    "check_reduction_path",
    "save_eigensolution",
    "save_reduction",
]
