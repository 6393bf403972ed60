"""The interface of a step solver."""

from abc import ABC, abstractmethod
from typing import ClassVar

import attrs

from linframe.reduction.iterate import Iterate
from linframe.reduction.problem import Problem
from linframe.reduction.result import Status


class StepFailure(Exception):
    """The iteration cannot go on. The reducer adds the partial result and the remedy."""

    def __init__(self, status: Status, cause: str) -> None:
        super().__init__(cause)
        self.status = status


@attrs.frozen
class StepSolver(ABC):
    """Takes the steps of one problem. ``max_size`` is the user's limit, if there is one."""

    name: ClassVar[str]
    size_limit: ClassVar[int]  # The default limit on the larger dimension of the pencil.

    problem: Problem
    tolerance: float
    max_size: int | None = None

    @abstractmethod
    def advance(self, current: Iterate) -> Iterate:
        """The next iterate, or a ``StepFailure``."""


def unsolvable() -> StepFailure:
    """The failure for a step whose equations contradict each other."""
    return StepFailure(Status.UNSOLVABLE_STEP, "the equations of a step have no solution")
