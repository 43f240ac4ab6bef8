"""The learning curve: the policy and its references, on traffic that training never sees."""

from pathlib import Path
from typing import Any

from coordinators.optimal import OptimalCoordinator
from coordinators.policy_folder import StoredPolicy
from coordinators.rrce import RRCECoordinator
from rrce_env import RRCEError, Scenario
from rrce_env.env import RunwayEnv
from rrce_env.formats.csv_out import write_csv
from rrce_env.formats.files import write_atomically
from rrce_env.protocol import Recommender
from rrce_env.simulation.rewards import Reward
from rrce_eval import evaluate

VALIDATION_SEED = 2**61
FAIRNESS_METRICS = {"queue": "gini", "aircraft": "aircraft_gini"}
Point = dict[str, Any]


class Validation:
    """Scores coordinators by the metric that the reward stands for, and by its fairness."""

    def __init__(self, scenario: Scenario, reward: Reward, episodes: int) -> None:
        self._scenario = scenario
        self._episodes = min(episodes, len(scenario.days) or episodes)
        game_metric = "average_cost" if scenario.stakes == "rate" else "weighted_delay"
        metrics = {"delay": "weighted_delay", "game": game_metric, "fair": "objective"}
        self.metric = metrics[reward.name]
        self.fairness_metrics = [FAIRNESS_METRICS[reward.fairness]] if reward.fairness else []

    def score(self, coordinator: Recommender) -> Point:
        metrics = evaluate(coordinator, RunwayEnv(self._scenario), self._episodes, VALIDATION_SEED)
        low, high = metrics["ci95"][self.metric]
        fairness = {name: metrics[name] for name in self.fairness_metrics}
        return {self.metric: metrics[self.metric], "low": low, "high": high, **fairness}

    def references(self) -> dict[str, float]:
        """RRCE, and the optimum where it is known."""
        found = {"rrce": self.score(RRCECoordinator())[self.metric]}
        if self.metric == "weighted_delay":
            try:
                found["optimal"] = self.score(OptimalCoordinator(self._scenario))[self.metric]
            except RRCEError:
                return found
        elif (
            self.metric == "objective"
            and self._scenario.stakes == "rate"
            and self._scenario.stationary
        ):
            game = RunwayEnv(self._scenario).reset(seed=0)[1]["game"]
            found["optimal"] = RRCECoordinator(seed=0).solve(game).objective
        return found


def describe(policy: StoredPolicy) -> str:
    """The last point of a policy's curve, beside its references."""
    validation, last = Validation(policy.scenario, policy.reward, 1), policy.training["curve"][-1]
    scores = {"ppo": last[validation.metric]} | policy.training["references"]
    listed = ", ".join(f"{name} {value:.5g}" for name, value in scores.items())
    listed += "".join(f"; ppo's {name} {last[name]:.3g}" for name in validation.fairness_metrics)
    return f"{validation.metric} on {policy.scenario.name} after {last['steps']:,} steps: {listed}"


def write_curve(
    folder: Path, title: str, metric: str, points: list[Point], references: dict[str, float]
) -> None:
    write_csv(folder / "curve.csv", [point | references for point in points])
    write_atomically(folder / "curve.png", _draw(title, metric, points, references))


def _draw(title: str, metric: str, points: list[Point], references: dict[str, float]) -> bytes:
    from matplotlib.figure import Figure

    from rrce_eval.reporting import plotting

    with plotting.style():
        figure = Figure(figsize=(7, 4))
        axes = figure.subplots()
        steps, values = [p["steps"] for p in points], [p[metric] for p in points]
        axes.plot(steps, values, "o-", color=plotting.COLOURS[0], markersize=4, label="ppo")
        if points[0]["low"] is not None:
            low, high = ([point[end] for point in points] for end in ("low", "high"))
            axes.fill_between(steps, low, high, color=plotting.COLOURS[0], alpha=0.15, linewidth=0)
        for (name, value), colour in zip(references.items(), plotting.COLOURS[1:], strict=False):
            axes.axhline(value, color=colour, linestyle="--", label=f"{name}: {value:.4g}")
        # The first points are far above the rest, and would flatten what matters.
        best = min(*values, *references.values())
        worst = max(*values[len(values) // 3 :], *references.values())
        if worst > best:
            axes.set_ylim(best - 0.5 * (worst - best), worst + 2 * (worst - best))
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.set(title=plotting.label(title, 70), xlabel="training steps")
        axes.set_ylabel(f"{metric} on unseen episodes")
        axes.legend()
        return plotting.png(figure)
