"""Recognising what kind of source a schedule is, and opening it."""

import contextlib
import os
import re
from collections.abc import Iterator
from typing import Any

from .... import limits
from ....errors import InputError
from ....support import checks
from ...files import binary_table, checked_path, open_text
from .base import Grid
from .columnar import frame_grid, parquet_grid
from .delimited import text_grids
from .workbook import sheet_grids

# For each format that is refused: the pattern of its first bytes, its name, and how to read it.
_OTHER_FORMATS = {
    rb'\[\s*[\[{"\]]|\{\s*"': (
        "JSON",
        "pandas.read_json(path, dtype=False), with lines=True if each line is a record, or "
        "pandas.json_normalize for nested records",
    ),
    rb"(?i)<(!doctype html|html|table)": ("HTML", "pandas.read_html(path)[0]"),
    rb"<(\?xml|\w+>\s*<)": ("XML", "pandas.read_xml(path, dtype=str)"),
    rb"ARROW1|FEA1": ("a Feather file", "pandas.read_feather(path)"),
    rb"SQLite format": ("a database", "pandas.read_sql(query, sqlite3.connect(path))"),
    rb"%PDF": ("a PDF", "the table, as a tool for PDFs extracts it"),
}


@contextlib.contextmanager
def open_grids(source: Any, sheet: str | None) -> Iterator[list[Grid]]:
    """Open a source as its possible grids. A file's content decides its kind, not its name."""
    frame = frame_grid(source)
    if frame is None and not isinstance(source, str | os.PathLike):
        raise InputError(
            f"expected a path, or a pandas or Polars DataFrame, got {checks.brief(source)}"
        )
    kind = None if frame else binary_table(source)
    if sheet is not None and kind != "xlsx":
        raise InputError(f"{frame.source if frame else source} is no workbook, so leave out sheet")
    if frame:
        yield [frame]
    elif kind == "xlsx":
        yield sheet_grids(checked_path(source), sheet)
    elif kind == "parquet":
        with parquet_grid(checked_path(source)) as grid:
            yield [grid]
    else:
        with open_text(source, longest_line=limits.LINE_BYTES) as stream:
            _refuse_other_formats(stream.buffer.peek(256)[:256], source)  # type: ignore[attr-defined]
            yield text_grids(stream, str(source))


def _refuse_other_formats(start: bytes, source: Any) -> None:
    # Without zeros and byte-order marks, UTF-16 starts as UTF-8 does.
    start = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    for pattern, (name, reader) in _OTHER_FORMATS.items():
        if re.match(pattern, start):
            raise InputError(
                f"{source} is {name}, not CSV, .xlsx or Parquet. Pass it as a DataFrame, "
                f"Scenario.from_schedule(frame), with frame = {reader}."
            )
