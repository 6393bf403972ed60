"""For plugin authors: hypothesis strategies, and a conformance kit for linearizations."""

from linframe.errors import MissingDependencyError as _MissingDependencyError

try:
    import hypothesis as _hypothesis  # noqa: F401
except ImportError as error:
    raise _MissingDependencyError(
        "linframe.testing needs hypothesis: install the extra linframe[testing]"
    ) from error

from linframe.testing.kit import ConformanceError, check_linearization, parametrize_rules
from linframe.testing.strategies import dimensions, perturbations, polynomials

__all__ = [
    "ConformanceError",
    "check_linearization",
    "dimensions",
    "parametrize_rules",
    "perturbations",
    "polynomials",
]
