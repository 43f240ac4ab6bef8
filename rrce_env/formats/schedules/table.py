"""A schedule's table: finding its header, and naming the cell that is wrong."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from typing import Any, Generic, TypeVar

import numpy as np

from ...errors import InputError
from ...support import checks
from ...support.arrays import Ints
from .grids.base import Batch, Grid, Row
from .grids.opening import open_grids
from .options import Options
from .roles import FLAGS, TIMES, Roles, key

_Value = TypeVar("_Value")
_MAY_BE_CUT_OFF = (*FLAGS.values(), *(actual for _, actual, _ in TIMES.values()))


class CellError(InputError):
    """A cell that cannot be read; the parser's error is its cause."""

    def __init__(self, message: str, line: int = 0, value: str = "") -> None:
        super().__init__(message)
        self.line, self.value = line, value


@contextlib.contextmanager
def open_table(source: Any, options: Options) -> Iterator["Table"]:
    with open_grids(source, options.sheet) as grids:
        headers = [found for grid in grids if (found := _find_header(grid, options))]
        if not headers:
            raise _no_header(grids, str(source), options)
        if len(sheets := {grid.sheet for grid, _, _ in headers}) > 1:
            raise InputError(
                f"{source} has flights on several sheets. Choose with sheet (--sheet) from: "
                + ", ".join(sorted(sheets))
            )
        yield Table(*min(headers, key=lambda found: (found[1], -len(found[2].index))))


class Table:
    def __init__(self, grid: Grid, header: int, roles: Roles) -> None:
        title = "\n".join(",".join(row) for row in grid.top[:header])
        roles.settle(grid.source, title, grid.top[header + 1 :])
        self.source, self.unit, self.sheet, self.roles = grid.source, grid.unit, grid.sheet, roles
        self._grid, self._header = grid, header
        self._keys = list(map(key, roles.header))
        self._used = sorted({*roles.index.values(), *(roles.code_and_id or ())})
        times = [role for group in TIMES.values() for role in group if role in roles]
        self._a_time = roles.index[times[0]]
        self.repeated_headers = 0
        self.line = header + 1
        """The line of the row being read."""

    def rows(self, sift: Callable[[Batch], Sequence[int]]) -> Iterator[Row]:
        """The data rows. Of a batch of well-formed ones, only those that `sift` picks: it counts
        the others wholesale."""
        for batch in self._grid.batches(self._header, self._used):
            picked: Sequence[int] = range(len(batch.lines))
            if batch.is_regular and picked:
                # Row by row, a bad cell gets its line number.
                with contextlib.suppress(CellError):
                    picked = sift(batch)
            for index, row in zip(picked, batch.rows(picked), strict=True):
                self.line = batch.lines[index]
                if self._is_data(row):
                    yield row

    def reader(self, parse: Callable[..., _Value], *roles: str) -> "Cells[_Value]":
        return Cells(self, parse, roles)

    def error(self, role: str, value: Any, problem: object) -> CellError:
        return CellError(
            f"{self._place(self.roles.index[role])} ({self.roles.name(role)}): "
            f"{problem}, got {checks.brief(value.strip() if isinstance(value, str) else value)}",
            self.line,
            str(value),
        )

    def _place(self, column: int) -> str:
        return f"{self.source}, {self.unit} {self.line}, column {column + 1}"

    def _is_data(self, row: Row) -> bool:
        """A row that only lacks its last, unused cells is data."""
        width = len(self._keys)
        if len(row) == width and row[self._a_time][:1].isdigit():
            return True
        filled = [cell.strip() for cell in row if cell.strip()]
        if not filled or (len(filled) == 1 and filled[0].lower().startswith("source:")):
            return False
        if len(row) >= width and all(key(row[i]) == self._keys[i] for i in self._used):
            self.repeated_headers += 1
            return False
        for role, index in self.roles.index.items():
            if index >= len(row) and role not in _MAY_BE_CUT_OFF:
                raise self.error(role, "", f"the row ends after {len(row)} of {width} cells")
        if "".join(row[width:]).strip():
            raise InputError(
                f"{self._place(width)}: the row has {len(row)} cells and the header {width}. "
                f"Quote a cell that holds {self._grid.delimiter!r}."
            )
        row += [""] * (width - len(row))
        return True


class Cells(dict[Any, _Value], Generic[_Value]):
    """Parses the cells of some roles. Schedules repeat few values often, so each is parsed once."""

    def __init__(self, table: Table, parse: Callable[..., _Value], roles: tuple[str, ...]) -> None:
        self._table, self._parse, self._roles = table, parse, roles
        self._columns = [table.roles.index[role] for role in roles]
        self._cells = itemgetter(*self._columns)

    def __call__(self, row: Row) -> _Value:
        return self[self._cells(row)]

    def distinct(self, batch: Batch) -> tuple[list[_Value], Ints]:
        """The values in a batch, and each row's index to them."""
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
        try:
            value = self._parse(cells) if len(self._roles) == 1 else self._parse(*cells)
        except CellError:
            raise
        except ValueError as error:
            raise self._table.error(self._roles[-1], cells, error) from error
        self[cells] = value
        return value


def _candidates(grid: Grid, options: Options) -> Iterator[tuple[Grid, int, Roles]]:
    for line, row in enumerate(grid.top[: grid.title_lines]):
        yield grid, line, Roles.of(row, options)


def _find_header(grid: Grid, options: Options) -> tuple[Grid, int, Roles] | None:
    return next((found for found in _candidates(grid, options) if not found[2].problem()), None)


def _no_header(grids: list[Grid], source: str, options: Options) -> InputError:
    """Blames the line with the most roles, or else the first of the widest."""
    lines = [
        found for grid in grids for found in _candidates(grid, options) if any(found[2].header)
    ]
    if not lines:
        return InputError(f"{grids[0].source if grids else source} is empty")
    grid, _, roles = max(
        lines, key=lambda found: (len(found[2].index), sum(map(bool, found[2].header)), -found[1])
    )
    return roles.refusal(grid.source, f"no header that fits: {roles.problem()}")
