"""Reading Excel's .xlsx workbooks with calamine."""

import contextlib
import datetime
import itertools
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from .... import limits
from ....errors import InputError, RRCEError, import_extra
from ....support import checks
from .base import BATCH_ROWS, TOP_LINES, Batch, Grid, RowBatch, text_of
from .formulas import Failures, column_number, failed_cells

_FILLED_CELL = re.compile(rb"""\sr=["']([A-Za-z]+)(\d{1,12})["'][^<>/]*>""")
_BYTES_PER_CELL = 32


def sheet_grids(path: Path, sheet: str | None) -> list[Grid]:
    """Return the grid of the named `sheet`, or without a name those of all visible sheets."""
    calamine = import_extra("python_calamine", "tables")
    with _reading(path), path.open("rb") as stream:
        _check_size(stream, path)
        stream.seek(0)
        book = calamine.CalamineWorkbook.from_filelike(stream)
        if sheet is not None:
            names = [checks.choice(sheet, book.sheet_names, f"sheet of {path}:")]
        else:
            shown = (calamine.SheetTypeEnum.WorkSheet, calamine.SheetVisibleEnum.Visible)
            names = [
                about.name for about in book.sheets_metadata if (about.typ, about.visible) == shown
            ]
        sheets = [found for found in map(book.get_sheet_by_name, names) if found.height]
        with zipfile.ZipFile(stream) as archive:
            return [_Sheet(found, path, failed_cells(archive, found.name)) for found in sheets]


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (RRCEError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust code is not an Exception.
        raise InputError(f"cannot read {path} as a workbook: {error}") from None


def _check_size(stream: IO[bytes], path: Path) -> None:
    """Refuse a workbook that is too large to load.

    calamine holds each sheet as one rectangle, so one distant cell could take all the memory.
    """
    advice = "Delete what lies outside the table, or save it as CSV."
    with zipfile.ZipFile(stream) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.enforce(size, limits.UNPACKED_BYTES, f"bytes in {path}", advice)
        cells = 0
        for member in archive.infolist():
            with archive.open(member) as part:
                height, width = _extent(part)
            limits.enforce(height, limits.SCHEDULE_ROWS, f"rows in {path}", advice)
            cells += height * width
    limits.enforce(cells, limits.UNPACKED_BYTES // _BYTES_PER_CELL, f"cells in {path}", advice)


def _extent(part: IO[bytes]) -> tuple[int, int]:
    """Return the numbers of the last row and the last column that hold a value in a sheet's XML."""
    height, width, chunk = 0, 0, b""
    while more := part.read(2**20):
        chunk = chunk[-(2**10) :] + more
        if found := _FILLED_CELL.findall(chunk):
            columns, rows = map(set, zip(*found, strict=True))
            height = max(height, *map(int, rows))
            width = max(width, *map(column_number, columns))
    return height, width


def _with_time(cell: Any) -> Any:
    """Restore the time 00:00, since calamine turns a date and time at midnight into a date."""
    return f"{cell} 00:00" if type(cell) is datetime.date else cell


class _Sheet(Grid):
    def __init__(self, sheet: Any, path: Path, failures: Failures) -> None:
        self._sheet, self._path, self._failures = sheet, path, failures
        limits.enforce(max(failures, default=0), limits.SCHEDULE_ROWS, f"rows in {path}")
        self.source, self.sheet = f"{path}, sheet {checks.brief(sheet.name)}", sheet.name
        top = itertools.islice(self._rows(), TOP_LINES)
        self.top = [[text_of(_with_time(cell)) for cell in row] for row in top]

    def batches(self, header: int, used: Sequence[int]) -> Iterator[Batch]:
        rows, done = itertools.islice(self._rows(), header + 1, None), header + 1
        while True:
            with _reading(self._path):
                batch = list(itertools.islice(rows, BATCH_ROWS))
            if not batch:
                return
            for row, index in itertools.product(batch, used):
                row[index] = _with_time(row[index])
            yield RowBatch(batch, range(done + 1, done + 1 + len(batch)), len(self.top[header]))
            done += len(batch)

    def _rows(self) -> Iterator[list[Any]]:
        """Yield the rows from cell A1 on, so that messages give a cell's true place."""
        height, width = (last + 1 for last in self._sheet.end)
        # For calamine, the sheet ends above any last rows that hold only uncomputed formulas.
        below = itertools.repeat(list[Any](), max(self._failures, default=0) + 1 - height)
        for number, cells in enumerate(itertools.chain(self._sheet.iter_rows(), below)):
            row = [""] * (width - len(cells)) + cells
            if failed := self._failures.get(number):
                row = [failed.get(column, cell) for column, cell in enumerate(row)]
            yield row
