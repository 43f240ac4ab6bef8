"""Parquet files and DataFrames, of which only the columns in use are read."""

import abc
import contextlib
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from .... import limits
from ....errors import InputError, RRCEError, import_extra
from .base import BATCH_ROWS, TITLE_LINES, Batch, Column, Grid, Row, text_of

FRAME = "the DataFrame"


def frame_grid(source: Any) -> Grid | None:
    """`None` for anything but a DataFrame. Whoever holds one has imported its library."""
    pandas, polars = map(sys.modules.get, ("pandas", "polars"))
    if pandas and isinstance(source, pandas.DataFrame):
        levels = [name for name in source.index.names if name not in (None, *source.columns)]
        return _Frame(source.reset_index(levels) if levels else source)
    if polars and isinstance(source, polars.LazyFrame):
        raise InputError("a LazyFrame has no rows yet; pass its collect()")
    return _Frame(source) if polars and isinstance(source, polars.DataFrame) else None


@contextlib.contextmanager
def parquet_grid(path: Path) -> Iterator[Grid]:
    arrow, parquet = (import_extra(name, "tables") for name in ("pyarrow", "pyarrow.parquet"))
    try:
        with path.open("rb") as stream:
            # Kept as a dictionary, a long text takes its room once, however many rows repeat it.
            plain = parquet.ParquetFile(stream)
            texts = [field.path for field in plain.schema if field.physical_type == "BYTE_ARRAY"]
            yield _Parquet(parquet.ParquetFile(stream, read_dictionary=texts), str(path))
    except RRCEError:
        raise
    except (arrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"cannot read {path} as Parquet: {error}") from None


class _Columns(Batch):
    def __init__(self, columns: dict[int, Column], lines: range, width: int, source: str) -> None:
        self._columns, self.lines, self._width = columns, lines, width
        longest = max(
            (len(text) for column in columns.values() for text in column.texts), default=0
        )
        limits.enforce(longest, limits.LINE_BYTES, f"characters in a cell of {source}")

    def column(self, index: int) -> Column:
        return self._columns[index]

    def rows(self, picked: Sequence[int]) -> Iterable[Row]:
        cells = [[""] * len(picked)] * self._width
        for index, (texts, codes) in self._columns.items():
            cells[index] = [texts[code] for code in codes[list(picked)].tolist()]
        return map(list, zip(*cells, strict=True))


class _Columnar(Grid):
    """Its rows are numbered from 1, below the names of the columns."""

    title_lines = 1

    def __init__(self, source: str, names: Sequence[Any], size: int) -> None:
        limits.enforce(size, limits.SCHEDULE_ROWS, f"rows in {source}", "Split it.")
        self.source = source
        self.top = [list(map(text_of, names))]
        for first in self._batches(range(len(names)), TITLE_LINES):
            self.top += first.rows(range(len(first.lines)))
            break

    def batches(self, header: int, used: Sequence[int]) -> Iterator[Batch]:
        return self._batches(used, BATCH_ROWS)

    def _batches(self, used: Sequence[int], size: int) -> Iterator[Batch]:
        done = 0
        for columns in self._slices(used, size) if used else ():
            lines = range(done + 1, done + 1 + len(columns[0].codes))
            done += len(lines)
            yield _Columns(
                dict(zip(used, columns, strict=True)), lines, len(self.top[0]), self.source
            )

    @abc.abstractmethod
    def _slices(self, used: Sequence[int], size: int) -> Iterator[list[Column]]: ...


class _Frame(_Columnar):
    def __init__(self, frame: Any) -> None:
        self._size = len(frame)
        self._cells = getattr(frame, "iloc", frame)
        super().__init__(FRAME, list(frame.columns), self._size)

    def _slices(self, used: Sequence[int], size: int) -> Iterator[list[Column]]:
        for start in range(0, self._size, size):
            yield [Column.of(self._cells[start : start + size, index].to_list()) for index in used]


class _Parquet(_Columnar):
    def __init__(self, file: Any, source: str) -> None:
        self._file, about = file, file.metadata
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        limits.enforce(size, limits.UNPACKED_BYTES, f"bytes in {source}", "Split it.")
        super().__init__(source, file.schema_arrow.names, about.num_rows)

    def _slices(self, used: Sequence[int], size: int) -> Iterator[list[Column]]:
        names = [self.top[0][index] for index in used]
        for batch in self._file.iter_batches(size, columns=names):
            places = map(batch.schema.names.index, names)
            yield [_arrow_column(batch.column(place)) for place in places]


def _arrow_column(array: Any) -> Column:
    try:
        encoded = array.dictionary_encode()
    except NotImplementedError:  # Lists and structs
        return Column.of(array.to_pylist())
    texts = [*map(text_of, encoded.dictionary.to_pylist()), ""]
    return Column(texts, encoded.indices.cast("int64").fill_null(len(texts) - 1).to_numpy())
