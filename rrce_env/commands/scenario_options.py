"""The command-line flags that choose a scenario or read a schedule."""

import argparse
import dataclasses

from ..catalogue import BUILT_INS
from ..errors import InputError
from ..formats.schedules.options import GROUPINGS
from ..scenario import Scenario
from ..separation import DECIDE
from ..support.dates import DATE_ORDERS
from ..support.text import note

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
        "--scenario",
        metavar="NAME",
        help=f"One of {', '.join(BUILT_INS)}, or a TOML file. Default: hub.",
    )
    source.add_argument(
        "--schedule", metavar="FILE", help="A table of flights: CSV, .zip, .gz, .xlsx or Parquet."
    )
    add = group.add_argument
    add(
        "--airport",
        metavar="CODE",
        help="The airport's code or BTS id. Default: the schedule's only origin.",
    )
    add(
        "--date",
        metavar="DAY[..DAY]",
        help="The day or the range of days to read. Each episode plays one day. Default: the "
        "schedule's only day.",
    )
    add("--runways", type=int, metavar="N", help="The schedule's number of runways. Default: 1.")
    add(
        "--capacity",
        type=int,
        metavar="N",
        help="How many of the schedule's aircraft a runway serves per round. Default: 1.",
    )
    add(
        "--round-minutes",
        type=float,
        metavar="X",
        help="The length of the schedule's rounds. Default: 2, or 1 with --separation.",
    )
    add(
        "--group-by",
        choices=GROUPINGS,
        help="How flights are grouped into queues. Default: airline if the schedule names "
        "airlines, and otherwise direction.",
    )
    add(
        "--flown-only",
        action="store_true",
        default=None,
        help="Leave out cancelled flights and diverted arrivals.",
    )
    add(
        "--date-order",
        choices=DATE_ORDERS,
        help="How to read a date such as 01/02/2024. Default: the order that the schedule shows.",
    )
    add(
        "--columns",
        metavar="ROLE=NAME,...",
        action="append",
        help="The schedule's headers, such as time=STD,airline=Operator. Other roles include date, "
        "arrival_time, origin, destination, airport, direction, wake and gate. Default: roles "
        "are found by their usual headers.",
    )
    add(
        "--timezone",
        metavar="ZONE",
        help="The airport's time zone, such as Europe/Paris, to which times in UTC are converted. "
        "Default: times are taken as written.",
    )
    add(
        "--separation",
        choices=("standard",),
        help="Keep the schedule's aircraft apart by direction and wake. Default: no separation.",
    )
    add(
        "--decide",
        choices=DECIDE,
        help="Under separation, choose the next aircraft once the last has moved (early), or only "
        "once one can move (late). Default: early, unless the scenario says otherwise.",
    )
    add(
        "--sheet",
        metavar="NAME",
        help="The workbook's sheet to read. Default: the only sheet with flights.",
    )
    add(
        "--days",
        metavar="DAY[..DAY]",
        help="Play only these days of --date, but keep all its queues. Default: all days.",
    )


def scenario_from(options: argparse.Namespace) -> Scenario | None:
    """Return the scenario that the flags name, or `None` if they name none."""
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
