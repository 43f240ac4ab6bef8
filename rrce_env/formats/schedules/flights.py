"""Picking one airport's flights out of a schedule's rows."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...support.arrays import Ints
from . import cells, wakes
from .cells import ARRIVAL, DEPARTURE, UNNAMED
from .clock import UNDATED, Moment
from .grids.base import Batch, Row
from .roles import ENDS, FLAGS, TIMES, Roles
from .table import CellError, Cells, Table
from .timing import Findings, Timing

ELSEWHERE = "[is|are] at [another airport|other airports]"
OTHER_DAYS = "[is|are] on [another day|other days]"
LAND_LATER = "land[s|] on another day"
UNTIMED_ARRIVALS = "[is an arrival|are arrivals] with no time"
_UNTIMED = {ARRIVAL: UNTIMED_ARRIVALS, DEPARTURE: "[is a departure|are departures] with no time"}
_PLACEHOLDERS = "[has|have] scheduled times of 0 and 0, which are placeholders"
_FEWER = "Choose fewer days."


class Flight(NamedTuple):
    day: int
    minute: float
    airline: str
    kind: str
    wake: str
    """Its label in the table."""
    offset: int | None
    """That of its clock from UTC, if the table gives one and it was not converted."""


@dataclasses.dataclass
class Selection:
    """The flights that were asked for, and what else the table holds."""

    source: str
    sheet: str
    roles: Roles
    findings: Findings
    airport: str | None
    flights: list[Flight] = dataclasses.field(default_factory=list)
    rows: int = 0
    skipped: Counter[str] = dataclasses.field(default_factory=Counter)
    airports: Counter[str] = dataclasses.field(default_factory=Counter)
    """How many rows start at each airport, or end there in a table of arrivals."""
    days: set[int] = dataclasses.field(default_factory=set)
    """The dates of the airport's rows."""
    wake_labels: set[str] = dataclasses.field(default_factory=set)
    """Those of all rows, so that a label means the same on every day."""
    remark: str = ""


def select(table: Table, airport: str | None, order: str | None) -> Selection:
    """One pass over the rows. With no airport or no span, the first row's stands in."""
    selector = _Selector(table, airport, order)
    chosen, what = selector.chosen, f"flights from {table.source}"
    for row in table.rows(selector.sift):
        if reason := selector.take(row):
            chosen.skipped[reason] += 1
        limits.enforce(len(chosen.flights), limits.SCHEDULE_FLIGHTS, what, _FEWER)
    chosen.skipped["repeat[s|] the header"] = table.repeated_headers
    chosen.rows = chosen.airports.total() + table.repeated_headers
    return chosen


def airport_id(table: Table, code: str) -> str | None:
    """The id that stands beside an airport's code."""
    assert table.roles.code_and_id
    codes, ids = table.roles.code_and_id

    def with_code(batch: Batch) -> Sequence[int]:
        texts, of_rows = batch.column(codes)
        matches = np.array([cells.place(text) == code for text in texts])
        return list(matches[of_rows].nonzero()[0].tolist())

    rows = table.rows(with_code)
    return next((cells.place(row[ids]) for row in rows if cells.place(row[codes]) == code), None)


