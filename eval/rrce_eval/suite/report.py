"""The suite's table and page."""

import functools
from collections.abc import Mapping
from typing import Any

from rrce_env.support.text import counted

from ..reporting import figures, plotting, scatter, training, verdict
from ..reporting.assembly import warning_sections
from ..reporting.document import Report, Section, Table
from ..reporting.plotting import DISOBEYED
from ..reporting.wording import OF_DISOBEDIENCE
from .scores import BESIDE, OVERALL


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
            ("scores.png", functools.partial(_figure, summary, labels)),
            in_terminal=True,
            finding=_finding(summary),
        ),
    ]
    if whole := [label for label in labels if scores[label][OVERALL]]:
        text = (
            "Each entrant that has an overall score is drawn at that score and at its gini, which "
            "is the mean over the tasks. Up and to the left is better."
        )
        figure = "trade_off.png", functools.partial(_trade_off, summary, whole)
        sections.append(Section("Delay against fairness", text, figure=figure))
    if several := [x for x in labels if any(high for _, high in summary["ci95"][x].values())]:
        days = "; the days are part of the suite" if summary["suite"] else " and the days"
        text = f"The 95% intervals are over the training runs{days}."
        sections.append(Section("Intervals", text, _interval_table(summary, several), None, True))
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


def _run_count(summary: Mapping[str, Any], label: str) -> int:
    return max(len(runs or ()) for runs in summary["runs"][label].values())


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
            str(_run_count(summary, label)),
            *(
                f"{low:.3f}–{high:.3f}" if high else "n/a"
                for low, high in summary["ci95"][label].values()
            ),
        ]
        for label in labels
    ]
    return Table(["entrant", "runs", *summary["best"]], rows)


def _figure(summary: Mapping[str, Any], labels: list[str], narrow: bool) -> bytes:
    means = {_name(summary, x): summary["scores"][x] | {"ci95": summary["ci95"][x]} for x in labels}
    runs = {
        _name(summary, label): [
            {task: scores and scores[run] for task, scores in summary["runs"][label].items()}
            for run in range(_run_count(summary, label))
        ]
        for label in labels
        if _run_count(summary, label) > 1
    }
    return figures.overview(
        means, runs, {task: plotting.label(task, 16) for task in summary["best"]}, narrow, False
    )


def _trade_off(summary: Mapping[str, Any], labels: list[str], narrow: bool) -> bytes:
    places = {
        _name(summary, x): (summary["metrics"][x]["gini"], summary["scores"][x][OVERALL])
        for x in labels
    }
    titles = figures.axis_title("gini"), "Overall score (higher is better)"
    return scatter.named_points(places, titles, narrow)
