"""The flags that name an airport."""

import argparse
import dataclasses

from rrce_env import InputError, Scenario
from rrce_env.formats.schedules.options import GROUPINGS
from rrce_env.separation import DECIDE
from rrce_env.support.dates import DATE_ORDERS

from ..support.notes import note

_SCHEDULE_OPTIONS = (
    "airport",
    "date",
    "runways",
    "capacity",
    "round_minutes",
    "group_by",
    "flown_only",
    "date_order",
    "columns",
    "timezone",
    "separation",
    "sheet",
)


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the airport")
    source = group.add_mutually_exclusive_group()
    source.add_argument(
        "--scenario", metavar="NAME", help="hub (default), paper, laguardia, wake, or a TOML file"
    )
    source.add_argument(
        "--schedule", metavar="FILE", help="a table of flights: CSV, .zip, .gz, .xlsx or Parquet"
    )
    add = group.add_argument
    add("--airport", metavar="CODE", help="the schedule's airport, by its code or BTS id")
    add("--date", metavar="DAY[..DAY]", help="the schedule's day, or a range: one day per episode")
    add("--runways", type=int, metavar="N", help="runways for the schedule (default: 1)")
    add("--capacity", type=int, metavar="N", help="aircraft per runway and round (default: 1)")
    add(
        "--round-minutes",
        type=float,
        metavar="X",
        help="length of a round (default: 2; with --separation, 1)",
    )
    add("--group-by", choices=GROUPINGS, help="what makes a queue (default: airline, if named)")
    add("--flown-only", action="store_true", default=None, help="leave out cancelled flights")
    add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 01/02/2024")
    add(
        "--columns",
        metavar="ROLE=NAME,...",
        action="append",
        help="the schedule's columns, such as time=STD,airline=Operator; other roles are date, "
        "arrival_time, origin, destination, direction and wake",
    )
    add("--timezone", metavar="ZONE", help="the airport's, such as Europe/Paris, for times in UTC")
    add("--separation", choices=("standard",), help="keep aircraft apart by direction and wake")
    add(
        "--decide",
        choices=DECIDE,
        help="under separation, choose the next aircraft once the last has moved (early, the "
        "default), or only once one can move (late)",
    )
    add("--sheet", metavar="NAME", help="the workbook's sheet, if several hold flights")
    add("--days", metavar="DAY[..DAY]", help="play only these days of --date, with all its queues")


def scenario_from(options: argparse.Namespace) -> Scenario | None:
    """The scenario that the flags name, if any."""
    given = {
        name: value for name in _SCHEDULE_OPTIONS if (value := getattr(options, name)) is not None
    }
    if "columns" in given:
        given["columns"] = ",".join(given["columns"])
    if options.schedule is not None:
        scenario = Scenario.from_schedule(options.schedule, **given)
        note(scenario.row_report)
    elif given:
        raise InputError(f"--{next(iter(given)).replace('_', '-')} needs --schedule FILE")
    elif options.scenario is not None:
        scenario = Scenario.load(options.scenario)
    elif options.days is not None:
        raise InputError("--days needs --schedule FILE")
    elif options.decide is not None:
        raise InputError("--decide needs a --scenario or a --schedule with separation")
    else:
        return None
    if options.decide is not None:
        scenario = dataclasses.replace(scenario, decide=options.decide)
    return scenario if options.days is None else scenario.on_days(options.days)
