"""The suite's table and page."""

import functools
from collections.abc import Mapping
from typing import Any

from rrce_env.support.text import counted

from ..reporting import figures, plotting, training, verdict
from ..reporting.document import Report, Section, Table
from ..reporting.figures import Dot, Quantity
from ..reporting.page import warning_sections
from ..reporting.wording import GINIS, METRICS, OF_DISOBEDIENCE
from .scores import BESIDE, OVERALL

DISOBEYED = "†"
"""The mark after the name of an entrant whose recommendations were not all equilibria."""


def report(summary: dict[str, Any], folders: Mapping[str, str]) -> Report:
    track = "delay with fairness per aircraft" if summary["fairness"] else "delay"
    name = f"Suite {summary['suite']}" if summary["suite"] else "NOT the standard suite"
    title = f"{name}: {track}"
    cost = "weighted delay" + " plus the charge for unfairness" * bool(summary["fairness"])
    introduction = (
        "Queues of aircraft compete for runways, and each entrant gives the runways out. A task is "
        f"one airport. A score is the mean {cost} of {summary['reference']} over the entrant's "
        "own, so higher is better. The overall score is the geometric mean over the tasks."
    )
    scores = summary["scores"]
    labels = sorted(scores, key=lambda label: -(scores[label][OVERALL] or 0))
    links = {task: f"{folder}/report.html" for task, folder in folders.items()}
    sections = [
        *warning_sections(summary),
        Section(
            "Scores",
            _how_to_read(summary),
            _score_table(summary, labels, links),
            functools.partial(_overview, summary, labels),
            in_terminal=True,
            finding=_finding(summary),
            stem="scores",
        ),
    ]
    days = "; the days are part of the suite" if summary["suite"] else " and the days"
    basis = f"The 95% intervals are over the training runs{days}."
    if whole := [label for label in labels if scores[label][OVERALL]]:
        text = f"The Gini indices are means over the tasks. Up and to the left is better. {basis}"
        figure = functools.partial(_trade_off, summary, whole)
        sections.append(Section("Delay against fairness", text, figure=figure, stem="trade_off"))
    if several := [x for x in labels if any(high for _, high in summary["ci95"][x].values())]:
        table = _interval_table(summary, several)
        sections.append(Section("Intervals", basis, table, in_terminal=True, stem="intervals"))
    trained = {
        f"{label} on {task}": runs
        for label, by_task in summary["training"].items()
        for task, runs in by_task.items()
    }
    sections += training.sections(trained)
    reasons = [
        [f"{x} on {task}", "It was not entered."]
        for x, tasks in summary["missing"].items()
        for task in tasks
    ]
    reasons += [
        [f"{x} on {task}", why]
        for x, by_task in summary["failed"].items()
        for task, why in by_task.items()
    ]
    if reasons:
        table = Table(["entrant", "reason"], reasons, is_prose=True)
        sections.append(Section("No score", table=table, in_terminal=True))
    rows = [
        {"coordinator": label, "task": task, "run": run, "score": score}
        | {"not_equilibria": task in summary["not_equilibria"].get(label, ())}
        for label in labels
        for task in folders
        for run, score in enumerate(summary["runs"][label][task] or ())
    ]
    return Report(title, introduction, summary, sections, {"scores.csv": rows})


def _finding(summary: Mapping[str, Any]) -> str:
    parts = []
    if not summary["suite"]:
        parts.append(
            "These are not the standard tasks and days, so the scores compare with no others."
        )
    if best := summary["best"][OVERALL]:
        score = summary["scores"][best[0]][OVERALL]
        is_beaten = any(
            (found[OVERALL] or 0) > score * (1 + 1e-9) for found in summary["scores"].values()
        )
        among = f" of those without a {DISOBEYED}" * is_beaten
        doubt = f", though {verdict.joined(best[1:])} may be as good" * (len(best) > 1)
        parts.append(f"{best[0]} has the highest overall score{among}, {score:.3f}{doubt}.")
    return " ".join(parts)


def _how_to_read(summary: Mapping[str, Any]) -> str:
    days = sorted(set(summary["episodes"].values()))
    played = counted(days[0], "day[|s]") if len(days) == 1 else f"{days[0]} to {days[-1]} days"
    text = [
        f"Each task is {played} of seed {summary['seed']}. Higher scores are better, and a star "
        "marks all that may be the best. The Gini indices and the longest wait in minutes "
        "(max_delay) are means over the tasks, and lower is better."
    ]
    for label, tasks in summary["not_equilibria"].items():
        text.append(
            f"{DISOBEYED} Some recommendations or actions of {label} on {', '.join(tasks)} were "
            "not equilibria, so the queues would not keep to them. It can win no star."
        )
    return " ".join(text)


def _name(summary: Mapping[str, Any], label: str) -> str:
    return f"{label} {DISOBEYED}" if label in summary["not_equilibria"] else label


def _score_table(summary: Mapping[str, Any], labels: list[str], links: dict[str, str]) -> Table:
    def cell(value: float | None, decimals: int = 3) -> str:
        return "n/a" if value is None else f"{value:,.{decimals}f}"

    rows, metrics = [], list(BESIDE)
    if any(
        means["claim_compliance"] != 1 and means["regret"] for means in summary["metrics"].values()
    ):
        metrics += OF_DISOBEDIENCE
    for label in labels:
        beside = summary["metrics"][label]
        shown = [cell(beside.get(metric), 0 if metric == "max_delay" else 3) for metric in metrics]
        rows.append([_name(summary, label), *map(cell, summary["scores"][label].values()), *shown])
    marks = {
        (_name(summary, label), task): "best"
        for task, best in summary["best"].items()
        for label in best
    }
    header = ["entrant", *summary["best"], *metrics]
    return Table(header, rows, of_metrics=True, marks=marks, links=links, is_starred=True)


def _interval_table(summary: Mapping[str, Any], labels: list[str]) -> Table:
    rows = [
        [
            _name(summary, label),
            str(max(len(runs or ()) for runs in summary["runs"][label].values())),
            *(
                f"{low:.3f}–{high:.3f}" if high else "n/a"
                for low, high in summary["ci95"][label].values()
            ),
        ]
        for label in labels
    ]
    return Table(["entrant", "runs", *summary["best"]], rows)


def _scores(summary: Mapping[str, Any], labels: list[str], task: str, title: str) -> Quantity:
    dots = {}
    for label in labels:
        if score := summary["scores"][label][task]:
            runs = summary["runs"][label][task]
            dots[_name(summary, label)] = Dot(
                score, summary["ci95"][label][task], runs * (len(runs) > 1)
            )
    return Quantity(title, dots, is_score=True)


def _overview(summary: Mapping[str, Any], labels: list[str]) -> Any:
    panels = [_scores(summary, labels, task, plotting.label(task, 20)) for task in summary["best"]]
    return figures.overview([_name(summary, x) for x in labels], panels)


def _trade_off(summary: Mapping[str, Any], labels: list[str]) -> Any:
    means, intervals = summary["metrics"], summary["metrics_ci95"]
    ginis = [
        Quantity(
            METRICS[m].axis, {_name(summary, x): Dot(means[x][m], intervals[x][m]) for x in labels}
        )
        for m in GINIS
    ]
    overall = _scores(summary, labels, OVERALL, "Overall score (higher is better)")
    return figures.trade_off(overall, ginis, {})
