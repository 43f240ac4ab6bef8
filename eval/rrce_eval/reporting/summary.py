"""The numbers of `compare` and `frontier`: the summary, and tidy tables."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from rrce_env import Scenario
from rrce_env.formats import scenario_file
from rrce_env.scenario import overload
from rrce_env.support import checks
from rrce_env.support.arrays import Floats

from .. import intervals
from ..running.store import Collected, Experiment
from ..running.tasks import Result
from . import training, verdict, wording

# Shares of an episode's aircraft.
_NEXT_TO_NONE, _NEARLY_ALL = 0.02, 0.95


def share_served(results: list[Result]) -> float:
    left = sum(result["backlog"][-1] for result in results)
    return float(1 - left / max(sum(sum(result["queue_aircraft"]) for result in results), 1))


def overload_warnings(scenario: Scenario, shares_served: Iterable[float]) -> list[str]:
    # Under separation, a good order may cope with more traffic than `overload` reckons with.
    copes = scenario.separation and max(shares_served, default=1) > _NEARLY_ALL
    if copes or not (problem := overload(scenario)):
        return []
    cause = "the day's length" if scenario.days else "the horizon"
    return [f"The {problem}. So the queues keep growing, and the delay depends on {cause}."]


class Comparison:
    def __init__(self, experiment: Experiment, collected: Collected) -> None:
        self.experiment, self.results = experiment, collected.results
        self.scenario = scenario_file.from_document(experiment["scenario"])
        self.seed, self.episodes = experiment["settings"]["seed"], experiment["count"]
        self.units = intervals.units_of(self.scenario, self.seed, self.episodes)
        self.unit = "day" if len(self.scenario.days) > 1 else "episode"
        found = {
            x: [[r["metrics"] for r in run] for run in runs] for x, runs in self.results.items()
        }
        # Episodes that an earlier release has stored may lack a metric.
        self.metrics = list(
            max((x for runs in found.values() for run in runs for x in run), key=len, default=())
        )
        self.scores = {x: intervals.scores_of(found[x], self.units, self.metrics) for x in found}
        self._served = {x: share_served([*itertools.chain(*self.results[x])]) for x in found}
        enough = max(max(self._served.values(), default=0) / 2, _NEXT_TO_NONE)
        self._stalled = [label for label, share in self._served.items() if share < enough]

    def best(self, metric: str) -> dict[str, str]:
        """Return the mark "best" or "tied" of each leading entrant, in the order of their means."""
        sign = -1 if wording.METRICS[metric].better == "higher" else 1
        # Aircraft that are not served all wait equally long, which is not what fairness means.
        barred = self._stalled if metric in wording.GINIS else ()
        values = {
            label: sign * scores[metric]
            for label, scores in self.scores.items()
            if label not in barred and not np.isnan(scores[metric]).any()
        }
        return verdict.best(values, {label: self.rounding(label, metric) for label in values})

    def rounding(self, label: str, metric: str) -> float:
        """Return the size below which an entrant's value or difference counts as 0."""
        scale = abs(self.scores[label][metric].mean())
        if metric == "incentive_gap":
            # The gap is a difference of costs that include collisions, so it rounds at their scale.
            scale = max(self.scenario.collision_penalty, self.scores[label]["objective"].mean())
        return verdict.ROUNDING * max(float(scale), 1e-2)

    def summary(self) -> dict[str, Any]:
        scores, baseline = self.scores, self._baseline()
        leading = verdict.leading_metrics(self.scenario.rules)
        return {
            "scenario": self.scenario.name,
            "row_report": self.experiment.get("row_report", ""),
            "seeds": {"seed": self.seed, "episodes": list(range(self.episodes))},
            "unit": {"name": self.unit, "count": len(self.units)},
            "coordinators": {label: intervals.summarise(scores[label]) for label in scores},
            "runs": {
                label: [self._run_means(label, run) for run in range(len(runs))]
                for label, runs in self.results.items()
                if len(runs) > 1
            },
            "training": self.experiment.get("training", {}),
            "warnings": list(self._warnings()),
            "best": {metric: list(self.best(metric)) for metric in leading},
            "baseline": baseline,
            "differences": {
                label: intervals.summarise(scores[label], scores[baseline])
                for label in scores
                if baseline is not None and label != baseline
            },
            "queue_delays": {label: self._queue_delays(label) for label in scores},
        }

    def mean(self, values: Any) -> Floats:
        """Average over runs and episodes, the first two axes. Each unit weighs the same."""
        return np.asarray(intervals.unit_means(np.array(values, float), self.units).mean((0, 1)))

    def tables(self) -> dict[str, Any]:
        scenario, episodes, queues = self.scenario, [], []
        for label, runs in self.results.items():
            for run, episode in np.ndindex(len(runs), self.episodes):
                result = runs[run][episode]
                key = {"coordinator": label, "run": run, "seed": self.seed, "episode": episode}
                if scenario.days:
                    key["date"] = scenario.days[scenario.day_of(self.seed, episode)].date
                episodes.append(key | {name: result["metrics"].get(name) for name in self.metrics})
                parts = scenario.rules.names, result["queue_aircraft"], result["queue_minutes"]
                queues += [
                    key | {"queue": queue, "aircraft": aircraft, "delay_minutes": minutes}
                    for queue, aircraft, minutes in zip(*parts, strict=True)
                ]
        return {"episodes.csv": episodes, "queues.csv": queues}

    def _warnings(self) -> Iterator[str]:
        yield from overload_warnings(self.scenario, self._served.values())
        for label in self._stalled:
            yield (
                f"{label} serves only {self._served[label]:.0%} of the aircraft. So its delay is "
                "set by the horizon, and it cannot be best on a Gini index."
            )
        yield from training.doubts(self.experiment.get("training", {}))
        for label, runs in self.results.items():
            texts = (text for run in runs for result in run for text in result.get("warnings", ()))
            yield from (f"{label}: {text.rstrip('.')}." for text in dict.fromkeys(texts))
            alike: dict[str, list[str]] = {}
            for number, run in enumerate(runs if len(runs) > 1 else ()):
                days = [(r["queue_minutes"], r["metrics"]["objective"]) for r in run]
                alike.setdefault(repr(days), []).append(str(number))
            for numbers in (numbers for numbers in alike.values() if len(numbers) > 1):
                yield (
                    f"The runs {verdict.joined(numbers)} of {label} play the same episodes. If "
                    "they are one run, its intervals are too narrow."
                )

    def _baseline(self) -> str | None:
        chosen = self.experiment.get("baseline")
        if chosen is None:
            return "fcfs" if "fcfs" in self.scores else next(iter(self.scores), None)
        checks.choice(chosen, self.experiment["series"], "baseline")
        return chosen if chosen in self.scores else None

    def _run_means(self, label: str, run: int) -> dict[str, Any]:
        means = intervals.summarise({m: x[run : run + 1] for m, x in self.scores[label].items()})
        return {metric: means[metric] for metric in means["ci95"]}

    def _queue_delays(self, label: str) -> Mapping[str, float | None]:
        minutes, aircraft = (
            self.mean([[result[key] for result in run] for run in self.results[label]]).tolist()
            for key in ("queue_minutes", "queue_aircraft")
        )
        triples = zip(self.scenario.rules.names, minutes, aircraft, strict=True)
        return {name: total / count if count else None for name, total, count in triples}
