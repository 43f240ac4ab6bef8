"""The interface of every source of a schedule: its first rows, and then batches of rows."""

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
    """A column's distinct `texts`, and in `codes` each row's index into them.

    Schedules repeat a few values very often, so this form is small and quick to parse.
    """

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
    """Whether every row is as wide as the header. If not, `column` must not be called."""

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
    """One way to split a source into cells.

    A text file has one grid for each possible delimiter, and a workbook has one for each sheet.
    """

    source: str
    top: list[Row]
    """The first rows of the source, which include the header."""
    title_lines = TITLE_LINES
    unit = "row"
    delimiter = ""
    sheet = ""

    def remark(self) -> str:
        """Return a sentence on what was assumed to read the rows so far, or an empty string."""
        return ""

    @abc.abstractmethod
    def batches(self, header: int, used: Sequence[int]) -> Iterator[Batch]:
        """Yield the rows below `top[header]`. Cells outside the `used` columns may be empty."""


def text_of(value: Any) -> str:
    """Spell a typed cell as a CSV file would, so that one set of parsers reads every source."""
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
