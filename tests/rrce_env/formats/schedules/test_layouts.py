import argparse

import pytest
from running import DATA
from schedules import flights

from rrce_env import InputError, Scenario
from rrce_env.commands.scenario_options import add_scenario_options, scenario_from

FILES = DATA / "schedules"
GERMAN = (
    "Tag,STD,STA,Operator,Von,Nach\n"
    "2024-03-14,06:00,07:10,Swiss,ZRH,VIE\n"
    "2024-03-14,08:00,09:15,Austrian,VIE,ZRH\n"
)
GERMAN_COLUMNS = {
    "date": "Tag",
    "time": "STD",
    "arrival_time": "STA",
    "airline": "Operator",
    "origin": "Von",
    "destination": "Nach",
}


@pytest.mark.parametrize(
    ("file", "name", "expected", "served"),
    [
        ("airline_code", "ATL 2019-01-09", {"AA": (360,), "DL": (360,)}, "airline=AIRLINE_CODE"),
        ("marketing", "CRW 2026-01-05", {"AA": (360,), "UA": (360,)}, "airline=MKT_UNIQUE_CARRIER"),
        ("kaggle2015", "LGA 2015-01-01", {"AA": (360,)}, "time=SCHEDULED_DEPARTURE"),
        ("detailed", "LAX 2022-07-01", {"DL": (380,)}, "time=Scheduled departure"),
        ("board", "schedule", {"United": (410,)}, "time=Scheduled"),
        ("iso_offset", "schedule 2025-12-04", {"a": (360,)}, "as written"),
        ("iso_z", "schedule 2025-09-25", {"a": (810,)}, "--timezone"),
        ("serial", "schedule 2024-03-14", {"a": (360,)}, "date=date"),
    ],
)
def test_public_forms_need_no_options(file, name, expected, served):
    scenario = Scenario.from_schedule(FILES / f"{file}.csv")
    assert (scenario.name, flights(scenario)) == (name, expected)
    assert served in scenario.row_report


def test_an_unknown_airline_column_is_remarked_on(read):
    scenario = read((FILES / "marketing.csv").read_text().replace("MKT_UNIQUE_CARRIER", "FIRM"))
    assert flights(scenario) == {"departures": (360, 360)}
    assert "No column is the airline" in scenario.row_report


def test_arrivals_with_no_time_are_not_at_other_airports(read):
    scenario = Scenario.from_schedule(FILES / "no_arr_time.csv", "OMA")
    assert flights(scenario) == {"AA": (366,)}
    assert "used 1 of 2 rows; 1 is an arrival with no time." in scenario.row_report
    with pytest.raises(InputError, match=r"no arrival time.*arrival_time=NAME"):
        Scenario.from_schedule(FILES / "marketing.csv", "ORD")


def test_times_of_0_and_0_are_placeholders(read):
    text = (FILES / "zero_times.csv").read_text()
    for airport in (None, "TUL"):
        with pytest.raises(InputError, match="1 has no time"):
            read(text, airport=airport)
    scenario = read(text + "1999-09-14,UA,ORD,TUL,0,5,145,150\n")
    assert flights(scenario) == {"UA": (0,)}


def test_detailed_statistics_of_arrivals(read):
    text = (
        "Detailed Statistics Arrivals\n"
        "Destination Airport: Omaha, NE: Eppley Airfield (OMA)\n\n"
        "Carrier Code,Date (MM/DD/YYYY),Origin Airport,Scheduled Arrival Time,Actual Arrival Time\n"
        "AA,05/01/2020,PHX,21:35,00:00\nAA,05/01/2020,ORD,10:00,10:12\n\n"
        " SOURCE: Bureau of Transportation Statistics,,,,\n"
    )
    scenario = read(text, airport="OMA")
    assert (scenario.name, flights(scenario)) == ("OMA 2020-05-01", {"AA": (600, 1295)})
    assert scenario.queues[0].kind == "arrival"
    assert flights(read(text, flown_only=True)) == {"AA": (600,)}


@pytest.mark.parametrize("airport", [11146, "11146"])
def test_airports_by_id(read, airport):
    text = (
        "FL_DATE,MKT_CARRIER,ORIGIN_AIRPORT_ID,DEST_AIRPORT_ID,DEST,CRS_DEP_TIME,CRS_ARR_TIME\n"
        "2026-01-05,AA,11146,11057,CLT,0700,0810\n"
        "2026-01-05,UA,13930,11146,CRW,0900,1130\n"
        "2026-01-05,AA,11057,12223,HTS,0700,0810\n"
    )
    assert flights(read(text, airport=airport)) == {"AA": (420,), "UA": (690,)}
    with pytest.raises(InputError, match=r"no flights at CRW.*from: .*11146"):
        read(text, airport="CRW")


