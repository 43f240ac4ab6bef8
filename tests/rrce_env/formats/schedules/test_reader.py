import dataclasses
import datetime
import gzip
import io
import zipfile

import gymnasium as gym
import pytest
from generated import mutations
from hypothesis import given, settings
from hypothesis import strategies as st
from running import ROOT
from schedules import flights

from rrce_env import InputError, LimitError, Scenario, limits
from rrce_env.formats import files

SIMPLE = "time,queue\n0626,Zürich\n0626,NA\n1305,9E\n0005,NA\n"
SIMPLE_FLIGHTS = {"9E": (785,), "NA": (5, 386), "Zürich": (386,)}
BTS = """FL_DATE,OP_UNIQUE_CARRIER,ORIGIN,DEST,CRS_DEP_TIME,CRS_ARR_TIME,CANCELLED,DIVERTED
12/1/2024 12:00:00 AM,WN,DEN,MDW,2100,0026,0.00,0.00
12/2/2024 12:00:00 AM,9E,MDW,DEN,0626,0810,0.00,1.00
12/2/2024 12:00:00 AM,NA,MDW,ATL,2400,0240,1.00,0.00
12/2/2024 12:00:00 AM,WN,GRR,MDW,0900,0855,0.00,1.00
12/2/2024 12:00:00 AM,WN,OAK,MDW,1835,0040,0.00,0.00
12/2/2024 12:00:00 AM,AA,JFK,LAX,0700,1000,0.00,0.00
12/3/2024 12:00:00 AM,DL,MDW,ATL,0900,1140,0.00,0.00
"""
BTS_FLIGHTS = {"9E": (386,), "NA": (1440,), "WN": (26, 535)}
MIDWAY = {"airport": "MDW", "date": "2024-12-02"}


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name.replace("_", ".")), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


