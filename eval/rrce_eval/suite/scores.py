"""The suite's numbers, from what `compare` has found on each task."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, TypedDict

import numpy as np

from rrce_env.simulation.settings import Reward, debts
from rrce_env.support.arrays import Floats

from .. import intervals
from ..comparison import Results
from ..reporting.verdict import ROUNDING
from ..reporting.wording import OF_DISOBEDIENCE

OVERALL = "overall"
BESIDE = ("gini", "aircraft_gini", "max_delay")
"""The metrics that are shown beside the score."""


class SuiteEntries(TypedDict):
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


def summary_of(entries: SuiteEntries, tasks: Mapping[str, Results]) -> dict[str, Any]:
    logs, failed = _log_costs(entries, tasks)
    # The standard days are part of the suite. Any others are a sample of the traffic.
    estimate = functools.partial(intervals.estimate_over_tasks, counts_units=not entries["suite"])
    marked = {
        label: where
        for label in logs
        if (where := [task for task in tasks if _is_disobeyed(tasks[task], label)])
    }
    columns = {task: [task] for task in tasks} | {OVERALL: list(tasks)}
    scores: dict[str, Any] = {label: dict.fromkeys(columns) for label in logs}
    runs: dict[str, Any] = {label: dict.fromkeys(columns) for label in logs}
    ci95: dict[str, Any] = {label: {column: [None, None] for column in columns} for label in logs}
    best = {}
    for column, parts in columns.items():
        found = {x: [logs[x][t] for t in parts] for x in logs if logs[x].keys() >= set(parts)}
        for label, own in found.items():
            reference = found[entries["reference"]]
            mean, reach = estimate(reference, own)
            scores[label][column] = math.exp(mean)
            ci95[label][column] = [
                None if reach is None else math.exp(mean + x * reach) for x in (-1, 1)
            ]
            by_run = sum(x.mean() - y.mean(axis=1) for x, y in zip(reference, own, strict=True))
            # A single run counts for each of the runs on the other tasks.
            count = max(map(len, logs[label].values()))
            runs[label][column] = np.exp(np.broadcast_to(by_run, count) / len(parts)).tolist()
        ranked = sorted((x for x in found if x not in marked), key=lambda x: -scores[x][column])
        gaps = {label: estimate(found[label], found[ranked[0]]) for label in ranked}
        best[column] = [x for x, (gap, reach) in gaps.items() if gap - (reach or 0) <= ROUNDING]
    metrics = {
        label: {m: _over_tasks(tasks, label, m, estimate) for m in (*BESIDE, *OF_DISOBEDIENCE)}
        for label in logs
    }
    return {
        "format": "rrce-env suite summary",
        "version": 1,
        **{key: entries[key] for key in ("suite", "fairness", "seed", "reference")},
        "episodes": {task: x.summary["settings"]["episodes"] for task, x in tasks.items()},
        "scores": scores,
        "ci95": ci95,
        "runs": runs,
        "best": best,
        "metrics": {label: {m: x[0] for m, x in metrics[label].items()} for label in logs},
        "metrics_ci95": {label: {m: x[1] for m, x in metrics[label].items()} for label in logs},
        "not_equilibria": marked,
        "warnings": [f"On {t}: {text}" for t in tasks for text in tasks[t].summary["warnings"]],
        "training": {label: x for label in logs if (x := _training(tasks, label))},
        "missing": entries["missing"],
        "failed": failed,
        "packages": next(iter(tasks.values())).summary["packages"],
    }


def _log_costs(
    entries: SuiteEntries, tasks: Mapping[str, Results]
) -> tuple[dict[str, dict[str, Floats]], dict[str, dict[str, str]]]:
    """Return, by label and task, each `_log_cost` that there is, and why the others lack."""
    logs: dict[str, dict[str, Floats]] = {label: {} for label in entries["labels"]}
    failed = {label: dict(reasons) for label, reasons in entries["failed"].items()}
    for label, task in itertools.product(logs, tasks):
        if task not in (*entries["missing"].get(label, ()), *failed.get(label, ())):
            if isinstance(outcome := _log_cost(tasks[task], label, entries), str):
                failed.setdefault(label, {})[task] = outcome
            else:
                logs[label][task] = outcome
    return logs, failed


def _log_cost(results: Results, label: str, entries: SuiteEntries) -> Floats | str:
    """Return `(runs, units)` values whose mean in each run is the logarithm of its mean cost, and
    whose spread is the units' effect on that logarithm. Or return why the entrant has no score."""
    for who in (label, entries["reference"]):
        if reason := results.summary["failed"].get(who):
            return str(reason) if who == label else f"the reference failed: {reason}"
    costs, reference = (_costs(results, x, entries) for x in (label, entries["reference"]))
    means = costs.mean(axis=1, keepdims=True)
    if ((means == 0) != (reference.mean() == 0)).any():
        return "its delay or the reference's is 0, so their ratio is no score"
    return np.asarray(np.log(means) + (costs - means) / means) if means.any() else costs


def _costs(results: Results, label: str, entries: SuiteEntries) -> Floats:
    """Return the cost of a day, for each run and unit."""
    costs, scenario = results.scores(label, "weighted_delay"), results.scenario
    if fairness := entries["fairness"]:
        runs = results.report.results[label]
        minutes, aircraft = (
            np.array([[day[key] for day in run] for run in runs]).transpose(2, 0, 1)
            for key in ("queue_minutes", "queue_aircraft")
        )
        owed = np.abs(debts(scenario.rules, fairness, minutes, aircraft)).sum(axis=0)
        debt_weight = Reward("delay", fairness).debt_weight(scenario.rules)
        costs = costs + debt_weight * owed / np.maximum(aircraft.sum(axis=0), 1)
    return _by_unit(results, costs)


def _by_unit(results: Results, values: Floats) -> Floats:
    seed = results.summary["settings"]["seed"]
    return intervals.unit_means(values, intervals.units_of(results.scenario, seed, values.shape[1]))


def _over_tasks(
    tasks: Mapping[str, Results], label: str, metric: str, estimate: Callable[..., Any]
) -> tuple[float | None, list[Any]]:
    """Return a metric's mean over the tasks, and its interval, if it is known on all of them."""
    if any(x.summary["coordinators"].get(label, {}).get(metric) is None for x in tasks.values()):
        return None, [None, None]
    mean, reach = estimate([_by_unit(x, x.scores(label, metric)) for x in tasks.values()])
    return mean, intervals.ends(mean, reach)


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
