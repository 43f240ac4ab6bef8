"""The suite's numbers, from what `compare` has found on each task."""

import math
from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np

from rrce_env.simulation.rewards import Reward, debts
from rrce_env.support.arrays import Floats

from .. import intervals
from ..reporting.wording import OF_DISOBEDIENCE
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
    ci95 = {}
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
        ci95[label] = {task: _interval(found) for task, found in by_task.items()}
        # A single run counts for each of the runs on the other tasks.
        count = max(len(found or ()) for found in by_task.values())
        by_task |= {task: x * count for task, x in by_task.items() if x and len(x) == 1}
        is_whole = all(by_task.values())
        by_task[OVERALL] = _geometric_mean(list(by_task.values())).tolist() if is_whole else None
        ci95[label][OVERALL] = _interval(by_task[OVERALL])
    scores = {
        label: {task: found and float(_geometric_mean(found)) for task, found in by_task.items()}
        for label, by_task in runs.items()
    }
    marked = {
        label: where
        for label in runs
        if (where := [task for task in tasks if _is_disobeyed(tasks[task], label)])
    }
    unmarked = {label: scores[label] for label in scores if label not in marked}
    first = next(iter(tasks.values())).summary
    return {
        "format": "rrce-env suite summary",
        "version": 1,
        **{key: entries[key] for key in ("suite", "fairness", "seed", "reference")},
        "episodes": {task: found.summary["settings"]["episodes"] for task, found in tasks.items()},
        "scores": scores,
        "ci95": ci95,
        "runs": runs,
        "best": {task: _best(unmarked, task) for task in (*tasks, OVERALL)},
        "metrics": {label: _mean_metrics(tasks, label) for label in runs},
        "not_equilibria": marked,
        "warnings": [f"On {t}: {text}" for t in tasks for text in tasks[t].summary["warnings"]],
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
        runs = results.report.results[label]
        minutes, aircraft = (
            np.array([[day[key] for day in run] for run in runs]).transpose(2, 0, 1)
            for key in ("queue_minutes", "queue_aircraft")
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


def _mean_metrics(tasks: Mapping[str, Results], label: str) -> dict[str, float | None]:
    """Return means over the tasks. They are `None` if a task or a metric is lacking."""
    means = [results.summary["coordinators"].get(label, {}) for results in tasks.values()]
    found = {name: [mean.get(name) for mean in means] for name in (*BESIDE, *OF_DISOBEDIENCE)}
    return {name: None if None in x else math.fsum(x) / len(x) for name, x in found.items()}


def _is_disobeyed(results: Results, label: str) -> bool:
    """Return whether, on some day, a queue could gain more than rounding by another action.

    That is judged by the advice, unless agents have played something else.
    """
    if not (means := results.summary["coordinators"].get(label)):
        return False
    gaps, costs = (results.scores(label, metric) for metric in ("incentive_gap", "objective"))
    if "regret" in means:
        has_disobeyed = results.scores(label, "compliance") < 1
        gaps = np.fmax(gaps, results.scores(label, "regret") * has_disobeyed)
    return bool((gaps > 1e-7 * costs + 1e-9 * results.scenario.collision_penalty).any())


def _training(tasks: Mapping[str, Results], label: str) -> dict[str, Any]:
    records = {task: results.summary["training"].get(label) for task, results in tasks.items()}
    return {task: record for task, record in records.items() if record}
