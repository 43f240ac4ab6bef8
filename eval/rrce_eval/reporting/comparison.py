"""The report of `compare` and `frontier`."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from coordinators.registry import BUILT_INS
from rrce_env import Scenario
from rrce_env.support.arrays import Floats, Ints
from rrce_env.support.text import counted

from .. import held_out
from ..running.store import Collected, Experiment
from ..running.tasks import Result
from . import figures, training, verdict, wording
from .document import Report, Section, Table, estimate, number
from .summary import Comparison

_BACKLOG_POINTS = 96


def report(experiment: Experiment, collected: Collected) -> Report:
    comparison = Comparison(experiment, collected)
    scenario, summary = comparison.scenario, comparison.summary()
    players = experiment["settings"]["players"]
    facts = [
        counted(len(scenario.queues), "queue[|s]"),
        counted(len(scenario.runways), "runway[|s]"),
        counted(comparison.episodes, "episode[|s]"),
        "the reserved seed" if comparison.seed == held_out.SEED else f"seed {comparison.seed}",
        f"{players} players",
    ]
    title = f"{scenario.name}: {', '.join(facts)}"
    has_agents = any(about in wording.AGENTS for about in experiment.get("about", {}).values())
    introduction = f"{wording.INTRODUCTION} {'' if has_agents else wording.PLAYERS[players]}"
    sections = _sections(comparison, summary) if collected.results else []
    return Report(
        title, introduction, summary, sections, comparison.tables(), scenario, collected.results
    )


def backlog_points(rounds: int) -> Ints:
    """Return, for each round, the number of the stored backlog point that it is averaged into."""
    return np.arange(rounds) // -(-rounds // _BACKLOG_POINTS)


def _sections(comparison: Comparison, summary: dict[str, Any]) -> list[Section]:
    means, runs, leading = summary["coordinators"], summary["runs"], list(summary["best"])
    others = [metric for metric in next(iter(means.values()))["ci95"] if metric not in leading]
    curves = _curves(comparison.experiment["settings"])
    # A sweep's many lines would hide each other, so its ends stand for it.
    hidden = {label for curve in curves.values() for label in list(curve)[1:-1]}
    shown = [label for label in means if label not in hidden]
    marks = {metric: comparison.best(metric) for metric in leading}
    basis = "By the paired 95% intervals"
    if len(comparison.units) == 1:
        basis = f"In this one {comparison.unit}"
    drawn = {metric: _quantity(summary, metric) for metric in leading}
    overview = functools.partial(figures.overview, list(means), list(drawn.values()))
    ginis = [drawn[metric] for metric in wording.GINIS]
    sections = [
        Section(
            "Delay and fairness",
            _how_to_read(comparison),
            _metric_table(comparison, summary, leading),
            None if curves else overview,
            in_terminal=True,
            finding=verdict.sentences(marks, list(means), basis),
            stem="comparison",
        ),
        *training.sections(summary["training"]),
        _glossary("The coordinators", _about(comparison)),
        Section(
            "Delay against fairness",
            "Down and to the left is better. Bars are 95% intervals."
            + " Small dots are training runs." * bool(runs)
            + " A curve sweeps a setting from low to high, and has its bars and label at its end."
            * bool(curves),
            figure=functools.partial(figures.trade_off, drawn["weighted_delay"], ginis, curves),
            stem="frontier" if curves else "trade_off",
        ),
        Section("Other metrics", "", _metric_table(comparison, summary, others), in_terminal=True),
    ]
    if summary["differences"]:
        sections.append(
            Section(
                f"Paired differences from {summary['baseline']}",
                f"Each coordinator less {summary['baseline']}, on the same traffic. A difference "
                "is clear where it is larger than its ±.",
                _metric_table(comparison, summary, leading + others, paired=True),
            )
        )
    metrics = {
        f"{m.title} ({key})": m.meaning
        for key, m in wording.METRICS.items()
        if key in comparison.metrics
    }
    sections.append(_queue_section(comparison.scenario, summary["queue_delays"], shown))
    sections.append(_backlog_section(comparison, shown))
    if summary["row_report"]:
        sections.append(Section("How the schedule was read", summary["row_report"]))
    return [*sections, _glossary("The metrics", metrics)]


def _quantity(summary: dict[str, Any], metric: str) -> figures.Quantity:
    dots = {
        label: figures.Dot(
            x[metric], x["ci95"][metric], [run[metric] for run in summary["runs"].get(label, ())]
        )
        for label, x in summary["coordinators"].items()
    }
    return figures.Quantity(wording.METRICS[metric].axis, dots)


def _curves(settings: Mapping[str, Any]) -> figures.Curves:
    curves = {"rrce, by Δ": settings["sweep"]} if "sweep" in settings else {}
    for option in ("share", "strength"):
        curves |= {f"{x}, by {option}": c for x, c in settings.get(f"{option}s", {}).items()}
    return curves


def _how_to_read(comparison: Comparison) -> str:
    scenario, units, unit = comparison.scenario, len(comparison.units), comparison.unit
    text = [f"Means over {units:,} {unit}s ± half the 95% interval; delays are in minutes."]
    if units == 1:
        text = [f"One {unit}, so no intervals; delays are in minutes."]
    elif len(scenario.days) == 1:
        text.append("Every episode replays one day, so the intervals cover only the lotteries.")
    if units < comparison.episodes:
        text.append("A day's episodes are averaged first, so each day weighs the same.")
    if unit == "day" and units < len(scenario.days):
        text.append(f"The scenario has {len(scenario.days):,} days.")
    runs = {label: len(results) for label, results in comparison.results.items()}
    if several := [f"{label} ({count})" for label, count in runs.items() if count > 1]:
        text.append(
            f"The intervals also cover the spread between the training runs of "
            f"{verdict.joined(several)}; figures show each run as a dot."
        )
    # Folders before format 3 do not say who was trained.
    if single := [x for x in comparison.experiment.get("learned", ["ppo"]) if runs.get(x) == 1]:
        text.append(
            f"With one training run, the interval of {verdict.joined(single)} leaves training "
            "out: another seed may score otherwise."
        )
    if "fcfs" in runs and scenario.capacity != 1:
        text.append(
            "A runway serves one queue per round, so at this capacity fcfs leaves slots unused "
            "that a real tower would fill."
        )
    return " ".join(text)


def _about(comparison: Comparison) -> dict[str, str]:
    # Early folders do not describe their entrants.
    known = {name: method.about for name, method in BUILT_INS.items()} | {"ppo": wording.POLICY}
    known |= comparison.experiment.get("about", {})
    about = {label: known.get(label, "The folder does not say.") for label in comparison.results}
    for title, curve in _curves(comparison.experiment["settings"]).items():
        if swept := [about.pop(label) for label in curve if label in about]:
            about[title] = f"{swept[0]} {wording.SWEEPS[title.rpartition(' ')[2]]}"
    return about


def _glossary(title: str, meanings: Mapping[str, str]) -> Section:
    return Section(title, table=Table(["name", "meaning"], [*map(list, meanings.items())], True))


def _metric_table(
    comparison: Comparison, summary: dict[str, Any], metrics: list[str], paired: bool = False
) -> Table:
    means = summary["coordinators"]
    shown = summary["differences"] if paired else means

    def cell(label: str, metric: str) -> str:
        if shown[label][metric] is None:
            return "n/a"
        value, interval = shown[label][metric], shown[label]["ci95"][metric]
        return estimate(value, interval, comparison.rounding(label, metric), "+" * paired)

    rows = [[label, *(cell(label, metric) for metric in metrics)] for label in shown]
    marks = {
        (label, metric): mark
        for metric in metrics
        if wording.metric(metric).better and len(means) > 1 and not paired
        for label, mark in comparison.best(metric).items()
    }
    return Table(["coordinator", *metrics], rows, of_metrics=True, marks=marks)


def _queue_section(scenario: Scenario, delays: dict[str, Any], shown: list[str]) -> Section:
    rows = [
        [
            queue,
            *("no aircraft" if d[queue] is None else number(d[queue], 3) for d in delays.values()),
        ]
        for queue in scenario.rules.names
    ]
    return Section(
        "Delay per queue",
        "Minutes per aircraft, over all episodes; lower is better.",
        Table(["queue", *delays], rows),
        functools.partial(figures.queue_delays, {name: delays[name] for name in shown}),
        in_terminal=True,
        stem="queues",
    )


def _backlog_section(comparison: Comparison, shown: list[str]) -> Section:
    text = "Aircraft left waiting after a round, averaged over episodes; lower is better."
    if not shown:
        return Section("Backlog over the day", "No coordinator to draw.")
    hours_per_round = comparison.scenario.round_minutes / 60
    lines = {}
    for label in shown:
        runs = [
            [_backlog(comparison.scenario, r) for r in run] for run in comparison.results[label]
        ]
        grid = max((rounds for run in runs for rounds, _ in run), key=lambda rounds: rounds[-1])
        values = [[np.interp(grid, *line, right=0) for line in run] for run in runs]
        lines[label] = grid * hours_per_round, comparison.mean(values)
    ends = {label: float(hours[-1]) for label, (hours, _) in lines.items()}
    # One coordinator that needs days to clear the queues must not squeeze the others' day.
    span = max(end for end in ends.values() if end <= 1.5 * min(ends.values()))
    if longer := [f"{label} until hour {end:,.0f}" for label, end in ends.items() if end > span]:
        text += f" Some play on past the figure: {', '.join(longer)}."
    figure = functools.partial(figures.backlog, lines, span)
    return Section("Backlog over the day", text, figure=figure, stem="backlog")


def _backlog(scenario: Scenario, result: Result) -> tuple[Floats, Floats]:
    """Return the round at the middle of each stored point of an episode, and the backlog there."""
    points = backlog_points(result.get("rounds", scenario.horizon))
    middles = np.bincount(points, np.arange(len(points)) + 0.5) / np.bincount(points)
    values = np.array(result["backlog"])
    if "rounds" not in result and scenario.days:
        # Format 1 filled the rest of the horizon with zeros.
        last = max(max(queue, default=0) for day in scenario.days for queue in day.minutes)
        scheduled = int(middles.searchsorted(scenario.round_of(last)))
        played = max(len(np.trim_zeros(values, "b")), scheduled) + 1
        middles, values = middles[:played], values[:played]
    return middles, values
