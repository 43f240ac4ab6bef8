"""Telling what kind of source a schedule is."""

import contextlib
import os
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


@contextlib.contextmanager
def open_grids(source: Any, sheet: str | None) -> Iterator[list[Grid]]:
    """Files are known by their content, whatever their names end in."""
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
            yield text_grids(stream, str(source))