class _Selector:
    def __init__(self, table: Table, airport: str | None, order: str | None) -> None:
        roles = table.roles
        self._table, self._span = table, roles.options.span
        self._timing = Timing(table, order)
        self._direction = self._optional(cells.direction, "direction")
        self._kinds = (DEPARTURE, ARRIVAL) if roles.has_time(DEPARTURE) else (ARRIVAL,)
        self._has_turnarounds = roles.has_turnarounds
        self._times_arrivals = roles.has_time(ARRIVAL) or self._direction is not None
        # An end that decides no flight may hold anything, and so may a column of the caller's.
        decides = (roles.has_time(DEPARTURE), self._times_arrivals)
        self._ends = [
            self._optional(
                cells.airport if strict and not roles.is_named(end) else cells.place, end
            )
            for end, strict in zip(ENDS, decides, strict=True)
        ]
        self._fixed = [cells.place(roles.fixed[end]) if end in roles.fixed else "" for end in ENDS]
        # What an empty row or a repeated header has in an airport's place.
        self._no_airports = {
            UNNAMED,
            *(cells.place(roles.name(end)) for end in ENDS if end in roles.index),
        }
        self._airline = self._optional(_airline_parser(roles), "airline")
        self._wake = self._optional(wakes.known_label, "wake")
        self._any_wake = self._optional(wakes.label, "wake")
        self._flew = _flown_reader(table) if roles.options.flown_only else None
        self.chosen = Selection(table.source, table.sheet, roles, self._timing.findings, airport)

    def sift(self, batch: Batch) -> Sequence[int]:
        """Count the rows that are far from the chosen airport and days; pick the others."""
        chosen, size = self.chosen, len(batch.lines)
        if chosen.airport is None or self._direction is not None:
            return range(size)
        ends = [
            ([fixed], np.zeros(size, np.int64)) if read is None else read.distinct(batch)
            for read, fixed in zip(self._ends, self._fixed, strict=True)
        ][-len(self._kinds) :]
        here = _any_among(ends, {chosen.airport})
        picked = _any_among(ends, self._no_airports)
        if self._timing.date is None or self._span is None:
            picked |= here
        else:
            values, of_rows = self._timing.date.distinct(batch)
            days = np.array(values)[of_rows]
            picked |= here & self._may_touch_span(days)
            if not self._times_arrivals:
                picked |= _any_among(ends[1:], {chosen.airport})
            chosen.days.update(np.unique(days[here & ~picked]).tolist())
        homes, of_rows = ends[0]
        for home, count in zip(homes, np.bincount(of_rows[~picked]).tolist(), strict=False):
            if count:
                chosen.airports[home] += count
        chosen.skipped[ELSEWHERE] += int(np.count_nonzero(~here & ~picked))
        chosen.skipped[OTHER_DAYS] += int(np.count_nonzero(here & ~picked))
        if self._any_wake is not None:
            chosen.wake_labels.update(self._any_wake.distinct(batch)[0])
        return list(picked.nonzero()[0].tolist())

    def take(self, row: Row) -> str | None:
        """Keep the row's flights, or say why it has none."""
        chosen = self.chosen
        date = UNDATED if self._timing.date is None else self._timing.date(row)
        read_origin, read_destination = self._ends
        origin = self._fixed[0] if read_origin is None else read_origin(row)
        destination = self._fixed[1] if read_destination is None else read_destination(row)
        if self._any_wake is not None:
            chosen.wake_labels.add(self._any_wake(row))
        kinds = self._kinds_here(row, origin, destination)
        if not kinds:
            return "name[s|] no airport" if UNNAMED in (origin, destination) else ELSEWHERE
        if not self._times_arrivals:
            if DEPARTURE not in kinds:
                return UNTIMED_ARRIVALS
            kinds = [DEPARTURE]
        if date and self._span is not None and not self._may_touch_span(date):
            chosen.days.add(date)
            return OTHER_DAYS
        try:
            return self._take_movements(row, date, kinds, (origin, destination))
        except CellError:
            if ARRIVAL in kinds or not date or self._in_span(date):
                raise
        chosen.days.add(date)
        return OTHER_DAYS

    def _kinds_here(self, row: Row, origin: str, destination: str) -> list[str]:
        """What the row's flight does at the chosen airport."""
        chosen = self.chosen
        kinds = self._kinds if self._direction is None else (self._direction(row),)
        home = origin if kinds[0] == DEPARTURE else destination
        chosen.airports[home] += 1
        if chosen.airport is None and home != UNNAMED:
            chosen.airport = home
        if self._has_turnarounds:
            return list(kinds)
        # A board may leave out its own airport.
        if not home or (home == UNNAMED and self._direction is not None):
            return [kinds[0]]
        ends = {DEPARTURE: origin, ARRIVAL: destination}
        return [kind for kind in kinds if ends[kind] == chosen.airport]

    def _take_movements(
        self, row: Row, date: int, kinds: list[str], ends: tuple[str, str]
    ) -> str | None:
        chosen, timing = self.chosen, self._timing
        is_placeholder = timing.is_placeholder(row)
        day, moments = (date, {}) if is_placeholder else self._moments(row, date, kinds, ends)
        if day or moments:
            chosen.days.add(day)
            self._span = self._span or (day, day)
        due = {kind: moment for kind, moment in moments.items() if self._in_span(moment.day)}
        if flown := [kind for kind in due if self._flew is None or self._flew(row, kind)]:
            airline = "" if self._airline is None else self._airline(row)
            wake = "" if self._wake is None else self._wake(row)
            for kind in flown:
                minute, on, offset, _ = due[kind]
                chosen.flights.append(Flight(on, minute, airline, kind, wake, offset))
            return None
        if due:
            return "[was|were] cancelled or diverted"
        if day and not self._in_span(day):
            return OTHER_DAYS
        return LAND_LATER if moments else _PLACEHOLDERS if is_placeholder else _UNTIMED[kinds[0]]

    def _moments(
        self, row: Row, date: int, kinds: list[str], ends: tuple[str, str]
    ) -> tuple[int, dict[str, Moment]]:
        """The day that the row belongs to, and the times of its movements."""
        timing = self._timing
        if self._direction is not None or len(self._kinds) == 1 or self._has_turnarounds:
            here = {kind: moment for kind in kinds if (moment := timing.one_way(row, date, kind))}
            return min((moment.day for moment in here.values()), default=date), here
        departs = timing.departure(row, date)
        day = date if departs is None else departs.day
        moments = {} if departs is None or DEPARTURE not in kinds else {DEPARTURE: departs}
        if ARRIVAL in kinds:
            lands, states_day = timing.arrival(row, date, ends)
            if lands is not None:
                moments[ARRIVAL] = lands
                day = day or lands.day
                if states_day and self._table.roles.options.span is not None:
                    self.chosen.days.add(lands.day)
        return day, moments

    def _optional(self, parse: Callable[[str], str], role: str) -> Cells[str] | None:
        return self._table.reader(parse, role) if role in self._table.roles.index else None

    def _in_span(self, day: int) -> bool:
        return self._span is None or day == UNDATED or self._span[0] <= day <= self._span[1]

    def _may_touch_span(self, day: Any) -> Any:
        """Across the date line, a flight can land two days after its date, or the day before."""
        assert self._span is not None
        return (self._span[0] - 2 <= day) & (day <= self._span[1] + 1)


def _any_among(ends: Sequence[tuple[list[str], Ints]], airports: set[str]) -> Any:
    """For each row of a batch, whether one of its ends is among `airports`."""
    return np.any([np.array([code in airports for code in codes])[rows] for codes, rows in ends], 0)


def _airline_parser(roles: Roles) -> Callable[[str], str]:
    if roles.names_queues:
        return cells.name
    if roles.layout.from_bts:
        return lambda text: cells.folded(cells.airline(text)).upper()
    return cells.airline


def _flown_reader(table: Table) -> Callable[[Row, str], bool]:
    """Whether a flight took off, or landed where it should. Flags win over actual times."""

    def is_given(text: str) -> bool:
        return not cells.is_empty(text) and text.strip() not in table.roles.layout.never.split()

    tests = {}
    for kind, (_, actual, _) in TIMES.items():
        if FLAGS[kind] in table.roles:
            tests[kind] = table.reader(cells.is_unset, FLAGS[kind])
        elif actual in table.roles:
            tests[kind] = table.reader(is_given, actual)
    return lambda row, kind: all(
        tests[movement](row) for movement in (DEPARTURE, kind) if movement in tests
    )
