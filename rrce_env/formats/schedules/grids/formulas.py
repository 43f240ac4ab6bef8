"""Finding a workbook's error values and uncomputed formulas, which calamine reads as empty."""

import re
import zipfile
from collections import defaultdict
from typing import IO
from xml.etree import ElementTree

from ...files import workbook_parts
from ..cells import UNCOMPUTED

Failures = dict[int, dict[int, str]]
"""The text that stands for each cell without a value, by its row and then its column, from 0."""

_ERROR_OR_FORMULA = re.compile(rb"""["']e["']|[<:]f[\s/>]""")
_PLACE = re.compile(r"([A-Za-z]+)(\d+)")
_RANGE = re.compile(r"\w+:([A-Za-z]{1,3})(\d+)")


def failed_cells(archive: zipfile.ZipFile, sheet: str) -> Failures:
    """Find the cells of the named sheet that hold an error, or a formula with no result."""
    parts = workbook_parts(archive)
    book = ElementTree.fromstring(archive.read(parts["xl/workbook.xml"]))
    links = ElementTree.fromstring(archive.read(parts["xl/_rels/workbook.xml.rels"]))
    entry = next(x for x in book.iterfind("{*}sheets/*") if x.get("name") == sheet)
    link = next(value for name, value in entry.items() if name.endswith("}id"))
    target = next(x.attrib["Target"] for x in links if x.get("Id") == link)
    part = parts["xl/" + target.lower().removeprefix("/").removeprefix("xl/")]
    # Parsing is slow, and most sheets have neither errors nor formulas.
    with archive.open(part) as stream:
        chunk = b""
        while not _ERROR_OR_FORMULA.search(chunk):
            if not (more := stream.read(2**20)):
                return {}
            chunk = chunk[-2:] + more
    with archive.open(part) as stream:
        return _parse(stream, any(map(_is_stale, book.iterfind("{*}calcPr"))))


def column_number(letters: bytes) -> int:
    """Turn a column's letters into its number: A is 1, and AA is 27."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[:8].upper()[::-1]))


def _is_stale(calculation: ElementTree.Element) -> bool:
    """Whether a workbook's settings say that a formula's result of 0 may be a placeholder.

    XlsxWriter stores 0 for each formula that it is given no result for. It asks for a recalculation
    when the file is opened, except in manual mode, where only its id gives it away.
    """
    is_manual = (calculation.get("calcId"), calculation.get("calcOnSave")) == ("124519", "0")
    return is_manual or calculation.get("fullCalcOnLoad") in ("1", "true")


def _parse(stream: IO[bytes], is_stale: bool) -> Failures:
    failures: Failures = defaultdict(dict)
    zeros, computed, row = [], set(), -1
    array_ends: dict[int, int] = {}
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
            formula = cell.find(space + "}f")
            # Only the first cell of an array has the formula, which names the last.
            array = "" if formula is None or formula.get("t") != "array" else formula.get("ref", "")
            if array and (last := _RANGE.fullmatch(array)):
                columns = range(column, column_number(last[1].encode()))
                array_ends |= dict.fromkeys(columns, int(last[2]))
            is_formula = formula is not None or (value == "0" and row < array_ends.get(column, 0))
            if kind == "e" and value:
                failures[row][column] = value
            elif not is_formula or kind == "inlineStr":
                continue
            elif value is None or (not value and kind != "str"):
                failures[row][column] = UNCOMPUTED
            elif kind in (None, "n"):
                if value == "0":
                    zeros.append((row, column))
                else:
                    computed.add(column)
        element.clear()
    # Other numbers among a column's results show that its zeros are results too.
    for row, column in zeros if is_stale else ():
        if column not in computed:
            failures[row][column] = UNCOMPUTED
    return failures
