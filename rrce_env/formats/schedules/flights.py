"""Picking one airport's flights out of a schedule's rows."""

import contextlib
import dataclasses
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...errors import InputError
from ...support import dates
from ...support.arrays import Ints
from . import cells, wakes
from .cells import ARRIVAL, DEPARTURE, UNNAMED
from .clock import UNDATED, Moment
from .flown import flown_reader
from .grids.base import Batch, Row
from .roles import ENDS, Roles
from .table import Cells, FlightTable
from .timing import TimeNotes, Timing

ELSEWHERE = "[is|are] at [another airport|other airports]"
OTHER_DAYS = "[is|are] on [another day|other days]"
LAND_LATER = "land[s|] on another day"
UNTIMED_ARRIVALS = "[is an arrival|are arrivals] with no time"
_UNTIMED = {ARRIVAL: UNTIMED_ARRIVALS, DEPARTURE: "[is a departure|are departures] with no time"}
# This matches a note such as `Total: 25 flights`, but not a whole row with other delimiters.
_NOTE = re.compile(r"\D+|[^\d;|\t][^;|\t]*[ :][^;|\t]*")
_BLANK_DATE = "expected a date such as 2025-01-31 (pandas's ffill takes the one above)"
_PLACEHOLDERS = "[has|have] scheduled times of 0 and 0, which are placeholders"


class Flight(NamedTuple):
    day: int
    minute: float
    airline: str
    kind: str
    wake: str
    """The wake category as the table labels it."""
    offset: int | None
    """The time's offset from UTC in minutes, if the table gives one and it was not converted."""
    line: int
    flight_id: int | None
    aircraft_id: int | None


@dataclasses.dataclass
class Selection:
    """The flights that were asked for, and the facts about the other rows that the report needs."""

    source: str
    sheet: str
    unit: str
    roles: Roles
    notes: TimeNotes = dataclasses.field(compare=False)
    airport: str | None
    flights: list[Flight] = dataclasses.field(default_factory=list)
    rows: int = 0
    skipped: Counter[str] = dataclasses.field(default_factory=Counter)
    airports: Counter[str] = dataclasses.field(default_factory=Counter)
    """How many rows start at each airport, or end there in a table of arrivals."""
    days: set[int] = dataclasses.field(default_factory=set)
    """The dates of the airport's rows, as ordinals."""
    wake_labels: set[str] = dataclasses.field(default_factory=set)
    """The wake labels of all rows, used or not, so that a label means the same on every day."""
    remarks: list[str] = dataclasses.field(default_factory=list)
    wrong_order_line: int | None = dataclasses.field(default=None, compare=False)
    """The first unused line whose date rules out the order of day and month that was tried."""


def select(table: FlightTable, airport: str | None, order: str | None) -> Selection:
    """Read the rows once, and keep the flights at `airport` on the days that were asked for.

    If no airport or no days were asked for, those of the first row are taken. `order` is the order
    of day and month in the dates.
    """
    selector = _Selector(table, airport, order)
    chosen, what = selector.chosen, f"flights from {table.source}"
    for row in table.rows(selector.sift):
        chosen.rows += 1
        try:
            reason = selector.take(table.padded(row))
        except InputError as error:
            if (reason := selector.why_unused(row, error)) is None:
                raise
        if reason:
            chosen.skipped[reason] += 1
        elif len(chosen.flights) > limits.SCHEDULE_FLIGHTS:
            limits.enforce(len(chosen.flights), limits.SCHEDULE_FLIGHTS, what, "Choose fewer days.")
    chosen.skipped["repeat[s|] the header"] = table.repeated_headers
    chosen.rows += table.repeated_headers
    chosen.remarks.append(table.grid.remark())
    for role, line in table.not_available.items():
        where = f"{table.roles.name(role)} (first in {table.unit} {line})"
        chosen.remarks.append(f"{cells.NOT_AVAILABLE} in {where} is read as an empty cell.")
    return chosen


def airport_id(table: FlightTable, code: str) -> str | None:
    """Return the BTS id in the first row that has the airport's `code`, or `None`."""
    assert table.roles.code_and_id
    codes, ids = table.roles.code_and_id

    def with_code(batch: Batch) -> Sequence[int]:
        texts, of_rows = batch.column(codes)
        matches = np.array([cells.place(text) == code for text in texts])
        return list(matches[of_rows].nonzero()[0].tolist())

    rows = (row for row in table.rows(with_code) if len(row) > max(codes, ids))
    return next((cells.place(row[ids]) for row in rows if cells.place(row[codes]) == code), None)


