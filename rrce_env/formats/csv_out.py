"""Writing CSV files that spreadsheets open safely."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .files import FilePath, write_atomically


def write_csv(
    path: FilePath, rows: Sequence[Mapping[str, Any]], columns: Iterable[str] = ()
) -> None:
    """Write `rows` under the header `columns`, or without it under the first row's keys."""
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(columns) or list(rows[0] if rows else ()))
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    text = buffer.getvalue()
    # Without the byte-order mark, Excel reads anything but ASCII in the local code page.
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))


def _inert(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
