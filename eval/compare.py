"""Coordinators on the same traffic: the plan and the report of `compare` and `frontier`."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from coordinators.harness.players import Players
from coordinators.harness.store import Experiment
from coordinators.harness.tasks import EpisodeTask, Result, rounds_per_point
from rrce_env import Scenario
from rrce_env.formats import scenario_file
from rrce_env.metrics import summarise
from rrce_env.support import checks

from . import figures
from .document import Report, Section, Table, estimate, number
from .entrants import Entrant
from .experiment import Finished, Plan, describe

_FCFS_NOTE = (
    " A runway serves one queue per round, so at this capacity fcfs leaves slots unused that a "
    "real tower would fill."
)


def plan(
    command: str, scenario: Scenario, entrants: Mapping[str, Entrant], settings: dict[str, Any]
) -> Plan:
    players = Players(settings["players"], settings["noise"] or 0)
    experiment = describe(
        command,
        settings | {"coordinators": list(entrants)},
        list(entrants),
        settings["episodes"],
        fingerprints={name: entrant.fingerprint for name, entrant in entrants.items()},
        scenario=scenario_file.to_document(scenario),
    )

    def task(name: str, episode: int) -> EpisodeTask:
        factory = entrants[name].factory
        return EpisodeTask((name, episode), factory, scenario, settings["seed"], players)

    return Plan(experiment, task)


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
        "baseline": baseline,
        "differences": differences,
        "queue_delays": queues,
    }
    title = (
        f"{scenario.name}: {_counted(len(scenario.queues), 'queue')}, "
        f"{_counted(len(scenario.runways), 'runway')}, {_counted(count, 'episode')}, "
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
    means, queues, names = summary["coordinators"], summary["queue_delays"], scenario.rules.names
    reading = "Means over episodes ± half the 95% interval; delays are minutes per aircraft."
    if experiment["count"] == 1:
        reading = "One episode, so no intervals; delays are minutes per aircraft."
    elif len(scenario.days) == 1:
        reading += " Every episode replays one day, so the intervals cover only the lotteries."
    if "fcfs" in runs and scenario.capacity != 1:
        reading += _FCFS_NOTE
    sweep = experiment["settings"].get("sweep")
    backlogs = {
        name: np.mean([run["backlog"] for run in own], axis=0) for name, own in runs.items()
    }
    hours = rounds_per_point(scenario) * scenario.round_minutes / 60
    # A sweep's many lines would hide each other, so its ends stand for it.
    shown = [name for name in runs if name not in list(sweep or ())[1:-1]]
    per_queue = [
        [q, *("no aircraft" if own[q] is None else number(own[q], 3) for own in queues.values())]
        for q in names
    ]
    sections = [
        Section(
            "Delay and fairness",
            "gini compares the queues' costs; aircraft_gini compares their delays per aircraft. "
            "0 is perfectly equal, and the two pull apart.",
            figure=("frontier.png", functools.partial(figures.frontier, means, sweep))
            if sweep
            else ("comparison.png", functools.partial(figures.overview, means)),
        ),
        Section("Metrics", reading, _metric_table(means), in_terminal=True),
    ]
    if summary["differences"]:
        title = f"Paired differences from {summary['baseline']}"
        text = "Each coordinator less the baseline, on the same traffic."
        sections.append(Section(title, text, _metric_table(summary["differences"], "+")))
    return [
        *sections,
        Section(
            "Delay per queue",
            "Minutes per aircraft, over all episodes.",
            Table(["queue", *queues], per_queue),
            ("queues.png", functools.partial(figures.queue_delays, {n: queues[n] for n in shown})),
            in_terminal=True,
        ),
        Section(
            "Backlog over the day",
            "Aircraft left waiting after a round, averaged over episodes.",
            figure=(
                "backlog.png",
                functools.partial(figures.backlog, {n: backlogs[n] for n in shown}, hours),
            ),
        ),
    ]


def _metric_table(means: dict[str, Any], sign: str = "") -> Table:
    metrics = [metric for metric in next(iter(means.values())) if metric != "ci95"]
    rows = [
        [name, *(estimate(own[metric], own["ci95"][metric], sign) for metric in metrics)]
        for name, own in means.items()
    ]
    return Table(["coordinator", *metrics], rows)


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


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
