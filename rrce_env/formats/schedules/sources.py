"""Opening a text file, a workbook, a Parquet file or a DataFrame as sheets of text."""

import contextlib
import csv
import datetime
import io
import itertools
import os
import re
import sys
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import limits
from ...errors import InputError, import_extra
from ...support import checks
from .. import files
from .cells import UNCOMPUTED

Row = list[str]
Chunk = tuple[Any, dict[int, tuple[Any, Any]]]
"""The lines of some rows, and for each column its cells' codes and the texts of those codes."""
TITLE_LINES = 50
FRAME = "the DataFrame"
_ADVICE = "Delete what lies outside the table, or save it as CSV."
_FILLED_CELL = re.compile(rb"""\sr=["']([A-Z]{1,8})(\d{1,12})["'][^<>/]*>""")
_FORMULA_CELL = re.compile(
    rb"<((?:\w+:)?)c\b([^<>/]*)>\s*<\1f\b[^<>]*>(?:[^<]*</\1f>)?\s*"
    rb"(<\1v\b[^<>]*>(?:(0?)</\1v>)?)?\s*</\1c>"
)
# XlsxWriter stores 0 for a formula that it has no result for, and leaves one of these marks.
_STALE = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcId="124519"[^<>]*calcOnSave="0\"""")


class Sheet(NamedTuple):
    """One way to split a source into cells: a text has one for each possible delimiter."""

    source: str
    top: list[Row]
    """The first rows, which include the header."""
    chunks: Callable[[int, list[int]], Iterable[Chunk]]
    """Gives some columns below a header's row. The last one asked for lies past the header."""
    unit: str = "row"
    name: str = ""


def open_sheets(source: Any, sheet: str | None) -> list[Sheet]:
    """Open a source as its possible sheets. A file's content decides its kind, not its name."""
    is_path = isinstance(source, str | os.PathLike)
    with files.reading(source):
        start, parts = b"", []
        if is_path and files.checked_path(source).is_file():  # A pipe can be read only once.
            with Path(source).open("rb") as stream:
                start = stream.read(4)
                parts = zipfile.ZipFile(stream).namelist() if start == b"PK\x03\x04" else []
        if start == b"\xd0\xcf\x11\xe0" or {"content.xml", "xl/workbook.bin"} & set(parts):
            raise InputError(f"save the spreadsheet {source} as CSV, or as .xlsx with no password")
        if "[content_types].xml" in map(str.lower, parts):
            return list(_worksheets(source, sheet))
        if sheet is not None:
            raise InputError("the table is no workbook, so leave out sheet")
        if is_path:
            return [_parquet(source)] if start == b"PAR1" else _text_sheets(source)
    return [_frame(source)]


def _frame(frame: Any) -> Sheet:
    if isinstance(frame, pd.DataFrame):
        frame = frame.reset_index([x for x in frame.index.names if x not in (None, *frame.columns)])
        top = [frame.columns, *frame.head(TITLE_LINES).itertuples(index=False, name=None)]
        return _by_column(FRAME, top, len(frame), lambda i: frame.iloc[:, i])
    if "polars" in sys.modules and isinstance(frame, sys.modules["polars"].DataFrame):
        top = [frame.columns, *frame.head(TITLE_LINES).rows()]
        return _by_column(FRAME, top, len(frame), lambda i: pd.Series(frame[:, i].to_list()))
    raise InputError(f"expected a path, or a pandas or Polars DataFrame, got {checks.brief(frame)}")


def _parquet(path: files.FilePath) -> Sheet:
    parquet = import_extra("pyarrow.parquet", "tables")
    about = parquet.read_metadata(path)
    size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    limits.enforce(size, limits.UNPACKED_BYTES, f"bytes in {path}", "Split it.")
    # With dictionary encoding, a long text is held once, however many rows repeat it.
    texts = [field.path for field in about.schema if field.physical_type == "BYTE_ARRAY"]
    file = parquet.ParquetFile(path, read_dictionary=texts)
    top = [names := file.schema_arrow.names]
    for batch in itertools.islice(file.iter_batches(TITLE_LINES), 1):
        top += zip(*(cells.to_pylist() for cells in batch.columns), strict=True)
    return _by_column(path, top, about.num_rows, lambda i: file.read([names[i]])[0].to_pandas())


