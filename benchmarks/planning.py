"""The planners against the rules and the optimum, on the same traffic."""

import itertools
import multiprocessing
import statistics
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import gymnasium as gym
import numpy as np

from coordinators import OptimalCoordinator
from coordinators.registry import PLANNERS, make_coordinator
from rrce_env import RRCEError, Scenario
from rrce_eval import evaluate

from .airports import random_airport
from .report import table
from .schedules import nycflights13

Scores = dict[str, dict[str, Any]]
_FIRST_SEED = 1000
"""The planners' constants were chosen on airports of lower seeds."""


def scores(scenario: Scenario, names: Sequence[str], episodes: int) -> Scores:
    env = gym.make("rrce_env:Runway-v0", scenario=scenario)
    found = {name: evaluate(make_coordinator(scenario, name), env, episodes) for name in names}
    if any(result["incentive_gap"] or result["conflicts"] for result in found.values()):
        raise RuntimeError(f"a recommendation on {scenario.name} was no equilibrium")
    return found


def against_optimal(seed: int) -> Scores | None:
    scenario = random_airport(seed, (2, 4), varying=False)
    try:
        has_delay = OptimalCoordinator(scenario).weighted_delay > 1e-3
    except RRCEError:
        return None
    return scores(scenario, ("plan", "optimal"), 100) if has_delay else None


def real_days() -> Iterator[Scenario]:
    """One built-in day, and 20 drawn from all three airports of nycflights13."""
    yield Scenario.load("laguardia")
    rng = np.random.default_rng(_FIRST_SEED)
    for k, day in enumerate(rng.choice(365, 20, replace=False)):
        date = str(np.datetime64("2013-01-01") + day)
        yield Scenario.from_schedule(nycflights13(), ("LGA", "JFK", "EWR")[k % 3], date)


def run(write: bool) -> str:
    planners, rules = tuple(PLANNERS), ("fcfs", "max-weight")
    airports = (random_airport(_FIRST_SEED + k, (3, 10)) for k in itertools.count(100))
    batching = list(itertools.islice((a for a in airports if a.rules.capacity > 1), 10))
    large = [random_airport(_FIRST_SEED + k, (6, 30)) for k in range(10)]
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
            "20 small": [],
            "`wake`": [wake.result()],
        }
        seed = _FIRST_SEED
        while missing := 20 - len(groups["20 small"]):
            groups["20 small"] += filter(
                None, pool.map(against_optimal, range(seed, seed + missing))
            )
            seed += missing
    rows = [_row(groups[group], group, *rest) for group, *rest in _TARGETS]
    value = paper.result()["plan-queue"]["objective"]
    rows.append(["`paper`", "`plan-queue`", "`objective`", f"{value:.2f}", "", "", "", "386.5"])
    header = ["Scenarios", "Planner", "Metric", "Mean", "Rival's", "Ratio", "Worst", "Target"]
    return table(header, rows)


_TARGETS = (
    ("`hub`", "plan", "weighted_delay", "optimal", "1.005"),
    ("`hub`", "plan", "weighted_delay", "max-weight", ""),
    ("`hub`", "plan-queue", "gini", "max-weight", "0.5"),
    ("`hub`", "plan-queue", "weighted_delay", "max-weight", "1.01"),
    ("`hub`", "plan-aircraft", "aircraft_gini", "fcfs", "1"),
    ("`hub`", "plan-aircraft", "weighted_delay", "fcfs", "0.66"),
    ("`hub`", "plan-wait", "max_delay", "fcfs", "1.05"),
    ("`hub`", "plan-wait", "weighted_delay", "fcfs", "0.65"),
    ("`wake`", "plan", "weighted_delay", "fcfs", "0.45"),
    ("`wake`", "plan-queue", "gini", "max-weight", "0.5"),
    ("`wake`", "plan-aircraft", "weighted_delay", "fcfs", "0.52"),
    ("`wake`", "plan-aircraft", "aircraft_gini", "fcfs", "1"),
    ("`wake`", "plan-aircraft", "max_delay", "fcfs", "1"),
    ("`wake`", "plan-wait", "max_delay", "fcfs", "1.05"),
    ("`wake`", "plan-wait", "weighted_delay", "fcfs", ""),
    ("`laguardia`", "plan-wait", "max_delay", "fcfs", "1.05"),
    ("21 real days", "plan-aircraft", "mean_delay", "fcfs", "1"),
    ("21 real days", "plan-aircraft", "aircraft_gini", "fcfs", "0.5"),
    ("21 real days", "plan-aircraft", "max_delay", "max-weight", "1"),
    ("21 real days", "plan-aircraft", "max_delay", "fcfs", ""),
    ("21 real days", "plan-wait", "max_delay", "fcfs", ""),
    ("10 medium", "plan-wait", "max_delay", "fcfs", "1.05"),
    ("10 medium", "plan-wait", "weighted_delay", "fcfs", "0.85"),
    ("20 small", "plan", "weighted_delay", "optimal", "worst 1.01"),
    ("10 large", "plan", "weighted_delay", "max-weight", "worst 1.005"),
    ("10 large", "plan-queue", "gini", "max-weight", "0.5"),
    ("10 large", "plan-queue", "weighted_delay", "max-weight", ""),
)


def _row(
    found: list[Scores], group: str, planner: str, metric: str, rival: str, target: str
) -> list[str]:
    ours, theirs = ([each[name][metric] for each in found] for name in (planner, rival))
    ratios = [a / b for a, b in zip(ours, theirs, strict=True)]
    return [
        *(group, f"`{planner}`", f"`{metric}`", f"{statistics.mean(ours):.3g}"),
        f"`{rival}` {statistics.mean(theirs):.3g}",
        f"{statistics.mean(ratios):.3f}",
        f"{max(ratios):.3f}" if len(ratios) > 1 else "",
        target,
    ]
