"""The progress bar that long runs share."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

# Seconds before a bar that nobody asked for appears, so that quick calls stay silent.
_QUIET_PERIOD = 2.0


class ProgressBar(Protocol):
    """What a long run reports its progress to."""

    def update(self, n: int = 1, /) -> object:
        """Count ``n`` more items as done."""


@contextmanager
def progress_bar(total: int | None, label: str, show: bool | None) -> Iterator[ProgressBar]:
    """Draw a bar on standard error: at once, never, or (None) once the run has proved long."""
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[type-arg]
        # tqdm's monitor thread would outlive the run, and make a later fork unsafe.
        monitor_interval = 0

    # Windowed interpreters have no standard error to draw on.
    hidden = (show is not None and not show) or sys.stderr is None
    delay = _QUIET_PERIOD if show is None else 0.0
    with Bar(total=total, desc=label, disable=hidden, delay=delay, miniters=1) as bar:
        yield bar
