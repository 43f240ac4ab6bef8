"""PPO with `fairness` and the default settings, as the mean of three training seeds."""

import statistics
import sys
from collections.abc import Iterator

from coordinators.registry import make_coordinator
from rrce_env import Scenario
from rrce_env.env import RunwayEnv
from rrce_eval import evaluate
from rrce_train import train_ppo

from .report import table
from .schedules import nycflights13

_SEEDS = range(3)
# Per fairness: its metric, and the rule whose delay is the measure.
_KINDS = {
    "queue": ("gini", "max-weight"),
    "aircraft": ("aircraft_gini", "fcfs"),
}
_HEADER = (
    "Scenario",
    "`fairness`",
    "`weighted_delay` (range of the runs)",
    "Over the rule's",
    "Unfairness (range of the runs)",
    "Over `max-weight`'s",
)


def run(write: bool) -> str:
    hub, wake = Scenario.load("hub"), Scenario.load("wake")
    july = Scenario.from_schedule(nycflights13(), "LGA", "2013-07-01..2013-07-11")
    before, held_out = july.on_days("2013-07-01..2013-07-10"), july.on_days("2013-07-11")
    rows = []
    for case in (
        ("`hub`", hub, hub, 50),
        ("`wake`", wake, wake, 50),
        ("LGA, held-out day", before, held_out, 1),
    ):
        for row in _rows(*case):
            print(*row, sep=" | ", file=sys.stderr, flush=True)  # The whole table takes long.
            rows.append(row)
    return table(_HEADER, rows)


def _rows(name: str, training: Scenario, test: Scenario, episodes: int) -> Iterator[list[str]]:
    env = RunwayEnv(test)
    built_in = {
        label: evaluate(make_coordinator(test, label), env, episodes, seed=1)
        for label in ("max-weight", "fcfs")
    }
    for fairness, (metric, rule) in _KINDS.items():
        policies = (train_ppo(training, seed=seed, fairness=fairness) for seed in _SEEDS)
        runs = [evaluate(policy, env, episodes, seed=1) for policy in policies]
        delay, unfairness = ([run[key] for run in runs] for key in ("weighted_delay", metric))
        yield [
            name,
            fairness,
            _mean_and_range(delay),
            f"{statistics.fmean(delay) / built_in[rule]['weighted_delay']:.3f}× `{rule}`",
            f"`{metric}` {_mean_and_range(unfairness)}",
            f"{statistics.fmean(unfairness) / built_in['max-weight'][metric]:.3f}×",
        ]


def _mean_and_range(values: list[float]) -> str:
    return f"{statistics.fmean(values):.3f} ({min(values):.3f} to {max(values):.3f})"
