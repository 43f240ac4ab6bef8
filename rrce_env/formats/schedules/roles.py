"""Deciding which column of a table has which role, such as `time` or `airline`."""

import contextlib
import dataclasses
import difflib
import functools
import math
import re
from collections.abc import Sequence

from ...errors import InputError
from ...support import checks, dates
from ...support.dates import MINUTES_PER_DAY
from . import cells, clock
from .cells import key
from .grids.base import Row
from .layouts import HEADERS, LAYOUTS, NO_SCHEDULE, OTHER, SIMPLE, Layout
from .options import Options

DATE_PARTS = ("year", "month", "day")
ENDS = ("origin", "destination")
TIMES = {
    cells.DEPARTURE: ("time", "actual_time", "delay"),
    cells.ARRIVAL: ("arrival_time", "actual_arrival_time", "arrival_delay"),
}
"""The roles of a movement's scheduled time, actual time and delay."""
IF_TURNAROUNDS = (
    "If each row lands here and leaves again, give no airport, and set origin and destination to "
    "None in columns (--columns origin=,destination=)."
)
ITS_COLUMNS = " Its columns are: "
FLAGS = {cells.DEPARTURE: "cancelled", cells.ARRIVAL: "diverted"}
# Only a line's first bracket is tried, so that a cell full of brackets takes linear time.
_SECOND_BEST = re.compile(r"(?im)^[^(\[\n]*[(\[].*(utc|gmt|zulu|act|est|exp)")
_END_WORDS = {
    "origin": "origin|orig|departure|dep|from",
    "destination": "destination|dest|arrival|arr|to",
}
_CODE_WORDS = "(airport|apt|station|iata|icao|code)+"


def how_to_name(role: str, header: str = "NAME") -> str:
    return f"columns (--columns {role}={header})"


