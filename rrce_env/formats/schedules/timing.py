"""Working out when a row's flight leaves and lands, on the airport's clock."""

import contextlib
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
from .table import CellError, Cells, FlightTable

_NEEDS_ZONE = "seconds since 1970 need the airport's timezone (--timezone), such as Europe/Paris"
# A spreadsheet counts days from the end of 1899, so a bare 24:00 is 1900-01-01 00:00 to it;
# or 1904-01-02 00:00, in the older count of a Mac.
_DAY_ZERO = re.compile(r"1899|1900[-/.]0?1[-/.]0?0|\b0?0[-/.]0?1[-/.]1900|\b0?1[-/.]0?0[-/.]1900")
_DAY_ONE = re.compile(r"1900[-/.]0?1[-/.]0?1\b|\b0?1[-/.]0?1[-/.]1900|1904-01-02")
_STAMP_WITH_OFFSET = re.compile(r"[T ](?!00:00)\d\d:\d\d[\d:.]*(Z|[+-]\d\d:?\d\d)$")
_IN_SECONDS = re.compile(r"[(\[](s|secs?|seconds)[)\]]", re.IGNORECASE)
_MomentReader = Callable[[Row], Moment | None]


@dataclasses.dataclass
class TimeNotes:
    """The facts about a table's times that the report must mention."""

    remarks: dict[str, str] = dataclasses.field(default_factory=dict)
    """The sentences for the report by topic, so that each topic is mentioned once."""
    converted: bool = False
    written_days: set[tuple[int, int]] = dataclasses.field(default_factory=set)
    """The days and offsets of the rows' times, before they were converted."""
    landing_day_inferred: bool = False
    landing_day_assumed: bool = False