class _Selector:
    def __init__(self, table: FlightTable, airport: str | None, order: str | None) -> None:
        roles = table.roles
        self._table, self._span = table, roles.options.span
        self._timing = Timing(table, order)
        self._direction = self._optional(cells.direction, "direction")
        self._kinds = (DEPARTURE, ARRIVAL) if roles.has_time(DEPARTURE) else (ARRIVAL,)
        self._has_turnarounds = roles.has_turnarounds
        self._times_arrivals = roles.has_time(ARRIVAL) or self._direction is not None
        # Codes are checked only in a column that selects flights, and that the caller did not name.
        decides = (roles.has_time(DEPARTURE), self._times_arrivals)
        self._ends = [
            _airport_reader(table, end, strict and not roles.is_named(end), airport)
            for end, strict in zip(ENDS, decides, strict=True)
        ]
        self._fixed = [cells.place(roles.fixed[end]) if end in roles.fixed else "" for end in ENDS]
        # An empty row or a repeated header has one of these in place of an airport.
        self._no_airports = {
            UNNAMED,
            *(cells.place(roles.name(end)) for end in ENDS if end in roles.index),
        }
        self._airline = self._optional(_airline_parser(roles), "airline")
        self._wake = self._optional(wakes.known_label, "wake")
        self._any_wake = self._optional(wakes.label, "wake")
        remarks = self._timing.notes.remarks
        self._not_flown = flown_reader(table, remarks) if roles.options.flown_only else None
        self.chosen = Selection(
            table.source, table.grid.sheet, table.unit, roles, self._timing.notes, airport
        )

    def sift(self, batch: Batch) -> Sequence[int]:
        """Return the indices of the rows that may matter, and count the others as skipped."""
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
            picked |= here & (self._may_touch_span(days) | (days == UNDATED))
            if not self._times_arrivals:
                picked |= _any_among(ends[1:], {chosen.airport})
            chosen.days.update(np.unique(days[here & ~picked]).tolist())
        if self._any_wake is not None:  # A bad cell must raise before any row is counted.
            chosen.wake_labels.update(self._any_wake.distinct(batch)[0])
        homes, of_rows = ends[0]
        for home, count in zip(homes, np.bincount(of_rows[~picked]).tolist(), strict=False):
            if count:
                chosen.airports[home] += count
        chosen.skipped[ELSEWHERE] += int(np.count_nonzero(~here & ~picked))
        chosen.skipped[OTHER_DAYS] += int(np.count_nonzero(here & ~picked))
        chosen.rows += int(np.count_nonzero(~picked))
        return list(picked.nonzero()[0].tolist())

    def take(self, row: Row) -> str | None:
        """Keep the row's flights and return `None`, or return the reason why it has none."""
        chosen = self.chosen
        date = UNDATED if self._timing.date is None else self._timing.date(row)
        origin, destination = self._route(row)
        if self._any_wake is not None:
            chosen.wake_labels.add(self._any_wake(row))
        home, kinds = self._kinds_here(row, origin, destination)
        chosen.airports[home] += 1
        if not kinds:
            return "name[s|] no airport" if UNNAMED in (origin, destination) else ELSEWHERE
        if not self._times_arrivals:
            if DEPARTURE not in kinds:
                return UNTIMED_ARRIVALS
            kinds = [DEPARTURE]
        if date and self._span is not None and not self._may_touch_span(date):
            chosen.days.add(date)
            return OTHER_DAYS
        return self._take_movements(row, date, kinds, (origin, destination))

    def why_unused(self, row: Row, error: InputError) -> str | None:
        """Return the reason why an unreadable row is not needed, or `None` if it may be."""
        chosen, table, timing = self.chosen, self._table, self._timing
        if isinstance(error.__cause__, dates.DateOrderError):
            return None
        if isinstance(error.__cause__, dates.WrongOrder):
            chosen.wrong_order_line = chosen.wrong_order_line or table.line
        # Each test below reads different cells, and is skipped if it cannot read them.
        unknown = contextlib.suppress(InputError, ValueError, IndexError)
        kinds = list(self._kinds)
        with unknown:
            home, kinds = self._kinds_here(table.padded(row), *self._route(row))
            if not kinds:
                chosen.airports[home] += 1
                return ELSEWHERE
        with unknown:
            if date := timing.stated_day(row):
                may_land = ARRIVAL in kinds and self._times_arrivals
                if not (self._in_span(date) or (may_land and self._in_span(date + 1))):
                    return OTHER_DAYS
        with unknown:
            if self._not_flown and all(
                why := [self._not_flown(table.padded(row), k) for k in kinds]
            ):
                return why[0]
        with unknown:
            if timing.is_blank(table.padded(row)):
                return "[has|have] no time"
        if _NOTE.fullmatch(row[0].strip()) and not "".join(row[1:]).strip():
            return "[is a note|are notes]"
        return (
            None if self._may_name_airport(row) else "[is|are] damaged, and name[s|] other airports"
        )

    def _may_name_airport(self, row: Row) -> bool:
        """Whether a damaged row may be the chosen airport's. Its cells may have shifted."""
        roles, airport = self._table.roles, self.chosen.airport
        ends = [roles.index[end] for end in ENDS[: 1 + self._times_arrivals] if end in roles.index]
        if (
            not (airport and roles.options.airport)
            or self._direction is not None
            or any(self._fixed)
            or any(cells.is_failure(row[end]) for end in ends if end < len(row))
        ):
            return True
        text = "".join(row)
        if len(airport) == 3:  # A word such as France must not match FRA.
            text = re.sub(r"[A-Z][a-z]{3,}", " ", text)
        return not ends or max(ends) >= len(row) or cells.key(airport) in cells.key(text)

    def _route(self, row: Row) -> tuple[str, str]:
        read_origin, read_destination = self._ends
        return (
            self._fixed[0] if read_origin is None else read_origin(row),
            self._fixed[1] if read_destination is None else read_destination(row),
        )

    def _kinds_here(self, row: Row, origin: str, destination: str) -> tuple[str, list[str]]:
        """Return the airport that the row is listed under, and its movements at the chosen one."""
        chosen = self.chosen
        kinds = self._kinds if self._direction is None else (self._direction(row),)
        home = origin if kinds[0] == DEPARTURE else destination
        if chosen.airport is None and home != UNNAMED:
            chosen.airport = home
        if self._has_turnarounds:
            return home, list(kinds)
        # A board may leave out its own airport.
        if not home or (home == UNNAMED and self._direction is not None):
            return home, [kinds[0]]
        ends = {DEPARTURE: origin, ARRIVAL: destination}
        return home, [kind for kind in kinds if ends[kind] == chosen.airport]

    def _take_movements(
        self, row: Row, date: int, kinds: list[str], ends: tuple[str, str]
    ) -> str | None:
        chosen, timing = self.chosen, self._timing
        is_placeholder = timing.is_placeholder(row)
        day, moments = (date, {}) if is_placeholder else self._moments(row, date, kinds, ends)
        if not date and timing.date is not None and any(not x.day for x in moments.values()):
            raise self._table.error("date", "", _BLANK_DATE)
        if day or moments:
            chosen.days.add(day)
            self._span = self._span or (day, day)
        flown = due = [kind for kind in moments if self._in_span(moments[kind].day)]
        if self._not_flown:
            flown = [kind for kind in due if not self._not_flown(row, kind)]
        if flown:
            airline = "" if self._airline is None else self._airline(row)
            wake = "" if self._wake is None else self._wake(row)
            if "gate" in self._table.roles:
                self._table.check_value("gate", row[self._table.roles.index["gate"]])
            which = self._table.line, *self._table.identities(row)
            for kind in flown:
                minute, on, offset = moments[kind][:3]
                chosen.flights.append(
                    Flight._make((on, minute, airline, kind, wake, offset, *which))
                )
            return None
        if due and self._not_flown:
            return self._not_flown(row, due[0])
        if day and not self._in_span(day):
            return OTHER_DAYS
        return LAND_LATER if moments else _PLACEHOLDERS if is_placeholder else _UNTIMED[kinds[0]]

    def _moments(
        self, row: Row, date: int, kinds: list[str], ends: tuple[str, str]
    ) -> tuple[int, dict[str, Moment]]:
        """Return the day that the row belongs to, and the time of each of its movements."""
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
        """Whether a row dated `day` may have a flight on the days that were asked for.

        A flight can be two days from its row's date, if it crosses the date line or its time has a
        date of its own.
        """
        assert self._span is not None
        return (self._span[0] - 2 <= day) & (day <= self._span[1] + 2)


def _any_among(ends: Sequence[tuple[list[str], Ints]], airports: set[str]) -> Any:
    """Return, for each row of a batch, whether its origin or destination is among `airports`."""
    return np.any([np.array([code in airports for code in codes])[rows] for codes, rows in ends], 0)


def _airline_parser(roles: Roles) -> Callable[[str], str]:
    if roles.names_queues:
        return cells.name
    if roles.layout.from_bts:
        return lambda text: cells.folded(cells.airline(text)).upper()
    return cells.airline


def _airport_reader(
    table: FlightTable, end: str, strict: bool, asked: str | None
) -> Cells[str] | None:
    """Make the reader of the origin or the destination, as `end` says, if the table has one.

    The airport `asked` for is matched by its name or its code. `strict` refuses damaged codes.
    """

    def parse(text: str, code: str = "") -> str:
        if asked and (cells.has_code(text, asked) or cells.place(code) == asked):
            return asked
        place = cells.airport(text) if strict else cells.place(text)
        return place if place == asked or cells.is_empty(code) else cells.place(code)

    roles = [role for role in (end, f"{end}_code") if role in table.roles.index]
    return table.reader(parse, *roles) if roles else None
