"""The parser, the error handling and the exit status that the three commands share."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import DemandWarning, InputError, RRCEError
from ..support import checks
from ..support.text import note
from ..version import __version__


class _Store(argparse.Action):
    """Stores a flag's value, and warns if it is repeated, which argparse would accept silently."""

    def __call__(self, parser: Any, options: Any, value: Any, flag: str | None = None) -> None:
        if getattr(self, "_given_in", None) is options and getattr(options, self.dest) != value:
            note(f"{parser.prog}: warning: {flag} is given more than once; only the last counts")
        self._given_in = options
        setattr(options, self.dest, value)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, _Store)


def make_parser(command: str, description: str) -> argparse.ArgumentParser:
    parser = _Parser(prog=command, description=description, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"{command} {__version__}")
    return parser


def whole_number(least: int, most: int | None = None) -> Callable[[str], int]:
    def parse(text: str) -> int:
        is_grouped = re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text.strip())
        if "," in text and not is_grouped:
            raise argparse.ArgumentTypeError(f"expected one whole number, got the list {text!r}")
        if is_grouped and not text.endswith("000"):
            note(f"reading {text} as the one number {text.replace(',', '')}")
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
    """Keep standard output for `sys.stdout` alone, for the rest of the process.

    Compiled code writes to file descriptor 1, often as late as the process's exit, so that
    descriptor is redirected to standard error.
    """
    sys.stdout.flush()
    sys.stdout = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)


def run(
    parser: argparse.ArgumentParser,
    action: Callable[[argparse.Namespace], int],
    arguments: Sequence[str] | None,
) -> int:
    """Run a command's `action`, and print its warnings and expected errors without a traceback.

    Return the exit status: 0 for success, 1 for failed work, 2 for bad input and 130 after Ctrl-C.
    """

    def show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
        note(f"{parser.prog}: warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", DemandWarning)
        warnings.showwarning = show_warning
        try:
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
