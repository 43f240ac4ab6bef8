"""The entry point for reading a flight schedule as a scenario's demand."""

import os
from collections import defaultdict
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...scenario_parts import Day
from ...support import dates
from .cells import UNNAMED, key
from .clock import UNDATED
from .flights import LAND_LATER, UNTIMED_ARRIVALS, Selection, airport_id, select
from .options import Options
from .queues import queues_of
from .report import GIVE_TIMEZONE, on_airports, report
from .roles import IF_TURNAROUNDS, how_to_name, listed
from .table import CellError, add_remarks, open_table
from .unused import on_unused_columns


def read_schedule(source: Any, options: Options) -> dict[str, Any]:
    """Read a table into the `Scenario` arguments name, queues, days and row_report."""
    chosen = _select_in_any_order(source, options)
    try:
        _check_airport(chosen)
        days = _chosen_days(chosen)
        _keep_covered_days(chosen, set(days))
        if not chosen.flights:
            raise InputError(f"{chosen.source} has no flights to use: {report(chosen, days)}")
        _check_one_clock(chosen)
        queues, names = queues_of(chosen)
    except InputError as error:
        add_remarks(error, [*chosen.remarks, *on_unused_columns(chosen.roles)])
        raise
    minutes: defaultdict[tuple[int, str], list[float]] = defaultdict(list)
    for flight, name in zip(chosen.flights, names, strict=True):
        minutes[flight.day, name].append(flight.minute)
    labels = ["undated" if day == UNDATED else dates.iso(day) for day in days]
    when = [] if days == [UNDATED] else ["..".join(dict.fromkeys((labels[0], labels[-1])))]
    shown = Path(source).name if isinstance(source, str | os.PathLike) else chosen.source
    return {
        "name": " ".join([options.airport or chosen.airport or "schedule", *when]),
        "queues": queues,
        "days": [
            Day(date, [minutes[day, q.name] for q in queues])
            for day, date in zip(days, labels, strict=True)
        ],
        "row_report": f"{shown}: {report(chosen, days)}",
    }


def _select_in_any_order(source: Any, options: Options) -> Selection:
    """Select the flights, trying both orders of day and month if dates are like 01/02/2024.

    The table is refused unless it rules one order out, or both orders give the same flights.
    """
    from_bts = False

    def read(order: str | None) -> Selection:
        nonlocal from_bts
        with open_table(source, options) as table:
            from_bts = table.roles.layout.from_bts
            order = order or table.roles.date_order
            if table.roles.code_and_id is None or options.airport is None:
                return select(table, options.airport, order)
            airport = airport_id(table, options.airport) or options.airport
        with open_table(source, options) as table:
            return select(table, airport, order)

    try:
        return read(options.date_order)
    except CellError as error:
        if not isinstance(error.__cause__, dates.DateOrderError):
            raise
        ambiguity = error
    # BTS writes month/day/year; dots or dashes mean that a spreadsheet has rewritten the dates.
    is_month_first = from_bts and "/" in ambiguity.value
    readings, errors = [], []
    for order in ("mdy", "dmy"):
        try:
            readings.append(read(order))
        except CellError as error:
            if not isinstance(error.__cause__, dates.WrongOrder):
                raise
            errors.append(error)
        if is_month_first and readings and not readings[0].wrong_order_line:
            break
    if not readings:
        raise max(errors, key=lambda error: error.line)
    # A row that is not used can also rule an order out.
    lines = [error.line for error in errors] + [
        x.wrong_order_line for x in readings if x.wrong_order_line
    ]
    readings = [reading for reading in readings if not reading.wrong_order_line] or readings
    if readings[0] != readings[-1]:
        raise ambiguity
    if lines and len(readings) == 1:
        readings[0].remarks.append(
            f"Dates are read in the one order that {readings[0].unit} {lines[0]} allows."
        )
    return readings[0]


