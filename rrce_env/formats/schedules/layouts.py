"""The layouts of tables that are read with no options.

To support another, add its headers to `HEADERS`, or add a `Layout`. Headers are compared by
`cells.key`. If a table has several of a role's headers, the one listed first is used.
"""

from typing import NamedTuple

_KINDS = "airport code iata icao airport_code airport_iata airport_icao station city airport_id"


def _spelt(ends: str) -> str:
    return " ".join(f"{end}_{kind}" for kind in _KINDS.split() for end in ends.split())


# Each role's headers are separated by spaces.
HEADERS = {
    "date": """fl_date flight_date date departure_date dep_date scheduled_date schedule_date
        date_of_flight date_of_journey""",
    "year": "year",
    "month": "month",
    "day": "day_of_month day",
    "time": """crs_dep_time sched_dep_time scheduled_departure scheduled_departure_time
        scheduled_time_of_departure scheduled_dep_time scheduled_dep sched_dep
        departure_scheduled scheduled_departure_datetime sched_departure partida_prevista
        filed_off_block_time""",
    "arrival_date": "arrival_date arr_date",
    "arrival_time": """crs_arr_time sched_arr_time scheduled_arrival scheduled_arrival_time
        scheduled_time_of_arrival scheduled_arr_time scheduled_arr sched_arr arrival_scheduled
        scheduled_arrival_datetime sched_arrival chegada_prevista filed_arrival_time""",
    # The airline that flies comes before the one that sells the seats, and codes before ids.
    "airline": """queue op_unique_carrier reporting_airline unique_carrier op_carrier carrier
        iata_code_reporting_airline operating_airline airline iata_code_operating_airline
        airline_code carrier_code airline_iata airline_icao airline_name carrier_name
        mkt_unique_carrier marketing_airline_network mkt_carrier iata_code_marketing_airline
        op_carrier_airline_id dot_id_reporting_airline dot_id_operating_airline airline_id
        mkt_carrier_airline_id dot_id_marketing_airline ac_operator icao_empresa_aérea
        sigla_icao_empresa_aérea""",
    "origin": f"""origin {_spelt("origin departure dep from")} adep from airport_from source_airport
        source_city icao_aeródromo_origem sigla_icao_aeroporto_origem""",
    "destination": f"""dest destination {_spelt("destination dest arrival arr to")} ades to
        airport_to icao_aeródromo_destino sigla_icao_aeroporto_destino""",
    "airport": """station station_code airport airport_code airport_iata airport_icao airport_name
        airport_id apt apt_icao aerodrome facility base hub site flughafen aeropuerto aéroport
        aeroporto luchthaven""",
    "direction": """direction flight_direction kind movement movement_type a/d arr/dep type
        flight_type""",
    "wake": """wake wake_category wake_class wake_cat wtc icao_wtc wake_turbulence
        wake_turbulence_category wake_vortex wake_vortex_category weight_class""",
    "cancelled": "cancelled canceled",
    "diverted": "diverted",
    "status": "status flight_status situação_voo estado statut stato",
    "actual_time": """dep_time actual_departure actual_departure_time actual_time_of_departure
        partida_real""",
    "actual_arrival_time": """arr_time actual_arrival actual_arrival_time actual_time_of_arrival
        chegada_real""",
    "delay": "dep_delay",
    "arrival_delay": "arr_delay",
    # These roles serve only to find several rows that stand for one aircraft.
    "flight": """flight flight_number flight_no flight_nr flight_num flt flt_no flight_code
        flight_iata flight_icao op_carrier_fl_num fl_num mkt_carrier_fl_num callsign número_voo
        flight_number_reporting_airline flight_number_operating_airline flugnummer flug vuelo vol
        flug_nr numero_vuelo voo volo flight_name ident flight_id number fl_number""",
    "operating_flight": "main_flight operating_flight operating_flight_number",
    "registration": """registration reg aircraft_registration aircraft_reg ac_registration ac_reg
        tail tail_num tail_number tail_no icao24 aircraft_icao24""",
    "aircraft": "aircraft",
    "gate": "stand gate departure_gate arrival_gate gate_no gate_number stand_no",
    "terminal": "terminal departure_terminal arrival_terminal",
    "route": "route city origin/destination destination/origin from/to to/from iata location via",
}


class Layout(NamedTuple):
    marks: str
    """The headers that a table must all have. Where `|` joins several, one of them is enough."""
    headers: dict[str, str]
    """The layout's own headers, for the roles in which it differs from `HEADERS`."""
    unless: str = ""
    """A table with any of these headers is not of this layout."""
    from_bts: bool = False
    """Whether it holds BTS data: rows of many days, dates month first, airlines in capitals."""
    either_way: bool = False
    """Whether its column of times may hold arrivals as well as departures."""
    in_utc: bool = False
    date_order: str | None = None


_KAGGLE = {"actual_time": "departure_time", "actual_arrival_time": "arrival_time"}
_WHEELS = {"actual_time": "wheels_off_time actual_departure_time"}
_BOARD = "scheduled|scheduled_time|schedule_time|sched_time"
_TIMETABLE = "departure_time|departure_datetime|departure_at"

SIMPLE = Layout("time", {"time": "time"}, either_way=True)
# A table has the first layout that fits its header.
LAYOUTS = (
    Layout("crs_dep_time|sched_dep_time", {}, from_bts=True),  # BTS On-Time and nycflights13
    SIMPLE,
    # Kaggle's 2015 Flight Delays and Cancellations
    Layout("scheduled_departure origin_airport departure_time|day_of_week", _KAGGLE, from_bts=True),
    # BTS Detailed Statistics, of departures and of arrivals
    Layout("carrier_code scheduled_departure_time destination_airport", _WHEELS, from_bts=True),
    Layout("carrier_code scheduled_arrival_time origin_airport", {}, from_bts=True),
    Layout("dep_time dep_delay", {}, from_bts=True),  # hflights and pnwflights
    Layout("partida_prevista", {}, date_order="dmy"),  # Brazil's regular flights (ANAC, VRA)
    Layout("filed_off_block_time", {}, in_utc=True, date_order="dmy"),  # EUROCONTROL
    # Timetables. Beside a delay or a scheduled time, their headers would mean the actual times.
    Layout(
        _TIMETABLE,
        {"time": _TIMETABLE, "arrival_time": _TIMETABLE.replace("departure", "arrival")},
        unless=f"departure_delay dep_delay {HEADERS['time']} {_BOARD}",
    ),
    # Boards of arrivals and of departures. Kaggle's SCHEDULED_TIME is a duration.
    Layout("scheduled from", {"arrival_time": "scheduled"}, unless="to destination"),
    Layout(_BOARD, {"time": _BOARD}, f"air_time elapsed_time {HEADERS['time']}", either_way=True),
    Layout("", {}),
)
