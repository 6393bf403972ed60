"""The ways to solve one step, (J X + Y J)ᵘ = −Eᵘ, behind one interface."""

from linframe.reduction.solvers.auto import Auto
from linframe.reduction.solvers.base import StepFailure, StepSolver
from linframe.reduction.solvers.dense import Dense
from linframe.reduction.solvers.direct import Direct
from linframe.reduction.solvers.min_norm import MinNorm

SOLVERS: dict[str, type[StepSolver]] = {kind.name: kind for kind in (Auto, Direct, MinNorm, Dense)}

__all__ = ["SOLVERS", "Auto", "Dense", "Direct", "MinNorm", "StepFailure", "StepSolver"]
