import pytest
from schedules import flights


def rows(text):
    header, *lines = text.split("|")
    return f"time,airline,{header}\n" + "".join(f"0600,{line}\n" for line in lines)


@pytest.mark.parametrize(
    ("text", "kept", "merged"),
    [
        ("flight|LH,LH1|lh,LH 1", "LH", "1 was merged as a repeat"),
        ("flight|LH,0001|LH,1.0|LH,1", "LH", "2 were merged as repeats"),
        ("flight,reg|LH,1,D-AIAB|UA,9,DAIAB", "LH", "1 was merged as a codeshare"),
        ("flight,aircraft|LH,1,A320 (D-AIAB)|UA,9,D-AIAB", "LH", "1 was merged as a codeshare"),
        ("flight,to,gate|LH,1,JFK,A1|UA,9,jfk ,a 1", "LH", "1 was merged as a codeshare"),
        ("flightName,mainFlight|DL,DL9,KL1|KL,KL1,KL1", "KL", "1 was merged as a codeshare"),
        ("flight,gate|LH,1,|LH,1,A1|UA,9,A1", "LH", "codeshare; 1 was merged as a repeat"),
    ],
)
def test_rows_of_one_aircraft_are_merged(read, text, kept, merged):
    scenario = read(rows(text))
    assert flights(scenario) == {kept: (360,)}
    assert merged in scenario.row_report


@pytest.mark.parametrize(
    "text",
    [
        "to|LH,JFK|LH,JFK",
        "flight|LH,1|UA,1",
        "flight|LH,Cargo|LH,Cargo",
        "flight,to|LH,1,JFK|LH,1,BOS",
        "gate,city|LH,A1,Oslo|UA,A1,Bern",
        "gate|LH,TBA|UA,TBA",
        "gate|LH,0|UA,0",
        "terminal,gate|LH,1,5|UA,2,5",
        "gate,reg|LH,B20,D-AIAB|UA,B20,N123UA",
        "reg|LH,UNKNOW|UA,UNKNOW",
        "aircraft|LH,A320|UA,A320",
    ],
)
def test_rows_that_may_be_two_aircraft_are_kept(read, text):
    assert read(rows(text)).days[0].aircraft == 2


def test_another_time_day_or_direction_is_another_movement(read):
    text = "date,time,direction,airline,flight\n" + "".join(
        f"2024-03-{cells},LH,1\n" for cells in ("14,0600,D", "14,0601,D", "14,0600,A", "15,0600,D")
    )
    scenario = read(text, date="2024-03-14..2024-03-15", group_by="direction")
    assert [day.aircraft for day in scenario.days] == [3, 1]


def test_columns_overrule_the_usual_header_of_the_gate(read):
    text = rows("gate,door|LH,1,A1|UA,1,A2")
    counts = [read(text, columns=x).days[0].aircraft for x in (None, "gate=door", "gate=")]
    assert counts == [1, 2, 2]
