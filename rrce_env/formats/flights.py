"""Picking one airport's flights out of a schedule's rows."""

import dataclasses
import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from ..errors import InputError
from . import clock
from .table import Table

UNDATED = 0
Row = list[str]


class Flight(NamedTuple):
    day: int
    minute: float
    airline: str
    kind: str


@dataclasses.dataclass
class Selection:
    """The flights that were asked for, and what else the file holds."""

    airport: str | None
    flights: list[Flight] = dataclasses.field(default_factory=list)
    rows: int = 0
    skipped: Counter[str] = dataclasses.field(default_factory=Counter)
    origins: Counter[str] = dataclasses.field(default_factory=Counter)
    days: set[int] = dataclasses.field(default_factory=set)
    """The dates of the airport's rows."""
    names_airlines: bool = False
    has_arrivals: bool = False
    is_simple: bool = False


def select(
    table: Table,
    airport: str | None,
    span: tuple[int, int] | None,
    flown_only: bool,
    order: str | None,
) -> Selection:
    """One pass over the rows. With no airport or no span, the first row's stands in."""
    columns = table.columns
    if airport is not None and "origin" not in columns:
        raise InputError(f"{table.source} has no origin column, so leave out the airport")
    chosen = Selection(
        airport,
        skipped=table.skipped,
        names_airlines="airline" in columns,
        has_arrivals="destination" in columns and "lands" in columns,
        is_simple=table.is_simple,
    )
    day_of = _day_reader(table, order)
    origin_of = _optional(table, _code, "origin")
    destination_of = table.reader(_code, "destination") if chosen.has_arrivals else None
    airline_of = _optional(table, _name if table.is_simple else _code, "airline")
    departs = table.reader(_minute, "departs")
    lands = table.reader(_minute, "lands") if chosen.has_arrivals else departs
    flew = _flown_reader(table) if flown_only else None
    origins, days, skipped = chosen.origins, chosen.days, chosen.skipped
    for row in table:
        chosen.rows += 1
        day, origin = day_of(row), origin_of(row)
        origins[origin] += 1
        if airport is None:
            airport = chosen.airport = origin
        leaves = origin == airport
        arrives = destination_of is not None and destination_of(row) == airport
        if not (leaves or arrives):
            skipped["are at other airports"] += 1
            continue
        days.add(day)
        first, last = span = span or (day, day)
        events = []
        if leaves and first <= day <= last:
            events.append((day, departs(row), "departure"))
        if arrives and first - 2 <= day <= last + 1:
            landing = day + clock.landing_offset(departs(row), lands(row), origin, airport)
            if day == UNDATED or first <= landing <= last:
                events.append((day and landing, lands(row), "arrival"))
        flown = [event for event in events if flew is None or flew(row, event[2])]
        if flown:
            airline = airline_of(row)
            chosen.flights += [Flight(on, minute, airline, kind) for on, minute, kind in flown]
        elif events:
            skipped["were cancelled or diverted"] += 1
        else:
            skipped["land on another day" if first <= day <= last else "are on other days"] += 1
    chosen.rows += skipped["repeat the header"]
    return chosen


def _name(text: str) -> str:
    if not text.strip() or "\n" in text.strip():
        raise ValueError("expected a name on one line")
    return " ".join(text.split())


def _code(text: str) -> str:
    return _name(text).upper()


def _minute(text: str) -> float:
    return clock.minute_of_day(clock.split_stamp(text)[1])


def _optional(table: Table, parse: Callable[[str], str], role: str) -> Callable[[Row], str]:
    return table.reader(parse, role) if role in table.columns else lambda row: ""


def _day_reader(table: Table, order: str | None) -> Callable[[Row], int]:
    parts = ("year", "month", "day")

    def from_parts(*cells: str) -> int:
        numbers = []
        for role, cell in zip(parts, cells, strict=True):
            try:
                numbers.append(clock.whole_number(cell))
            except ValueError as error:
                raise table.error(role, cell, error) from None
        return clock.day_of(*numbers)

    dated: set[bool] = set()

    def from_stamp(text: str) -> int:
        date, _ = clock.split_stamp(text)
        dated.add(bool(date))
        if len(dated) > 1:
            raise ValueError("expected a date with every time or with none")
        return clock.calendar_day(date, order) if date else UNDATED

    if all(role in table.columns for role in parts):
        return table.reader(from_parts, *parts)
    if "date" in table.columns:
        return table.reader(lambda text: clock.calendar_day(text, order), "date")
    if table.is_simple and "day" not in table.columns:
        return table.reader(from_stamp, "departs")
    raise InputError(
        f"{table.source} has no date: expected a column FL_DATE or date, or year, month and day"
    )


def _flown_reader(table: Table) -> Callable[[Row, str], bool]:
    """Whether a flight took off, or landed where it should. Flags win over actual times."""

    def is_clear(text: str) -> bool:
        flag = text.strip().lower()
        if not re.fullmatch(r"[01]([.,]0+)?|true|false|yes|no", flag):
            raise ValueError("expected 0 or 1")
        return flag[0] in "0fn"

    def is_given(text: str) -> bool:
        return text.strip().lower() not in ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")

    def test(flag: str, actual_time: str) -> Callable[[Row], bool] | None:
        if flag in table.columns:
            return table.reader(is_clear, flag)
        return table.reader(is_given, actual_time) if actual_time in table.columns else None

    took_off, landed = test("cancelled", "departed"), test("diverted", "landed")
    if took_off is None:
        raise InputError(
            f"{table.source} has no column CANCELLED or DEP_TIME, so flown_only cannot tell "
            "which flights were flown"
        )
    return lambda row, kind: took_off(row) and (kind != "arrival" or not landed or landed(row))
