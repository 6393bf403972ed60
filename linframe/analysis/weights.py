"""The norm in which a change of P is least: ‖ΔP‖_w² = Σ‖ΔA_k‖²/w_k²."""

import math
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from linframe.errors import InputError, InputTypeError
from linframe.support.arrays import Array, frobenius

Weights: TypeAlias = Literal["relative", "absolute"] | Sequence[float] | Array
CheckedWeights: TypeAlias = Literal["relative", "absolute"] | tuple[float, ...]

_EXPECTED = 'weights must be "relative", "absolute" or one number for each coefficient'


def check_weights(weights: Weights) -> CheckedWeights:
    """The weights as a hashable value, if they can be right for some polynomial."""
    if isinstance(weights, str):
        if weights not in ("relative", "absolute"):
            raise InputError(f"{_EXPECTED}, not {weights!r}")
        return weights
    try:
        numbers = np.asarray(weights)
    except ValueError:
        numbers = np.array(None)
    if numbers.dtype.kind not in "biuf" or numbers.ndim != 1:
        raise InputTypeError(f"{_EXPECTED}, not {weights!r}")
    if not (np.isfinite(numbers) & (numbers >= 0)).all():
        raise InputError(f"weights must be finite and not negative, not {numbers.tolist()}")
    if not numbers.any():
        raise InputError("the weights are all zero, which freezes every coefficient")
    return tuple(numbers.astype(float).tolist())


def weight_values(weights: CheckedWeights, norms: Sequence[float] | Array) -> Array:
    """w₀, …, w_d, for a polynomial whose coefficients have these Frobenius norms."""
    if weights == "relative":
        return np.array(norms, float)
    if weights == "absolute":
        return np.ones(len(norms))
    if len(weights) != len(norms):
        raise InputError(
            f"got {len(weights)} weights for a polynomial with {len(norms)} coefficients"
        )
    return np.array(weights)


def weighted_norm(changes: Sequence[float] | Array, weights: Array) -> float:
    """‖ΔP‖_w from the norms ‖ΔA_k‖. It is infinite if a frozen coefficient changes."""
    return math.hypot(*map(ratio, changes, weights))


def norm_of(coefficients: Array, weights: Array) -> float:
    """‖ΔP‖_w from the coefficients of ΔP."""
    return weighted_norm([frobenius(A) for A in coefficients], weights)


def ratio(change: float, size: float) -> float:
    """change / size, where no change of nothing is 0."""
    return float(change) / float(size) if size else (math.inf if change else 0.0)
