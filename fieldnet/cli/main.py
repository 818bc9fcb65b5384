"""The entry point. It turns every failure into one line and an exit status."""

import importlib
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr
from itertools import product
from typing import Any

from fieldnet.base.errors import FieldnetError, InputError
from fieldnet.cli.flags import with_flags
from fieldnet.cli.options import make_parser
from fieldnet.cli.terminal import write_error


def _check_output(args: Namespace) -> None:
    """Refuse to write over a file that the command reads."""
    given = {name: path for name, path in vars(args).items() if isinstance(path, str)}
    files = {name: path for name, path in given.items() if os.path.isfile(path)}
    for flag, name in product(("output", "plot"), ("topology", "readings", "spec", "results")):
        if flag in files and name in files and os.path.samefile(files[flag], files[name]):
            raise InputError(f"--{flag} {files[flag]} would replace the {name}. Name another file")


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
        _check_output(args)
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
