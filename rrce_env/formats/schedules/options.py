"""The options of `Scenario.from_schedule`, which are checked before the table is read."""

import contextlib
import datetime
import numbers
import re
import zoneinfo
from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...support import checks, dates
from . import cells, clock
from .layouts import HEADERS

GROUPINGS = ("airline", "direction", "both")


class ReadOptions:
    def __init__(self, airport: Any, date: Any, separation: Any, **given: Any) -> None:
        if isinstance(airport, numbers.Integral):
            airport = str(checks.integer(airport, "an airport's id"))
        self.airport = "" if airport is None else cells.place(checks.text(airport, "airport"))
        self.span = None if date is None else dates.date_span(date)
        self.separated = separation is not None
        group_by, order, zone = given["group_by"], given["date_order"], given["timezone"]
        self.group_by: str | None = group_by and checks.choice(group_by, GROUPINGS, "group_by")
        self.needs_kinds = self.separated or group_by in ("direction", "both")
        self.date_order = order and checks.choice(order, dates.DATE_ORDERS, "date_order")
        self.timezone = zone if isinstance(zone, datetime.tzinfo | None) else _time_zone(zone)
        self.flown_only = checks.flag(given["flown_only"], "flown_only")
        self.columns = _checked_columns(given["columns"] or {})
        """The header of each role that the caller named. `None` says that no column has it."""


def _time_zone(zone: Any) -> datetime.tzinfo:
    """Find a time zone by its name, in upper or lower case, or by its offset from UTC."""
    name = checks.text(zone, "timezone").strip().lower().replace(" ", "_")
    with contextlib.suppress(ValueError):
        return datetime.timezone(datetime.timedelta(seconds=clock.utc_offset(name)))
    known = {spelt.lower(): spelt for spelt in zoneinfo.available_timezones()}
    if name not in known:
        raise InputError(f"unknown timezone {zone!r}; expected one like Europe/Paris or UTC+01:00")
    return zoneinfo.ZoneInfo(known[name])


def _checked_columns(columns: Any) -> dict[str, str | None]:
    if isinstance(columns, str) and "=" in columns.partition(",")[0]:  # A header may have a comma.
        pairs = [x.partition("=")[::2] for x in re.split(r",(?=[^,]*=)", columns.strip(", "))]
    elif isinstance(columns, Mapping):
        pairs = list(columns.items())
    else:
        raise InputError(f"columns must be a dict, or text such as time=STD, got {columns!r}")
    named: dict[str, str | None] = {}
    for role, header in pairs:
        role = checks.choice(str(role).strip().lower(), (*HEADERS, "queue"), "role in columns:")
        if role in named or {role, *named} >= {"queue", "airline"}:
            raise InputError(f"columns names more than one column for the {role}")
        named[role] = None if header is None else str(header).strip() or None
    return named