def _check_airport(chosen: Selection) -> None:
    roles, asked = chosen.roles, chosen.roles.options.airport
    if not chosen.rows:
        raise InputError(f"{chosen.source} has a header but no flights")
    busiest = [code for code, _ in chosen.airports.most_common() if code != UNNAMED]
    if asked is None and len(busiest) > 1:
        problem = "has several airports"
    elif chosen.days:
        return
    elif asked is None or asked in busiest or chosen.skipped[UNTIMED_ARRIVALS]:
        raise InputError(f"{chosen.source} has no flights to use: {report(chosen, [])}")
    else:
        problem = f"has no flights at {asked}"
    hint = ""
    if roles.layout.either_way and "origin" in roles and "destination" not in roles:
        hint = f" If the flights arrive, give {how_to_name('arrival_time', roles.name('time'))}."
    if roles.may_have_turnarounds and not roles.layout.from_bts:
        hint += f" {IF_TURNAROUNDS}"
    choice = f" Choose with airport (--airport) from: {listed(busiest, 400)}" if busiest else ""
    raise InputError(f"{chosen.source} {problem}.{hint}{choice}")


def _chosen_days(chosen: Selection) -> list[int]:
    roles, span = chosen.roles, chosen.roles.options.span
    if UNDATED in chosen.days:
        _check_undated(chosen)
        return [UNDATED]
    days = sorted(day for day in chosen.days if span is None or span[0] <= day <= span[1])
    if not days or (span is None and len(days) > 1):
        problem = "has several days." if days else "has no flights on that date."
        doubts = [] if days or roles.options.airport is None else list(on_airports(chosen))
        raise InputError(
            f"{chosen.source} {' '.join([problem, *doubts])} Choose a day, or a range FIRST..LAST, "
            f"with date (--date) from: {listed(_runs(sorted(chosen.days)), 40)}"
        )
    return days


def _check_undated(chosen: Selection) -> None:
    """Refuse rows without dates if a date was asked for, or if they seem to span several days."""
    roles = chosen.roles
    if len(chosen.days) > 1:
        raise InputError(f"{chosen.source}: expected a date with every time or with none")
    seems_dated = roles.layout.from_bts or (roles.unused_dates and not roles.names_queues)
    seems_dated = seems_dated and "date" not in roles.options.columns
    if seems_dated and roles.unused_dates and key(roles.unused_dates) == "dayofmonth":
        raise roles.refusal(
            chosen.source,
            "days of the month, but no whole dates. Give the date (--date), which then supplies "
            "the year, and the month if no column has it.",
        )
    if seems_dated or roles.options.span is not None:
        otherwise = "with no name if all rows are one day" if seems_dated else "leave out the date"
        raise roles.refusal(
            chosen.source,
            "no dates: no column for the role 'date', nor for year, month and day. Name it with "
            f"{how_to_name('date', roles.unused_dates or 'NAME')}, or {otherwise}.",
        )


def _keep_covered_days(chosen: Selection, days: set[int]) -> None:
    """Drop night flights that land on a day with no rows of its own, as that day is incomplete."""
    kept = [flight for flight in chosen.flights if flight.day in days]
    chosen.skipped[LAND_LATER] += len(chosen.flights) - len(kept)
    chosen.flights = kept


def _check_one_clock(chosen: Selection) -> None:
    clocks = {(flight.day, flight.offset) for flight in chosen.flights if flight.offset is not None}
    if len(clocks) > len(dict(clocks)):
        raise InputError(
            f"{chosen.source} has times with different offsets from UTC on one day. "
            f"{GIVE_TIMEZONE}."
        )


def _runs(days: list[int]) -> list[str]:
    """Spell the days for a message. If there are over 31, consecutive ones become ranges."""
    if len(days) <= 31:
        return list(map(dates.iso, days))
    present = set(days)
    starts = [day for day in days if day - 1 not in present]
    ends = [day for day in days if day + 1 not in present]
    pairs = zip(map(dates.iso, starts), map(dates.iso, ends), strict=True)
    return ["..".join(dict.fromkeys(pair)) for pair in pairs]
