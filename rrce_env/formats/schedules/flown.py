"""Deciding which flights were flown, for the option `flown_only`."""

import functools
from collections.abc import Callable

from ...support import checks
from . import cells
from .cells import ARRIVAL, CANCELLED, DEPARTURE, DIVERTED, FLOWN
from .grids.base import Row
from .roles import FLAGS, TIMES
from .table import FlightTable

_NOT_FLOWN = "[was|were] cancelled or diverted"
_NOT_KNOWN = "[has|have] no actual time, and no status that says flown"


def flown_reader(table: FlightTable, remarks: dict[str, str]) -> Callable[[Row, str], str | None]:
    """Make a function that returns why a row's departure or arrival did not happen, or `None`.

    Flags and statuses come first. Where they leave it open, a blank actual time means not flown.
    """
    roles = table.roles

    def is_given(text: str) -> bool:
        if not any(map(str.isdigit, text)):  # The cell is like --:-- or Cancelled.
            return FLOWN in cells.known_statuses([text])
        return text.strip() not in roles.layout.never.split()

    def status(text: str) -> str:
        # An unknown word is an error only if no other column tells whether the flight was flown.
        if (len(statuses) == 1 and not actual) or cells.known_statuses([text]):
            return cells.status(text)
        unknown = f"A status such as {checks.brief(text.strip())} is not known, and was not used."
        remarks.setdefault("status", unknown)
        return ""

    actual = {
        kind: table.reader(is_given, TIMES[kind][1]) for kind in TIMES if TIMES[kind][1] in roles
    }
    parsers = {role: functools.partial(cells.flag, meaning=role) for role in FLAGS.values()}
    statuses = {
        role: table.reader(parsers.get(role, status), role)
        for role in ("status", *parsers)
        if role in roles
    }

    def why_not(row: Row, kind: str) -> str | None:
        said = {
            read(row) for role, read in statuses.items() if (role, kind) != (DIVERTED, DEPARTURE)
        }
        if CANCELLED in said or (kind == ARRIVAL and DIVERTED in said):
            return _NOT_FLOWN
        if FLOWN in said or DIVERTED in said:
            return None
        given = {movement: read(row) for movement, read in actual.items()}
        # A flight that has landed has also departed.
        if given.get(ARRIVAL) or given.get(kind, given.get(DEPARTURE, True)):
            return None
        return _NOT_KNOWN if "status" in roles else _NOT_FLOWN

    return why_not
