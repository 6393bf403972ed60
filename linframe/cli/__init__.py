"""The ``linframe`` command."""

import io
import os
import re
import sys
import warnings
from collections.abc import Sequence

from linframe.cli.arguments import make_parser
from linframe.errors import LinframeError

# Remedies are worded for Python; these are the same remedies in the shell.
_FLAGS = {
    r"\bmax_(size|bytes|iterations)\b=?": r"--max-\1",
    r'\b(solver|scale)="([\w-]+)"': r"--\1 \2",
    r"\b(scale|linearization|tol)=": r"--\1",
    r"P\.with_grade\((\d+)\)": r"--grade \1",
    r"P\.times_lambda_plus_one\(\)": "--times-lambda-plus-one",
    r"\blf\.eigenstructure\b": "linframe structure",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The exit status is 0, or 1 for a failure and 2 for a usage error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every console has ‖ and Δ.
    arguments = make_parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default")
            warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
            arguments.command(arguments)
            sys.stdout.flush()
    except LinframeError as error:
        _complain("error", error)
    except MemoryError:
        _complain("error", "this machine has too little memory for the problem")
    except BrokenPipeError:  # The reader, such as head, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    else:
        return 0
    return 1


def _complain(level: str, message: object) -> None:
    text = " ".join(str(message).split())
    for pattern, flag in _FLAGS.items():
        text = re.sub(pattern, flag, text)
    print(f"linframe: {level}: {text}", file=sys.stderr)
