"""Tables that invite a wrong guess."""

import datetime
import io
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from generated import seeds
from hypothesis import event, given, settings
from schedules import flights

from rrce_env import InputError, Scenario

TRAPS = Path(__file__).parents[3] / "data" / "schedules" / "traps"
TWO_DAYS = {"date": "2024-03-14..2024-03-15"}


def movements(scenario):
    return {
        f"{name} {day.date[8:] or '--'} {minute // 60:02.0f}:{minute % 60:02.0f}"
        for day in scenario.days
        for name, minutes in zip(scenario.rules.names, day.minutes, strict=True)
        for minute in minutes
    }


@pytest.mark.parametrize(
    ("name", "options", "expected", "remark"),
    [
        ("date_in_time", TWO_DAYS, "AA 14 06:00, BB 15 00:20", ""),
        (
            "flown_blank_actual",
            {"airport": "SBGR", "flown_only": True},
            "AAA 14 06:00, BBB 14 06:30",
            "",
        ),
        ("already_scheduled", {}, "AA 14 06:00, BB 14 06:10, CC 14 06:30", "actual_time=dep_real"),
        (
            "repeats",
            {},
            "AA 14 06:00, CC 14 06:10",
            "used 2 of 4 rows; 1 was merged as a codeshare; 1 was merged as a repeat",
        ),
        ("header_typo", {"airport": "SBGR"}, "AAA 14 06:00", "destination=ICAO Aeródromoo Destino"),
        ("arrivals_board", {}, "AA 14 06:00, BB 14 07:15", "were not used: sched\\."),
        ("blank_elsewhere", {"airport": "FRA", "date": "2024-03-14"}, "AA 14 06:00", ""),
        (
            "status_words",
            {"flown_only": True, "columns": {"cancelled": "status"}},
            "AA 14 06:00, CC 14 06:20",
            "",
        ),
        ("time_first", TWO_DAYS, "AA 14 23:50, BB 15 01:15", ""),
        ("underscores", {}, "AA 14 06:00", ""),
        ("code_beside_name", {"airport": "FRA"}, "Alpha 14 06:00", ""),
        (
            "codeshare_by_door",
            {"airport": "MAD", "columns": {"gate": "firstDoor"}},
            "AA 14 06:00, CC 14 06:10",
            "1 was merged as a codeshare",
        ),
        ("station", {"airport": "LGA"}, "AA -- 06:00, BB -- 07:00", "1 is at another airport"),
        (
            "turnarounds",
            {"columns": "origin=,destination="},
            "AA -- 06:00, AA -- 06:45, BB -- 07:00, BB -- 07:45",
            "used 2 of 2",
        ),
        ("turnarounds", {"columns": "arrival_time="}, "AA -- 06:45, BB -- 07:45", ""),
        (
            "unknown_date_column",
            {"columns": "date=Datum", **TWO_DAYS},
            "AA 14 06:00, AA 15 06:00, BB 15 07:00",
            "",
        ),
    ],
)
def test_a_trap_is_read_rightly(name, options, expected, remark):
    scenario = Scenario.from_schedule(TRAPS / f"{name}.csv", **options)
    assert movements(scenario) == set(expected.split(", "))
    assert re.search(remark, scenario.row_report)


def table(text):
    return text.replace("|", "\n").replace("@", "2024-03-14")


@pytest.mark.parametrize("date", ["", "@"])
@pytest.mark.parametrize(
    "cell", ["@ 1830", "14MAR24 1830", "18:30 Uhr 14.03.2024", "Thu Mar 14 18:30:00 2024"]
)
def test_no_part_of_a_time_is_lost(read, cell, date):
    text = f"airline,time,{date and 'date'}|AA,{cell},{date}"
    assert movements(read(table(text), timezone="Europe/Paris")) == {"AA 14 18:30"}


@pytest.mark.parametrize(
    "cell", ["6 Uhr", "@", "@ PM 6:30", "@ 오후 6:30", "14 mars 2024 soir 6:30"]
)
def test_what_is_no_clock_time_is_refused(read, cell):
    with pytest.raises(InputError, match=r"line 2, column 3 \(time\): expected"):
        read(table(f"date,airline,time|@,AA,{cell}"))


@pytest.mark.parametrize(
    "text",
    [
        "dep_time,dep_delay,actual_departure|@,AA,06:00,25,06:37",
        "dep_time,dep_delay,dep_real|@,AA,06.00,25,06.26",
        "dep_time,dep_delay,actual_departure|@,AA,06:25,25,06:25",
        "dep_time,dep_delay,wheels_off|@,AA,0615,15,0630",
        "dep_time,dep_delay (s)|@,AA,06:25,1500",
    ],
)
def test_a_delay_is_taken_off_an_actual_time_only(read, text):
    assert flights(read(table(f"date,airline,{text}"))) == {"AA": (360,)}


