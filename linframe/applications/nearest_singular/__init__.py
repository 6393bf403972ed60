"""The distance from a matrix polynomial to the singular ones."""

from linframe.applications.nearest_singular.driver import nearest_singular
from linframe.applications.nearest_singular.result import NearestSingular

__all__ = ["NearestSingular", "nearest_singular"]
