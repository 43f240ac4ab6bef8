"""The built-in scenarios, and finding a scenario by name or path."""

import dataclasses
import os
from functools import cache
from pathlib import Path

from ..errors import InputError
from ..formats.scenario_file import read_scenario
from ..scenario import Queue, Scenario
from ..support import checks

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


def paper(queues: int = 4, runways: int = 2) -> Scenario:
    if checks.integer(queues, "queues", 1) > len(PAPER_RATES):
        raise InputError(
            f"the paper has rates for at most {len(PAPER_RATES)} queues, got {queues}. For more, "
            'build a Scenario with stakes="rate", or use RunwayGame.paper with your own rates.'
        )
    listed = [Queue(f"queue {i}", rate) for i, rate in enumerate(PAPER_RATES[:queues])]
    return Scenario(listed, runways, capacity=None, stakes="rate", name="paper")


def hub() -> Scenario:
    # Weight 2 rounds EUROCONTROL's cost of a minute in arrival management against one at the gate.
    queues = [
        Queue("arrivals A", 1.6, weight=2, kind="arrival"),
        Queue("arrivals B", 1.2, weight=2, kind="arrival"),
        Queue("departures A", 1.2, kind="departure"),
        Queue("departures B", 0.6, kind="departure"),
    ]
    return Scenario(queues, 2, capacity=3, threshold=20, name="hub")


def wake() -> Scenario:
    arrivals, departures = (
        {"heavy": 0.08, "large": 0.24, "small": 0.06},
        {"heavy": 0.08, "large": 0.24},
    )
    queues = [
        Queue(f"{size} {kind}s", rate, weight, kind, wake=size)
        for kind, weight, rates in (("arrival", 2, arrivals), ("departure", 1, departures))
        for size, rate in rates.items()
    ]
    return Scenario(queues, round_minutes=1, horizon=1080, separation="standard", name="wake")


@cache
def laguardia() -> Scenario:
    day = Scenario.from_schedule(Path(__file__).parent / "laguardia_2013-07-11.csv")
    return dataclasses.replace(day, name="laguardia", row_report="")


BUILT_INS = {"hub": hub, "paper": paper, "laguardia": laguardia, "wake": wake}


def load_scenario(source: str | os.PathLike[str] | Scenario) -> Scenario:
    if isinstance(source, Scenario):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"expected a Scenario, a built-in's name or a TOML path, got {checks.brief(source)}"
        )
    if isinstance(source, str):
        names_a_file = any(mark in source for mark in "./\\") or os.path.isfile(source)  # noqa: PTH113
        if source in BUILT_INS or not names_a_file:
            build = BUILT_INS[checks.choice(source, BUILT_INS, "scenario")]
            return build()  # type: ignore[operator, no-any-return]
    return read_scenario(source)
