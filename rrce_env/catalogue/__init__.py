"""The built-in scenarios, each as the arguments of `Scenario`."""

import csv
import os
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.scenario_document import arguments_of, read_toml
from ..scenario_parts import Day, Queue
from ..support import checks

Arguments = Mapping[str, Any]

# Im et al. print neither these rates nor δ and Δ; the values are from their public scripts.
PAPER_RATES = (
    5.743634505,
    4.786110901,
    3.457826833,
    3.854818609,
    4.814772973,
    4.546629163,
    4.394415300,
)


def paper(queues: int = 4, runways: int = 2) -> Arguments:
    if checks.integer(queues, "queues", 1) > len(PAPER_RATES):
        raise InputError(
            f"the paper has rates for at most {len(PAPER_RATES)} queues, got {queues}. For more, "
            'build a Scenario with stakes="rate", or use RunwayGame.paper with your own rates.'
        )
    listed = [Queue(f"queue {i}", rate) for i, rate in enumerate(PAPER_RATES[:queues])]
    return {
        "name": "paper",
        "queues": listed,
        "runways": runways,
        "capacity": None,
        "stakes": "rate",
    }


def hub() -> Arguments:
    # Weight 2 rounds EUROCONTROL's cost of a minute in arrival management against one at the gate,
    # both for delays under 30 minutes.
    queues = [
        Queue("arrivals A", 1.6, weight=2, kind="arrival"),
        Queue("arrivals B", 1.2, weight=2, kind="arrival"),
        Queue("departures A", 1.2, kind="departure"),
        Queue("departures B", 0.6, kind="departure"),
    ]
    return {"name": "hub", "queues": queues, "runways": 2, "capacity": 3, "threshold": 20}


def wake() -> Arguments:
    arrivals, departures = (
        {"heavy": 0.08, "large": 0.24, "small": 0.06},
        {"heavy": 0.08, "large": 0.24},
    )
    queues = [
        Queue(f"{size} {kind}s", rate, weight, kind, wake=size)
        for kind, weight, rates in (("arrival", 2, arrivals), ("departure", 1, departures))
        for size, rate in rates.items()
    ]
    return {
        "name": "wake",
        "queues": queues,
        "round_minutes": 1,
        "horizon": 1080,
        "separation": "standard",
    }


@cache
def laguardia() -> Arguments:
    # The schedule reader gives the same day, but would import pandas.
    minutes: dict[str, list[int]] = {}
    with (Path(__file__).parent / "laguardia_2013-07-11.csv").open(encoding="ascii") as file:
        for row in sorted(csv.DictReader(file), key=lambda row: row["carrier"]):
            hour, minute = divmod(int(row["sched_dep_time"]), 100)
            minutes.setdefault(row["carrier"], []).append(60 * hour + minute)
    return {
        "name": "laguardia",
        "queues": [Queue(airline, kind="departure") for airline in minutes],
        "days": [Day("2013-07-11", list(minutes.values()))],
        "round_minutes": 2,
    }


@cache
def _from_file(name: str) -> Arguments:
    return arguments_of(read_toml(Path(__file__).parent / f"{name}.toml"))


BUILT_INS: dict[str, Callable[[], Arguments]] = {
    "hub": hub,
    "paper": paper,
    "laguardia": laguardia,
    "wake": wake,
    **{name: partial(_from_file, name) for name in ("rush", "twin", "gaps", "metro")},
}


def find(source: str | os.PathLike[str]) -> Arguments | None:
    """Return the arguments of the built-in of that name, or `None` if `source` names a file."""
    if not isinstance(source, str):
        return None
    names_a_file = any(mark in source for mark in "./\\") or os.path.isfile(source)  # noqa: PTH113
    if names_a_file and source not in BUILT_INS:
        return None
    return BUILT_INS[checks.choice(source, BUILT_INS, "scenario")]()
