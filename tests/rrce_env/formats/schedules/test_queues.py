import pytest
from schedules import flights

from rrce_env import InputError

TABLE = (
    "date,airline,origin,dest,sched_dep_time,sched_arr_time,WTC\n"
    "2024-03-14,BA,LHR,JFK,0600,0900,H\n"
    "2024-03-14,BA,LHR,EDI,0601,0720,M\n"
    "2024-03-14,BA,EDI,LHR,0500,0620,M\n"
    "2024-03-14,EK,DXB,LHR,0200,0630,J\n"
    "2024-03-14,NJ,NCE,LHR,0600,0700,L\n"
    "2024-03-14,NJ,LHR,NCE,0800,1100,\n"
)
APART = {"airport": "LHR", "separation": "standard"}


def test_separation_gives_each_direction_and_wake_its_queue(read):
    scenario = read(TABLE, **APART)
    assert [(queue.name, queue.kind, queue.wake) for queue in scenario.queues] == [
        ("BA heavy departures", "departure", "heavy"),
        ("BA large arrivals", "arrival", "large"),
        ("BA large departures", "departure", "large"),
        ("EK heavy arrivals", "arrival", "heavy"),
        ("NJ large departures", "departure", "large"),
        ("NJ small arrivals", "arrival", "small"),
    ]
    assert (scenario.separation, scenario.round_minutes) == ("standard", 1)
    assert "Wakes: 2 heavy, 3 large, 1 small" in scenario.row_report
    assert flights(read(TABLE, **APART, group_by="direction"))["large departures"] == (361, 480)


def test_without_separation_the_wake_is_not_read(read):
    scenario = read(TABLE.replace(",J\n", ",??\n"), airport="LHR")
    assert (list(flights(scenario)), scenario.round_minutes) == (["BA", "EK", "NJ"], 2)


def test_without_a_wake_column_all_are_large(read):
    scenario = read(TABLE.replace("WTC", "note"), **APART)
    assert list(flights(scenario))[:2] == ["BA arrivals", "BA departures"]
    assert "Wakes: 6 large" in scenario.row_report


@pytest.mark.parametrize(
    ("labels", "wakes"),
    [
        ("H M L", "heavy large small"),
        ("H L S", "heavy large small"),
        ("Super Heavy Medium Light", "heavy heavy large small"),
        ("heavy large small+", "heavy large small"),
    ],
)
def test_wake_categories(read, labels, wakes):
    rows = [f"0600,q{k},D,{label}\n" for k, label in enumerate(labels.split())]
    scenario = read("time,queue,kind,wake\n" + "".join(rows), separation="standard")
    assert [queue.wake for queue in scenario.queues] == wakes.split()


def test_a_letter_means_the_same_on_every_day(read):
    text = "date,departure_time,Airline,wake\n2024-03-14,0600,a,L\n2024-04-14,0600,a,S\n"
    assert read(text, date="2024-03-14", separation="standard").queues[0].wake == "large"


def test_rounds_may_be_shorter(read):
    assert read(TABLE, **APART, round_minutes=0.5).round_minutes == 0.5


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TABLE, {"round_minutes": 2}, "round_minutes to at most 1"),
        (TABLE, {"capacity": 2}, "capacity 1"),
        (TABLE, {"separation": "icao"}, "unknown separation"),
        (TABLE.replace(",J\n", ",B\n"), {}, r"line 5, column 7 \(WTC\).*'B'"),
        (TABLE.replace(",J\n", ",S\n"), {}, "S could be small or super"),
        ("time,queue\n0600,a\n", {"airport": None}, "which flights arrive.*direction=NAME"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_separated_is_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **APART | options)
