"""Finding a schedule's header, reading its rows, and naming the cell that is wrong."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ...errors import InputError, LimitError
from ...support import checks
from ...support.arrays import Ints
from .cells import NOT_AVAILABLE, UNCOMPUTED, is_failure, key
from .grids.base import Batch, Grid, Row
from .grids.opening import open_grids
from .options import Options
from .repeats import Identities
from .roles import FLAGS, ITS_COLUMNS, TIMES, Roles
from .unused import on_unused_columns

_Value = TypeVar("_Value")
_MAY_BE_CUT_OFF = (
    "gate",
    "status",
    "origin_code",
    "destination_code",
    *FLAGS.values(),
    *(actual for _, actual, _ in TIMES.values()),
)
_OTHER_FORM = (
    " A table with no header, or with spaces between its cells, can be passed as the DataFrame of "
    "pandas.read_csv(path, names=[...]) or pandas.read_fwf(path)."
)


class CellError(InputError):
    """A cell cannot be read. If a parser refused it, the parser's error is the `__cause__`."""

    def __init__(self, message: str, line: int = 0, value: str = "") -> None:
        super().__init__(message)
        self.line, self.value = line, value


@contextlib.contextmanager
def open_table(source: Any, options: Options) -> Iterator["FlightTable"]:
    with open_grids(source, options.sheet) as grids:
        lines = [line for grid in grids for line in _candidates(grid, options)]
        if not lines:
            raise InputError(f"{grids[0].source if grids else source} is empty")
        headers = [line for line in lines if not line.roles.problem()]
        if len(sheets := {line.grid.sheet for line in headers}) > 1:
            raise InputError(
                f"{source} has flights on several sheets. Choose with sheet (--sheet) from: "
                + ", ".join(sorted(sheets))
            )
        if headers:
            grid, number, roles = min(headers, key=lambda x: (x.number, -len(x.roles.index)))
        else:  # Blame the line with the most roles, or else the first of the widest.
            grid, number, roles = max(
                lines, key=lambda x: (len(x.roles.index), sum(map(bool, x.roles.header)), -x.number)
            )
        try:
            if not headers:
                advice = "" if roles.index else _OTHER_FORM
                raise roles.refusal(grid.source, f"no header that fits: {roles.problem()}{advice}")
            yield FlightTable(grid, number, roles)
        except InputError as error:
            about_columns = (
                () if isinstance(error, CellError | LimitError) else on_unused_columns(roles)
            )
            add_remarks(error, [grid.remark(), *about_columns])
            raise


def add_remarks(error: InputError, remarks: Iterable[str]) -> None:
    """Add the report's remarks to an error's message, since they may explain the error."""
    if added := " ".join(remark for remark in remarks if remark and remark not in str(error)):
        problem, start, columns = str(error).partition(ITS_COLUMNS)
        error.args = (f"{problem.removesuffix('.')}. {added}{start}{columns}",)


