"""Run a command, and turn its errors and warnings into single lines."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from skmice.cli._output import show_warning, tell
from skmice.cli._parser import build_parser
from skmice.exceptions import ImputationWarning


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``skmice`` command.

    Parameters
    ----------
    argv : list of str, default=None
        The arguments; by default those of the process.

    Returns
    -------
    int
        The exit status: 0 for success, 1 for a fault in a file or setting, 2 for
        wrong usage, and 130 after an interrupt.

    Examples
    --------
    >>> from skmice.cli import main
    >>> main(["--version"])
    skmice ...
    0
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not crash an ASCII terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = build_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ImputationWarning)
            warnings.showwarning = show_warning
            args.run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        tell("error", "Interrupted.")
        return 130
    except BrokenPipeError:  # as from `| head`; Python flushes once more when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        tell("error", _describe(error))
        return 1
    return 0


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.strerror}: {str(error.filename)!r}."
    if isinstance(error, MemoryError):
        return "Out of memory. Lower -m or --jobs, or --exclude columns with many levels."
    if isinstance(error, ValueError | TypeError | OSError | ImportError):
        return str(error)
    return f"{type(error).__name__}: {error}. `python -X dev -m skmice ...` shows where it arose."
