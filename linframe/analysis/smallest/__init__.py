"""The least ΔP, in a weighted norm, among those that reduce one perturbed pencil."""

from linframe.analysis.smallest.search import SIZE_LIMIT, check_size, minimised

__all__ = ["SIZE_LIMIT", "check_size", "minimised"]