def _worksheets(path: files.FilePath, sheet: str | None) -> Iterator[Sheet]:
    """Yield the named `sheet` of a workbook, or without a name all the visible ones."""
    visible = import_extra("python_calamine", "tables").SheetVisibleEnum.Visible
    with pd.ExcelFile(_with_failures_as_text(path), engine="calamine") as book:
        names = list(map(str, book.sheet_names))
        shown = [x.name for x in book.book.sheets_metadata if x.visible == visible]
        for name in [checks.choice(sheet, names, f"sheet of {path}:")] if sheet else shown:
            if name in names:  # A chart has no cells.
                cells = pd.read_excel(book, name, header=None, dtype=object, na_filter=False)
                top = cells.head(2 * TITLE_LINES).to_numpy().tolist()
                yield _by_column(f"{path}, sheet {name!r}", top, len(cells), cells.get, name)


def _with_failures_as_text(path: files.FilePath) -> io.BytesIO:
    """Copy a workbook, with text in the cells that have no value, which pandas would blank."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.enforce(size, limits.UNPACKED_BYTES, f"bytes in {path}", _ADVICE)
        parts = {name: archive.read(name) for name in archive.namelist()}
    # A sheet is held as one rectangle, so one distant cell could take all the memory.
    limits.enforce(sum(map(_area, parts.values())), 2**25, f"cells in {path}", _ADVICE)
    is_stale = any(_STALE.search(xml) for xml in parts.values() if b"calcPr" in xml)

    def marked(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, stored, zero = cell.groups()
        if stored and (re.search(rb"""\st=["'][^n]""", attributes) or (zero and not is_stale)):
            return cell[0]
        attributes = re.sub(rb"""\st=["']\w+["']""", b"", attributes)
        failure = b'<@c%s t="str"><@v>%s</@v></@c>' % (attributes, UNCOMPUTED.encode())
        return failure.replace(b"@", prefix)

    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for name, xml in parts.items():
            xml = re.sub(rb"""t=["']e["'](?=[^<>]*>)""", b't="str"', xml)
            archive.writestr(name, _FORMULA_CELL.sub(marked, xml))
    return io.BytesIO(copy.getvalue())


def _area(xml: bytes) -> int:
    """Return the number of cells from A1 to the last row and the last column with a value."""
    letters, rows = map(set, zip((b"", b"0"), *_FILLED_CELL.findall(xml), strict=True))
    widths = (sum((x - 64) * 26**k for k, x in enumerate(word[::-1])) for word in letters)
    return int(max(widths) * max(map(int, rows)))


def _by_column(source: Any, top: list[Any], size: int, column: Any, name: str = "") -> Sheet:
    """Make a sheet from a function that gives each `column`. A worksheet's include its header."""
    limits.enforce(size, limits.SCHEDULE_ROWS, f"rows in {source}", "Split it.")

    def coded(index: int, start: int) -> tuple[Any, Any]:
        cells = column(index) if index < len(top[0]) else pd.Series(np.nan, range(size))
        # Equal objects can read differently, as two times with different offsets do.
        is_mixed = cells.dtype == object and pd.api.types.infer_dtype(cells) != "string"
        codes, values = pd.factorize(cells.map(_text_of) if is_mixed else cells)
        texts = ["", *map(_text_of, values.tolist())]
        limits.enforce(max(map(len, texts)), limits.LINE_BYTES, f"characters in a cell of {source}")
        return codes[start:] + 1, texts

    def chunks(header: int, columns: list[int]) -> Iterator[Chunk]:
        start = header + bool(name)
        yield np.arange(start, size) + 1, {index: coded(index, start) for index in columns}

    return Sheet(str(source), [list(map(_text_of, row)) for row in top], chunks, name=name)


