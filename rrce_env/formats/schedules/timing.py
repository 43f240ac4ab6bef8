"""Working out when each row's flight leaves and lands, on the airport's clock."""

import functools
import re
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from ...support import dates
from . import cells, clock
from .cells import ARRIVAL
from .clock import DAY
from .roles import DATE_PARTS, ENDS, TIMES, how_to_name
from .table import FlightTable

UNDATED = 0
GIVE_TIMEZONE = "give the airport's timezone (--timezone), such as Europe/Paris"
_PAST_THE_DATE_LINE = ("GUM", "SPN")  # Guam and Saipan are 20 hours ahead of Hawaii.


class Timing:
    def __init__(self, table: FlightTable) -> None:
        self._table, self._roles, self._zone = table, table.roles, table.roles.options.timezone
        self._near = table.roles.options.span
        given = [self._roles.time_of(kind) for kind in range(2)]
        self.times = [role or "".join(given) for role in given]
        """The roles from which a departure and an arrival get their times."""
        self.neighbours: set[int] = set()
        """The steps to the days before and after, if their rows may have a day's flights."""
        if parts := [part for part in DATE_PARTS if part in table.roles]:
            days = table.rows.groupby(parts, observed=True)
            # The date that was asked for supplies a missing year.
            year = [*{dates.iso(day)[:4] for day in self._near or () if "year" not in parts}]
            spelt = ("-".join([*year, x.zfill(4 * (not year)), *y]) for x, *y in days.size().index)
            texts = [re.sub(r"[.,]0+\b", "", text) for text in spelt]
            table.rows = table.rows.assign(date=pd.Categorical(texts)[days.ngroup().to_numpy()])

    def written_days(self) -> Any:
        """Return the day that each row states in its date or else its time, if it can be read."""
        if "date" in self._table.rows:
            return self._table.read("date", self._date_cell, UNDATED, False)
        day = functools.cache(lambda date: sum(cells.parsed(self._day, [date])))
        return self._table.each(self.times[0], lambda text: day(clock.written_date(text)), int)

    def add_times(self) -> None:
        """Give each movement its `on_day`, `second` and `offset`, and its line's `row_day`."""
        table, roles = self._table, self._roles
        lands = table.rows["kind"].to_numpy() == ARRIVAL
        listed = table.read("date", self._date_cell, UNDATED, True)
        self._near = self._near or ((int(listed.max()),) * 2 if listed.any() else None)
        start = self._moments(self.times[0], ~lands | roles.has_routes, listed)
        stated = table.read("arrival_date", self._date_cell, UNDATED, lands)
        base = np.where(roles.has_routes & (start.day > 0), start.day, listed)
        end = self._moments(self.times[1], lands, np.where(stated, stated, base), stated == UNDATED)
        if len({roles.index[role] for role in self.times}) == 2:
            # In older BTS rows, two times of 0 stand for a missing schedule.
            is_blank = (start.second == 0) & (end.second == 0) & end.is_open
            start.second[is_blank] = end.second[is_blank] = nan
        is_inferred = lands & roles.has_routes & end.is_open & (stated == UNDATED)
        if is_inferred.any():
            self.neighbours.add(-1)
            end.day += np.where(is_inferred & (end.day > 0), self._days_in_flight(start, end), 0)
        own = self._on_local_clock(np.where(lands, end, start).view(np.recarray))
        # A landing's own day is known to be in the table only if it was asked for, and is stated.
        is_later = is_inferred | (lands & roles.has_routes & (base > 0) & (not roles.options.span))
        times = {"on_day": own.day, "second": own.second, "offset": own.offset}
        row_day = np.where(is_later, self._on_local_clock(start).day, own.day)
        table.rows = table.rows.assign(**times, row_day=row_day.astype(int))

    def _date_cell(self, text: str) -> int:
        stamp = next(iter(cells.parsed(clock.moment, [text])), clock.Moment())
        is_converted = self._zone or clock.is_since_1970(cells.number(text))
        if stamp.second and stamp.offset == 0 and is_converted:
            raise ValueError("expected a date alone, since a time in UTC may be on another day")
        return UNDATED if cells.is_empty(text) else self._day(stamp.date or text)

    def _day(self, text: str) -> int:
        days = {x: clock.calendar_day(text, x, self._near) for x in dates.DATE_ORDERS}
        if day := days["dmy"] if days["dmy"] == days["mdy"] else days.get(self._order):
            return day
        if any(days.values()):
            raise ValueError("to tell day from month, give date_order (--date-order) dmy or mdy")
        raise ValueError("expected a date such as 2025-01-31 (--date supplies a missing year)")

    @functools.cached_property
    def _order(self) -> str:
        """The order of day and month that is given or that the table's dates show, or else ""."""
        roles, rows = self._roles, self._table.rows
        stated = re.search("(?<!yyyy)(mmdd|ddmm)", cells.key(roles.name("date")))
        in_header = stated and f"{stated[0][1:3]}y"
        if order := roles.options.date_order or in_header or roles.layout.date_order:
            return str(order)
        dated = {"date", "arrival_date", *self.times} & set(rows)
        pairs = ((x, "date" in role) for role in dated for x in rows[role].cat.categories.tolist())
        texts = {clock.written_date(text) or text * is_date for text, is_date in pairs}
        orders = ("", *dates.DATE_ORDERS)
        sure, *readings = ({x: clock.calendar_day(x, o, self._near) for x in texts} for o in orders)
        # A date that is valid in one order only shows it. So does one that another cell spells out.
        for shows in (bool, (set(sure.values()) - {None}).__contains__):
            dmy, mdy = ({x for x in texts if shows(reading[x])} for reading in readings)
            if dmy != mdy:
                return "dmy" if dmy > mdy else "mdy" if mdy > dmy else ""
        # BTS writes month/day/year; dots or dashes mean that a spreadsheet has rewritten the dates.
        return "mdy" if roles.layout.from_bts and any("/" in text for text in texts) else ""

    def _moments(self, role: str, needed: Any, listed: Any, counts_later: Any = True) -> Any:
        """Parse scheduled times. Each is on the day in its cell, or else on the day `listed`."""
        table, roles = self._table, self._roles
        texts = [x for x in table.rows[role].cat.categories[:300].tolist() if re.search(r"\d", x)]
        respelt, delay = clock.respelling(texts), dict(x[1:] for x in TIMES).get(role)
        usual = 0 if roles.layout.in_utc else clock.offset_in(roles.name(role))
        if not roles.layout.from_bts and clock.are_hours(list(map(respelt, texts))):
            problem = "the times look like hours, but a bare 6 is 00:06; write it as 06:00"
            table.refuse(role, needed, problem)

        def parse(text: str) -> tuple[float, ...]:
            if cells.is_empty(text) and not roles.names_queues:
                return nan, nan, nan, UNDATED
            second, offset, later, date = clock.moment(respelt(text))
            # Some tables write an actual time of half past one on the next morning as 2530.
            if second > DAY * (2 if delay else 1):
                raise ValueError("expected a time from 00:00 to 24:00")
            if self._zone is None and offset == 0 and clock.is_since_1970(cells.number(text)):
                raise ValueError(f"for seconds since 1970, {GIVE_TIMEZONE}")
            day = self._day(date) if date else UNDATED
            return second, usual if np.isnan(offset) else offset, later, day

        second, offset, later, own = table.read(role, parse, (nan, nan, nan, UNDATED), needed).T
        if delay:  # The row's date is the scheduled one, on whichever day the flight moved.
            unit = 60 if re.search(r"(?i)[(\[](s|secs?|seconds)[)\]]", roles.name(delay)) else 1
            late = np.round(table.read(delay, clock.delay, nan, needed) / unit)
            days, second = np.divmod(second - late, DAY)
            own = np.where(own > 0, own + np.nan_to_num(days), UNDATED)
        is_far = (own > 0) & (listed > 0) & (abs(own - listed) > 2)
        # A program may attach one arbitrary date to all bare times.
        if is_far.any() and (len(set(map(clock.written_date, texts))) > 1 or not second.any()):
            problem = f"its date is days from the row's; to use it, give {how_to_name('date', '')}"
            table.refuse(role, needed & is_far, problem)
        moved = np.where(listed > 0, listed + np.nan_to_num(later) * counts_later, UNDATED)
        day = np.where((own > 0) & ~is_far, own, moved)
        if day.any() or "date" in table.rows:
            problem = "expected a date with every time (pandas's ffill takes the one above)"
            table.refuse(role, needed & (day == UNDATED) & ~np.isnan(second), problem)
        is_open = ((own == UNDATED) | is_far) & np.isnan(later)
        fields = {"day": day, "second": second, "offset": offset, "is_open": is_open}
        return np.rec.fromarrays(list(fields.values()), [(k, x.dtype) for k, x in fields.items()])

    def _days_in_flight(self, start: Any, end: Any) -> Any:
        """Infer from two clock times how many days after its departure each flight lands.

        Without UTC offsets, an arrival up to three hours before the departure time is a westward
        flight on the same day, and an earlier one is on the next day.
        """
        places = (self._table.each(end, cells.place, object) for end in ENDS)
        a, b = (20 * np.isin(x, _PAST_THE_DATE_LINE) for x in places)
        lead = end.offset - start.offset
        lead = np.where(np.isnan(lead), (b - a - 3) * 3600, lead)
        return np.nan_to_num(-np.floor((end.second - start.second - lead) / DAY))

    def _on_local_clock(self, moments: Any) -> Any:
        moments, rows = moments.copy(), ~np.isnan(moments.second + moments.offset)
        if self._zone is not None and rows.any():
            self.neighbours |= {-1, 1}
            problem = f"timezone cannot convert a time that has no date; give {how_to_name('date')}"
            self._table.refuse(self.times[0], rows & (moments.day == UNDATED), problem)
            since_1970 = (moments.day - clock.UNIX_ZERO) * DAY + moments.second - moments.offset
            times = pd.to_datetime(since_1970[rows].astype(np.int64), unit="s", utc=True)
            local = times.tz_convert(self._zone).tz_localize(None).to_numpy("datetime64[s]")
            days, moments.second[rows] = np.divmod(local.astype(np.int64), DAY)
            moments.day[rows], moments.offset[rows] = days + clock.UNIX_ZERO, nan
        return moments
