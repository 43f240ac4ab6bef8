"""Picking one airport's flights out of a schedule's rows."""

import dataclasses
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ... import limits
from ...errors import InputError
from ...support import dates
from . import clock
from .table import Batch, Cells, Row, Table

UNDATED = 0
_ELSEWHERE, _OTHER_DAYS = "are at other airports", "are on other days"
_FEWER = "Choose fewer days."
_Value = TypeVar("_Value")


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
    is_simple: bool = False
    remark: str = ""


def select(
    table: Table,
    airport: str | None,
    span: tuple[int, int] | None,
    flown_only: bool,
    order: str | None,
) -> Selection:
    """One pass over the rows. With no airport or no span, the first row's stands in."""
    if airport is not None and "origin" not in table.columns:
        raise InputError(f"{table.source} has no origin column, so leave out the airport")
    selector = _Selector(table, airport, span, flown_only, order)
    for row in table.rows(selector.sift):
        selector.take(row)
        kept = len(selector.chosen.flights)
        limits.enforce(kept, limits.SCHEDULE_FLIGHTS, f"flights from {table.source}", _FEWER)
    selector.chosen.rows = selector.chosen.origins.total() + table.skipped["repeat the header"]
    return selector.chosen


class _Selector:
    def __init__(
        self,
        table: Table,
        airport: str | None,
        span: tuple[int, int] | None,
        flown_only: bool,
        order: str | None,
    ) -> None:
        def optional(parse: Callable[[str], _Value], role: str) -> Cells[_Value] | None:
            return table.reader(parse, role) if role in table.columns else None

        self._span = span
        self._day = _day_reader(table, order)
        self._origin = optional(_airport, "origin")
        self._airline = optional(_name if table.is_simple else _code, "airline")
        self._departs = table.reader(_minute, "departs")
        self._lands = optional(_minute, "lands")
        self._destination = None if self._lands is None else optional(_airport, "destination")
        ends = ("origin",) if self._destination is None else ("origin", "destination")
        self._route = None if self._origin is None else table.reader(self._route_number, *ends)
        self._origins: dict[str, int] = {}
        self._flew = _flown_reader(table) if flown_only else None
        self.chosen = Selection(
            airport,
            skipped=table.skipped,
            names_airlines=self._airline is not None,
            is_simple=table.is_simple,
        )

    def sift(self, batch: Batch) -> Iterable[int]:
        """Count the rows that are far from the chosen airport and days; pick the others."""
        chosen = self.chosen
        if chosen.airport is None or self._span is None or self._route is None or chosen.is_simple:
            return range(batch.size)
        days = np.fromiter(self._day.of_all(batch), np.int64, batch.size)
        routes = np.fromiter(self._route.of_all(batch), np.int64, batch.size)
        here = routes % 2 > 0
        picked = here & self._may_touch_span(days)
        for origin, count in zip(
            self._origins, np.bincount(routes[~picked] // 2).tolist(), strict=False
        ):
            chosen.origins[origin] += count
        chosen.days.update(days[here].tolist())
        chosen.skipped[_ELSEWHERE] += int(np.count_nonzero(~here))
        chosen.skipped[_OTHER_DAYS] += int(np.count_nonzero(here & ~picked))
        return list(picked.nonzero()[0].tolist())

    def take(self, row: Row) -> None:
        chosen, day = self.chosen, self._day(row)
        origin = "" if self._origin is None else self._origin(row)
        chosen.origins[origin] += 1
        if chosen.airport is None:
            chosen.airport = origin
        arrives = self._destination is not None and self._destination(row) == chosen.airport
        if origin != chosen.airport and not arrives:
            chosen.skipped[_ELSEWHERE] += 1
            return
        chosen.days.add(day)
        first, last = self._span = self._span or (day, day)
        events = []
        if origin == chosen.airport and first <= day <= last:
            events.append((day, self._departs(row), "departure"))
        if arrives and self._lands is not None and self._may_touch_span(day):
            lands = self._lands(row)
            landing = day + clock.landing_offset(self._departs(row), lands, origin, chosen.airport)
            if day == UNDATED or first <= landing <= last:
                events.append((day and landing, lands, "arrival"))
        if flown := [event for event in events if self._flew is None or self._flew(row, event[2])]:
            airline = "" if self._airline is None else self._airline(row)
            chosen.flights += [Flight(on, minute, airline, kind) for on, minute, kind in flown]
        elif events:
            chosen.skipped["were cancelled or diverted"] += 1
        else:
            chosen.skipped["land on another day" if first <= day <= last else _OTHER_DAYS] += 1

    def _route_number(self, *ends: str) -> int:
        """Twice the number of the origin, plus 1 if either end is the chosen airport."""
        codes = list(map(_airport, ends))
        number = self._origins.setdefault(codes[0], len(self._origins))
        return 2 * number + (self.chosen.airport in codes)

    def _may_touch_span(self, day: Any) -> Any:
        """Across the date line, a flight can land two days after its date, or the day before."""
        assert self._span is not None
        return (self._span[0] - 2 <= day) & (day <= self._span[1] + 1)


def _name(text: str) -> str:
    # Fixed-width exports pad with NUL.
    name = unicodedata.normalize("NFC", text).replace("\0", " ").strip()
    if not name or "\n" in name:
        raise ValueError("expected a name on one line")
    return " ".join(name.split())


def folded(name: str) -> str:
    """The same for spellings that differ only in case or in the width of their letters."""
    return unicodedata.normalize("NFKC", name).casefold()


def _code(text: str) -> str:
    return folded(_name(text)).upper()


def _airport(text: str) -> str:
    # A damaged code would pass for another airport's, and its row would go unseen.
    code = _code(text)
    if not re.fullmatch(r"\w+([ -]\w+)*", code) or code.isdigit():
        raise ValueError("expected an airport's code")
    return code


def _minute(text: str) -> float:
    return clock.minute_of_day(dates.split_stamp(text)[1])


def _day_reader(table: Table, order: str | None) -> Cells[int]:
    parts = ("year", "month", "day")

    def from_parts(*cells: str) -> int:
        numbers = []
        for role, cell in zip(parts, cells, strict=True):
            try:
                numbers.append(clock.whole_number(cell))
            except ValueError as error:
                raise table.error(role, cell, error) from None
        return dates.day_of(*numbers)

    dated: set[bool] = set()

    def from_stamp(text: str) -> int:
        date, _ = dates.split_stamp(text)
        dated.add(bool(date))
        if len(dated) > 1:
            raise ValueError("expected a date with every time or with none")
        return dates.calendar_day(date, order) if date else UNDATED

    if all(role in table.columns for role in parts):
        return table.reader(from_parts, *parts)
    if "date" in table.columns:
        return table.reader(lambda text: dates.calendar_day(text, order), "date")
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
    return lambda row, kind: took_off(row) and (kind != "arrival" or landed is None or landed(row))
