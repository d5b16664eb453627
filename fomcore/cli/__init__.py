"""The `fomcore` command.

`parser` declares the commands and their flags, and `commands`, `designing`, `checking` and
`compiling` carry them out. `output` prints their answers, and `destinations` saves them. Here,
warnings and errors become single lines on standard error.
"""

import os
import sys
import traceback
import warnings
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from typing import Any

from numpy.linalg import LinAlgError

from ..files.blame import was_raised_on_purpose
from ..files.saving import printable
from ..files.sources import ReaderFault
from ..host.console import SPELL_OUT
from .commands import reproduce
from .output import BAD_INPUT, FAILED, INTERRUPTED
from .parser import parse
from .wording import in_terms_of_flags


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command in `arguments`, by default those of the process, and return its exit code."""
    # A console's code page may lack λ, or the letters of a user's label.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=SPELL_OUT)
    options = parse(sys.argv[1:] if arguments is None else arguments)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = partial(_show_warning, options)
            return options.command(options)
    except BrokenPipeError:
        # The reader has gone, as under `| head`. Python's last flush must not fail again.
        null_device = os.open(os.devnull, os.O_WRONLY)
        os.dup2(null_device, sys.stdout.fileno())
        return FAILED
    except Exception as error:
        return _report_error(options, error)
    except KeyboardInterrupt:
        print("\nfomcore: interrupted", file=sys.stderr)
        return INTERRUPTED


def _report_error(options: Namespace, error: Exception) -> int:
    """Print the error in one line, and return the exit code."""
    if options.traceback:
        error.__suppress_context__ = False  # show what a library raised, too
        traceback.print_exception(error)
    if _is_bad_input(error):
        _print(options, "error", str(error) or type(error).__name__)
        return BAD_INPUT
    cause = str(error) if isinstance(error, ReaderFault) else f"{type(error).__name__}: {error}"
    cause = " ".join(cause.splitlines())
    advice = "" if options.traceback else "; --traceback shows where it arose"
    message = f"{cause}. This is a fault of fomcore's, and not of your input{advice}"
    print(f"fomcore: internal error: {printable(message)}", file=sys.stderr)
    return FAILED


def _is_bad_input(error: Exception) -> bool:
    """Whether fomcore refused something, or the system did."""
    if isinstance(error, OSError | MemoryError):
        return True
    if isinstance(error, ReaderFault | LinAlgError):
        return False
    return isinstance(error, ValueError | TypeError) and was_raised_on_purpose(error)


def _show_warning(options: Namespace, message: Warning | str, *details: Any, **named: Any) -> None:
    """Like `warnings.showwarning`, but without the category and the place in the code."""
    _print(options, "warning", str(message))


def _print(options: Namespace, kind: str, message: str) -> None:
    # The parameters of `reproduce` are given with -p, under the names that they have in Python.
    if options.command is not reproduce:
        message = in_terms_of_flags(message)
    print(f"fomcore: {kind}: {printable(message)}", file=sys.stderr)
