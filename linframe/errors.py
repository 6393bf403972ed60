"""The exceptions and warnings of linframe."""

from typing import Any

__all__ = [
    "ContractError",
    "ConvergenceError",
    "FileAccessError",
    "InputError",
    "InputTypeError",
    "LinframeError",
    "LinframeWarning",
    "MissingDependencyError",
    "NotProvidedError",
    "NumericalWarning",
    "PluginWarning",
]


class LinframeError(Exception):
    """Base class of every error that linframe raises."""


class InputError(LinframeError, ValueError):
    """An argument or a file holds a value that cannot be used."""


class InputTypeError(LinframeError, TypeError):
    """An argument is of the wrong kind."""


class FileAccessError(InputError, OSError):
    """A file cannot be opened or written."""


class ContractError(LinframeError, ValueError):
    """A subclass of ``Linearization`` breaks its contract."""


class NotProvidedError(LinframeError, NotImplementedError):
    """A linearization lacks the optional method that was called."""


class MissingDependencyError(LinframeError, ImportError):
    """An optional package is needed and is not installed."""


class ConvergenceError(LinframeError, RuntimeError):
    """An iteration failed. ``result`` is the partial result, or None if there is none."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class LinframeWarning(UserWarning):
    """Base class of every warning that linframe gives."""


class PluginWarning(LinframeWarning):
    """A plugin, or one of its forms, was skipped."""


class NumericalWarning(LinframeWarning):
    """A result was returned, but there is a reason to doubt it."""