class Timing:
    def __init__(self, table: FlightTable, order: str | None) -> None:
        self._table, self._roles, self._order = table, table.roles, order
        self._zone = table.roles.options.timezone
        self._span = table.roles.options.span
        self._date_parts = [part for part in DATE_PARTS if part in table.roles.index]
        self._dated: set[bool] = set()
        self.notes = TimeNotes()
        self.date: Cells[int] | None = None
        """The reader of a row's date, if the table has dates. A blank cell gives `UNDATED`."""
        if "date" in table.roles:
            self.date = table.reader(self._calendar_day, "date")
        elif "day" in table.roles:
            self.date = table.reader(self._day_from_parts, *self._date_parts)
        self._arrival_date = None
        if "arrival_date" in table.roles:
            self._arrival_date = table.reader(self._calendar_day, "arrival_date")
        self._readers = {kind: self._reader(kind) for kind in TIMES if table.roles.has_time(kind)}
        self._one_column = len({table.roles.index.get(roles[0]) for roles in TIMES.values()}) == 1
        self._arrival_column = table.roles.index.get("arrival_time")
        self._compare_first_dates()

    def is_placeholder(self, row: Row) -> bool:
        """Whether both scheduled times are 0, which older BTS rows use for a missing schedule."""
        if len(self._readers) < 2 or self._one_column or self._arrival_column is None:
            return False
        arrival = row[self._arrival_column].strip()
        return (
            bool(arrival)
            and not arrival.strip("0:.,")
            and self._readers[DEPARTURE](row) == Moment(0)
        )

    def one_way(self, row: Row, date: int, kind: str) -> Moment | None:
        """Return the time of one movement, from its own column or else the only one there is."""
        if kind == ARRIVAL and self._arrival_date is not None:
            date = self._arrival_date(row) or date
        read = self._readers.get(kind, next(iter(self._readers.values())))
        return self._local(self._on_date(read(row), date), is_rows_time=True)

    def departure(self, row: Row, date: int) -> Moment | None:
        return self._local(self._departure(row, date), is_rows_time=True)

    def arrival(self, row: Row, date: int, ends: tuple[str, str]) -> tuple[Moment | None, bool]:
        """Return the time of the landing, and whether the row itself states its day."""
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
            self.notes.landing_day_inferred = True
        elif not stated and day:
            self.notes.landing_day_assumed = True
        return self._local(lands._replace(day=stated or day)), bool(stated)

    def stated_day(self, row: Row) -> int:
        """Return the row's date, or `UNDATED`, even if its time cannot be read."""
        if self.date is not None:
            return self.date(row)
        role = next(role for roles in TIMES.values() for role in roles if role in self._roles)
        found = re.search(clock.WHOLE_DATE, self._cell(row, role).lower())
        return self._day(found[0]) if found else UNDATED

    def is_blank(self, row: Row) -> bool:
        """Whether the row has no time at all."""
        return all(read(row) is None for read in self._readers.values())

    def _compare_first_dates(self) -> None:
        """Check whether the times in the first rows have dates that contradict the date column.

        Most rows are skipped by their date alone, so a conflict could otherwise go unnoticed.
        """
        for row in self._roles.sample if self.date is not None else ():
            with contextlib.suppress(CellError):
                assert self.date is not None
                self._on_date(next(iter(self._readers.values()))(row), self.date(row))

    def _departure(self, row: Row, date: int) -> Moment | None:
        read = self._readers.get(DEPARTURE)
        return None if read is None else self._on_date(read(row), date)

    def _cell(self, row: Row, role: str) -> str:
        return row[self._roles.index[role]].strip() if role in self._roles else ""

    def _on_date(self, moment: Moment | None, date: int) -> Moment | None:
        if moment is None or (moment.day and self._states_day(moment, date)):
            return moment
        if moment.days_later and not date:
            self._remark("days later", "The rows have no dates, so a +1 after a time is not used.")
        return Moment(moment.minute, date and date + (moment.days_later or 0), moment.offset)

    def _states_day(self, moment: Moment, date: int) -> bool:
        """Whether the time's own date is to be believed, given the row's `date`.

        Programs attach an arbitrary date to a bare time, so one far from the row's is not used.
        """
        if moment.day == UNDATED:
            return False
        if date == UNDATED or abs(moment.day - date) <= 2:
            return True
        self._remark(
            "far",
            f"A row of {dates.iso(date)} has a time on {dates.iso(moment.day)}. Where the two are "
            f"days apart, the row's date is used; for the time's, use {how_to_name('date', '')}.",
        )
        return False

    def _remark(self, topic: str, sentence: str) -> None:
        self.notes.remarks.setdefault(topic, sentence)

    def _local(self, moment: Moment | None, is_rows_time: bool = False) -> Moment | None:
        if moment is None or moment.offset is None or self._zone is None:
            return moment
        place = f"{self._table.source}, {self._table.unit} {self._table.line}"
        if moment.day == UNDATED:
            raise InputError(
                f"{place}: timezone cannot convert a time that has no date. Name the dates with "
                f"{how_to_name('date')}, or leave out timezone."
            )
        self.notes.converted = True
        if is_rows_time:
            self.notes.written_days.add((moment.day, moment.offset))
        try:
            return moment.on_clock(self._zone)
        except (OverflowError, ValueError):
            raise InputError(f"{place}: the date is out of range; correct it") from None

    def _reader(self, kind: str) -> _MomentReader:
        scheduled, actual, delay = TIMES[kind]
        if scheduled in self._roles:
            return self._moments(scheduled, MINUTES_PER_DAY)
        # Some tables write half past one on the next morning as 2530.
        moved = self._moments(actual, 2 * MINUTES_PER_DAY)
        per_minute = 60 if _IN_SECONDS.search(self._roles.name(delay)) else 1
        late = self._table.reader(
            lambda text: None if cells.is_empty(text) else clock.delay(text) / per_minute, delay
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
        must_be_given = role == "time" and self._roles.names_queues
        first = self._roles.texts(self._roles.index[role])
        respelt = clock.respelling(first)
        # pandas puts all bare times on 1900-01-01.
        is_pandas = all(map(_DAY_ONE.search, first)) and any(
            re.search(r" .*[1-9]", x) for x in first
        )

        def parse(text: str) -> Moment | None:
            if cells.is_empty(text) and not must_be_given:
                return None
            moment = self._moment(respelt(text), latest, is_pandas)
            if role == "time" and self.date is None:
                self._dated.add(moment.day != UNDATED)
                if len(self._dated) > 1:
                    raise ValueError("expected a date with every time or with none")
            return moment._replace(offset=offset) if moment.offset is None else moment

        read, read_date = self._table.reader(parse, role), self.date
        if read_date is None:
            return read

        def beside_date(row: Row) -> Moment | None:
            moment = read(row)
            if moment is None or not moment.date:
                return moment
            try:
                known = read_date(row)
                day = dates.day_beside(moment.date, known) if known else self._day(moment.date)
            except CellError:
                raise
            except ValueError as error:
                raise self._table.error(role, self._cell(row, role), error) from error
            return Moment(moment.minute, day, moment.offset)

        return beside_date

    def _moment(self, text: str, latest: float, is_pandas: bool) -> Moment:
        if self._zone is None and dates.since_1970(text):
            raise ValueError(_NEEDS_ZONE)
        if self.date is not None and text.strip().isdigit() and dates.is_serial(text):
            raise ValueError("expected a time such as 0626 or 06:26:00")  # It could be HHMMSS.
        moment = clock.moment(text, latest)
        if not moment.date:
            return moment
        if moment.days_later:
            self._remark("dated +1", "A +1 after a time that has its own date is not used.")
        if _DAY_ONE.search(moment.date) and not is_pandas:
            if moment.minute + MINUTES_PER_DAY > latest:
                raise ValueError("expected a time of at most 24:00, which is 1900-01-01 00:00")
            return Moment(moment.minute + MINUTES_PER_DAY, UNDATED, moment.offset)
        if self.date is None:
            return moment._replace(day=self._day(moment.date), date="")
        if _DAY_ZERO.search(moment.date):
            return moment._replace(date="")
        if dates.has_other_words(moment.date):
            self._remark("words", f"The words in a time such as {text.strip()} were not read.")
        return moment

    def _day(self, text: str) -> int:
        try:
            return dates.calendar_day(text, self._order)
        except dates.NoYear:
            if self._span is None:
                raise
        self._remark("year", "Dates with no year take it from the date asked for.")
        return dates.calendar_day(text, self._order, self._span)

    def _calendar_day(self, text: str) -> int:
        if cells.is_empty(text):
            return UNDATED
        instant = dates.since_1970(text)
        if instant is None:
            if self._zone and _STAMP_WITH_OFFSET.search(text.strip()):
                self._remark("stamp", f"A date such as {text.strip()} is taken as written.")
            return self._day(text)
        if instant.timestamp() % 86_400 == 0:
            return instant.toordinal()
        if self._zone is None:
            raise ValueError(_NEEDS_ZONE)
        return instant.astimezone(self._zone).toordinal()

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
