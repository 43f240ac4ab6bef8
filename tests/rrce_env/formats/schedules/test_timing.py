import datetime
import zoneinfo

import pytest
from running import DATA
from schedules import flights

from rrce_env import InputError, Scenario

PARIS = "Europe/Paris"
ROUTES = "airline,origin,destination,scheduled_departure,scheduled_arrival\n"


def only(scenario):
    (day,) = scenario.days
    ((minute,),) = day.minutes
    return day.date, minute


@pytest.mark.parametrize(
    ("time", "zone", "expected"),
    [
        ("2024-03-14T23:30:00Z", None, ("2024-03-14", 1410)),
        ("2024-03-14T23:30:00Z", PARIS, ("2024-03-15", 30)),
        ("2024-07-14 23:30 UTC", "europe/paris", ("2024-07-15", 90)),
        ("2024-03-14 01:00:00+0530", "UTC-5", ("2024-03-13", 870)),
        ("2024-03-14 06:00:00-03", "+01:00", ("2024-03-14", 600)),
        ("2024-03-31T01:00Z", zoneinfo.ZoneInfo(PARIS), ("2024-03-31", 180)),
        ("20240314T0600Z", datetime.UTC, ("2024-03-14", 360)),
        ("202403140600", None, ("2024-03-14", 360)),
        ("1654812030", PARIS, ("2022-06-10", 0.5)),
        ("1654812030000", PARIS, ("2022-06-10", 0.5)),
        ("1654812030.0", "UTC", ("2022-06-09", 1320.5)),
        ("45365.25", None, ("2024-03-14", 360)),
        ("45365.284722222", None, ("2024-03-14", 410)),
        ("45365", None, ("2024-03-14", 0)),
        ("0.2847", None, ("undated", 410)),
        ("Thu 14 Mar 2024 6:50 PM", None, ("2024-03-14", 1130)),
    ],
)
def test_times_on_the_airports_clock(read, time, zone, expected):
    assert only(read(f"time,queue\n{time},a\n", timezone=zone)) == expected


def test_the_samples_with_offsets_are_converted():
    offset, z = (DATA / "schedules" / f"iso_{name}.csv" for name in ("offset", "z"))
    assert only(Scenario.from_schedule(offset, timezone="UTC")) == ("2025-12-04", 300)
    assert only(Scenario.from_schedule(z, timezone="America/New_York")) == ("2025-09-25", 570)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("date,time", "2024-03-14,2330Z", ("2024-03-15", 30)),
        ("date,Time (UTC)", "2024-03-14,23:30", ("2024-03-15", 30)),
        ("date,time", "2024-03-14,1899-12-30 06:00", ("2024-03-14", 360)),
        ("date,time", "2024-03-14,2024-03-15 00:30", ("2024-03-15", 30)),
        ("date,time", "1710374400000,0.25", ("2024-03-14", 360)),
        ("Date (DD/MM/YYYY),time", "01/02/2024,0600", ("2024-02-01", 360)),
    ],
)
def test_a_date_column_beside_the_time(read, header, cells, expected):
    text = f"{header},queue\n{cells},a\n"
    assert only(read(text, timezone=PARIS)) == expected
    assert only(read(text, timezone=PARIS, date=expected[0])) == expected


def test_a_zone_that_changes_nothing_is_remarked_on(read):
    scenario = read("time,queue\n2024-03-14 06:00,a\n", timezone=PARIS)
    assert only(scenario) == ("2024-03-14", 360)
    assert "timezone leaves them as written" in scenario.row_report


@pytest.mark.parametrize(
    "text",
    [
        ROUTES + "AF,HND,CDG,2024-03-14 09:00+09:00,2024-03-15 05:00+01:00",
        ROUTES + "AF,HND,CDG,2024-03-15 17:00,2024-03-15 05:00",
        ROUTES + "AF,HND,CDG,2024-03-14 04:00,05:00+1",
        ROUTES + "AF,HND,CDG,2024-03-15 12:00+09:00,05:00+01:00",
        ROUTES + "AF,HND,CDG,,2024-03-15 05:00",
        "date,arrival_date," + ROUTES + "2024-03-14,2024-03-15,AF,HND,CDG,04:00,05:00",
    ],
)
def test_an_arrival_counts_on_the_day_that_its_row_states(read, text):
    assert only(read(text, airport="CDG", date="2024-03-15")) == ("2024-03-15", 300)