def test_data_expo_marks_gaps_with_backslash_n(read):
    text = (
        "Year,Month,DayofMonth,DepTime,CRSDepTime,CRSArrTime,UniqueCarrier,Origin,Dest\n"
        "2008,1,3,\\N,700,900,WN,IAD,TPA\n"
        "2008,1,3,805,800,\\N,WN,IAD,TPA\n"
        "2008,1,3,905,\\N,\\N,WN,IAD,TPA\n"
        "2008,1,3,1005,1000,1200,\\N,IAD,TPA\n"
    )
    scenario = read(text)
    assert flights(scenario) == {"unknown": (600,), "WN": (420, 480)}
    assert "1 has no time" in scenario.row_report
    assert flights(read(text, flown_only=True))["WN"] == (480,)


@pytest.mark.parametrize(
    "header",
    [
        "Year,Month,DayofMonth,DepTime,DepDelay,ArrTime,ArrDelay,UniqueCarrier,Origin,Dest",
        "year,month,day,dep_time,dep_delay,arr_time,arr_delay,carrier,origin,dest",
    ],
)
def test_the_scheduled_time_is_the_actual_one_less_the_delay(read, header):
    rows = (
        "\n2014,1,2,1637,-3,1749,-16,on time,PDX,SEA"
        "\n2014,1,2,6,7,534,8,late,PDX,SEA"
        "\n2014,1,2,2358,-7,500,0,early,PDX,SEA"
        "\n2014,1,2,2400,10,2530,0,past 24,PDX,SEA"
        "\n2014,1,2,NA,NA,NA,NA,cancelled,PDX,SEA"
        "\n2014,1,1,2330,30,10,-20,inbound,SEA,PDX"
    )
    assert flights(read(header + rows, airport="PDX", date="2014-01-02")) == {
        "ON TIME": (1000,),
        "LATE": (1439,),
        "EARLY": (5,),
        "PAST 24": (1430,),
        "INBOUND": (30,),
    }


def test_boards(read):
    mixed = "Airline,Scheduled,What\nKLM,06:00,Arrival\nKLM,07:00,Departure\n"
    assert flights(read(mixed, group_by="direction")) == {"arrivals": (360,), "departures": (420,)}
    routed = "Airline,Scheduled,A/D,From,To\nKLM,06:00,A,Oslo (OSL),AMS\nKLM,07:00,D,,St. John's\n"
    assert flights(read(routed, group_by="direction")) == {"arrivals": (360,), "departures": (420,)}
    inbound = read("Airline,From,Scheduled\nKLM,Oslo,06:00\nKLM,Bern,07:00\n")
    assert (inbound.queues[0].kind, flights(inbound)) == ("arrival", {"KLM": (360, 420)})


def test_columns_map_any_table(read):
    expected = {"Austrian": (555,), "Swiss": (360,)}
    assert flights(read(GERMAN, airport="ZRH", columns=GERMAN_COLUMNS)) == expected
    loose = "Date=tag, time=std,arrival_time=STA,airline=Operator,origin=Von,destination=Nach"
    assert flights(read(GERMAN, airport="ZRH", columns=loose)) == expected


def test_columns_win_over_known_headers(read):
    text = "time,queue,gate\n0600,a,G1\n"
    assert flights(read(text, columns={"queue": "gate"})) == {"G1": (360,)}
    assert flights(read(text, columns={"time": "time", "airline": None})) == {"departures": (360,)}


def test_dates_in_an_unknown_column_are_not_merged(read):
    text = "Airline,Scheduled,ds\nKLM,06:00,2024-01-01\nKLM,06:00,2024-01-02\n"
    with pytest.raises(InputError, match="--columns date=ds"):
        read(text)
    assert flights(read(text, columns="date=ds", date="2024-01-02")) == {"KLM": (360,)}
    assert flights(read(text, columns="date=")) == {"KLM": (360, 360)}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (None, "role 'time'.*--columns time=NAME.*are: Tag, STD, STA, Operator, Von, Nach$"),
        ({"time": "SDT"}, "no column 'SDT'.*Did you mean 'STD'"),
        ({"tiem": "STD"}, "Did you mean 'time'"),
        ("STD", "such as time=STD"),
        (["STD"], "must be a dict"),
        ("time=STD,time=STA", "more than one column for the time"),
        ({"time": "STD", "arrival_time": "STA"}, "which flights land"),
        (GERMAN_COLUMNS | {"time": "Von"}, r"line 2, column 5 \(Von\)"),
    ],
)
def test_a_table_that_does_not_fit_is_explained(read, columns, message):
    with pytest.raises(InputError, match=message):
        read(GERMAN, columns=columns, airport="ZRH")


def test_the_command_line_passes_every_option_on(tmp_path, capsys):
    path = tmp_path / "swiss.csv"
    path.write_text("STD,Operator,Size\n2024-03-14T05:00Z,Swiss,H\n")
    parser = argparse.ArgumentParser()
    add_scenario_options(parser)
    flags = "--columns time=STD,airline=Operator --columns wake=Size --timezone Europe/Zurich"
    options = parser.parse_args(["--schedule", str(path), "--separation=standard", *flags.split()])
    assert flights(scenario_from(options)) == {"Swiss heavy departures": (360,)}
    assert "time=STD, airline=Operator, wake=Size" in capsys.readouterr().err