@pytest.mark.parametrize(
    ("columns", "flown", "not_flown"),
    [
        ("actual_departure", "06:05", "--:--"),
        ("actual_departure", "Departed", "Cancelled"),
        ("status", "Verspätet", "nicht gestartet"),
        ("status", "Arrivé", "Not landed"),
    ],
)
def test_only_what_flew_is_flown(read, columns, flown, not_flown):
    text = f"airline,scheduled_departure,{columns}|AA,0600,{flown}|BB,0610,{not_flown}"
    assert flights(read(table(text), flown_only=True)) == {"AA": (360,)}


@pytest.mark.parametrize(
    "here", ["San Diego (SAN), USA", "San Diego (SAN / KSAN)", "SAN (USA)", "Lindbergh (SAN) T2"]
)
@pytest.mark.parametrize("elsewhere", ["SAN JOSE Intl (SJC)", "Rimini (RMI), SAN"])
def test_a_code_in_brackets_wins(read, here, elsewhere):
    text = f'airline,origin,scheduled_departure|AA,"{here}",0600|BB,"{elsewhere}",0610'
    assert flights(read(table(text), airport="SAN")) == {"AA": (360,)}


@pytest.mark.parametrize(
    ("text", "options", "argument"),
    [
        ("time,SOBT|AA,0625,0600", {}, "time=SOBT"),
        ("dep_time,dep_delay,planned_dep|AA,06:25,25,06:10", {}, "time=planned_dep"),
        ("time,status,note|AA,0600,Delayed,Cancelled", {"flown_only": True}, "cancelled=note"),
        ("time,status,is_cancelled|AA,0600,Delayed,1", {"flown_only": True}, "cancelled=is_canc"),
        ("time,state|AA,0600,Departed|BB,0700,Cancelled", {"flown_only": True}, "cancelled=state"),
        ("time,orign|AA,0600,BRE|BB,0700,HAJ", {}, "origin=orign"),
        ("time,Ort|AA,0600,FRA|BB,0700,HAJ", {}, "--airport"),
        ("time,origin|AA,0600,BRE|BB,0700,", {}, "--airport"),
        ("time,day|AA,0600,1|AA,0600,2", {}, "date=day"),
        ("time,when|AA,0600,Monday|AA,0600,Tue", {}, "date=when"),
        ("time,when|AA,0600,14 Mar|AA,0600,15 Mar", {}, "date=when"),
        ("time,x|" + "AA,0600,14.03.2024|" * 200 + "AA,0600,15.03.2024", {}, "date=x"),
        ("arrival_time,departure_time,to|AA,06:00,06:45,OSL", {}, "origin=,destination="),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_doubt_names_the_argument_that_settles_it(read, text, options, argument):
    with pytest.raises(InputError, match=argument):
        read(table(f"airline,{text}"), **options)


@pytest.mark.parametrize(
    "columns",
    [
        "exported|2024-03-01|2024-03-01",
        "plane_type,planned_pax,timezone|737,150,1|320,180,1",
        "status,cancelled|Peruttu,maybe|#REF!,",
        "kind,direction|DOM,270|INT,090",
        "origin,airport|FRA,Oslo|FRA,Bern",
        "note,note|a,b|c,d",
        "estimated|06:05|07:30",
    ],
)
def test_a_column_that_is_not_needed_does_no_harm(read, columns):
    header, first, second = columns.split("|")
    text = f"airline,scheduled,{header}|AA,0600,{first}|BB,0700,{second}"
    assert flights(read(table(text))) == {"AA": (360,), "BB": (420,)}


def test_a_bad_time_on_another_day_does_not_stop_the_reading(read):
    text = "airline,scheduled_departure|AA,@ 06:00|BB,2024-03-20 TBA"
    assert flights(read(table(text), date="2024-03-14")) == {"AA": (360,)}


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        (
            "wake_with_engine.csv",
            {"separation": "standard"},
            r"got 'MJ'.*frame\['wake'\] with pandas",
        ),
        ("records.json", {}, "is JSON.*DataFrame.*read_json"),
        ("no_airline.csv", {"group_by": "airline"}, "has no column for .*airline.*date, origin"),
        ("unknown_date_column.csv", {}, "Datum shows several days.*date=Datum.*date= with no"),
        ("bare_hours.csv", {}, "look like hours"),
        ("station.csv", {}, r"several airports.*--airport\) from: LGA, JFK"),
        ("turnarounds.csv", {}, "origin=,destination=.*lands elsewhere.*arrival_time="),
        ("status_row.csv", {}, "columns are: f.number, f.status, f.carrier.name, f.plan.arrival$"),
    ],
)
def test_a_refusal_names_the_cause_and_a_way_on(name, options, message):
    with pytest.raises(InputError, match=message):
        Scenario.from_schedule(TRAPS / name, **options)


