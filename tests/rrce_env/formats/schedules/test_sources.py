import datetime
import gzip
import io
import subprocess
import sys

import openpyxl
import pandas as pd
import polars as pl
import pytest
from generated import mutations
from hypothesis import given, settings
from hypothesis import strategies as st
from schedules import flights

from rrce_env import InputError, LimitError, Scenario, limits
from rrce_env.errors import MissingExtraError

TEXT = """FL_DATE,OP_CARRIER,ORIGIN,DEST,CRS_DEP_TIME,CRS_ARR_TIME,CANCELLED
2024-12-01,WN,DEN,MDW,2100,0026,0
2024-12-02,9E,MDW,DEN,0626,,0
2024-12-02,,MDW,ATL,0005,0240,0
2024-12-02,DL,MDW,ATL,0900,1140,1
2024-12-02,AA,JFK,LAX,0700,1000,0
"""
MIDWAY = {"airport": "MDW", "date": "2024-12-02", "flown_only": True}
PLAIN = [["time", "queue"], ["06:00", "a"]]


def workbook(corner=(1, 1), **sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row, values in enumerate(rows, corner[0]):
            for column, value in enumerate(values, corner[1]):
                sheet.cell(row, column, value)
    book.save(saved)
    return saved.getvalue()


def as_workbook(frame):
    saved = io.BytesIO()
    frame.to_excel(saved, index=False)
    return saved.getvalue()


def typed():
    frame = pd.read_csv(io.StringIO(TEXT), parse_dates=["FL_DATE"])
    return frame.astype({"ORIGIN": "category", "CANCELLED": bool})


SOURCES = {
    "pandas": lambda: pd.read_csv(io.StringIO(TEXT)),
    "typed": typed,
    "nullable": lambda: typed().convert_dtypes(),
    "indexed": lambda: typed().set_index("FL_DATE"),
    "polars": lambda: pl.read_csv(TEXT.encode(), try_parse_dates=True),
    "parquet": lambda: typed().assign(notes=[[1]] * 5).to_parquet(),
    "workbook": lambda: as_workbook(typed()),
}


@pytest.fixture
def load(read):
    def load(source, **options):
        if isinstance(source, bytes):
            return read(source, **options)
        return Scenario.from_schedule(source, **options)

    return load


@pytest.mark.parametrize("kind", SOURCES)
def test_every_source_gives_the_scenario_of_the_csv(read, load, kind):
    scenario = load(SOURCES[kind](), **MIDWAY)
    assert scenario == read(TEXT, **MIDWAY)
    assert flights(scenario) == {"9E": (386,), "unknown": (5,), "WN": (26,)}
    assert "used 3 of 5 rows" in scenario.row_report


@pytest.mark.parametrize(
    "times",
    [
        [datetime.time(0), datetime.time(6, 26)],
        [datetime.timedelta(0), datetime.timedelta(minutes=386)],
        [datetime.datetime(2024, 3, 14), datetime.datetime(2024, 3, 14, 6, 26)],
        [0.0, 386 / 1440],
    ],
)
@pytest.mark.parametrize("kind", ["pandas", "polars", "parquet", "workbook"])
def test_typed_times(load, times, kind):
    table = {"time": times, "queue": ["a", "a"]}
    source = {
        "pandas": lambda: pd.DataFrame(table),
        "polars": lambda: pl.DataFrame(table),
        "parquet": lambda: pd.DataFrame(table).to_parquet(),
        "workbook": lambda: workbook(a=[list(table), *zip(*table.values(), strict=True)]),
    }[kind]()
    assert flights(load(source)) == {"a": (0, 386)}


def test_times_that_know_their_zone(load):
    frame = pd.DataFrame(
        {"time": [pd.Timestamp("2024-03-14 06:00", tz="Asia/Tokyo")], "queue": "a"}
    )
    for source in (frame, pl.from_pandas(frame), frame.to_parquet()):
        assert flights(load(source)) == {"a": (360,)}
        assert flights(load(source, timezone="UTC")) == {"a": (1260,)}


def test_a_workbooks_flights_are_found(read):
    notes = [["Winter timetable"]]
    assert flights(read(workbook((3, 2), notes=notes, day=notes + PLAIN))) == {"a": (360,)}
    two = workbook(north=PLAIN, south=[PLAIN[0], ["07:00", "b"]])
    assert flights(read(two, sheet="south")) == {"b": (420,)}
    with pytest.raises(InputError, match=r"--sheet.*north.*south"):
        read(two)
    with pytest.raises(InputError, match="Did you mean 'south'"):
        read(two, sheet="suoth")
    with pytest.raises(InputError, match=r"sheet 'day', row 5, column 2 \(time\)"):
        read(workbook((3, 2), day=[*PLAIN, ["soon", "a"]]))


def test_wrong_sources_are_named(read):
    with pytest.raises(InputError, match=r"the DataFrame, row 2, column 1 \(time\)"):
        Scenario.from_schedule(pd.DataFrame({"time": ["0600", "soon"], "queue": "a"}))
    with pytest.raises(InputError, match="no flights"):
        Scenario.from_schedule(pd.DataFrame(columns=["time", "queue"]))
    with pytest.raises(InputError, match="pandas or Polars DataFrame"):
        Scenario.from_schedule([1])
    with pytest.raises(InputError, match="no workbook"):
        read(TEXT, sheet="a")
    with pytest.raises(InputError, match=r"flights\.csv"):
        read(gzip.compress(SOURCES["parquet"]()))


@pytest.mark.parametrize(
    ("kind", "module"), [("parquet", "pyarrow.parquet"), ("workbook", "python_calamine")]
)
def test_a_missing_reader_names_the_extra(read, monkeypatch, kind, module):
    content = SOURCES[kind]()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtraError, match=r"rrce-env\[tables\]"):
        read(content)


def test_a_built_in_scenario_imports_no_table_library():
    libraries = {"pandas", "polars", "pyarrow", "python_calamine", "openpyxl"}
    code = "import sys, rrce_env; rrce_env.Scenario.load('laguardia'); print(*sys.modules)"
    assert not libraries & set(
        subprocess.check_output([sys.executable, "-c", code], text=True).split()
    )


@pytest.mark.parametrize(
    ("kind", "limit"),
    [
        *((kind, "SCHEDULE_ROWS") for kind in ("pandas", "polars", "parquet", "workbook")),
        *((kind, "SCHEDULE_FLIGHTS") for kind in ("pandas", "workbook")),
        *((kind, "UNPACKED_BYTES") for kind in ("parquet", "workbook")),
        ("parquet", "LINE_BYTES"),
    ],
)
def test_the_limits_cover_every_source(load, monkeypatch, kind, limit):
    source = SOURCES[kind]()
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(LimitError):
        load(source, **MIDWAY)


def test_a_far_cell_is_refused_before_its_sheet_is_made(read):
    book, saved = openpyxl.load_workbook(io.BytesIO(workbook(day=PLAIN))), io.BytesIO()
    book["day"]["XFD1048576"] = 1
    book.save(saved)
    with pytest.raises(LimitError, match="cells in"):
        read(saved.getvalue())


@pytest.mark.parametrize("kind", ["parquet", "workbook"])
def test_a_damaged_file_gives_a_scenario_or_our_error(read, kind):
    @settings(max_examples=30)
    @given(st.just(SOURCES[kind]()).flatmap(mutations))
    def check(content):
        try:
            scenario = read(content, **MIDWAY)
        except InputError as error:
            assert "flights.csv" in str(error)  # noqa: PT017
        else:
            assert scenario.days[0].aircraft > 0

    check()
