import io
import re
import zipfile

import openpyxl
import pytest
from schedules import flights

from rrce_env import InputError

HEADER = ["date", "airline", "origin", "scheduled_departure", "cancelled", "wake", "note"]
FIRST = ["2024-03-14", "AA", "FRA", "06:00", 0, "H"]
SECOND = ["2024-03-14", "BB", "FRA", "06:10", 0, "H"]
ASKED = {"airport": "FRA", "date": "2024-03-14", "flown_only": True}
BOTH = {"AA": (360,), "BB": (370,)}


def workbook(rows, *rewrites, rename=str):
    """openpyxl computes no formula; `rewrites` turn its XML into that of other programs."""
    book, saved, rewritten = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active["A1"] = "#REF!"  # Another sheet's errors do not matter.
    sheet = book.create_sheet("day")
    for row in rows:
        sheet.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(rewritten, "w") as new:
        parts = {name: old.read(name).decode() for name in old.namelist()}
        for pattern, replacement in rewrites:
            assert re.search(pattern, "".join(parts.values()))
            parts = {name: re.sub(pattern, replacement, text) for name, text in parts.items()}
        for name, text in parts.items():
            new.writestr(rename(name), text)
    return rewritten.getvalue()


def text(rows):
    return "".join(",".join(map(str, [*row, ""][: len(rows[0])])) + "\n" for row in rows)


def changed(**cells):
    return list((dict(zip(HEADER, SECOND, strict=False)) | cells).values())


def result(value, kind="n"):
    return r"><f>ONE</f><v ?(/>|></v>)", f' t="{kind}"><f>ONE</f><v>{value}</v>'


@pytest.mark.parametrize("column", HEADER[:-1])
@pytest.mark.parametrize(
    ("source", "cell", "problem"),
    [
        (workbook, "#REF!", "the error #REF!"),
        (workbook, "=ONE", "a formula that was never computed"),
        (text, "#N/A", "the error #N/A"),
    ],
)
def test_a_cell_without_a_value_is_named(read, column, source, cell, problem):
    place = rf"(row|line) 3, column {HEADER.index(column) + 1} \({column}\)"
    with pytest.raises(InputError, match=f"{place}: the cell holds {problem}"):
        read(source([HEADER, FIRST, changed(**{column: cell})]), **ASKED, separation="standard")


@pytest.mark.parametrize("source", [workbook, text])
def test_not_available_never_counts_as_flown(read, source):
    for role in ("cancelled", "status"):
        rows = [["time", "queue", role], ["06:00", "a", "#N/A"]]
        with pytest.raises(InputError, match=rf"2, column 3 \({role}\): .* error #N/A"):
            read(source(rows), flown_only=True)


@pytest.mark.parametrize("cell", ["#N/A", "#REF!", "=ONE"])
def test_columns_that_are_not_used_may_fail(read, cell):
    rows = [HEADER, FIRST, changed(wake=cell, note=cell), [None] * 6 + [cell]]
    scenario = read(workbook(rows), **ASKED)
    assert flights(scenario) == BOTH
    assert "used 2 of 2 rows" in scenario.row_report
    assert "#" not in scenario.row_report


def test_rows_that_are_not_used_may_fail(read):
    others = [changed(origin="MUC", wake="#REF!"), changed(date="2024-05-01", cancelled="=ONE")]
    scenario = read(workbook([HEADER, FIRST, *others]), **ASKED, separation="standard")
    assert "used 1 of 3 rows; 1 is at another airport; 1 is on another day" in scenario.row_report


def test_a_last_row_of_formulas_is_not_lost(read):
    with pytest.raises(InputError, match=r"row 4, .* never computed"):
        read(workbook([HEADER, FIRST, [], ["=ONE"] * 5]), **ASKED)


def test_uncomputed_directions_are_not_passed_over(read):
    with pytest.raises(InputError, match=r"\(direction\): .* never computed"):
        read(
            workbook([["airline", "scheduled", "direction"], ["AA", "06:00", "=ONE"]]),
            group_by="both",
        )


def test_failed_gates_make_no_codeshare(read):
    rows = [["airline", "time", "gate"], ["AA", "06:00", "#REF!"], ["BB", "06:00", "#REF!"]]
    assert "codeshare" not in read(workbook(rows)).row_report


@pytest.mark.parametrize(
    ("rewrites", "expected"),
    [
        ([result(1)], {"AA": (360,)}),
        ([result("", "str")], BOTH),
        ([result(0, "b")], BOTH),
        ([result(0), (' fullCalcOnLoad="1"', "")], BOTH),
    ],
)
def test_a_computed_formula_is_its_result(read, rewrites, expected):
    rows = [HEADER, FIRST, changed(cancelled="=ONE")]
    assert flights(read(workbook(rows, *rewrites), **ASKED)) == expected


def test_the_zeros_of_an_uncomputed_array_are_no_times(read):
    rows = [["origin", "queue", "time"], ["MUC", "a", "=ONE"], ["FRA", "a", 0], ["FRA", "a", 0]]
    content = workbook(rows, result(0), ("<f>ONE", '<f t="array" ref="C2:C4">ONE'))
    with pytest.raises(InputError, match="00:00"):
        read(content, airport="FRA")


def test_the_main_part_may_have_any_name(read):
    def saved(*rows):
        moved = ("workbook.xml", "book2.xml")
        return workbook([HEADER, *rows], moved, rename=lambda name: name.replace(*moved))

    assert flights(read(saved(FIRST, SECOND), **ASKED)) == BOTH
    with pytest.raises(InputError, match="never computed"):
        read(saved(FIRST, changed(scheduled_departure="=ONE")), **ASKED)


@pytest.mark.parametrize("rename", [str.title, lambda name: name.replace("/", "\\")])
def test_the_parts_of_a_workbook_are_found_in_any_spelling(read, rename):
    content = workbook([HEADER, FIRST, changed(cancelled="=ONE")], rename=rename)
    with pytest.raises(InputError, match=r"row 3, column 5 \(cancelled\): the cell holds"):
        read(content, **ASKED)


@pytest.mark.parametrize(
    "rewrites",
    [
        [result(0)],  # As XlsxWriter stores it.
        [result(0), ('fullCalcOnLoad="1"', 'calcMode="manual" calcOnSave="0"')],
        [result("#NAME?", "e")],
        [(r"<v ?(/>|></v>)", "")],
        [(r' r="[A-Z]?\d+"', "")],
        [(r'Target="/xl/', 'Target="')],
        [
            (r"<(/?)(row|c|f|v)\b", r"<\1x:\2"),
            (r'<worksheet xmlns=(".*?")', r"\g<0> xmlns:x=\1"),
        ],
    ],
)
def test_the_forms_of_other_programs(read, rewrites):
    with pytest.raises(InputError, match=r"row 3, column 5 \(cancelled\): the cell holds"):
        read(workbook([HEADER, FIRST, changed(cancelled="=ONE")], *rewrites), **ASKED)
