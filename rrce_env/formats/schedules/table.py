"""A schedule's table: finding its header, and naming the cell that is wrong."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from operator import itemgetter
from typing import IO, Any, Generic, NamedTuple, TypeVar

from ... import limits
from ...errors import InputError
from ...support import checks

# Each role's headers, in lower case and without punctuation; the first one present is used.
_HEADERS = {
    "departs": ("crsdeptime", "scheddeptime", "time"),
    "lands": ("crsarrtime", "schedarrtime"),
    "airline": (
        "queue",
        "opuniquecarrier",
        "reportingairline",
        "uniquecarrier",
        "opcarrier",
        "carrier",
        "iatacodereportingairline",
        "operatingairline",
        "airline",
    ),
    "origin": ("origin",),
    "destination": ("dest",),
    "date": ("fldate", "flightdate", "date"),
    "year": ("year",),
    "month": ("month",),
    "day": ("dayofmonth", "day"),
    "cancelled": ("cancelled",),
    "diverted": ("diverted",),
    "departed": ("deptime",),
    "landed": ("arrtime",),
}
_TITLE_LINES = 50
Row = list[str]
_Value = TypeVar("_Value")


class CellError(InputError):
    """A cell that cannot be read; the parser's error is its cause."""

    def __init__(self, message: str, line: int = 0, value: str = "") -> None:
        super().__init__(message)
        self.line, self.value = line, value


class Batch(NamedTuple):
    """Rows in one flat list, each followed by a line end; a list per row would double the time."""

    cells: list[str]
    size: int
    stride: int

    def row(self, index: int) -> Row:
        return self.cells[index * self.stride : (index + 1) * self.stride - 1]


class Table:
    """`columns` maps each role that the file has to its index."""

    def __init__(self, stream: IO[str], source: str) -> None:
        self.source = source
        self.skipped: Counter[str] = Counter()
        header_line, self._delimiter, self._header = _find_header(stream, source)
        self._keys = keys = list(map(_key, self._header))
        self.columns = _roles(keys)
        for index in self.columns.values():
            if keys.count(keys[index]) > 1:
                raise InputError(f"{source}: two columns are named {self._header[index]!r}")
        self.is_simple = keys[self.columns["departs"]] == "time"
        self._stream = stream
        self.line = header_line
        """The line of the row being read."""

    def rows(self, sift: Callable[[Batch], Iterable[int]]) -> Iterator[Row]:
        """The data rows. Of a batch of well-formed ones, only those that `sift` picks: it counts
        the others wholesale, which is what makes a large file quick."""
        while text := self._stream.read(2**16) + self._stream.readline():
            before = self.line
            limits.enforce(before, limits.SCHEDULE_ROWS, f"lines in {self.source}", "Split it.")
            if text.isspace():
                self.line += text.count("\n")
                continue
            batch = self._batch(text)
            if batch is None:
                yield from self._one_by_one(io.StringIO(text).readlines())
                continue
            try:
                picked = sift(batch)
            except CellError:
                picked = range(batch.size)  # Row by row, the cell gets its line number.
            for index in picked:
                self.line = before + index + 1
                if self._is_data(row := batch.row(index)):
                    yield row
            self.line = before + batch.size

    def reader(self, parse: Callable[..., _Value], *roles: str) -> "Cells[_Value]":
        return Cells(self, parse, roles)

    def _batch(self, text: str) -> Batch | None:
        """The lines of `text`, if each is one row of the header's width."""
        size, stride, delimiter = text.count("\n"), len(self._header) + 1, self._delimiter
        if '"' not in text:
            cells = text.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
            cells.pop()
        else:
            try:
                rows = self._csv(io.StringIO(text))
                cells = list(itertools.chain.from_iterable([*row, "\n"] for row in rows))
            except csv.Error:
                return None
            if len(cells) > 1 and "\n" in cells[-2]:  # The last cell's quote may run on.
                return None
        whole = text.endswith("\n") and len(cells) == size * stride
        if whole and cells[stride - 1 :: stride].count("\n") == size:
            return Batch(cells, size, stride)
        return None

    def _csv(self, lines: Iterable[str]) -> Any:
        return csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)

    def _one_by_one(self, lines: list[str]) -> Iterator[Row]:
        before, reader = self.line, self._csv(itertools.chain(lines, self._stream))
        while reader.line_num < len(lines):
            self.line += 1
            try:
                row = next(reader)
            except csv.Error as error:
                raise InputError(
                    f"{self.source}, line {self.line}: {error}. Is a quote left open?"
                ) from None
            if self.line < before + reader.line_num:
                self._check_quotes(row)
            if self._is_data(row):
                yield row
            self.line = before + reader.line_num

    def error(self, role: str, value: Any, problem: object) -> CellError:
        index = self.columns[role]
        return CellError(
            f"{self.source}, line {self.line}, column {index + 1} ({self._header[index].strip()}): "
            f"{problem}, got {checks.brief(value.strip() if isinstance(value, str) else value)}",
            self.line,
            str(value),
        )

    def _check_quotes(self, row: Row) -> None:
        for index, cell in enumerate(row):
            # A note may span lines; a cell that holds a whole row has swallowed it.
            later_lines = cell.split("\n")[1:]
            if any(text.count(self._delimiter) >= len(self._header) - 1 for text in later_lines):
                raise InputError(
                    f"{self.source}, line {self.line}, column {index + 1}: "
                    "a quote is left open, and swallows the rows below"
                )

    def _is_data(self, row: Row) -> bool:
        """A row that only lacks its last, unused cells is data."""
        width, time = len(self._header), self.columns["departs"]
        if len(row) == width and row[time][:1].isdigit():
            return True
        if not row or not "".join(row).strip():
            return False
        if list(map(_key, row)) == self._keys:
            self.skipped["repeat the header"] += 1
            return False
        optional = ("departed", "landed", "cancelled", "diverted")
        for role, index in self.columns.items():
            if index >= len(row) and role not in optional:
                raise self.error(role, "", f"the row ends after {len(row)} of {width} cells")
        if "".join(row[width:]).strip():
            raise InputError(
                f"{self.source}, line {self.line}, column {width + 1}: the row has {len(row)} "
                f"cells and the header {width}. Quote a cell that holds {self._delimiter!r}."
            )
        row += [""] * (width - len(row))
        return True


