"""The learning curve: the policy and its references, on other seeds than those of the training."""

import dataclasses
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from coordinators import OptimalCoordinator, PlanningCoordinator, RRCECoordinator
from rrce_env import RRCEError, Runway, Scenario, random_airport
from rrce_env.env import RunwayEnv
from rrce_env.formats.writing import write_csv
from rrce_env.protocol import Recommender
from rrce_eval import evaluate, intervals
from rrce_eval.reporting import plotting

from .run import Point, Run

VALIDATION_SEED = 2**61
FAIRNESS_METRICS = {"queue": "gini", "aircraft": "aircraft_gini"}


def lesson_airport(seed: int) -> Scenario:
    """Return a generated airport for imitation, with short days and a closure in every lesson."""
    airport, first = random_airport(seed), 4 + seed // 2**20 % 24
    runways = list(airport.runways)
    closed = runways[first % len(runways)]
    runways[first % len(runways)] = Runway(closed.name, [*closed.closures, (first, first + 2)])
    return dataclasses.replace(airport, runways=tuple(runways), horizon=240)


def validation_of(run: Run) -> "Validation | ImitationValidation":
    return ImitationValidation(run) if run.teacher else Validation(run)


class ImitationValidation:
    """Scores a policy by its delay over its teacher's, at airports that training never meets."""

    metric, name = "delay_over_teacher", "policy"
    columns = "steps", metric, "low", "high"

    def __init__(self, run: Run) -> None:
        assert run.teacher
        self._teacher, self.title = run.teacher, f"Imitation of {run.teacher.name}"
        seeds = range(VALIDATION_SEED, VALIDATION_SEED + run.settings.eval_episodes)
        self._airports = list(map(lesson_airport, seeds))

    @functools.cached_property
    def _teachers_delays(self) -> list[float]:
        return [self._delay(self._teacher.make(airport), airport) for airport in self._airports]

    def _delay(self, coordinator: Recommender, airport: Scenario) -> float:
        return float(
            evaluate(coordinator, RunwayEnv(airport), 8, VALIDATION_SEED)["weighted_delay"]
        )

    def score(self, coordinator: Recommender) -> Point:
        delays = [self._delay(coordinator, airport) for airport in self._airports]
        found = intervals.summarise({self.metric: np.divide([delays], self._teachers_delays)})
        low, high = found["ci95"][self.metric]
        return {self.metric: found[self.metric], "low": low, "high": high}

    def references(self) -> dict[str, float]:
        return {"teacher": 1.0}


class Validation:
    """Scores coordinators by the metric that the reward stands for, and by its fairness."""

    name = "ppo"

    def __init__(self, run: Run) -> None:
        scenario, reward, episodes = run.airport, run.reward, run.settings.eval_episodes
        self._scenario, self._is_tuning = scenario, run.method == "fine-tuning"
        self.title = f"PPO on {_place(scenario)}"
        self._episodes = min(episodes, len(scenario.days) or episodes)
        game_metric = "weighted_delay" if scenario.rules.sees_backlog else "average_cost"
        metrics = {"delay": "weighted_delay", "game": game_metric, "fair": "objective"}
        self.metric = metrics[reward.name]
        self._ginis = [FAIRNESS_METRICS[reward.fairness]] if reward.fairness else []
        self.columns = "steps", self.metric, "low", "high", *self._ginis

    def score(self, coordinator: Recommender) -> Point:
        env = RunwayEnv(self._scenario)
        metrics = evaluate(coordinator, env, self._episodes, VALIDATION_SEED, in_sample=True)
        low, high = metrics["ci95"][self.metric]
        fairness = {name: metrics[name] for name in self._ginis}
        return {self.metric: metrics[self.metric], "low": low, "high": high, **fairness}

    def references(self) -> dict[str, float]:
        """Return the score of `plan` for fine-tuning; else of RRCE, and of any known optimum."""
        if self._is_tuning:
            return {"plan": self.score(PlanningCoordinator(self._scenario))[self.metric]}
        found = {"rrce": self.score(RRCECoordinator())[self.metric]}
        if self.metric == "weighted_delay":
            try:
                found["optimal"] = self.score(OptimalCoordinator(self._scenario))[self.metric]
            except RRCEError:
                return found
        elif (
            self.metric == "objective"
            and not self._scenario.rules.sees_backlog
            and self._scenario.stationary
        ):
            game = RunwayEnv(self._scenario).reset(seed=0)[1]["game"]
            found["optimal"] = RRCECoordinator(seed=0).solve(game).objective
        return found


def _place(scenario: Scenario | None) -> str:
    """Say where a curve is measured. No seed gives a schedule other traffic than its own days."""
    if scenario is None:
        return "unseen airports"
    return f"the training days of {scenario.name}" if scenario.days else scenario.name


def describe(run: Run) -> str:
    """Describe the last point of a run's curve, beside its references."""
    last = dict(run.curve[-1])
    steps, name = last.pop("steps"), "ppo" if run.scenario else "policy"
    metric, *others = (key for key in last if key not in ("low", "high"))
    scores = {name: last[metric], **run.references}
    listed = ", ".join(f"{who} {value:.5g}" for who, value in scores.items())
    listed += "".join(f"; {name}'s {other} {last[other]:.3g}" for other in others)
    return f"{metric} on {_place(run.scenario)} after {steps:,} steps: {listed}"


def write_curve(
    folder: Path,
    validation: Validation | ImitationValidation,
    points: list[Point],
    references: Mapping[str, float],
) -> None:
    write_csv(folder / "curve.csv", [{**point, **references} for point in points])
    plotting.write_figure(folder, "curve", lambda: _draw(validation, points, references))


def _draw(
    validation: Validation | ImitationValidation,
    points: list[Point],
    references: Mapping[str, float],
) -> Any:
    axes, metric = (figure := plotting.new_figure(3.4)).subplots(), validation.metric
    columns = "steps", metric, "low", "high"
    steps, values, low, high = np.array([[p[key] for p in points] for key in columns], float)
    axes.plot(steps, values, "o-", color=plotting.COLOURS[0], markersize=3, label=validation.name)
    axes.fill_between(steps, low, high, color=plotting.COLOURS[0], alpha=0.15, linewidth=0)
    for (name, value), colour in zip(references.items(), plotting.COLOURS[1:], strict=False):
        axes.axhline(value, color=colour, linestyle="--", label=f"{name}: {value:.4g}")
    # The first points are far above the rest, and would flatten what matters.
    shown = np.append([x[len(points) // 3 :] for x in (values, low, high)], [*references.values()])
    best, worst = np.nanmin([*values, *shown]), np.nanmax(shown)
    if worst > best:
        axes.set_ylim(best - 0.2 * (worst - best), worst + (worst - best))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set(title=plotting.label(validation.title, 70), xlabel="training steps", ylabel=metric)
    axes.legend()
    return figure
