"""Reading text whose cells are separated by commas, semicolons, tabs or bars."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any

import numpy as np

from .... import limits
from ....errors import InputError
from ....support.arrays import Ints
from ...files import assumed_encoding
from .base import TOP_LINES, Batch, Column, Grid, Row, RowBatch

_BLOCK = 2**19
_LINE_END, _QUOTE = b'\n"'
_WORD_MASKS = np.array([2 ** (8 * length) - 1 for length in range(9)], dtype=np.uint64)
_LONGEST_KEY = 64


def text_grids(stream: IO[str], source: str) -> list[Grid]:
    lines = list(itertools.islice(stream, TOP_LINES))
    return [_Text(lines, stream, source, delimiter) for delimiter in ",;\t|"]


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


class _Text(Grid):
    unit = "line"

    def __init__(self, lines: list[str], rest: IO[str], source: str, delimiter: str) -> None:
        self._lines, self._rest = lines, rest
        self.source, self.delimiter = source, delimiter
        self.top = list(map(self._cells, lines))

    def remark(self) -> str:
        if (encoding := assumed_encoding(self._rest)) is None:
            return ""
        return (
            f"The file is not UTF-8, so {encoding} was assumed. If names look wrong, save it as "
            "UTF-8, or pass the DataFrame of pandas.read_csv(path, dtype=str, encoding=...)."
        )

    def batches(self, header: int, used: Sequence[int]) -> Iterator[Batch]:
        line, width = header + 1, len(self.top[header])
        text = "".join(self._lines[line:])
        while text := text + self._rest.read(_BLOCK) + self._rest.readline():
            batch: Batch | None = None
            if text.isspace():
                count = text.count("\n")
            elif (batch := _Block.of(text, self.delimiter, line, width)) is not None:
                count = len(batch.lines)
            else:
                batch, count = self._one_by_one(io.StringIO(text).readlines(), line, width)
            limits.enforce(
                line + count, limits.SCHEDULE_ROWS, f"lines in {self.source}", "Split it."
            )
            if batch is not None:
                yield batch
            line, text = line + count, ""

    def _cells(self, line: str) -> Row:
        try:
            return next(_reader([line], self.delimiter), [])
        except csv.Error:
            return []

    def _one_by_one(self, lines: list[str], before: int, width: int) -> tuple[Batch, int]:
        """Parse the rows that start in `lines`; return them and the number of lines they take."""
        reader = _reader(itertools.chain(lines, self._rest), self.delimiter)
        rows, numbers = [], []
        while reader.line_num < len(lines):
            line = before + reader.line_num + 1
            try:
                row = next(reader)
            except csv.Error as error:
                raise InputError(
                    f"{self.source}, line {line}: {error}. Is a quote left open?"
                ) from None
            if line < before + reader.line_num:
                self._check_quotes(row, line, width)
            if row:
                rows.append(row)
                numbers.append(line)
        return RowBatch(rows, numbers, width), reader.line_num

    def _check_quotes(self, row: Row, line: int, width: int) -> None:
        for index, cell in enumerate(row):
            # A note may span lines, but a line with a whole row's delimiters shows an open quote.
            if any(text.count(self.delimiter) >= width - 1 for text in cell.split("\n")[1:]):
                raise InputError(
                    f"{self.source}, line {line}, column {index + 1}: "
                    "a quote is left open, and swallows the rows below"
                )


class _Block(Batch):
    """A batch of well-formed lines, kept as bytes with the positions of their delimiters.

    Only the cells that are asked for become strings, which makes a large file quick to read.
    """

    def __init__(self, raw: bytes, ends: Ints, delimiter: str, before: int, width: int) -> None:
        self._raw, self._delimiter, self._width = raw, delimiter, width
        self._bounds = np.concatenate([[-1], ends])
        self.lines = range(before + 1, before + 1 + len(ends) // width)
        # Entry i is the eight bytes from position i as one number, so cells compare quickly.
        self._words = np.ndarray(len(raw) + 1, "<u8", raw + bytes(8), strides=(1,))

    @classmethod
    def of(cls, text: str, delimiter: str, before: int, width: int) -> "_Block | None":
        """Return `None` unless each line is a row of `width` cells, quoted only as whole cells."""
        raw = (text if text.endswith("\n") else text + "\n").encode()
        data = np.frombuffer(raw, np.uint8)
        is_mark = data == _LINE_END
        size = np.count_nonzero(is_mark)
        is_mark |= data == ord(delimiter)
        if _QUOTE in raw:
            is_mark |= data == _QUOTE
            marks = is_mark.nonzero()[0]
            is_quote = data[marks] == _QUOTE
            quotes = marks[is_quote]
            if not (is_mark[quotes[::2] - 1].all() and is_mark[quotes[1::2] + 1].all()):
                return None
            ends = marks[~(is_quote | np.logical_xor.accumulate(is_quote))]
        else:
            ends = is_mark.nonzero()[0]
        line_ends = ends[width - 1 :: width]
        if len(ends) != size * width or (data[line_ends] != _LINE_END).any():
            return None
        if np.diff(line_ends, prepend=0).max() > csv.field_size_limit():
            return None
        return cls(raw, ends, delimiter, before, width)

    def column(self, index: int) -> Column:
        starts = self._bounds[index : -1 : self._width] + 1
        ends = self._bounds[index + 1 :: self._width]
        longest = int((ends - starts).max())
        if longest > _LONGEST_KEY:
            return Column.of(self._cells(starts, ends))
        codes = np.zeros(len(starts), np.int64)
        for offset in range(0, longest, 8):
            places = np.minimum(starts + offset, ends)
            words = self._words[places] & _WORD_MASKS[np.minimum(ends - places, 8)]
            ranks = _ranks(words)
            codes = _ranks(codes * len(ranks) + ranks) if offset else ranks
        examples = np.empty(codes.max() + 1, np.int64)
        examples[codes] = np.arange(len(codes))
        return Column(self._cells(starts[examples], ends[examples]), codes)

    def rows(self, picked: Sequence[int]) -> Iterable[Row]:
        firsts = np.array(picked, dtype=np.int64) * self._width
        lines = self._texts(self._bounds[firsts] + 1, self._bounds[firsts + self._width])
        return _reader(lines, self._delimiter)  # type: ignore[no-any-return]

    def _texts(self, starts: Ints, ends: Ints) -> Iterator[str]:
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
        return (self._raw[start:end].decode() for start, end in spans)

    def _cells(self, starts: Ints, ends: Ints) -> list[str]:
        texts = self._texts(starts, ends)
        return [text[1:-1].replace('""', '"') if text[:1] == '"' else text for text in texts]


def _ranks(values: Any) -> Ints:
    return np.asarray(np.unique(values, return_inverse=True)[1], dtype=np.int64)