def test_eurocontrol_writes_the_day_first_and_in_utc(read):
    text = "ADEP,ADES,FILED OFF BLOCK TIME,FILED ARRIVAL TIME,AC Operator\n"
    text += "LFPG,EGLL,01-03-2023 10:40:00,01-03-2023 11:40:00,AFR\n"
    assert only(read(text, timezone=PARIS)) == ("2023-03-01", 700)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,queue\n1654812030,a", {}, r"line 2, column 1.*--timezone"),
        ("time,queue\n2024-03-14T06:00Z,a\n2024-03-14T08:00+02:00,a", {}, "offsets.*--timezone"),
        ("time,queue\n06:00Z,a", {"timezone": PARIS}, "line 2.*timezone cannot convert"),
        ("time,queue\n06:00,a", {"timezone": "Paris"}, "like Europe/Paris"),
        ("time,queue\n06:00,a", {"timezone": "../x"}, "unknown timezone"),
        ("time,queue\n9999-12-31T23:59Z,a", {"timezone": PARIS}, "expected a date"),
        (
            "date,time,queue\n2024-03-14,2024-05-01 06:00,a\n2024-03-14,2024-05-02 06:00,a",
            {},
            "date=",
        ),
        ("date,time,queue\n2024-03-13T23:00Z,06:00,a", {"timezone": PARIS}, "a date alone"),
        ("time,queue\n2024-03-14 00:00,a\n2024-03-14 00:00,b", {}, "all flights at 00:00"),
        ("date,time,queue\n13/01/2024,0600,a\n01/14/2024,0600,a", {}, "--date-order"),
        ("date,time,queue\n2024-03-14,61500,a", {}, "line 2, column 2"),
        ("time,queue\n2024-03-14 06:00,a\n07:00,a", {}, "line 3.*a date with every time"),
    ],
)
def test_what_is_ambiguous_is_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("header", "minute"),
    [("OutClock", 360), ("std_utc", 480), ("DepTimeUTC", 480), ("Time (GMT+1)", 420)],
)
def test_a_header_may_state_the_offset(read, header, minute):
    scenario = read(f"Date,{header}\n2024-01-01,06:00\n", columns={"time": header}, timezone="+02")
    assert flights(scenario) == {"departures": (minute,)}


@pytest.mark.parametrize(
    ("cells", "minutes"),
    [
        ("06.00|14.00", (360, 840)),
        ("06.50|14.30", (410, 870)),
        ("6.50 am|2:30 p.m.", (410, 870)),
        ("2024-01-01 6.50|01JAN24 14:30", (410, 870)),
        ("January 1st 2024 6:50|1/Jan/2024 14:30", (410, 870)),
        ("0650L|14:30 hrs", (410, 870)),
        ("15.00|650.00", (15, 410)),
    ],
)
def test_other_spellings_of_times(read, cells, minutes):
    rows = "".join(f"{cell},a\n" for cell in cells.split("|"))
    assert flights(read(f"time,queue\n{rows}")) == {"a": minutes}


@pytest.mark.parametrize("cells", ["9.50", "9|16", "06|21", "6.0|21.0"])
def test_hours_as_numbers_are_refused(read, cells):
    with pytest.raises(InputError, match=r"look like hours|got '9\.50'"):
        read("time,queue\n" + "".join(f"{cell},a\n" for cell in cells.split("|")))


def test_early_times_are_no_hours(read):
    assert flights(read("time,queue\n0006,a\n0021,a\n")) == {"a": (6, 21)}
    assert flights(read("time,queue\n6,a\n621,a\n")) == {"a": (6, 381)}


def test_a_flight_across_the_date_line(read):
    text = f"date,{ROUTES}2024-03-15,UA,GUM,HNL,07:00,18:00\n2024-03-14,HA,HNL,GUM,14:00,18:00\n"
    assert flights(read(text, airport="HNL", date="2024-03-14")) == {"HA": (840,), "UA": (1080,)}
    assert flights(read(text, airport="GUM", date="2024-03-15")) == {"HA": (1080,), "UA": (420,)}