SAVED_AS = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: (
        text.replace(",", ";").replace("0626", "626,0").replace(".00", ",00")
    ),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", " , "),
    "case": lambda text: (
        text.replace("time", "TIME")
        .replace("ORIGIN", "Origin")
        .replace("MDW", "mdw")
        .replace(",NA", ",na", 1)
    ),
    "empty rows": lambda text: text.replace("\n", "\n\n , ,\n"),
    "title": lambda text: "sep=,\nMy flights, winter\n\n" + text,
    "quoted": lambda text: '"' + text.strip().replace(",", '","').replace("\n", '"\n"') + '"\n',
    "trailing comma": lambda text: text.replace("\n", ",\n"),
    "no last line end": str.strip,
    "two files joined": lambda text: text + text.partition("\n")[0] + "\n",
    "decomposed": lambda text: text.replace("ü", "u\u0308"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "zip": lambda text: zipped(readme_html="<p>", Term_csv="x", flights_csv=text),
    **{
        time: lambda text, time=time: text.replace("0626", time)
        for time in ("6:26", "06:26:00", "6:26 AM", "6:26am", "626.0", "626")
    },
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_people_save_them(read, form):
    assert flights(read(SAVED_AS[form](SIMPLE))) == SIMPLE_FLIGHTS
    assert flights(read(SAVED_AS[form](BTS), **MIDWAY)) == BTS_FLIGHTS


def test_every_row_is_accounted_for(read):
    assert read(BTS, **MIDWAY).row_report == (
        "flights.csv: used 4 of 7 rows; 1 is at another airport; 2 are on other days. Columns: "
        "date=FL_DATE, airline=OP_UNIQUE_CARRIER, origin=ORIGIN, destination=DEST, "
        "time=CRS_DEP_TIME, arrival_time=CRS_ARR_TIME, cancelled=CANCELLED, diverted=DIVERTED. "
        "2 cancelled or diverted flights are kept; flown_only (--flown-only) leaves such flights "
        "out."
    )


def test_other_layouts(read):
    prezipped = BTS.replace(
        "FL_DATE,OP_UNIQUE_CARRIER,ORIGIN,DEST,CRS_DEP_TIME,CRS_ARR_TIME",
        "FlightDate,Reporting_Airline,Origin,Dest,CRSDepTime,CRSArrTime",
    )
    prezipped = prezipped.replace("12/", "2024-12-0").replace("/2024 12:00:00 AM", "")
    assert flights(read(prezipped, **MIDWAY)) == BTS_FLIGHTS
    unsorted = "year,month,day,sched_dep_time,carrier,origin\n"
    unsorted += "2013,10,1,5,NA,LGA\n2013,2,1,545,UA,LGA\n2013,10,1,1000,NA,LGA\n"
    assert flights(read(unsorted, date=datetime.date(2013, 10, 1))) == {"NA": (5, 600)}
    no_airlines = "YEAR,MONTH,DAY_OF_MONTH,ORIGIN,DEST,CRS_DEP_TIME,CRS_ARR_TIME\n"
    no_airlines += "2024,12,2,MDW,DEN,0700,0900\n2024,12,2,DEN,MDW,0700,1000\n"
    assert flights(read(no_airlines, airport="MDW")) == {"arrivals": (600,), "departures": (420,)}


def test_grouping_and_flown_only(read):
    assert flights(read(BTS, **MIDWAY, group_by="direction")) == {
        "arrivals": (26, 535),
        "departures": (386, 1440),
    }
    assert list(flights(read(BTS, **MIDWAY, group_by="both"))) == [
        "9E departures",
        "NA departures",
        "WN arrivals",
    ]
    assert flights(read(BTS, **MIDWAY, flown_only=True)) == {"9E": (386,), "WN": (26,)}


def test_a_range_gives_one_day_per_episode_with_the_same_queues(read):
    scenario = read(BTS, airport="MDW", date="2024-12-02..2024-12-03")
    assert flights(scenario, 1) == {"9E": (), "DL": (540,), "NA": (), "WN": (40,)}
    assert flights(scenario.on_days("2024-12-03")) == flights(scenario, 1)
    env, served = gym.make("rrce_env:Runway-v0", scenario=scenario), []
    for seed in (0, None, None):
        game, count, over = env.reset(seed=seed)[1]["game"], 0, False
        while not over:
            _, _, over, _, info = env.step(game.action_for([game.backlog.argmax()]))
            game, count = info["game"], count + info["served"].sum()
        served.append(count)
    assert served == [4, 2, 4]


def test_day_and_month(read):
    table = "date,time,queue\n01/02/2024,0600,a\n"
    with pytest.raises(InputError, match=r"line 2, column 1.*--date-order"):
        read(table)
    assert read(table, date_order="dmy").days[0].date == "2024-02-01"
    assert read(table, date_order="mdy").days[0].date == "2024-01-02"
    assert flights(read(table + "13/02/2024,0700,a\n", date="2024-02-01")) == {"a": (360,)}
    assert read("time,queue\n2024-02-01T06:00,a\n").days[0].date == "2024-02-01"


def test_a_long_file_is_counted_and_blamed_exactly(read):
    header, *rows = BTS.splitlines(keepends=True)
    long = header + "".join(rows) * 3000
    assert (
        "used 12,000 of 21,000 rows; 3,000 are at other airports"
        in read(long, **MIDWAY, capacity=None).row_report
    )
    with pytest.raises(InputError, match=r"line 21002, column 1 \(FL_DATE\)"):
        read(long + rows[4].replace("12/2", "12/32") + rows[5], **MIDWAY)


@pytest.mark.parametrize("form", ["quoted", "windows", "utf-16", "old mac", "bom"])
def test_blocks_may_end_anywhere(read, monkeypatch, form):
    rows = "".join(f"06{k:02},{'Zürich' if k > 30 else 'Bern'},\n" for k in range(40))
    text = f"time,queue,note\n{rows}" + ('0700,Bern,"two\nlines"\n' * 9) * (form != "quoted")
    monkeypatch.setattr(files, "BLOCK_BYTES", 102)
    assert {name: len(times) for name, times in flights(read(SAVED_AS[form](text))).items()} == {
        "Bern": 31 + 9 * (form != "quoted"),
        "Zürich": 9,
    }


def test_the_empty_rows_of_a_whole_sheet_are_no_flights(read):
    assert "used 4 of 4 rows" in read(SIMPLE + ",\n" * 2**20).row_report


def test_a_line_is_named_as_an_editor_counts_it(read):
    with pytest.raises(InputError, match=r"line 8, column 1 \(time\)"):
        read('Title\ntime,queue,note\n\n0600,a,"two\nlines"\n \n0700,a,\nsoon,a,\n')


@pytest.mark.parametrize("name", ["É", "ÑÑ", "São Paulo", "Côte d’Ivoire"])  # noqa: RUF001
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_accents_survive(read, name, encoding):
    assert list(flights(read(f"time,queue\n0600,{name}\n".encode(encoding)))) == [name]


def test_the_built_in_day_is_the_readers():
    built_in = Scenario.load("laguardia")
    day = Scenario.from_schedule(ROOT / "rrce_env" / "catalogue" / "laguardia_2013-07-11.csv")
    assert built_in == dataclasses.replace(day, name="laguardia")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (BTS, {}, "several airports.*--airport.*MDW, DEN"),
        (BTS, {"airport": "MDW"}, "several days.*2024-12-01..2024-12-03"),
        (BTS, {"airport": "XXX"}, "no flights at XXX"),
        (BTS, {"airport": "MDW", "date": "2025-01-01"}, "no flights on that date"),
        (BTS, {"airport": "MDW", "date": "01/02/2024"}, "expected a date such as"),
        (BTS.replace("0626", "0676"), MIDWAY, r"line 3, column 5 \(CRS_DEP_TIME\).*'0676'"),
        (BTS.replace("9E,MDW", "MDW"), MIDWAY, r"line 3, column 4 \(DEST\)"),
        (BTS.replace("9E", '"9E'), MIDWAY, "a quote is left open in line 3"),
        (BTS.replace(",0.00\n12/2", ',"0.00\n12/2', 2), MIDWAY, "a quote is left open in line 2"),
        (SIMPLE + '0700,"a\n' + "0700,a\n" * 30_000, {}, "a quote is left open in line 6"),
        (BTS + "12/2/2024;WN;MDW\n", MIDWAY, "line 9: expected a whole row"),
        (SIMPLE + "0700\n", {}, r"line 6, column 2 \(queue\)"),
        (SIMPLE + "7,00,a\n", {}, "line 6: the row has more cells"),
        (SIMPLE + "6.26,a\n", {}, r"line 6, column 1 \(time\)"),
        (SIMPLE + ",a\n", {}, r"line 6, column 1 \(time\)"),
        (SIMPLE, {"flown_only": True}, "role 'cancelled'"),
        (SIMPLE, {"group_by": "airlines"}, "Did you mean 'airline'"),
        ("time,queue\n", {}, "no flights"),
        ("when,who\n1,a\n", {}, "no header"),
        ("time,queue\n0600,Ўў ЃЌ\n".encode("cp1251"), {}, "save it as UTF-8"),
        (zipped(a_csv=SIMPLE, b_csv=SIMPLE), {}, "must hold one table"),
        (gzip.compress(SIMPLE.encode(), mtime=0)[:-9], {}, "cannot read"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_files_are_named(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_archives_stop_at_the_limits(read, monkeypatch):
    with pytest.raises(LimitError, match="line past the limit"):
        read(gzip.compress(b"0" * 2**22))
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2**20)
    bomb = SIMPLE + (" " * 999 + "\n") * 2000
    for archive in (gzip.compress(bomb.encode()), zipped(a_csv=bomb)):
        with pytest.raises(LimitError, match="limit"):
            read(archive)


DAMAGED = [
    SIMPLE.encode(),
    BTS.encode(),
    BTS.encode("utf-16"),
    zipped(a_csv=BTS),
    gzip.compress(BTS.encode(), mtime=0),
]


@settings(max_examples=80)
@given(
    st.sampled_from(DAMAGED).flatmap(mutations),
    st.sampled_from([{}, MIDWAY, MIDWAY | {"flown_only": True}]),
)
def test_a_damaged_file_gives_a_scenario_or_our_error(read, content, options):
    try:
        scenario = read(content, **options)
    except InputError as error:
        assert "flights.csv" in str(error)  # noqa: PT017
    else:
        assert scenario.days[0].aircraft > 0
