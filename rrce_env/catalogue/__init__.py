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
    "hub": partial(_from_file, "hub"),
    "paper": paper,
    "laguardia": laguardia,
    **{name: partial(_from_file, name) for name in ("wake", "rush", "twin", "gaps", "metro")},
}


def find(source: str | os.PathLike[str]) -> Arguments | None:
    """Return the arguments of the built-in of that name, or `None` if `source` names a file."""
    if not isinstance(source, str):
        return None
    names_a_file = any(mark in source for mark in "./\\") or os.path.isfile(source)  # noqa: PTH113
    if names_a_file and source not in BUILT_INS:
        return None
    return BUILT_INS[checks.choice(source, BUILT_INS, "scenario")]()
