"""Reading Parquet files and DataFrames. Only the columns in use are read."""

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
    """Return the grid of a pandas or Polars DataFrame, or `None` for any other source."""
    # A caller who holds a DataFrame has imported its library, so nothing is imported here.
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
            # With dictionary encoding, a long text is held once, however many rows repeat it.
            plain = parquet.ParquetFile(stream)
            texts = [field.path for field in plain.schema if field.physical_type == "BYTE_ARRAY"]
            yield _Parquet(parquet.ParquetFile(stream, read_dictionary=texts), str(path))
    except RRCEError:
        raise
    except (arrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"cannot read {path} as Parquet: {error}") from None


class _Columns(Batch):
    """A batch whose cells become text only when a column or some rows are asked for."""

    def __init__(self, grid: "_Columnar", arrays: dict[int, Any], lines: range) -> None:
        self._grid, self._arrays, self.lines = grid, arrays, lines

    def column(self, index: int, picked: Sequence[int] | None = None) -> Column:
        column = self._grid.column(self._arrays[index], picked)
        longest = max(map(len, column.texts), default=0)
        limits.enforce(longest, limits.LINE_BYTES, f"characters in a cell of {self._grid.source}")
        return column

    def rows(self, picked: Sequence[int]) -> Iterable[Row]:
        cells = [[""] * len(picked)] * len(self._grid.top[0])
        for index in self._arrays if picked else ():
            texts, codes = self.column(index, list(picked))
            cells[index] = [texts[code] for code in codes.tolist()]
        return map(list, zip(*cells, strict=True))


class _Columnar(Grid):
    """A source that is stored by column. Its first row below the column names is row 1."""

    title_lines = 1

    def __init__(self, source: str, names: Sequence[Any], size: int) -> None:
        limits.enforce(size, limits.SCHEDULE_ROWS, f"rows in {source}", "Split it.")
        self.source = source
        self.top = [list(map(text_of, names))]
        if first := next(self.batches(0, range(len(names)), TITLE_LINES), None):
            self.top += first.rows(range(len(first.lines)))

    def batches(self, header: int, used: Sequence[int], size: int = BATCH_ROWS) -> Iterator[Batch]:
        done = 0
        for arrays in self._slices(used, size) if used else ():
            lines = range(done + 1, done + 1 + len(arrays[0]))
            done += len(lines)
            yield _Columns(self, dict(zip(used, arrays, strict=True)), lines)

    @abc.abstractmethod
    def column(self, array: Any, picked: Sequence[int] | None) -> Column: ...

    @abc.abstractmethod
    def _slices(self, used: Sequence[int], size: int) -> Iterator[list[Any]]: ...


class _Frame(_Columnar):
    def __init__(self, frame: Any) -> None:
        self._size = len(frame)
        self._cells = getattr(frame, "iloc", frame)
        super().__init__(FRAME, list(frame.columns), self._size)

    def column(self, array: Any, picked: Sequence[int] | None) -> Column:
        return Column.of(
            (array if picked is None else getattr(array, "iloc", array)[picked]).to_list()
        )

    def _slices(self, used: Sequence[int], size: int) -> Iterator[list[Any]]:
        for start in range(0, self._size, size):
            yield [self._cells[start : start + size, index] for index in used]


class _Parquet(_Columnar):
    def __init__(self, file: Any, source: str) -> None:
        self._file, about = file, file.metadata
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        limits.enforce(size, limits.UNPACKED_BYTES, f"bytes in {source}", "Split it.")
        super().__init__(source, file.schema_arrow.names, about.num_rows)

    def column(self, array: Any, picked: Sequence[int] | None) -> Column:
        array = array if picked is None else array.take(picked)
        try:
            encoded = array.dictionary_encode()
        except NotImplementedError:  # Arrow cannot encode lists and structs.
            return Column.of(array.to_pylist())
        texts = [*map(text_of, encoded.dictionary.to_pylist()), ""]
        return Column(texts, encoded.indices.cast("int64").fill_null(len(texts) - 1).to_numpy())

    def _slices(self, used: Sequence[int], size: int) -> Iterator[list[Any]]:
        names = [self.top[0][index] for index in used]
        for batch in self._file.iter_batches(size, columns=names):
            yield [batch.column(batch.schema.names.index(name)) for name in names]