def test_a_row_may_land_here_and_leave_again(read):
    text = "Line,In,Out\nKLM,06:00,07:00\nKLM,,05:00\nKLM,23:00,\n"
    columns = "airline=Line,arrival_time=In,time=Out"
    with pytest.raises(InputError, match="--columns origin=,destination="):
        read(text, columns=columns)
    scenario = read(text, columns=f"{columns},origin=,destination=", group_by="direction")
    assert flights(scenario) == {"arrivals": (360, 1380), "departures": (300, 420)}


def test_turnarounds_that_never_name_their_airport(read):
    text = "Carrier,Origin,In time,Dest,Out time\nZA,AAA,6:10,BBB,7:00\nZA,BBB,8:05,AAA,9:00\n"
    times = {"arrival_time": "In time", "time": "Out time"}
    advice = "give no airport, and set origin and destination to None in columns"
    for airport, problem in [(None, "several airports"), ("HOME", "no flights at HOME")]:
        with pytest.raises(InputError, match=f"{problem}.*{advice}"):
            read(text, columns=times, airport=airport)
    scenario = read(text, columns=times | {"origin": None, "destination": None})
    assert flights(scenario) == {"ZA": (370, 420, 485, 540)}


def test_airports_under_an_unknown_header_are_not_played_as_one(read):
    columns = {"date": "Tag", "time": "STD"}
    with pytest.raises(InputError, match=r"several airports.*route=Von.*--airport"):
        read(GERMAN, columns=columns)
    assert flights(read(GERMAN, airport="ZRH", columns=columns)) == {"departures": (360,)}
    board = read(GERMAN, columns=columns | {"route": "Von", "airport": None})
    assert flights(board) == {"departures": (360, 480)}


def test_the_date_asked_for_supplies_a_missing_year(read):
    text = "MONTH,DAY_OF_MONTH,ORIGIN,CRS_DEP_TIME\n11,1,JFK,600\n11,2,JFK,700\n"
    scenario = read(text, date="2019-11-02")
    assert (scenario.name, flights(scenario)) == ("JFK 2019-11-02", {"departures": (420,)})
    for date in (None, "2019-11-01..2020-11-02"):
        with pytest.raises(InputError, match="supplies a missing year"):
            read(text, date=date)


@pytest.mark.parametrize("other", ["UTC", "actual"])
def test_of_two_like_headers_the_local_and_scheduled_one_serves(read, other):
    text = f"Airline,Departure time (planned),Departure time ({other})\nKLM,07:00,06:00\n"
    assert flights(read(text)) == {"KLM": (420,)}


def test_brazils_regular_flights(read):
    text = (
        "ICAO Empresa Aérea;ICAO Aeródromo Origem;ICAO Aeródromo Destino;Partida Prevista;"
        "Chegada Prevista\nGLO;SBGR;SBGL;02/01/2020 20:55;02/01/2020 21:45\n"
    )
    scenario = read(text, airport="SBGL", date="2020-01-02")
    assert flights(scenario) == {"GLO": (1305,)}


def test_a_rows_direction_picks_its_time(read):
    text = "Airline,A/D,STD,STA\nKLM,A,05:00,06:00\nKLM,D,07:00,08:00\n"
    scenario = read(text, columns="time=STD,arrival_time=STA", group_by="direction")
    assert flights(scenario) == {"arrivals": (360,), "departures": (420,)}


def test_an_odd_direction_does_not_make_all_flights_depart(read):
    text = "Airline,Scheduled,Kind\nKLM,06:00,Arrival.\nKLM,07:00,Take-off\n"
    assert flights(read(text, group_by="direction")) == {"arrivals": (360,), "departures": (420,)}
    with pytest.raises(InputError, match=r"line 4, column 3 .* got 'Arival'"):
        read(f"{text}KLM,08:00,Arival\n", group_by="direction")
    with pytest.raises(InputError, match=r"which flights arrive.*direction=NAME"):
        read("Airline,Scheduled,Art\nKLM,06:00,Ankunft\n", group_by="direction")
    with pytest.raises(InputError, match="got 'Ankunft'"):
        read("STD,Direction\n06:00,Ankunft\n", columns="time=STD")


def test_one_time_beside_a_route_could_be_the_landings(read):
    text = "Airline,Scheduled,From,To\nKLM,06:00,AMS,OSL\nSAS,07:00,OSL,AMS\n"
    with pytest.raises(InputError, match="flights that land here, and no arrival time"):
        read(text, airport="AMS")
    both = read(text, airport="AMS", columns="time=Scheduled,arrival_time=Scheduled")
    assert flights(both) == {"KLM": (360,), "SAS": (420,)}
    assert flights(read(text, airport="AMS", columns="time=Scheduled")) == {"KLM": (360,)}


def test_a_board_may_call_every_other_end_a_destination(read):
    text = "Airline,Scheduled,A/D,Destination\nKLM,06:00,A,Oslo\nKLM,07:00,A,Bern\n"
    assert flights(read(text, group_by="direction")) == {"arrivals": (360, 420)}
