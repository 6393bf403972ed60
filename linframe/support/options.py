"""Checks of scalar options, so that all of them are refused in the same words."""

import cmath
import sys
from numbers import Integral, Number, Real
from typing import Any, TypeAlias

import numpy as np

from linframe.errors import InputError, InputTypeError

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def check_integer(name: str, value: Any, minimum: int = 0) -> int:
    """``value`` as an int, if it is an integer of at least ``minimum``."""
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, Integral)):
        raise InputTypeError(f"{name} must be an integer, not {value!r}")
    if value < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {value}")
    return int(value)


def check_nonnegative(name: str, value: Any) -> float:
    """``value`` as a float, if it is a finite real number and not negative."""
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        raise InputTypeError(f"{name} must be a real number, not {value!r}")
    if value < 0 or not value <= sys.float_info.max:
        raise InputError(f"{name} must be finite and not negative, not {value}")
    return float(value)


def check_number(name: str, value: Any) -> complex:
    """``value`` as a float or a complex, if it is one finite number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Number):
        raise InputTypeError(f"{name} must be one number, not {type(value).__name__}")
    try:
        number = complex(value)  # type: ignore[call-overload]
    except OverflowError:
        raise InputError(f"{name} is beyond the range of float64") from None
    if not cmath.isfinite(number):
        raise InputError(f"{name} must be finite, not {value}")
    return (
        complex(number) if isinstance(value, complex | np.complexfloating) else float(number.real)
    )


def check_flag(name: str, value: Any) -> bool:
    """``value`` as a bool, if it is one; the string "False" must not pass for true."""
    if not isinstance(value, bool | np.bool_):
        raise InputTypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def as_generator(rng: Seed) -> np.random.Generator:
    """``numpy.random.default_rng``, with linframe's errors."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the seed must be a non-negative integer, a NumPy Generator or None, not {rng!r}"
        ) from error
