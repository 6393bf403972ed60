"""Whether a 3-D array has its coefficients on another axis than the one that is read."""

import numpy as np

from linframe.errors import LinframeWarning
from linframe.io.variables import Numbers
from linframe.support.arrays import Array

_LARGEST_CUBE = 50  # That is looked into, before the caller has accepted its size.


def doubt_axis(name: str, array: Numbers) -> list[LinframeWarning]:
    """A warning, if the other axis is probably meant. Only a small array's values are looked at.

    ``savemat`` stacks a list along the first axis, and ``numpy.save`` keeps the order of an array
    that came from MATLAB.
    """
    is_numpy = array.coefficient_axis == 0
    count, middle, other = array.shape if is_numpy else array.shape[::-1]
    if count == middle == other:
        values = array.dense() if count <= _LARGEST_CUBE else np.empty((0, 0, 0))
        evidence = _symmetric_pages(values.T) - _symmetric_pages(values)
        evidence *= 1 if is_numpy else -1
        is_likely = evidence > 0 or (evidence == 0 and array.by_scipy)
    elif count == middle:  # The pages are square only along the other axis.
        is_likely = array.by_scipy or (is_numpy and count > _LARGEST_CUBE)
        if is_numpy and max(array.shape) <= _LARGEST_CUBE:
            is_likely = _symmetric_pages(array.dense().T) > 0
    else:
        is_likely = array.by_scipy and middle != other and other < count
    if other < 2 or not is_likely:
        return []
    read, meant = ("first", "last") if is_numpy else ("last", "first")
    return [
        LinframeWarning(
            f"{name} ({array}) is read along its {read} axis, as {count} coefficients, but may "
            f"hold {other} along its {meant} axis" + ", as savemat writes a list" * array.by_scipy,
            remedy="Save the coefficients as A0, A1, ... to leave no doubt",
        )
    ]


def _symmetric_pages(stack: Array) -> int:
    """Coefficients are often symmetric up to signs; slices across them seldom are."""
    return sum(bool(page.any()) and np.allclose(abs(page), abs(page.T), atol=0) for page in stack)