class Cells(dict[Any, _Value], Generic[_Value]):
    """Parses the cells of some roles. Schedules repeat few values often, so each is parsed once."""

    def __init__(self, table: Table, parse: Callable[..., _Value], roles: tuple[str, ...]) -> None:
        self._table, self._parse, self._roles = table, parse, roles
        self._cells = itemgetter(*(table.columns[role] for role in roles))

    def __call__(self, row: Row) -> _Value:
        return self[self._cells(row)]

    def of_all(self, batch: Batch) -> Iterator[_Value]:
        columns = [batch.cells[self._table.columns[role] :: batch.stride] for role in self._roles]
        return map(self.__getitem__, zip(*columns, strict=True) if columns[1:] else columns[0])

    def __missing__(self, cells: Any) -> _Value:
        if len(self) > 2**16:
            self.clear()
        try:
            value = self._parse(cells) if len(self._roles) == 1 else self._parse(*cells)
        except CellError:
            raise
        except ValueError as error:
            raise self._table.error(self._roles[-1], cells, error) from error
        self[cells] = value
        return value


def _key(header: str) -> str:
    return re.sub(r"[\W_]", "", header.lower())


def _roles(keys: list[str]) -> dict[str, int]:
    found = {role: [keys.index(h) for h in heads if h in keys] for role, heads in _HEADERS.items()}
    return {role: indices[0] for role, indices in found.items() if indices}


def _find_header(stream: IO[str], source: str) -> tuple[int, str, list[str]]:
    nearest: list[str] = []
    for number, line in enumerate(itertools.islice(stream, _TITLE_LINES), 1):
        for delimiter in ",;\t|":
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            except csv.Error:
                continue
            roles = _roles(list(map(_key, cells)))
            if "departs" in roles and ("origin" in roles or "airline" in roles):
                return number, delimiter, cells
            if len(roles) > len(_roles(list(map(_key, nearest)))):
                nearest = cells
    seen = f" The nearest line has: {', '.join(nearest)[:200]}." if nearest else ""
    raise InputError(
        f"{source}: no header in the first {_TITLE_LINES} lines. Expected the columns time and "
        "queue; or sched_dep_time and origin (nycflights13); or CRS_DEP_TIME and ORIGIN (BTS)."
        + seen
    )
