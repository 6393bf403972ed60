"""The complete eigenstructure of a matrix polynomial."""

from linframe.applications.eigenstructure.analysis import eigenstructure
from linframe.applications.eigenstructure.result import Eigenstructure

__all__ = ["Eigenstructure", "eigenstructure"]
