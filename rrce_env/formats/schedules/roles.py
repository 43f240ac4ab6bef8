"""Deciding which column of a table has which role, such as `time` or `airline`."""

import difflib
import functools
import re
from itertools import compress

from ...errors import InputError
from ...support import checks
from . import cells
from .cells import ARRIVAL, DEPARTURE, key
from .layouts import HEADERS, LAYOUTS, SIMPLE
from .options import ReadOptions
from .sources import TITLE_LINES, Row, Sheet

DATE_PARTS = ("year", "month", "day")
ENDS = ("origin", "destination")
TIMES = (("time", "actual_time", "delay"), ("arrival_time", "actual_arrival_time", "arrival_delay"))
"""For a departure and for an arrival, the roles of its scheduled time, actual time and delay."""
FLAGS = (cells.CANCELLED, cells.DIVERTED)
IF_TURNAROUNDS = (
    "If each row lands here and leaves again, give no airport, and set origin and destination to "
    "None in columns (--columns origin=,destination=)."
)
# Only a line's first bracket is tried, so that a cell full of brackets takes linear time.
_SECOND_BEST = re.compile(r"(?im)^[^(\[\n]*[(\[].*(utc|gmt|zulu|act|est|exp)")


def how_to_name(role: str, header: str = "NAME") -> str:
    return f"columns (--columns {role}={header})"


def find_header(sheets: list[Sheet], options: ReadOptions, source: object) -> "Roles":
    """Return the roles of the first row that can be a schedule's header, on whichever sheet."""
    tried: list[Roles] = []
    for sheet in sheets:
        filled = [number for number, row in enumerate(sheet.top[:TITLE_LINES]) if any(row)]
        for number in filled:
            # A row with a time, a date or a long number holds data, whatever words are beside it.
            is_data = any(re.match(r"\s*(\d+[-:./]\d|\d{3,}$)", x) for x in sheet.top[number])
            if number == filled[0] or not is_data:
                tried.append(Roles(sheet, number, options))
                if not tried[-1].problem():
                    break
    if not tried:
        raise InputError(f"{source} is empty")
    fitting = [roles for roles in tried if not roles.problem()]
    if len(names := sorted({roles.sheet.name for roles in fitting})) > 1:
        raise InputError(f"{source} has flights on several sheets; give sheet (--sheet): {names}")
    if not fitting:  # Blame the first of the widest rows.
        roles = max(tried, key=lambda x: (sum(map(bool, x.header)), len(x.index), -x.number))
        raise roles.refusal(f"no header that fits: {roles.problem()}")
    roles = min(fitting, key=lambda x: (x.number, -len(x.index)))
    roles.settle()
    return roles


