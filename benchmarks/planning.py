"""The planners against the rules and the optimum, on the same traffic."""

import itertools
import multiprocessing
import statistics
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import gymnasium as gym
import numpy as np

from coordinators import OptimalCoordinator, registry
from coordinators.registry import make_coordinator
from rrce_env import RRCEError, Scenario, random_airport
from rrce_eval import evaluate

from .report import table
from .schedules import nycflights13

Scores = dict[str, dict[str, Any]]
_FIRST_SEED = 1000


def airports(least: int, most: int) -> Iterator[Scenario]:
    """Yield generated airports without separation that have from `least` to `most` queues."""
    for airport in map(random_airport, itertools.count(_FIRST_SEED)):
        if least <= len(airport.queues) <= most and airport.separation is None:
            yield airport


def scores(scenario: Scenario, names: Sequence[str], episodes: int) -> Scores:
    env = gym.make("rrce_env:Runway-v0", scenario=scenario)
    found = {name: evaluate(make_coordinator(scenario, name), env, episodes) for name in names}
    if any(result["incentive_gap"] or result["conflicts"] for result in found.values()):
        raise RuntimeError(f"a recommendation on {scenario.name} was no equilibrium")
    return found


def against_optimal(scenario: Scenario) -> Scores | None:
    try:
        has_delay = OptimalCoordinator(scenario).weighted_delay > 1e-3
    except RRCEError:
        return None
    return scores(scenario, ("plan", "optimal"), 100) if has_delay else None


def real_days() -> Iterator[Scenario]:
    """Yield one built-in day, and 20 drawn from all three airports of nycflights13."""
    yield Scenario.load("laguardia")
    rng = np.random.default_rng(_FIRST_SEED)
    for k, day in enumerate(rng.choice(365, 20, replace=False)):
        date = str(np.datetime64("2013-01-01") + day)
        yield Scenario.from_schedule(nycflights13(), ("LGA", "JFK", "EWR")[k % 3], date)


def run(write: bool) -> str:
    planners, rules = tuple(registry.names(kind="planner")), ("fcfs", "max-weight", "least-gap")
    batching = list(itertools.islice((a for a in airports(3, 10) if a.rules.capacity > 1), 10))
    large, small = list(itertools.islice(airports(6, 24), 10)), airports(2, 4)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:

        def scored(scenarios: Any, names: Sequence[str], episodes: int) -> list[Scores]:
            futures = [pool.submit(scores, each, names, episodes) for each in scenarios]
            return [future.result() for future in futures]

        hub = pool.submit(scores, Scenario.load("hub"), (*planners, *rules, "optimal"), 100)
        paper = pool.submit(scores, Scenario.load("paper"), ("plan-queue",), 100)
        wake = pool.submit(scores, Scenario.load("wake"), (*planners, *rules), 50)
        groups = {
            "`hub`": [hub.result()],
            "21 real days": (days := scored(real_days(), (*planners[2:], *rules), 1)),
            "`laguardia`": days[:1],
            "10 medium": scored(batching, ("plan-wait", "fcfs"), 30),
            "10 large": scored(large, ("plan", "plan-queue", "max-weight"), 100),
            "10 small": [],
            "`wake`": [wake.result()],
        }
        while missing := 10 - len(groups["10 small"]):
            tried = pool.map(against_optimal, itertools.islice(small, missing))
            groups["10 small"] += filter(None, tried)
    rows = [_row(groups[group], group, *rest) for group, *rest in _ROWS]
    value = paper.result()["plan-queue"]["objective"]
    rows.append(["`paper`", "`plan-queue`", "`objective`", f"{value:.2f}", "", "", ""])
    header = ["Scenarios", "Planner", "Metric", "Mean", "Rival's", "Ratio", "Worst"]
    return table(header, rows)


_ROWS = (
    ("`hub`", "plan", "weighted_delay", "optimal"),
    ("`hub`", "plan-queue", "gini", "max-weight"),
    ("`hub`", "plan-aircraft", "aircraft_gini", "fcfs"),
    ("`hub`", "plan-wait", "max_delay", "fcfs"),
    ("`wake`", "plan-queue", "gini", "least-gap"),
    ("`wake`", "plan-aircraft", "aircraft_gini", "fcfs"),
    ("`wake`", "plan-aircraft", "max_delay", "fcfs"),
    ("`wake`", "plan-wait", "max_delay", "fcfs"),
    ("`laguardia`", "plan-wait", "max_delay", "fcfs"),
    ("21 real days", "plan-aircraft", "mean_delay", "fcfs"),
    ("21 real days", "plan-aircraft", "aircraft_gini", "fcfs"),
    ("21 real days", "plan-aircraft", "max_delay", "max-weight"),
    ("21 real days", "plan-aircraft", "max_delay", "fcfs"),
    ("21 real days", "plan-wait", "max_delay", "fcfs"),
    ("10 medium", "plan-wait", "max_delay", "fcfs"),
    ("10 medium", "plan-wait", "weighted_delay", "fcfs"),
    ("10 small", "plan", "weighted_delay", "optimal"),
    ("10 large", "plan", "weighted_delay", "max-weight"),
    ("10 large", "plan-queue", "gini", "max-weight"),
    ("10 large", "plan-queue", "weighted_delay", "max-weight"),
)


def _row(found: list[Scores], group: str, planner: str, metric: str, rival: str) -> list[str]:
    ours, theirs = ([each[name][metric] for each in found] for name in (planner, rival))
    ratios = [a / b for a, b in zip(ours, theirs, strict=True)]
    return [
        *(group, f"`{planner}`", f"`{metric}`", f"{statistics.mean(ours):.3g}"),
        f"`{rival}` {statistics.mean(theirs):.3g}",
        f"{statistics.mean(ratios):.3f}",
        f"{max(ratios):.3f}" if len(ratios) > 1 else "",
    ]