class FlightTable:
    def __init__(self, grid: Grid, header: int, roles: Roles) -> None:
        roles.settle(grid.source, "\n".join(",".join(row) for row in grid.top[:header]))
        self.source, self.unit, self.grid, self.roles = grid.source, grid.unit, grid, roles
        self.identities = Identities(roles)
        self._header = header
        self._keys = list(map(key, roles.header))
        self._used = sorted({*roles.index.values(), *(roles.code_and_id or ())})
        times = [role for group in TIMES.values() for role in group if role in roles]
        self._a_time = roles.index[times[0]]
        self.repeated_headers = 0
        self.not_available: dict[str, int] = {}
        """For each role whose column has `#N/A`, the first line with it."""
        self.line = header + 1
        """The line of the row being read."""

    def rows(self, sift: Callable[[Batch], Sequence[int]]) -> Iterator[Row]:
        """Yield the rows of data, without empty rows and repeated headers.

        If all rows of a batch have the header's width, only those that `sift` picks are yielded. It
        counts the others in bulk, which is much quicker.
        """
        for batch in self.grid.batches(
            self._header, sorted({*self._used, *self.identities.columns})
        ):
            picked: Sequence[int] = range(len(batch.lines))
            if batch.is_regular and picked:
                # After a bad cell, the batch is read row by row, which finds the cell's line.
                with contextlib.suppress(CellError):
                    picked = sift(batch)
            for index, row in zip(picked, batch.rows(picked), strict=True):
                self.line = batch.lines[index]
                if NOT_AVAILABLE in row:
                    for role, column in self.roles.index.items():
                        if row[column : column + 1] == [NOT_AVAILABLE]:
                            self.not_available.setdefault(role, self.line)
                if self._is_data(row):
                    yield row

    def padded(self, row: Row) -> Row:
        """Pad a row to the header's width. Refuse it if it lacks a needed cell or is too long."""
        width = len(self._keys)
        if len(row) == width:
            return row
        for role, index in self.roles.index.items():
            if index >= len(row) and role not in _MAY_BE_CUT_OFF:
                raise self.error(role, "", f"the row ends after {len(row)} of {width} cells")
        if "".join(row[width:]).strip():
            raise InputError(
                f"{self._place(width)}: the row has {len(row)} cells and the header {width}. "
                f"Quote a cell that holds {self.grid.delimiter!r}."
            )
        return row + [""] * (width - len(row))

    def reader(self, parse: Callable[..., _Value], *roles: str) -> "Cells[_Value]":
        return Cells(self, parse, roles)

    def error(self, role: str, value: Any, problem: object) -> CellError:
        name = self.roles.name(role)
        names_an_option = "(--" in str(problem)
        way_on = (
            " Correct the row. If the whole column is so, convert it with pandas and pass the "
            f"DataFrame: frame[{name!r}] = frame[{name!r}].map(your_function)."
        )
        return CellError(
            f"{self._place(self.roles.index[role])} ({name}): {problem}, got "
            f"{checks.brief(value.strip() if isinstance(value, str) else value)}."
            + ("" if names_an_option else way_on),
            self.line,
            str(value),
        )

    def check_value(self, role: str, text: str) -> None:
        """Refuse a spreadsheet's error. `#N/A` passes as empty, unless that would mean flown."""
        text = text.strip()
        if is_failure(text) and (text != NOT_AVAILABLE or role in ("status", *FLAGS.values())):
            problem = f"the cell holds the error {text}. Correct it, or empty it."
            if text == UNCOMPUTED:
                problem = (
                    "the cell holds a formula that was never computed. Recalculate the workbook "
                    "in a spreadsheet program and save it, or write values in place of formulas."
                )
            place = f"{self._place(self.roles.index[role])} ({self.roles.name(role)})"
            raise CellError(f"{place}: {problem}", self.line, text)

    def _place(self, column: int) -> str:
        return f"{self.source}, {self.unit} {self.line}, column {column + 1}"

    def _is_data(self, row: Row) -> bool:
        width = len(self._keys)
        if len(row) == width and row[self._a_time][:1].isdigit():
            return True
        # A formula is often copied down past the last flight, where it fails.
        filled = [
            cell.strip()
            for column, cell in enumerate(row)
            if cell.strip() not in ("", NOT_AVAILABLE)
            and (column in self._used or not is_failure(cell))
        ]
        if not filled or (len(filled) == 1 and filled[0].lower().startswith("source:")):
            return False
        if len(row) >= width and all(key(row[i]) == self._keys[i] for i in self._used):
            self.repeated_headers += 1
            return False
        return True


class Cells(dict[Any, _Value], Generic[_Value]):
    """Parses a row's cells in the given roles, with a cache, since schedules repeat few values."""

    def __init__(
        self, table: FlightTable, parse: Callable[..., _Value], roles: tuple[str, ...]
    ) -> None:
        self._table, self._parse, self._roles = table, parse, roles
        self._columns = [table.roles.index[role] for role in roles]
        self._cells = itemgetter(*self._columns)

    def __call__(self, row: Row) -> _Value:
        return self[self._cells(row)]

    def distinct(self, batch: Batch) -> tuple[list[_Value], Ints]:
        """Return the parsed values that occur in a batch, and each row's index into them."""
        columns = list(map(batch.column, self._columns))
        if len(columns) == 1:
            return [self[text] for text in columns[0].texts], columns[0].codes
        sizes = [len(column.texts) for column in columns]
        joint = sum(column.codes * math.prod(sizes[:k]) for k, column in enumerate(columns))
        _, examples, codes = np.unique(joint, return_index=True, return_inverse=True)
        parts = ([column.texts[code] for code in column.codes[examples]] for column in columns)
        return [self[cells] for cells in zip(*parts, strict=True)], codes

    def __missing__(self, cells: Any) -> _Value:
        if len(self) > 2**16:
            self.clear()
        texts = (cells,) if len(self._roles) == 1 else cells
        for role, text in zip(self._roles, texts, strict=True):
            self._table.check_value(role, text)
        try:
            value = self._parse(*texts)
        except CellError:
            raise
        except ValueError as error:
            raise self._table.error(self._roles[-1], cells, error) from error
        self[cells] = value
        return value


class _Line(NamedTuple):
    grid: Grid
    number: int
    roles: Roles


def _candidates(grid: Grid, options: Options) -> Iterator[_Line]:
    """Yield the lines that could be the header, up to the first one that fits."""
    for number, row in enumerate(grid.top[: grid.title_lines]):
        if any(row):
            roles = Roles.of(row, grid.top[number + 1 :], options)
            yield _Line(grid, number, roles)
            if not roles.problem():
                return
