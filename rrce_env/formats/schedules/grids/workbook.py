"""Excel's .xlsx workbooks."""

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

_FILLED_CELL = re.compile(rb"""\sr=["']([A-Za-z]+)(\d{1,12})["'][^<>/]*>""")
_BYTES_PER_CELL = 32


def sheet_grids(path: Path, sheet: str | None) -> list[Grid]:
    """The sheet of that name, or else all that are not hidden."""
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
        sheets = map(book.get_sheet_by_name, names)
        return [_Sheet(found, path) for found in sheets if found.height]


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (RRCEError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic of the reader's Rust code is no Exception.
        raise InputError(f"cannot read {path} as a workbook: {error}") from None


def _check_size(stream: IO[bytes], path: Path) -> None:
    """The reader holds each sheet as one rectangle, so one far cell could take all the memory."""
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
    """The last row and the last column that hold a value."""
    height, width, chunk = 0, 0, b""
    while more := part.read(2**20):
        chunk = chunk[-(2**10) :] + more
        if found := _FILLED_CELL.findall(chunk):
            columns, rows = map(set, zip(*found, strict=True))
            height = max(height, *map(int, rows))
            width = max(width, *map(_column_number, columns))
    return height, width


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[:8].upper()[::-1]))


def _with_time(cell: Any) -> Any:
    """The reader gives a date and time at midnight as a date."""
    return f"{cell} 00:00" if type(cell) is datetime.date else cell


class _Sheet(Grid):
    def __init__(self, sheet: Any, path: Path) -> None:
        self._sheet, self._path = sheet, path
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
        """From cell A1 on, so that messages give a cell's true place."""
        width = self._sheet.end[1] + 1
        return ([""] * (width - len(row)) + row for row in self._sheet.iter_rows())
