"""Carry a perturbation of a linearization back to its matrix polynomial."""

from linframe import errors, gallery
from linframe._version import __version__
from linframe.applications.eigenstructure import eigenstructure
from linframe.applications.nearest_singular import nearest_singular
from linframe.applications.polyeig import polyeig, schur_perturbation
from linframe.errors import ConvergenceError, InputError, LinframeError, LinframeWarning
from linframe.io import load_polynomial, load_reduction
from linframe.linearization import (
    BlockLayout,
    IndexShifts,
    KroneckerLinearization,
    Linearization,
    Symmetry,
)
from linframe.polynomial import Dimensions, MatrixPolynomial, Pencil
from linframe.reduction.bounds import bounds
from linframe.reduction.ensemble import reduce_many
from linframe.reduction.reducer import StructuredReducer, reduce
from linframe.reduction.result import Reduction
from linframe.registry import available_linearizations, get_linearization, hookimpl, register_plugin

__all__ = [
    "BlockLayout",
    "ConvergenceError",
    "Dimensions",
    "IndexShifts",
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
    "bounds",
    "eigenstructure",
    "errors",
    "gallery",
    "get_linearization",
    "hookimpl",
    "load_polynomial",
    "load_reduction",
    "nearest_singular",
    "polyeig",
    "reduce",
    "reduce_many",
    "register_plugin",
    "schur_perturbation",
]
