"""Finding a workbook's error values and uncomputed formulas, which calamine reads as empty."""

import re
import zipfile
from collections import defaultdict
from typing import IO
from xml.etree import ElementTree

from ..cells import UNCOMPUTED

Failures = dict[int, dict[int, str]]
"""The text that stands for each cell without a value, by its row and then its column, from 0."""

_ERROR_OR_FORMULA = re.compile(rb"""["']e["']|[<:]f[\s/>]""")
_PLACE = re.compile(r"([A-Za-z]+)(\d+)")


def failed_cells(archive: zipfile.ZipFile, sheet: str) -> Failures:
    """Find the cells of the named sheet that hold an error, or a formula with no result."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    entry = next(x for x in book.iterfind("{*}sheets/*") if x.get("name") == sheet)
    link = next(value for name, value in entry.items() if name.endswith("}id"))
    target = next(x.attrib["Target"] for x in links if x.get("Id") == link)
    name = "xl/" + target.removeprefix("/").removeprefix("xl/")
    part = next(x for x in archive.namelist() if x.lower() == name.lower())
    # Parsing is slow, and most sheets have neither errors nor formulas.
    with archive.open(part) as stream:
        chunk = b""
        while not _ERROR_OR_FORMULA.search(chunk):
            if not (more := stream.read(2**20)):
                return {}
            chunk = chunk[-2:] + more
    is_stale = any(x.get("fullCalcOnLoad") in ("1", "true") for x in book.iterfind("{*}calcPr"))
    with archive.open(part) as stream:
        return _parse(stream, is_stale)


def column_number(letters: bytes) -> int:
    """Turn a column's letters into its number: A is 1, and AA is 27."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[:8].upper()[::-1]))


def _parse(stream: IO[bytes], is_stale: bool) -> Failures:
    failures: Failures = defaultdict(dict)
    zeros, row = [], -1
    for _, element in ElementTree.iterparse(stream):
        space, _, tag = element.tag.rpartition("}")
        if tag != "row":
            continue
        # A row or a cell that does not state its place follows the one before.
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            column += 1
            if place := _PLACE.fullmatch(cell.get("r", "")):
                row, column = int(place[2]) - 1, column_number(place[1].encode()) - 1
            kind, value = cell.get("t"), cell.findtext(space + "}v")
            if kind == "e" and value:
                failures[row][column] = value
            elif cell.find(space + "}f") is None or kind == "inlineStr":
                continue
            elif value is None or (not value and kind != "str"):
                failures[row][column] = UNCOMPUTED
            elif value == "0":
                zeros.append((row, column))
            else:
                is_stale = False
        element.clear()
    # XlsxWriter stores 0 for every formula, and asks for a recalculation when the file is opened.
    for row, column in zeros if is_stale else ():
        failures[row][column] = UNCOMPUTED
    return failures
