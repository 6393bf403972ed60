"""Carry a perturbation of a linearization back to its matrix polynomial."""

from linframe import gallery
from linframe._version import __version__
from linframe.errors import ConvergenceError, InputError, LinframeError, LinframeWarning
from linframe.io import load_polynomial, load_reduction
from linframe.linearization import BlockLayout, KroneckerLinearization, Linearization, Symmetry
from linframe.polynomial import Dimensions, MatrixPolynomial, Pencil
from linframe.reduction.reducer import StructuredReducer, reduce
from linframe.reduction.result import Reduction
from linframe.registry import available_linearizations, get_linearization, hookimpl, register_plugin

__all__ = [
    "BlockLayout",
    "ConvergenceError",
    "Dimensions",
    "InputError",
    "KroneckerLinearization",
    "Linearization",
    "LinframeError",
    "LinframeWarning",
    "MatrixPolynomial",
    "Pencil",
    "Reduction",
    "StructuredReducer",
    "Symmetry",
    "__version__",
    "available_linearizations",
    "gallery",
    "get_linearization",
    "hookimpl",
    "load_polynomial",
    "load_reduction",
    "reduce",
    "register_plugin",
]
