"""What the three commands share: flags, errors and progress."""

import argparse
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from . import checks
from .errors import DemandWarning, InputError, RRCEError
from .formats.clock import DATE_ORDERS
from .formats.schedule import GROUPINGS
from .scenario import Scenario
from .text import printable
from .version import __version__

_SCHEDULE_OPTIONS = (
    "airport",
    "date",
    "runways",
    "capacity",
    "round_minutes",
    "group_by",
    "flown_only",
    "date_order",
)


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


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the airport")
    source = group.add_mutually_exclusive_group()
    source.add_argument(
        "--scenario", metavar="NAME", help="hub (default), paper, laguardia, or a TOML file"
    )
    source.add_argument("--schedule", metavar="FILE", help="a flight schedule: CSV, .zip or .gz")
    add = group.add_argument
    add("--airport", metavar="CODE", help="the schedule's airport")
    add("--date", metavar="DAY[..DAY]", help="the schedule's day, or a range: one day per episode")
    add("--runways", type=int, metavar="N", help="runways for the schedule (default: 1)")
    add("--capacity", type=int, metavar="N", help="aircraft per runway and round (default: 1)")
    add("--round-minutes", type=float, metavar="X", help="length of a round (default: 2)")
    add("--group-by", choices=GROUPINGS, help="what makes a queue (default: airline, if named)")
    add("--flown-only", action="store_true", default=None, help="leave out cancelled flights")
    add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 01/02/2024")
    add("--days", metavar="DAY[..DAY]", help="play only these days of --date, with all its queues")


def scenario_from(options: argparse.Namespace) -> Scenario | None:
    """The scenario that the flags name, if any."""
    given = {
        name: value for name in _SCHEDULE_OPTIONS if (value := getattr(options, name)) is not None
    }
    if options.schedule is not None:
        scenario = Scenario.from_schedule(options.schedule, **given)
        note(scenario.row_report)
    elif given:
        raise InputError(f"--{next(iter(given)).replace('_', '-')} needs --schedule FILE")
    elif options.scenario is not None:
        scenario = Scenario.load(options.scenario)
    elif options.days is not None:
        raise InputError("--days needs --schedule FILE")
    else:
        return None
    return scenario if options.days is None else scenario.on_days(options.days)


def console(stderr: bool = False) -> Console:
    """A console on which users' text is never markup."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def note(message: object) -> None:
    print(printable(str(message)), file=sys.stderr, flush=True)


class ProgressBar:
    """On standard error: a bar on a terminal, and in a log a line every few seconds."""

    def __init__(self, label: str, total: int, done: int = 0) -> None:
        columns = TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
        self._progress = Progress(*columns, console=console(stderr=True), redirect_stdout=False)
        self._task = self._progress.add_task(label, total=total, completed=done)
        self._label, self._total = label, total
        self._logged_at = self._progress.get_time()

    def __enter__(self) -> "ProgressBar":
        self._progress.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._progress.stop()

    def show(self, done: int) -> None:
        self._progress.update(self._task, completed=done)
        now = self._progress.get_time()
        if not self._progress.console.is_terminal and now > self._logged_at + 10:
            self._logged_at = now
            note(f"{self._label} {done}/{self._total}")


def run(
    parser: argparse.ArgumentParser,
    action: Callable[[argparse.Namespace], int],
    arguments: Sequence[str] | None,
) -> int:
    """The exit status: 0, 1 for failed work, 2 for bad input, 130 after Ctrl-C."""
    options = parser.parse_args(arguments)

    def show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
        note(f"{parser.prog}: warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", DemandWarning)
        warnings.showwarning = show_warning
        try:
            if reconfigure := getattr(sys.stdout, "reconfigure", None):
                reconfigure(errors="backslashreplace")
            status = action(options)
            sys.stdout.flush()
            return status
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except (RRCEError, OSError, MemoryError) as error:
            note(f"{parser.prog}: error: {str(error) or 'out of memory'}")
            return 2 if isinstance(error, InputError) else 1
        except KeyboardInterrupt as interrupt:
            note(f"{parser.prog}: stopped. {interrupt}".strip())
            return 130
