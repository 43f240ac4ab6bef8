"""The suite's numbers, from what `compare` has found on each task."""

import math
from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np

from rrce_env.simulation.rewards import Reward, debts
from rrce_env.support.arrays import Floats

from .. import intervals
from ..results import Results

OVERALL = "overall"
BESIDE = ("gini", "aircraft_gini", "max_delay")
"""The metrics that are shown beside the score."""


class Entries(TypedDict):
    """What was asked of the suite, as its folder stores it."""

    suite: str | None
    fairness: str | None
    seed: int
    reference: str
    folders: dict[str, str]
    labels: list[str]
    missing: dict[str, list[str]]
    failed: dict[str, dict[str, str]]
    """By label and task: why the entrant could not be played at all."""


def summary_of(entries: Entries, tasks: Mapping[str, Results]) -> dict[str, Any]:
    failed = {label: dict(reasons) for label, reasons in entries["failed"].items()}
    runs: dict[str, dict[str, Any]] = {label: {} for label in entries["labels"]}
    for label, by_task in runs.items():
        for task, results in tasks.items():
            by_task[task] = None
            if label in entries["missing"] and task in entries["missing"][label]:
                continue
            outcome = failed.get(label, {}).get(task) or _run_scores(results, label, entries)
            if isinstance(outcome, str):
                failed.setdefault(label, {})[task] = outcome
            else:
                by_task[task] = outcome
        is_whole = all(by_task.values())
        by_task[OVERALL] = _geometric_mean(list(by_task.values())).tolist() if is_whole else None
    scores = {
        label: {task: found and float(_geometric_mean(found)) for task, found in by_task.items()}
        for label, by_task in runs.items()
    }
    first = next(iter(tasks.values())).summary
    return {
        "format": "rrce-env suite summary",
        "version": 1,
        **{key: entries[key] for key in ("suite", "fairness", "seed", "reference")},
        "episodes": {task: found.summary["settings"]["episodes"] for task, found in tasks.items()},
        "scores": scores,
        "ci95": {x: {task: _interval(found) for task, found in runs[x].items()} for x in runs},
        "runs": runs,
        "best": {task: _best(scores, task) for task in (*tasks, OVERALL)},
        "metrics": {x: _mean_metrics(tasks, x) for x in runs if runs[x][OVERALL]},
        "not_equilibria": {
            label: where
            for label in runs
            if (where := [task for task in tasks if _is_disobeyed(tasks[task], label)])
        },
        "training": {label: found for label in runs if (found := _training(tasks, label))},
        "missing": entries["missing"],
        "failed": failed,
        "packages": first["packages"],
    }


def _run_scores(results: Results, label: str, entries: Entries) -> list[float] | str:
    """Return the score of each of an entrant's runs on one task, or the reason why it has none."""
    for who in (label, entries["reference"]):
        if reason := results.summary["failed"].get(who):
            return str(reason) if who == label else f"the reference failed: {reason}"
    own, reference = (_costs(results, x, entries) for x in (label, entries["reference"]))
    if ((own == 0) != (reference == 0)).any():
        return "its delay or the reference's is 0, so their ratio is no score"
    return list(np.divide(reference, own, out=np.ones_like(own), where=own > 0).tolist())


def _costs(results: Results, label: str, entries: Entries) -> Floats:
    """Return each run's mean cost of a day."""
    costs, scenario = results.scores(label, "weighted_delay"), results.scenario
    if fairness := entries["fairness"]:
        rows = [row for row in results.report.tables["queues.csv"] if row["coordinator"] == label]
        minutes, aircraft = (
            np.reshape([row[key] for row in rows], (*costs.shape, -1)).transpose(2, 0, 1)
            for key in ("delay_minutes", "aircraft")
        )
        owed = np.abs(debts(scenario.rules, fairness, list(minutes), list(aircraft))).sum(axis=0)
        price = Reward("delay", fairness).debt_price(scenario.rules)
        costs = costs + price * owed / np.maximum(aircraft.sum(axis=0), 1)
    units = intervals.units_of(scenario, entries["seed"], costs.shape[1])
    return np.array([math.fsum(run) / len(run) for run in intervals.unit_means(costs, units)])


def _geometric_mean(scores: Any) -> Floats:
    return np.asarray(np.exp(np.log(scores).mean(axis=0)))


def _interval(scores: list[float] | None) -> list[float | None]:
    """Return Student's interval on the logarithms of the runs' scores."""
    mean, reach = intervals.estimate(np.log(scores or [1])[None])
    return [None, None] if reach is None else [math.exp(mean - reach), math.exp(mean + reach)]


def _best(scores: Mapping[str, Mapping[str, float | None]], task: str) -> list[str]:
    found = {label: score for label in scores if (score := scores[label][task])}
    return [label for label in found if found[label] >= max(found.values()) * (1 - 1e-9)]


def _mean_metrics(tasks: Mapping[str, Results], label: str) -> dict[str, float]:
    means = [results.summary["coordinators"][label] for results in tasks.values()]
    return {metric: math.fsum(mean[metric] for mean in means) / len(means) for metric in BESIDE}


def _is_disobeyed(results: Results, label: str) -> bool:
    """Return whether, on some day, a queue could gain more than rounding by disobeying."""
    if label not in results.summary["coordinators"]:
        return False
    gaps, costs = (results.scores(label, metric) for metric in ("incentive_gap", "objective"))
    return bool((gaps > 1e-7 * costs + 1e-9 * results.scenario.collision_penalty).any())


def _training(tasks: Mapping[str, Results], label: str) -> dict[str, Any]:
    records = {task: results.summary["training"].get(label) for task, results in tasks.items()}
    return {task: record for task, record in records.items() if record}
