"""What every source of a schedule offers: its first rows, and then batches of rows."""

import abc
import datetime
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....support.arrays import Ints

Row = list[str]
TITLE_LINES = 50
TOP_LINES = 2 * TITLE_LINES
BATCH_ROWS = 2**15


class Column(NamedTuple):
    """Schedules repeat few values often, so a column is its texts and each row's index to them."""

    texts: list[str]
    codes: Ints

    @classmethod
    def of(cls, values: Sequence[Any]) -> "Column":
        # Two times with different offsets can be equal, and yet read differently.
        if not set(map(type, values)) <= {str, int, float, type(None)}:
            values = list(map(text_of, values))
        codes = {value: code for code, value in enumerate(dict.fromkeys(values))}
        return cls(
            list(map(text_of, codes)),
            np.fromiter(map(codes.__getitem__, values), np.int64, len(values)),
        )


class Batch(abc.ABC):
    lines: Sequence[int]
    """The line or row number of each row, as the user's editor shows it."""
    is_regular = True
    """Whether each row has the header's width; if not, there are no columns."""

    @abc.abstractmethod
    def column(self, index: int) -> Column: ...

    @abc.abstractmethod
    def rows(self, picked: Sequence[int]) -> Iterable[Row]: ...


class RowBatch(Batch):
    def __init__(self, rows: Sequence[Sequence[Any]], lines: Sequence[int], width: int) -> None:
        self._rows, self.lines = rows, lines
        self.is_regular = set(map(len, rows)) == {width}

    def column(self, index: int) -> Column:
        return Column.of([row[index] for row in self._rows])

    def rows(self, picked: Sequence[int]) -> Iterable[Row]:
        return (list(map(text_of, self._rows[index])) for index in picked)


class Grid(abc.ABC):
    """One way to read a source: a text file has one per delimiter, a workbook one per sheet."""

    source: str
    top: list[Row]
    """The first rows, among which the header is."""
    title_lines = TITLE_LINES
    unit = "row"
    delimiter = ""
    sheet = ""

    def remark(self) -> str:
        """What was assumed in order to read the rows so far."""
        return ""

    @abc.abstractmethod
    def batches(self, header: int, used: Sequence[int]) -> Iterator[Batch]:
        """The rows below `top[header]`. Cells outside the `used` columns may be left empty."""


def text_of(value: Any) -> str:
    """A typed cell as a CSV file would spell it, so that one set of parsers reads every source."""
    if isinstance(value, str):
        return value
    if value is None or str(value) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else np.format_float_positional(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(round(value.total_seconds())), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)
