"""When a row's flight leaves and lands, on the airport's clock."""

import dataclasses
import re
from collections.abc import Callable

from ...errors import InputError
from ...support import dates
from ...support.dates import MINUTES_PER_DAY
from . import cells, clock
from .cells import ARRIVAL, DEPARTURE
from .clock import UNDATED, Moment
from .grids.base import Row
from .roles import DATE_PARTS, TIMES, how_to_name
from .table import Cells, Table

_NEEDS_ZONE = "seconds since 1970 need the airport's timezone (--timezone), such as Europe/Paris"
_MomentReader = Callable[[Row], Moment | None]


@dataclasses.dataclass
class Findings:
    """What the report must say about the times."""

    converted: bool = False
    dates_disagree: bool = False
    landing_day_inferred: bool = False
    landing_day_assumed: bool = False


class Timing:
    def __init__(self, table: Table, order: str | None) -> None:
        self._table, self._roles, self._order = table, table.roles, order
        self._zone = table.roles.options.timezone
        self._date_parts = [part for part in DATE_PARTS if part in table.roles.index]
        self._dated: set[bool] = set()
        self.findings = Findings()
        self.date: Cells[int] | None = None
        """Reads a row's date, if the table has columns for that."""
        if "date" in table.roles:
            self.date = table.reader(self._calendar_day, "date")
        elif "day" in table.roles:
            self.date = table.reader(self._day_from_parts, *self._date_parts)
        self._arrival_date = None
        if "arrival_date" in table.roles:
            self._arrival_date = table.reader(self._arrival_day, "arrival_date")
        self._readers = {kind: self._reader(kind) for kind in TIMES if table.roles.has_time(kind)}
        self._one_column = len({table.roles.index.get(roles[0]) for roles in TIMES.values()}) == 1

    def is_placeholder(self, row: Row) -> bool:
        """Older BTS rows have scheduled times of 0 and 0."""
        if len(self._readers) < 2 or self._one_column or self._readers[DEPARTURE](row) != Moment(0):
            return False
        return re.fullmatch(r"[0:.,]+", self._cell(row, "arrival_time")) is not None

    def one_way(self, row: Row, date: int, kind: str) -> Moment | None:
        """The time of a row that tells of one movement, in whichever column the table has."""
        if kind == ARRIVAL and self._arrival_date is not None:
            date = self._arrival_date(row) or date
        read = self._readers.get(kind, next(iter(self._readers.values())))
        return self._local(self._on_date(read(row), date))

    def departure(self, row: Row, date: int) -> Moment | None:
        return self._local(self._departure(row, date))

    def arrival(self, row: Row, date: int, ends: tuple[str, str]) -> tuple[Moment | None, bool]:
        """The landing, and whether the row states its day."""
        lands, departs = self._readers[ARRIVAL](row), self._departure(row, date)
        if lands is None:
            return None, False
        day = date if departs is None else departs.day
        stated = UNDATED if self._arrival_date is None else self._arrival_date(row)
        if lands.days_later is not None and not stated:
            stated = day and day + lands.days_later
        if self._states_day(lands, stated or day):
            return self._local(lands), True
        if not stated and day and departs is not None:
            day += clock.days_in_flight(departs, lands, *ends)
            self.findings.landing_day_inferred = True
        elif not stated and day:
            self.findings.landing_day_assumed = True
        return self._local(lands._replace(day=stated or day)), bool(stated)

    def _departure(self, row: Row, date: int) -> Moment | None:
        read = self._readers.get(DEPARTURE)
        return None if read is None else self._on_date(read(row), date)

    def _cell(self, row: Row, role: str) -> str:
        return row[self._roles.index[role]].strip() if role in self._roles else ""

    def _on_date(self, moment: Moment | None, date: int) -> Moment | None:
        if moment is None or self._states_day(moment, date):
            return moment
        return Moment(moment.minute, date and date + (moment.days_later or 0), moment.offset)

    def _states_day(self, moment: Moment, date: int) -> bool:
        """Programs give a bare time some date of their own, far from the row's."""
        if moment.day == UNDATED:
            return False
        is_far = date != UNDATED and abs(moment.day - date) > 2
        self.findings.dates_disagree |= is_far
        return not is_far

    def _local(self, moment: Moment | None) -> Moment | None:
        if moment is None or moment.offset is None or self._zone is None:
            return moment
        place = f"{self._table.source}, {self._table.unit} {self._table.line}"
        if moment.day == UNDATED:
            raise InputError(
                f"{place}: timezone cannot convert a time that has no date. Name the dates with "
                f"{how_to_name('date')}, or leave out timezone."
            )
        self.findings.converted = True
        try:
            return moment.on_clock(self._zone)
        except (OverflowError, ValueError):
            raise InputError(f"{place}: the date is out of range") from None

    def _reader(self, kind: str) -> _MomentReader:
        scheduled, actual, delay = TIMES[kind]
        if scheduled in self._roles:
            return self._moments(scheduled, MINUTES_PER_DAY)
        # Some tables write half past one on the next morning as 2530.
        moved = self._moments(actual, 2 * MINUTES_PER_DAY)
        late = self._table.reader(
            lambda text: None if cells.is_empty(text) else clock.delay(text), delay
        )

        def actual_less_delay(row: Row) -> Moment | None:
            moment, minutes = moved(row), late(row)
            if moment is None or minutes is None:
                return None
            # The row's date is the scheduled one, on whichever day the flight moved.
            days, minute = divmod(moment.minute - minutes, MINUTES_PER_DAY)
            return Moment(minute, moment.day and moment.day + int(days), moment.offset)

        return actual_less_delay

    def _moments(self, role: str, latest: float) -> _MomentReader:
        try:
            offset = 0 if self._roles.layout.in_utc else clock.offset_in(self._roles.name(role))
        except ValueError as error:
            raise self._table.error(role, self._roles.name(role), error) from None
        is_dotted = role in self._roles.dotted
        must_be_given = role == "time" and self._roles.names_queues

        def parse(text: str) -> Moment | None:
            if cells.is_empty(text) and not must_be_given:
                return None
            moment = self._moment(text.replace(".", ":") if is_dotted else text, latest)
            if role == "time" and self.date is None:
                self._dated.add(moment.day != UNDATED)
                if len(self._dated) > 1:
                    raise ValueError("expected a date with every time or with none")
            return moment._replace(offset=offset) if moment.offset is None else moment

        return self._table.reader(parse, role)

    def _moment(self, text: str, latest: float) -> Moment:
        if instant := clock.since_1970(text):
            if self._zone is None:
                raise ValueError(_NEEDS_ZONE)
            return instant
        if self.date is not None and text.strip().isdigit() and dates.is_serial(text):
            raise ValueError("expected a time such as 0626 or 06:26:00")  # It could be HHMMSS.
        date, moment = clock.moment(text, latest)
        try:
            return moment._replace(day=dates.calendar_day(date, self._order)) if date else moment
        except ValueError:
            if self.date is None:
                raise
            return moment

    def _calendar_day(self, text: str) -> int:
        instant = dates.since_1970(text)
        if instant is None:
            return dates.calendar_day(text, self._order)
        if instant.timestamp() % 86_400 == 0:
            return instant.toordinal()
        if self._zone is None:
            raise ValueError(_NEEDS_ZONE)
        return instant.astimezone(self._zone).toordinal()

    def _arrival_day(self, text: str) -> int:
        return UNDATED if cells.is_empty(text) else self._calendar_day(text)

    def _day_from_parts(self, *texts: str) -> int:
        numbers, parts = [], self._roles.fixed | dict(zip(self._date_parts, texts, strict=True))
        for role in DATE_PARTS:
            text = parts[role]
            try:
                month = dates.month_number(text) if role == "month" else None
                numbers.append(month or clock.whole_number(text))
            except ValueError as error:
                raise self._table.error(role, text, error) from None
        return dates.day_of(*numbers)