@pytest.mark.parametrize(
    "row",
    [
        "someday,BB,MUC,06:10,0",
        "2024-03-14,BB,MUC,noon,0",
        "2024-04-01,,FRA,noon,0",
        "2024-03-14,BB,FRA,noon,1",
        "2024-03-14,BB,MUC",
        "2024-04-01,BB,#N/A,06:10,0",
        "Total: 2 flights",
        "* may change; see our site",
        "2024-03-14,Air France,MUC,06:10,0,extra",
    ],
)
def test_a_row_that_would_not_be_used_does_not_stop_the_reading(read, row):
    table = f"date,airline,origin,scheduled_departure,cancelled\n2024-03-14,AA,FRA,06:00,0\n{row}\n"
    scenario = read(table, airport="FRA", date="2024-03-14", flown_only=True)
    assert flights(scenario) == {"AA": (360,)}
    assert "used 1 of 2 rows" in scenario.row_report


def test_a_converted_table_says_which_local_days_are_cut(read):
    rows = "".join(f"2024-03-{day}T{hour:02}:00Z,a\n" for day in (14, 15) for hour in (2, 12, 22))
    days = {"date": "2024-03-14..2024-03-16", "timezone": "Asia/Tokyo"}
    assert "No row is dated 2024-03-13" in read(f"time,queue\n{rows}", **days).row_report


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("form", ["h:mm", "[h]:mm", "hh:mm:ss", "General"])
def test_midnight_in_a_workbook_is_the_end_of_the_day(read, form, dated):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in (["time", "queue", "date"], [0.25, "a", "2024-03-14"], [1, "a", "2024-03-14"]):
        book.active.append(row[: 2 + dated])
    book.active["A2"].number_format = book.active["A3"].number_format = form
    book.save(buffer)
    assert flights(read(buffer.getvalue())) == {"a": (360, 1440)}


DATES = "%Y-%m-%d %d/%m/%Y %m/%d/%Y %d.%m.%y %Y_%m_%d %Y%m%d %Y.%m.%d %d-%b-%Y %d%b%y".split()  # noqa: SIM905
DATES += ["%d %b", "%B %d, %Y", "%a %d %b %Y"]
TIMES = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%Hh%M"]
STATUSES = [("Departed", "Cancelled"), ("REALIZADO", "CANCELADO"), ("Landed 09:05", "canceled")]


@settings(max_examples=40)
@given(seeds)
def test_any_spelling_gives_the_same_day_or_a_refusal(read, seed):
    rng = np.random.default_rng(seed)

    def pick(choices):
        return choices[rng.integers(len(choices))]

    midnight = datetime.datetime(2024, 1, 1) + datetime.timedelta(int(rng.integers(366)))
    date, time, status = pick(DATES), pick(TIMES), pick(STATUSES)
    in_cell = pick(DATES)
    stamp = pick([time, f"{in_cell} {time}", f"{time} {in_cell}", "%Y-%m-%dT%H:%M"])
    has_date_column = stamp == time or rng.random() < 0.5
    place = pick(["{code}", "{name} ({code})", "{code} - {name}"])
    rows, expected = [["date", "airline", "origin", "scheduled_departure", "status"]], {}
    for number in range(12):
        # The first flight is sure to be used. Some of the others are on the next day.
        minute, elsewhere, cancelled = rng.integers(1800), *(rng.random(2) < 0.2).tolist()
        if not number:
            minute, elsewhere, cancelled = 600, False, False
        when, airline = midnight + datetime.timedelta(minutes=int(minute)), pick(["AA", "9E"])
        code, name = ("MUC", "Munich") if elsewhere else ("FRA", "Frankfurt")
        listed = when if stamp == time else midnight
        cells = [airline, place.format(code=code, name=name), when.strftime(stamp)]
        rows.append([listed.strftime(date), *cells, status[cancelled]])
        if minute < 1440 and not (elsewhere or cancelled):
            expected[airline] = tuple(sorted([*expected.get(airline, ()), minute]))
    mark = pick(",;\t")
    text = "\n".join(mark.join(f'"{cell}"' for cell in row[not has_date_column :]) for row in rows)
    try:
        scenario = read(text, airport="FRA", date=midnight.date(), flown_only=True)
    except InputError as error:
        event("refused")
        assert "--date-order" in str(error)  # noqa: PT017
    else:
        assert (scenario.days[0].date, flights(scenario)) == (f"{midnight:%Y-%m-%d}", expected)
