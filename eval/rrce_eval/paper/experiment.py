"""The experiment of Im et al.: its plan and its report."""

import functools
import itertools
import statistics
from typing import Any

from ..reporting.document import Report, Section, Table, number
from ..running.experiment import Plan, describe
from ..running.store import Experiment, Finished
from ..running.tasks import PaperTrial
from . import figures as paper_figures
from .claims import Row, claims

ALGORITHMS = ("nash", "ce", "ce-dense", "rrce-random", "rrce-brute", "rrce")
_MOST_DENSE_ACTIONS = 2**12
_SERIES = {
    f"{algorithm} n={queues} r={runways}": (algorithm, queues, runways)
    for runways, queues, algorithm in itertools.product(range(1, 4), range(2, 8), ALGORITHMS)
    if algorithm != "ce-dense" or 2 ** (queues * runways) <= _MOST_DENSE_ACTIONS
}


def plan(trials: int, seed: int) -> Plan:
    experiment = describe("paper", {"trials": trials, "seed": seed}, list(_SERIES), trials)
    return Plan(experiment, lambda key: PaperTrial(key, *_SERIES[key[0]], seed), "trial", report)


def report(experiment: Experiment, finished: Finished) -> Report:
    rows: list[Row] = []
    trials = []
    for name, results in finished.series.items():
        algorithm, queues, runways = _SERIES[name]
        key = {"algorithm": algorithm, "queues": queues, "runways": runways}
        key["joint_actions"] = 2 ** (queues * runways)
        own = [result["metrics"] for result in results]
        trials += [key | {"trial": trial} | metrics for trial, metrics in enumerate(own)]
        rows.append(key | _medians(own))
    # A claim rests on all settings, so a failure leaves none.
    compared = [] if finished.failed else claims(rows, trials)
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
            "the game and coordinator. ce prices by assignment; ce-dense is the paper's program.",
            _by_setting(rows, "total_seconds", 1000, "ms"),
            ("time.png", functools.partial(paper_figures.times, rows)),
        ),
        Section(
            "Gini index",
            "Medians, with bars from the lowest to the highest trial.",
            _by_setting(rows, "gini"),
            ("gini.png", functools.partial(paper_figures.quality, trials, "gini", "Gini index")),
        ),
        Section(
            "Average cost",
            "Medians; mixed is the share of trials in which nash found a mixed equilibrium.",
            _by_setting(rows, "average_cost"),
            (
                "average_cost.png",
                functools.partial(paper_figures.quality, trials, "average_cost", "average cost"),
            ),
            in_terminal=True,
        ),
    ]
    title = f"Im et al. (2024): 18 settings, {experiment['count']} trials each"
    return Report(title, summary, sections if rows else [], {"trials.csv": trials})


def _medians(trials: list[dict[str, float]]) -> dict[str, Any]:
    medians = {m: statistics.median(t[m] for t in trials) for m in trials[0] if m != "mixed"}
    return medians | {"mixed_share": statistics.fmean(trial["mixed"] for trial in trials)}


def _by_setting(rows: list[Row], metric: str, factor: float = 1, unit: str = "") -> Table:
    lines = []
    for (queues, runways), group in itertools.groupby(rows, lambda r: (r["queues"], r["runways"])):
        own = {row["algorithm"]: row for row in group}
        cells = [
            f"{number(own[a][metric] * factor)} {unit}".strip() if a in own else ""
            for a in ALGORITHMS
        ]
        if metric == "average_cost":
            cells.append(f"{own['nash']['mixed_share']:.0%}" if "nash" in own else "")
        lines.append([f"n={queues} r={runways}", *cells])
    return Table(["setting", *ALGORITHMS, *["mixed"] * (metric == "average_cost")], lines)
