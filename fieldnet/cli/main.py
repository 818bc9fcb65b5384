"""The entry point. It turns every failure into one line and an exit status."""

import importlib
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr
from typing import Any

from fieldnet.base.errors import FieldnetError, InputError
from fieldnet.cli.flags import with_flags
from fieldnet.cli.options import make_parser
from fieldnet.cli.terminal import write_error


def _run(args: Namespace) -> None:
    """Run the command, with each warning shown once, as a note."""
    # A command is imported only now, so that --help does not wait for NumPy.
    from fieldnet.base.progress import show_progress

    shown = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            write_error(f"fieldnet: note: {with_flags(str(message), args.flags)}")

    with warnings.catch_warnings(), show_progress():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        importlib.import_module(f"fieldnet.cli.{args.command}").run(args)


def _status(args: Namespace) -> int:
    status = 1
    try:
        _run(args)
        return 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return status
    except KeyboardInterrupt:
        message = "interrupted" + "; the same command carries on" * (args.command == "sweep")
    except FieldnetError as error:
        message = with_flags(str(error), args.flags)
        status = 2 if isinstance(error, InputError) else 1
    except Exception as error:
        if os.environ.get("FIELDNET_DEBUG"):
            raise
        message = f"{type(error).__name__}: {error} (FIELDNET_DEBUG=1 shows where)"
    write_error(f"fieldnet: error: {message}")
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0, 2 for bad input, or 1 for anything else."""
    with ExitStack() as stack:
        if sys.stderr is None:  # argparse would fall back on standard output
            stack.enter_context(redirect_stderr(stack.enter_context(open(os.devnull, "w"))))
        return _status(make_parser().parse_args(argv))