class Roles:
    """The `index` of each role's column, if the table's header is the sheet's row `number`."""

    def __init__(self, sheet: Sheet, number: int, options: ReadOptions) -> None:
        self.sheet, self.number, self.options = sheet, number, options
        self.header = [cell.strip() for cell in sheet.top[number]]
        self.remarks: list[str] = []
        title = " ".join(",".join(row) for row in sheet.top[:number]).upper()
        self.titled = "".join(re.findall(r"(?:ORIGIN|NATION) AIRPORT:[^(]*\((\w{3})\)", title)[:1])
        """The airport that the title names, as in BTS Detailed Statistics."""
        # Of headers that differ only in a suffix in brackets, the local, scheduled time is taken.
        ranked = sorted(enumerate(self.header), key=lambda x: not _SECOND_BEST.search(x[1]))
        places = {key(re.sub(r"[(\[].*", "", cells.folded(cell))): i for i, cell in ranked}
        places |= {key(cell): i for i, cell in enumerate(self.header)}

        def present(headers: str) -> list[int]:
            return [places[name] for name in keys(headers) if name in places]

        marked = (layout for layout in LAYOUTS if all(map(present, layout.marks.split())))
        self.layout = next(layout for layout in marked if not present(layout.unless))
        given = {x.replace("queue", "airline"): name for x, name in options.columns.items()}
        named = {role: _find(name, self.header) for role, name in given.items()}
        self.index = {role: column for role, column in named.items() if column is not None}
        for role, headers in (HEADERS | self.layout.headers).items():
            free = [i for i in present(headers) if i not in named.values() or "actual" in role]
            if role in ENDS and len(free) > 1:  # Of codes, names and ids, take the kind asked for.
                free.sort(key=lambda i: -[*map(len, self.texts(i))].count(len(options.airport)))
            if free and role not in named:
                self.index[role] = free[0]

    def __contains__(self, role: str) -> bool:
        return role in self.index

    def name(self, role: str) -> str:
        return self.header[self.index[role]] if role in self.index else role

    def is_named(self, role: str) -> bool:
        return self.options.columns.get(role) is not None

    def time_of(self, kind: int) -> str:
        """Return the role from which a departure or an arrival gets its time, or "" if none."""
        scheduled, actual, delay = TIMES[kind]
        return scheduled if scheduled in self else actual * (actual in self and delay in self)

    def problem(self) -> str | None:
        """Return the reason why this row cannot be a schedule's header, or `None` if it can."""
        for role, name in self.options.columns.items():
            if name is not None and _find(name, self.header) is None:
                near = difflib.get_close_matches(name, self.header, 1)
                hint = f" Did you mean {checks.brief(near[0])}?" if near else ""
                return f"no column {checks.brief(name)}, which columns gives as {role}.{hint}"
        if not (self.time_of(DEPARTURE) or self.time_of(ARRIVAL)):
            return self.lacks("time")
        tells_who = any(role in self for role in ("airline", "direction", *ENDS))
        return None if tells_who or self.options.columns else self.lacks("airline")

    def lacks(self, role: str) -> str:
        return f"no column for the role {role!r}. Name it with {how_to_name(role)}."

    def refusal(self, problem: str) -> InputError:
        names = listed([cell[:60] for cell in self.header if cell], 150)
        return InputError(f"{self.sheet.source} has {problem} Its columns are: {names}")

    @functools.cached_property
    def sample(self) -> list[Row]:
        """The first rows below the header."""
        below, width = self.sheet.top[self.number + 1 :], len(self.header)
        rows = ([cell.strip() for cell in [*row, *[""] * width][:width]] for row in below)
        return [row for row in rows if any(row[1:]) and row != self.header]

    def texts(self, column: int) -> list[str]:
        """Return a column's cells in the first rows, without empty cells and errors."""
        texts = (row[column] for row in self.sample)
        return [text for text in texts if not (cells.is_empty(text) or cells.FAILURE.match(text))]

    def unused(self) -> dict[int, list[str]]:
        """Return the `texts` of each column that has no role, if it has any."""
        columns = sorted(set(range(len(self.header))) - set(self.index.values()))
        return {column: texts for column in columns if (texts := self.texts(column))}

    def settle(self) -> None:
        """Fix the final roles, from the options and the first rows."""
        options, home = self.options, ENDS[not self.time_of(DEPARTURE)]
        self._settle_direction()
        is_simple = (self.layout is SIMPLE and not self.is_named("time")) or self.is_named("queue")
        self.names_queues = is_simple and not ("direction" in self or self.is_named("arrival_time"))
        """Whether the table names the user's own queues, and not who arrives or departs."""
        is_denied = all(options.columns.get(end, "") is None for end in ENDS)
        leaves = bool(self.time_of(DEPARTURE)) and "direction" not in self
        self.has_both_times = leaves and bool(self.time_of(ARRIVAL))
        self.has_routes = leaves and not (self.has_both_times and is_denied)
        """Whether each row is a flight from its origin, and no aircraft that turns round here."""
        # These columns name each flight's other end.
        is_board = "direction" in self and "origin" not in self
        is_inbound = self.names_queues and "destination" not in self and not options.airport
        is_inbound &= key(self.name("origin")) == "from"
        for role in compress(("airport", *ENDS), (home in self, is_inbound, is_board)):
            if role in self and not self.is_named(role):
                self.index.setdefault("route", self.index.pop(role))
        for kind, (_, actual, delay) in enumerate(TIMES):
            if self.time_of(kind) != actual:  # It can still tell which flights were flown.
                is_evidence = FLAGS[kind] not in self and (options.flown_only or home == ENDS[kind])
                self.drop(delay, "" if is_evidence else actual)
        has_year = "year" in self or (options.span and "date" not in self)
        has_parts = has_year and "month" in self and "day" in self and "date" not in options.columns
        self.drop(*(["date"] if has_parts else DATE_PARTS), "" if options.separated else "wake")

    def drop(self, *roles: str) -> None:
        self.index = {role: column for role, column in self.index.items() if role not in roles}

    def _settle_direction(self) -> None:
        """Find the column of directions by its cells, since a header like `type` is ambiguous."""
        if "direction" in self.options.columns:
            return
        by_header, ends = self.index.pop("direction", None), [x for x in ENDS if x in self]
        is_told = self.layout.from_bts or (len(ends) == 2 and not self.layout.either_way)
        if is_told or (self.layout is SIMPLE and not (self.options.needs_kinds or ends)):
            return
        # A plain header is believed where the direction matters, so that odd cells are refused.
        is_needed = self.options.needs_kinds or "airline" not in self
        if by_header is not None and is_needed and "direction" in key(self.header[by_header]):
            self.index["direction"] = by_header
        for column, texts in self.unused().items():
            # `A` could be a gate and `IN` a country, so short words need a known header.
            words = [text for text in texts if len(text) > 2 or column == by_header]
            if 2 * len(cells.parsed(cells.direction, words)) > len(texts):
                self.index.setdefault("direction", column)


def listed(names: list[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


@functools.cache
def keys(headers: str) -> list[str]:
    return list(map(key, headers.replace("|", " ").split()))


def _find(name: str | None, header: Row) -> int | None:
    for same in (str, key):
        if name and same(name) and same(name) in (spelt := list(map(same, header))):
            return spelt.index(same(name))
    return None
