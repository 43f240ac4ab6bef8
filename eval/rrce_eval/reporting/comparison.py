"""The report of `compare` and `frontier`."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rrce_env import Scenario
from rrce_env.formats import scenario_file
from rrce_env.metrics import summarise
from rrce_env.support import checks
from rrce_env.support.arrays import Floats
from rrce_env.support.text import counted

from ..running.store import Experiment, Finished
from ..running.tasks import Result, backlog_points
from . import figures, verdict
from .document import Report, Section, Table, estimate, number
from .trade_off import Curves, trade_off

_FCFS_NOTE = (
    " A runway serves one queue per round, so at this capacity fcfs leaves slots unused that a "
    "real tower would fill."
)


def report(experiment: Experiment, finished: Finished) -> Report:
    scenario, settings = scenario_file.from_document(experiment["scenario"]), experiment["settings"]
    runs, count = finished.series, experiment["count"]
    baseline = _baseline(experiment, runs)
    means = {name: summarise([run["metrics"] for run in own]) for name, own in runs.items()}
    differences = {
        name: summarise(
            [_minus(a["metrics"], b["metrics"]) for a, b in zip(own, runs[baseline], strict=True)]
        )
        for name, own in runs.items()
        if baseline is not None and name != baseline
    }
    queues = {name: _queue_delays(scenario, own) for name, own in runs.items()}
    summary = {
        "scenario": scenario.name,
        "seeds": {"seed": settings["seed"], "episodes": list(range(count))},
        "coordinators": means,
        "best": {
            metric: verdict.best(runs, metric)
            for metric in verdict.leading_metrics(scenario.stakes)
        },
        "baseline": baseline,
        "differences": differences,
        "queue_delays": queues,
    }
    title = (
        f"{scenario.name}: {counted(len(scenario.queues), 'queue[|s]')}, "
        f"{counted(len(scenario.runways), 'runway[|s]')}, {counted(count, 'episode[|s]')}, "
        f"seed {settings['seed']}, {settings['players']} players"
    )
    sections = _sections(scenario, experiment, summary, runs) if runs else []
    return Report(title, summary, sections, _tidy(scenario, settings["seed"], runs))


def _sections(
    scenario: Scenario,
    experiment: Experiment,
    summary: dict[str, Any],
    runs: dict[str, list[Result]],
) -> list[Section]:
    curves = _curves(experiment["settings"])
    # A sweep's many lines would hide each other, so its ends stand for it.
    hidden = {name for curve in curves.values() for name in list(curve)[1:-1]}
    shown = {name: own for name, own in runs.items() if name not in hidden}
    lead, *details = _metric_sections(scenario, experiment["count"], summary, bool(curves))
    scatter = Section(
        "Delay against fairness",
        "Down and to the left is better. gini compares the queues' costs, and aircraft_gini their "
        "delays per aircraft; 0 is perfectly equal, and the two pull apart.",
        figure=(
            "frontier.png" if curves else "trade_off.png",
            functools.partial(trade_off, summary["coordinators"], curves),
        ),
    )
    queues = _queue_section(scenario, summary["queue_delays"], list(shown))
    return [lead, scatter, *details, queues, _backlog_section(scenario, shown)]


def _curves(settings: Mapping[str, Any]) -> Curves:
    curves = {"rrce, by Δ": settings["sweep"]} if "sweep" in settings else {}
    return curves | {
        f"{name}, by strength": own for name, own in settings.get("strengths", {}).items()
    }


def _metric_sections(
    scenario: Scenario, episodes: int, summary: dict[str, Any], is_sweep: bool
) -> list[Section]:
    means, leading = summary["coordinators"], list(summary["best"])
    others = [metric for metric in next(iter(means.values()))["ci95"] if metric not in leading]
    reading = "Means over episodes ± half the 95% interval; delays are minutes per aircraft."
    if episodes == 1:
        reading = "One episode, so no intervals; delays are minutes per aircraft."
    elif len(scenario.days) == 1:
        reading += " Every episode replays one day, so the intervals cover only the lotteries."
    if "fcfs" in means and scenario.capacity != 1:
        reading += _FCFS_NOTE

    def rounding(name: str, metric: str) -> float:
        # An incentive gap is what is left of a difference of costs, collisions among them.
        costs = max(scenario.collision_penalty, means[name]["objective"])
        return verdict.ROUNDING * float(costs if metric == "incentive_gap" else means[name][metric])

    overview = "comparison.png", functools.partial(figures.overview, means, leading)
    sections = [
        Section(
            "Delay and fairness",
            reading,
            _metric_table(means, leading, rounding),
            None if is_sweep else overview,
            in_terminal=True,
            finding=verdict.sentences(summary["best"], means),
        ),
        Section("Other metrics", table=_metric_table(means, others, rounding), in_terminal=True),
    ]
    if differences := summary["differences"]:
        title = f"Paired differences from {summary['baseline']}"
        text = "Each coordinator less the baseline, on the same traffic."
        table = _metric_table(differences, leading + others, rounding, "+")
        sections.append(Section(title, text, table))
    return sections


def _metric_table(
    means: dict[str, Any], metrics: list[str], rounding: Callable[[str, str], float], sign: str = ""
) -> Table:
    rows = [
        [name, *(estimate(own[m], own["ci95"][m], rounding(name, m), sign) for m in metrics)]
        for name, own in means.items()
    ]
    return Table(["coordinator", *metrics], rows)


def _queue_section(scenario: Scenario, delays: dict[str, Any], shown: list[str]) -> Section:
    rows = [
        [q, *("no aircraft" if own[q] is None else number(own[q], 3) for own in delays.values())]
        for q in scenario.rules.names
    ]
    return Section(
        "Delay per queue",
        "Minutes per aircraft, over all episodes.",
        Table(["queue", *delays], rows),
        ("queues.png", functools.partial(figures.queue_delays, {n: delays[n] for n in shown})),
        in_terminal=True,
    )


def _backlog_section(scenario: Scenario, runs: dict[str, list[Result]]) -> Section:
    text = "Aircraft left waiting after a round, averaged over episodes."
    if not runs:
        return Section("Backlog over the day", "No coordinator to draw.")
    hours_per_round = scenario.round_minutes / 60
    lines = {name: _mean_backlog(scenario, own) for name, own in runs.items()}
    ends = {name: float(rounds[-1]) * hours_per_round for name, (rounds, _) in lines.items()}
    # One coordinator that needs days to clear the queues must not squeeze the others' day.
    span = max(end for end in ends.values() if end <= 1.5 * min(ends.values()))
    if longer := [f"{name} until hour {end:,.0f}" for name, end in ends.items() if end > span]:
        text += f" Some play on past the figure: {', '.join(longer)}."
    drawn = {name: (rounds * hours_per_round, values) for name, (rounds, values) in lines.items()}
    figure = "backlog.png", functools.partial(figures.backlog, drawn, span)
    return Section("Backlog over the day", text, figure=figure)


def _mean_backlog(scenario: Scenario, runs: list[Result]) -> tuple[Floats, Floats]:
    """The rounds of the longest episode's points, and the mean backlog at each."""
    lines = []
    for run in runs:
        points = backlog_points(run.get("rounds", scenario.horizon))
        middles = np.bincount(points, np.arange(len(points)) + 0.5) / np.bincount(points)
        values = np.array(run["backlog"])
        if "rounds" not in run and scenario.days:
            # Format 1 filled the rest of the horizon with zeros.
            last = max(max(queue, default=0) for day in scenario.days for queue in day.minutes)
            scheduled = int(middles.searchsorted(scenario.round_of(last)))
            played = max(len(np.trim_zeros(values, "b")), scheduled) + 1
            middles, values = middles[:played], values[:played]
        lines.append((middles, values))
    grid = max((middles for middles, _ in lines), key=lambda middles: middles[-1])
    return grid, np.mean([np.interp(grid, *line, right=0) for line in lines], axis=0)


