"""What the three commands share: the parser, errors and the exit status."""

import argparse
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from rrce_env.errors import DemandWarning, InputError, RRCEError
from rrce_env.support import checks, startup
from rrce_env.version import __version__

from ..support.notes import note


def make_parser(command: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=command, description=description, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"{command} {__version__}")
    return parser


def whole_number(least: int, most: int | None = None) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            value: int | str = int(text.replace(",", ""))
        except ValueError:
            value = text
        try:
            return checks.integer(value, "the value", least, most)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


def reserve_standard_output() -> None:
    """From now on only `sys.stdout` reaches standard output. Compiled code writes to descriptor 1,
    often as late as the process's exit, so that is turned to standard error for good."""
    sys.stdout.flush()
    sys.stdout = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)


def run(
    parser: argparse.ArgumentParser,
    action: Callable[[argparse.Namespace], int],
    arguments: Sequence[str] | None,
) -> int:
    """The exit status: 0, 1 for failed work, 2 for bad input, 130 after Ctrl-C."""

    def show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
        note(f"{parser.prog}: warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", DemandWarning)
        warnings.showwarning = show_warning
        try:
            startup.finish()
            if reconfigure := getattr(sys.stdout, "reconfigure", None):
                reconfigure(errors="backslashreplace")
            status = action(parser.parse_args(arguments))
            sys.stdout.flush()
            return status
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except (RRCEError, OSError, MemoryError) as error:
            note(f"{parser.prog}: error: {str(error) or 'out of memory'}")
            return 2 if isinstance(error, InputError) else 1
        except (KeyboardInterrupt, ImportError, RuntimeError) as error:
            # A library that is interrupted while it loads may raise an error of its own instead.
            interrupt: BaseException | None = error
            while interrupt and not isinstance(interrupt, KeyboardInterrupt):
                interrupt = interrupt.__context__
            if interrupt is None:
                raise
            note(f"{parser.prog}: stopped. {interrupt}".strip())
            return 130
