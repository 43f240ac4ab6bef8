"""The planners against the rules and the optimum, today and in the previous release."""

import dataclasses
import itertools
import statistics
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np

from coordinators.registry import make_coordinator
from rrce_env import Scenario, random_airport
from rrce_eval import evaluate

from .previous import RELEASE, in_new_process
from .report import table

_FIRST_SEED = 1000


def airports(least: int, most: int, separated: bool = False) -> Iterator[Scenario]:
    """Yield generated airports that have from `least` to `most` queues."""
    for airport in map(random_airport, itertools.count(_FIRST_SEED)):
        if least <= len(airport.queues) <= most and bool(airport.separation) == separated:
            yield airport


def groups(flights: Path) -> dict[str, tuple[list[Scenario], int]]:
    """Return the scenarios of each group, and the days that each is played for."""
    hub, wake, twin, laguardia = map(Scenario.load, ("hub", "wake", "twin", "laguardia"))
    dates = np.datetime64("2013-01-01") + np.random.default_rng(_FIRST_SEED).choice(365, 6, False)
    places = itertools.cycle(("LGA", "JFK", "EWR"))
    real = [Scenario.from_schedule(flights, next(places), str(date)) for date in dates]
    batching = (airport for airport in airports(3, 10) if airport.rules.capacity > 1)
    return {
        "`hub`": ([hub], 100),
        "`wake`": ([wake], 50),
        "`twin`": ([twin], 30),
        "`twin` reversed": ([dataclasses.replace(twin, runways=twin.runways[::-1])], 30),
        "`laguardia`": ([laguardia], 1),
        "7 real days": ([laguardia, *real], 1),
        "10 medium": (list(itertools.islice(batching, 10)), 30),
        "10 large": (list(itertools.islice(airports(6, 24), 10)), 30),
        "5 separated": (list(itertools.islice(airports(2, 24, True), 5)), 8),
    }


def measured(flights: Path) -> list[tuple[float, float]]:
    """Return for each row the planner's mean, and the mean of its ratios to the rival's."""
    played, known, found = groups(flights), {}, []

    def values(group: str, name: str, metric: str) -> list[float]:
        if (group, name) not in known:
            scenarios, days = played[group]
            envs = [gym.make("rrce_env:Runway-v0", scenario=each) for each in scenarios]
            made = [make_coordinator(each, name) for each in scenarios]
            known[group, name] = [evaluate(*x, days, seed=0) for x in zip(made, envs, strict=True)]
        if any(scores["incentive_gap"] or scores["conflicts"] for scores in known[group, name]):
            raise RuntimeError(f"a recommendation of {name} on {group} was no equilibrium")
        return [scores[metric] for scores in known[group, name]]

    for group, planner, metric, rival in _ROWS:
        ours, theirs = (np.array(values(group, name, metric)) for name in (planner, rival))
        found.append((statistics.mean(ours), statistics.mean(ours / theirs)))
    return found


def run(write: bool) -> str:
    from .schedules import nycflights13

    flights = nycflights13()
    with ThreadPoolExecutor(2) as pool:
        now, before = pool.map(
            lambda x: in_new_process(measured, flights, previous=x), (False, True)
        )
    rows = [
        [
            group,
            f"`{planner}`",
            f"`{metric}`",
            f"{mean:.3g}",
            f"`{rival}`",
            f"{ratio:.3f}",
            f"{old:.3f}",
        ]
        for (group, planner, metric, rival), (mean, ratio), (_, old) in zip(
            _ROWS, now, before, strict=True
        )
    ]
    return table(
        ["Scenarios", "Planner", "Metric", "Mean", "Rival", "Ratio", f"At `{RELEASE}`"], rows
    )


_ROWS = (
    ("`hub`", "plan", "weighted_delay", "optimal"),
    ("`hub`", "plan-queue", "gini", "max-weight"),
    ("`hub`", "plan-aircraft", "aircraft_gini", "fcfs"),
    ("`hub`", "plan-wait", "max_delay", "fcfs"),
    ("`wake`", "plan-queue", "gini", "least-gap"),
    ("`wake`", "plan-aircraft", "aircraft_gini", "fcfs"),
    ("`wake`", "plan-aircraft", "max_delay", "fcfs"),
    ("`wake`", "plan-wait", "max_delay", "fcfs"),
    ("`laguardia`", "plan", "max_delay", "fcfs"),
    ("`laguardia`", "plan-wait", "max_delay", "fcfs"),
    ("7 real days", "plan-aircraft", "aircraft_gini", "fcfs"),
    ("7 real days", "plan-aircraft", "max_delay", "fcfs"),
    ("7 real days", "plan-wait", "max_delay", "fcfs"),
    ("10 medium", "plan-wait", "max_delay", "fcfs"),
    ("10 medium", "plan-wait", "weighted_delay", "fcfs"),
    ("`twin`", "plan", "weighted_delay", "least-gap"),
    ("`twin` reversed", "plan", "weighted_delay", "least-gap"),
    ("5 separated", "plan", "weighted_delay", "least-gap"),
    ("10 large", "plan", "weighted_delay", "max-weight"),
    ("10 large", "plan-queue", "gini", "max-weight"),
    ("10 large", "plan-queue", "weighted_delay", "max-weight"),
)