def _baseline(experiment: Experiment, runs: Mapping[str, Any]) -> str | None:
    chosen = experiment.get("baseline")
    if chosen is not None:
        return chosen if checks.choice(chosen, experiment["series"], "baseline") in runs else None
    return "fcfs" if "fcfs" in runs else next(iter(runs), None)


def _minus(own: Mapping[str, float], other: Mapping[str, float]) -> dict[str, float]:
    return {metric: value - other[metric] for metric, value in own.items()}


def _queue_delays(scenario: Scenario, runs: list[Result]) -> dict[str, float | None]:
    minutes = np.sum([run["queue_minutes"] for run in runs], axis=0).tolist()
    aircraft = np.sum([run["queue_aircraft"] for run in runs], axis=0).tolist()
    triples = zip(scenario.rules.names, minutes, aircraft, strict=True)
    return {name: total / count if count else None for name, total, count in triples}


def _tidy(scenario: Scenario, seed: int, runs: dict[str, list[Result]]) -> dict[str, Any]:
    episodes, queues = [], []
    for name, own in runs.items():
        for episode, run in enumerate(own):
            key = {"coordinator": name, "seed": seed, "episode": episode}
            if scenario.days:
                key["date"] = scenario.days[scenario.day_of(seed, episode)].date
            episodes.append(key | run["metrics"])
            for queue, aircraft, minutes in zip(
                scenario.rules.names, run["queue_aircraft"], run["queue_minutes"], strict=True
            ):
                queues.append(
                    key | {"queue": queue, "aircraft": aircraft, "delay_minutes": minutes}
                )
    return {"episodes.csv": episodes, "queues.csv": queues}