@dataclasses.dataclass
class Roles:
    """The roles of a table's columns.

    `index` maps a role to its column. `fixed` maps a role that has no column to the value that all
    rows share.
    """

    header: Row
    options: Options
    layout: Layout
    index: dict[str, int]
    sample: list[Row]
    """The first rows below the header."""
    fixed: dict[str, str] = dataclasses.field(default_factory=dict)
    code_and_id: tuple[int, int] | None = None
    """The columns of airports' codes and ids, if the caller gave a code but ids must be used."""
    unused_dates: str | None = None
    """The header of a column that has no role, but looks like the rows' dates."""
    actual_headers: list[str] = dataclasses.field(default_factory=list)
    """The headers of actual times, which show that a time beside a delay is the scheduled one."""

    @classmethod
    def of(cls, header: Row, below: Sequence[Row], options: Options) -> "Roles":
        """Find every role that the header offers. `settle` later drops those not needed."""
        places = _places(header)

        def present(headers: str) -> list[int]:
            return [places[name] for name in keys(headers) if name in places]

        def fits(layout: Layout) -> bool:
            has_marks = len(present(layout.marks)) == len(keys(layout.marks))
            return has_marks and not present(layout.unless)

        named = {
            "airline" if role == "queue" else role: _find(name, header)
            for role, name in options.columns.items()
        }
        layout = next(filter(fits, LAYOUTS), OTHER)
        index = {role: column for role, column in named.items() if column is not None}
        for role, headers in {**HEADERS, **layout.headers}.items():
            # Actual times still tell which flights flew if the caller gave them another role.
            free = [i for i in present(headers) if i not in named.values() or "actual" in role]
            if free and role.removesuffix("_id") not in named:
                index[role] = free[0]
        sample = [row for row in below if len(row) == len(header) and row != header]
        return cls(header, options, layout, index, sample)

    def __contains__(self, role: str) -> bool:
        return role in self.index or role in self.fixed

    def name(self, role: str) -> str:
        return self.header[self.index[role]].strip()

    def is_named(self, role: str) -> bool:
        return self.options.columns.get(role) is not None

    def has_time(self, kind: str) -> bool:
        scheduled, actual, delay = TIMES[kind]
        return scheduled in self or (actual in self and delay in self)

    @property
    def names_queues(self) -> bool:
        """Whether the table names the user's own queues, and not who arrives or departs."""
        is_simple = self.layout is SIMPLE and not self.is_named("time")
        tells_kind = "direction" in self or self.is_named("arrival_time")
        return (is_simple or self.is_named("queue")) and not tells_kind

    @property
    def may_have_turnarounds(self) -> bool:
        """Whether each row has both an arrival and a departure, which could be at one airport."""
        return all(map(self.has_time, TIMES)) and "direction" not in self

    @property
    def has_turnarounds(self) -> bool:
        """Whether each row is an aircraft that lands here, and leaves again."""
        denied = all(self.options.columns.get(end, "") is None for end in ENDS)
        return denied and self.may_have_turnarounds

    @property
    def date_order(self) -> str | None:
        """The order of day and month that the layout or the header states."""
        stated = key(self.name("date")) if "date" in self else ""
        if "yyyymmdd" not in stated and (found := re.search("mmdd|ddmm", stated)):
            return "mdy" if found[0] == "mmdd" else "dmy"
        return self.layout.date_order

    def problem(self) -> str | None:
        """Return the reason why this row cannot be a schedule's header, or `None` if it can."""
        for role, name in self.options.columns.items():
            if name is not None and _find(name, self.header) is None:
                near = difflib.get_close_matches(name, self.header, 1)
                hint = f" Did you mean {checks.brief(near[0])}?" if near else ""
                return f"no column {checks.brief(name)}, which columns gives as {role}.{hint}"
        if not any(map(self.has_time, TIMES)):
            return self.lacks("time")
        tells_who = any(role in self for role in ("airline", "direction", "origin_id", *ENDS))
        return None if tells_who or self.options.columns else self.lacks("airline")

    def lacks(self, role: str) -> str:
        return f"no column for the role {role!r}. Name it with {how_to_name(role)}."

    def refusal(self, source: str, problem: str) -> InputError:
        names = [cell.strip()[:60] for cell in self.header if cell.strip()]
        return InputError(f"{source} has {problem}{ITS_COLUMNS}{listed(names, 150)}")

    def texts(self, column: int) -> list[str]:
        """Return a column's cells in the first rows, without empty cells and errors."""
        texts = (row[column].strip() for row in self.sample)
        return [text for text in texts if not (cells.is_empty(text) or cells.is_failure(text))]

    def unused(self) -> dict[int, list[str]]:
        """Return the `texts` of each column that has no role, if it has any."""
        return {
            column: texts
            for column in range(len(self.header))
            if column not in self.index.values() and (texts := self.texts(column))
        }

    def settle(self, source: str, title: str) -> None:
        """Fix the final roles, from the options, the first rows and the `title` lines."""
        for role, pattern in self.layout.in_title.items():
            if role not in self and (found := re.search(pattern, title, re.IGNORECASE)):
                self.fixed[role] = found[1]
        self._settle_ids()
        self._settle_direction()
        self._settle_ends(source)
        self._settle_codes()
        self._settle_delays()
        self._settle_flown(source)
        self._settle_date()
        if not self.options.separated:
            self._drop("wake")
        for role, column in self.index.items():
            name = self.header[column]
            same = str.strip if self.is_named(role) else key
            if list(map(same, self.header)).count(same(name)) > 1:
                raise InputError(f"{source}: two columns are named {name!r}; rename one")

    def _drop(self, *roles: str) -> None:
        for role in roles:
            self.index.pop(role, None)

    def _settle_ids(self) -> None:
        """Identify origins and destinations in the same way: both by code, or both by id."""
        ids = {end: self.index.pop(f"{end}_id") for end in ENDS if f"{end}_id" in self.index}
        both = [(self.index[end], ids[end]) for end in ids if end in self.index]
        airport = self.options.airport
        asks_for_id = airport is not None and airport.isdigit()
        lacks_a_code = len(both) < len(ids) and (airport is not None or "origin" not in self)
        if "origin" in ids and (asks_for_id or lacks_a_code):
            self._drop(*ENDS)
            self.index |= ids
            if both and airport is not None and not asks_for_id:
                self.code_and_id = both[0]

    def _settle_direction(self) -> None:
        """Find the column of directions by its cells, since a header like `type` is ambiguous."""
        if "direction" in self.options.columns:
            return
        by_header = self.index.pop("direction", None)
        has_route = all(end in self for end in ENDS)
        wants_kinds = self.options.separated or self.options.group_by in ("direction", "both")
        if self.layout.from_bts or (has_route and not self.layout.either_way):
            return
        if self.layout is SIMPLE and not wants_kinds:
            return
        for column, texts in self.unused().items():
            known = cells.fitting(cells.direction, texts)
            # `A` could be a gate and `IN` a country. One odd cell must not disqualify the column.
            words = [text for text in known if len(text) > 2]
            is_plain = column == by_header and (words or len(known) == len(texts))
            if is_plain or 2 * len(words) > len(texts):
                self.index["direction"] = column
                return
        # Uncomputed formulas could hold directions, so the reading must stop at them.
        if by_header is not None and any(x[by_header] == cells.UNCOMPUTED for x in self.sample):
            self.index["direction"] = by_header

    def _settle_ends(self, source: str) -> None:
        """Take all rows as one airport's if no column says where their movements take place."""
        if "direction" in self:
            needed = list(ENDS)
        else:
            needed = ["origin" if self.has_time(cells.DEPARTURE) else "destination"]
            if needed == ["origin"] and self.is_named("arrival_time") and not self.has_turnarounds:
                for end in ENDS:
                    if end not in self:
                        why = f"It tells which flights land at the airport. {IF_TURNAROUNDS}"
                        raise self.refusal(source, f"{self.lacks(end)} {why}")
        if missing := [end for end in needed if end not in self]:
            if self.options.airport is not None:
                raise self.refusal(
                    source,
                    f"no {missing[0]} column, so leave out the airport, or name the column with "
                    f"{how_to_name(missing[0])}.",
                )
            self._drop(*ENDS)

    def _settle_codes(self) -> None:
        """Find a column of airport codes, if the origin or the destination holds only names."""
        airport = self.options.airport or ""

        def are_codes(texts: list[str]) -> bool:
            codes = [text for text in texts if len(text) == len(airport) and text.isalnum()]
            return 2 * sum(not text.istitle() for text in codes) > len(texts)

        for end, words in _END_WORDS.items() if re.fullmatch("[A-Z]{3,4}", airport) else ():
            if (
                end in self.index
                and not self.is_named(end)
                and not are_codes(self.texts(self.index[end]))
            ):
                pattern = f"({words})({_CODE_WORDS})?|{_CODE_WORDS}({words})"
                for column, texts in self.unused().items():
                    if re.fullmatch(pattern, key(self.header[column])) and are_codes(texts):
                        self.index.setdefault(f"{end}_code", column)

    def _settle_delays(self) -> None:
        """Decide whether a time beside a delay is the actual time or the scheduled one.

        It is the actual time, unless another column holds that time plus the delay.
        """
        for scheduled, actual, delay in TIMES.values():
            if scheduled in self or actual not in self:
                self._drop(delay)
        delayed = [roles for roles in TIMES.values() if roles[2] in self]
        later = {roles: self._delayed_by(*roles[1:]) for roles in delayed}
        self.actual_headers = [self.header[i].strip() for i in later.values() if i is not None]
        for (scheduled, actual, delay), column in later.items() if self.actual_headers else ():
            self.index[scheduled] = self.index.pop(actual)
            self._drop(delay)
            if column is not None:
                self.index[actual] = column

    def _delayed_by(self, time: str, delay: str) -> int | None:
        """Return the column of actual times if `time` turns out to be scheduled, or `None`.

        That column equals `time` plus `delay` in most of the first rows that have a delay. Or it
        has the header of an actual time, and is not a copy of `time`.
        """
        for column in (i for i in self.unused() if not NO_SCHEDULE.search(key(self.header[i]))):
            spellings = {i: clock.respelling(self.texts(i)) for i in (self.index[time], column)}
            agree, same = [], []
            for row in self.sample:
                with contextlib.suppress(ValueError):
                    if minutes := clock.delay(row[self.index[delay]]):
                        first, second = (
                            clock.moment(respelt(row[i]), math.inf).minute
                            for i, respelt in spellings.items()
                        )
                        off = (second - first - minutes + 1) % MINUTES_PER_DAY
                        agree.append(off <= 2 and first != second)
                        same.append(first == second)
            is_actual = key(self.header[column]) in keys(HEADERS[time]) and not any(same)
            if is_actual or 2 * sum(agree) > len(agree):
                return column
        return None

    def _settle_flown(self, source: str) -> None:
        """Keep the columns that tell whether a flight was flown, if `flown_only` needs them.

        These are the flags, a status, and the actual time of a movement that has no flag.
        """
        flown_only = self.options.flown_only
        for kind, (_, actual, delay) in TIMES.items():
            if delay not in self and (FLAGS[kind] in self or not flown_only):
                self._drop(actual)
        if not flown_only:
            self._drop("status", *FLAGS.values())
            return
        said = {
            column: cells.known_statuses(texts)
            for column, texts in self.unused().items()
            if cells.mostly(cells.status, texts)
        }
        if said and "status" not in self.options.columns:
            self.index.setdefault("status", max(said, key=lambda i: len(said[i] - {cells.DUE})))
        kind = cells.DEPARTURE if self.has_time(cells.DEPARTURE) else cells.ARRIVAL
        if not any(role in self for role in ("cancelled", "status", FLAGS[kind], TIMES[kind][1])):
            raise self.refusal(
                source,
                "no column of cancellations, statuses or actual times, which flown_only needs. "
                f"Name one with {how_to_name('cancelled')}.",
            )

    def _settle_date(self) -> None:
        if not self.has_time(cells.ARRIVAL):
            self._drop("arrival_date")
        elif not self.has_time(cells.DEPARTURE) and "arrival_date" in self:
            self.index["date"] = self.index.pop("arrival_date")
        has_parts = all(part in self for part in DATE_PARTS)
        if has_parts and not self.is_named("date"):
            self._drop("date")
            return
        if "date" not in self and "date" not in self.options.columns:
            dated = [i for i, texts in self.unused().items() if all(map(is_date, texts))]
            if not dated and self._complete_date():
                return
            if dated or "day" in self:
                self.unused_dates = self.header[dated[0] if dated else self.index["day"]].strip()
        self._drop(*DATE_PARTS)

    def _complete_date(self) -> bool:
        """Take a missing year or month from the date asked for; return whether that worked."""
        span = self.options.span
        if span is None or "day" not in self or not ("month" in self or self.layout.from_bts):
            return False
        first, last = (dict(zip(DATE_PARTS, dates.iso(d).split("-"), strict=True)) for d in span)
        missing = [part for part in DATE_PARTS if part not in self]
        if any(first[part] != last[part] for part in missing):
            return False
        self.fixed |= {part: first[part] for part in missing}
        return True


def listed(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


@functools.cache
def keys(headers: str) -> list[str]:
    return list(map(key, headers.split()))


def _places(header: Row) -> dict[str, int]:
    """Map each header's key to its column, both with and without a suffix in brackets.

    If several headers differ only in that suffix, the local, scheduled time is preferred to one in
    UTC or an actual one.
    """
    ranked = sorted(enumerate(header), key=lambda pair: not _SECOND_BEST.search(pair[1]))
    places = {key(re.sub(r"[(\[].*", "", cells.folded(cell))): i for i, cell in ranked}
    return places | {key(cell): i for i, cell in enumerate(header)}


def _find(name: str | None, header: Row) -> int | None:
    if name is not None:
        for same in (str.strip, key):
            if same(name) and same(name) in (spelt := list(map(same, header))):
                return spelt.index(same(name))
    return None


def is_date(text: str) -> bool:
    """Whether a cell looks like a date.

    A number of five digits does not count, as it is more often an id than a spreadsheet's date.
    """
    for order in dates.DATE_ORDERS if len(text) > 5 and not dates.is_serial(text) else ():
        try:
            return 1950 < int(dates.iso(dates.calendar_day(text, order))[:4]) < 2100
        except ValueError:
            continue
    return False
