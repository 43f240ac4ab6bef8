"""The experiment of Im et al.: its trials, its plan and its report."""

import dataclasses
import functools
import itertools
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from coordinators import CECoordinator, Coordinator
from coordinators.registry import SOLVERS
from rrce_env import RunwayGame
from rrce_env.catalogue import PAPER_RATES
from rrce_env.metrics import gini
from rrce_env.support import seeding
from rrce_env.support.compiled import clock

from ..reporting.document import Report, Section, Table, number
from ..running.experiment import Plan
from ..running.store import Collected, Experiment
from ..running.tasks import Series
from . import figures as paper_figures
from .claims import Row, claims

ALGORITHMS = ("nash", "ce", "ce-dense", "rrce-random", "rrce-brute", "rrce")
_MOST_DENSE_ACTIONS = 2**12
_SERIES = {
    f"{algorithm} n={queues} r={runways}": (algorithm, queues, runways)
    for runways, queues, algorithm in itertools.product(range(1, 4), range(2, 8), ALGORITHMS)
    if algorithm != "ce-dense" or 2 ** (queues * runways) <= _MOST_DENSE_ACTIONS
}
_INTRODUCTION = (
    "In each setting, n queues of aircraft compete for r runways in one game. nash is the game "
    "without a coordinator. ce is its best correlated equilibrium, a lottery that no queue gains "
    "by disobeying. rrce is the best lottery over a few Nash equilibria, which are found by a "
    "guided search, from random starts or by brute force. The Gini index is 0 when all queues "
    "pay the same. Lower is better throughout."
)


@dataclasses.dataclass(frozen=True)
class Trials:
    """In each trial, an algorithm solves one game, and is timed."""

    algorithm: str
    queues: int
    runways: int
    seed: int
    batch_size = 1

    @property
    def identity(self) -> str:
        return repr(self)

    def __call__(self, numbers: Sequence[int]) -> list[dict[str, Any]]:
        return list(map(self._trial, numbers))

    def _trial(self, number: int) -> dict[str, Any]:
        _warm_up(self.algorithm)
        seed = seeding.coordinator_seed(self.seed, number * 100 + self.queues * 10 + self.runways)
        started = clock()
        game = RunwayGame.paper(PAPER_RATES[: self.queues], self.runways)
        coordinator = _coordinator(self.algorithm)
        coordinator.reset(seed)
        prepared = clock()
        solution = coordinator.solve(game)
        finished = clock()
        mixes = any(np.count_nonzero(rows) > len(rows) for rows in solution.strategies)
        metrics = {
            "solver_seconds": finished - prepared,
            "total_seconds": finished - started,
            "average_cost": float(solution.costs.mean()),
            "gini": gini(solution.costs),
            "objective": solution.objective,
            "incentive_gap": solution.incentive_gap,
            "mixed": float(mixes),
        }
        return {"metrics": metrics}


def _coordinator(name: str) -> Coordinator:
    return CECoordinator(method="dense") if name == "ce-dense" else SOLVERS[name](None)


@functools.cache
def _warm_up(algorithm: str) -> None:
    """Solve a tiny game first, so that imports and first calls do not count in a trial's time."""
    _coordinator(algorithm).solve(RunwayGame.paper([1, 2], 1))


def plan(trials: int, seed: int) -> Plan:
    jobs = {Series(label): Trials(*setting, seed) for label, setting in _SERIES.items()}
    return Plan("paper", {"trials": trials, "seed": seed}, jobs, trials, "trial", report, {})


def report(experiment: Experiment, collected: Collected) -> Report:
    rows: list[Row] = []
    trials = []
    for name, (results,) in collected.results.items():
        algorithm, queues, runways = _SERIES[name]
        key = {"algorithm": algorithm, "queues": queues, "runways": runways}
        key["joint_actions"] = 2 ** (queues * runways)
        measured = [result["metrics"] for result in results]
        trials += [key | {"trial": trial} | metrics for trial, metrics in enumerate(measured)]
        rows.append(key | _medians(measured))
    # A claim rests on all settings, so a failure leaves none.
    compared = [] if collected.failed else claims(rows, trials)
    summary = {
        "seeds": {
            "seed": experiment["settings"]["seed"],
            "trials": list(range(experiment["count"])),
        },
        "results": rows,
        "claims": [claim._asdict() for claim in compared],
    }
    sections = [
        Section(
            "The paper's claims",
            "RRCE is rrce-random here, as in the paper, and a setting's figure is its median.",
            Table(
                ["claim", "paper", "measured", "why"], [list(c) for c in compared], is_prose=True
            ),
            in_terminal=True,
        ),
        Section(
            "Computation time",
            "Medians, uncached. Solver time (dotted) is solve(); total time (solid) adds making "
            "the game and coordinator. ce mixes assignments; ce-dense is the paper's program.",
            _by_setting(rows, "total_seconds", 1000, "ms"),
            functools.partial(paper_figures.times, rows),
            stem="time",
        ),
        Section(
            "Gini index",
            "Medians, with bars from the lowest to the highest trial.",
            _by_setting(rows, "gini"),
            functools.partial(paper_figures.quality, trials, "gini", "Gini index"),
            stem="gini",
        ),
        Section(
            "Average cost",
            "Medians; mixed is the share of trials in which nash found a mixed equilibrium.",
            _by_setting(rows, "average_cost"),
            functools.partial(paper_figures.quality, trials, "average_cost", "average cost"),
            in_terminal=True,
            stem="average_cost",
        ),
    ]
    title = f"Im et al. (2024): 18 settings, {experiment['count']} trials each"
    return Report(title, _INTRODUCTION, summary, sections if rows else [], {"trials.csv": trials})


def _medians(trials: list[dict[str, float]]) -> dict[str, Any]:
    medians = {m: statistics.median(t[m] for t in trials) for m in trials[0] if m != "mixed"}
    return medians | {"mixed_share": statistics.fmean(trial["mixed"] for trial in trials)}


def _by_setting(rows: list[Row], metric: str, factor: float = 1, unit: str = "") -> Table:
    lines = []
    for (queues, runways), group in itertools.groupby(rows, lambda r: (r["queues"], r["runways"])):
        found = {row["algorithm"]: row for row in group}
        cells = [
            f"{number(found[a][metric] * factor)} {unit}".strip() if a in found else ""
            for a in ALGORITHMS
        ]
        if metric == "average_cost":
            cells.append(f"{found['nash']['mixed_share']:.0%}" if "nash" in found else "")
        lines.append([f"n={queues} r={runways}", *cells])
    return Table(["setting", *ALGORITHMS, *["mixed"] * (metric == "average_cost")], lines)