def _text_of(value: Any) -> str:
    """Spell a typed cell as a CSV file would, so that one set of parsers reads every source."""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(round(value.total_seconds())), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, str | bytes):
        return value if isinstance(value, str) else value.decode(errors="replace")
    return "" if str(value) in ("None", "nan", "NaT", "<NA>") else str(value).removesuffix(".0")


def _text_sheets(path: files.FilePath) -> list[Sheet]:
    blocks = files.text_blocks(path)
    first = next(blocks, "")
    if re.match(r'\s*(\[\s*[\[{]|\{\s*")', first):
        raise InputError(
            f"{path} is JSON, not CSV, .xlsx or Parquet. Pass it as a DataFrame: "
            "Scenario.from_schedule(pandas.read_json(path, dtype=False))."
        )
    lines = first.split("\n", 2 * TITLE_LINES)[: 2 * TITLE_LINES]

    def sheet(mark: str) -> Sheet:
        top = [next(csv.reader([x], delimiter=mark, skipinitialspace=True), []) for x in lines]

        def chunks(header: int, columns: list[int]) -> Iterator[Chunk]:
            below = itertools.chain(first.split("\n", header + 1)[header + 1 :], blocks)
            return _parsed(below, str(path), mark, header + 2, columns)

        return Sheet(str(path), top, chunks, "line")

    return [sheet(mark) for mark in ",;\t|" if mark == "," or mark in "".join(lines)]


def _parsed(
    blocks: Iterable[str], source: str, mark: str, line: int, columns: list[int]
) -> Iterator[Chunk]:
    """Parse blocks of text that start at `line`, one at a time, so that little memory is needed."""
    text, width = "", columns[-1]
    # A first row of words keeps pandas from reading numbers, and is quicker than `dtype=str`.
    head = f"{mark.join(map(str, range(width + 1)))}\n{mark.join('x' * (width + 1))}\n"
    # After freeing so large a block, glibc reuses pandas's buffers, which saves a fifth.
    np.empty(2**25 - 2**13, np.uint8)
    for block in blocks:
        text += block
        data = (head + text).encode()
        count = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))) - 2
        limits.enforce(line + count - 1, limits.SCHEDULE_ROWS, f"lines in {source}", "Split it.")
        limits.enforce(count * width, 2**27, f"cells in part of {source}", "Delete the empty rows.")
        options: Any = {"sep": mark, "usecols": columns, "na_filter": False, "low_memory": False}
        options["skipinitialspace"] = '"' in text and ' "' in text  # It makes pandas slower.
        try:
            cells = pd.read_csv(io.BytesIO(data), index_col=False, **options)
        except pd.errors.ParserError:  # A quoted cell may go on in the next block.
            if len(text) > 2 * files.BLOCK_BYTES:
                break
            continue
        is_plain = len(cells) in (1, count + 1)
        starts = np.arange(len(cells) - 1) if is_plain else _row_starts(text, mark, line, width)
        coded = {index: pd.factorize(cells[str(index)].iloc[1:]) for index in columns}
        small = {i: (x.astype(np.min_scalar_type(len(y))), y) for i, (x, y) in coded.items()}
        yield np.array(starts, np.int32) + line, small
        line, text = line + count, ""
    if text:
        line += _row_starts(text, mark, line, width)[-1]
        raise ValueError(f"a quote is left open in line {line}, or most rows are cut short")


def _row_starts(text: str, mark: str, line: int, width: int) -> list[int]:
    """Return the lines of `text` on which rows start, since pandas does not tell."""
    lines, starts, start = text.split("\n"), [], 0
    rows = csv.reader(lines, delimiter=mark, skipinitialspace=True)
    with contextlib.suppress(csv.Error):
        for _ in rows:
            # A note may span lines, but two lines with a whole row's delimiters show an open quote.
            if sum(x.count(mark) >= width - 1 for x in lines[start : rows.line_num]) > 1:
                break
            starts += [start] if lines[start].strip(" \t".replace(mark, "")) else []
            start = rows.line_num
    if start < len(lines):
        raise ValueError(f"a quote is left open in line {line + start}")
    return starts
