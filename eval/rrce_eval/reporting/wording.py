"""What the metrics and users' entrants are, in words for someone who has only the report."""

import inspect
from typing import Any, NamedTuple


class Metric(NamedTuple):
    title: str
    unit: str
    meaning: str
    better: str = "lower"
    """Which values are better: "lower", "higher", or empty if neither."""

    @property
    def hint(self) -> str:
        return f"{self.unit}; {self.better} is better" if self.better else self.unit

    @property
    def axis(self) -> str:
        return f"{self.title}\n({self.hint})"


METRICS = {
    "aircraft": Metric("Aircraft", "per episode", "How many aircraft joined the queues.", ""),
    "mean_delay": Metric(
        "Mean delay",
        "minutes",
        "The wait of the average aircraft. Those still waiting at the end count with their wait "
        "so far.",
    ),
    "weighted_delay": Metric(
        "Weighted delay",
        "minutes",
        "The mean delay, with each aircraft's wait multiplied by its queue's weight, which is "
        "what a minute costs that queue.",
    ),
    "p95_delay": Metric(
        "95th-percentile wait", "minutes", "Only one aircraft in twenty waits longer."
    ),
    "max_delay": Metric(
        "Longest wait", "minutes", "The wait of the unluckiest aircraft of an episode."
    ),
    "average_cost": Metric(
        "Average cost",
        "weighted minutes",
        "What a queue pays per round, averaged over the queues: its aircraft's weighted delay, or "
        "its cost in the game where the scenario has fixed stakes.",
    ),
    "gini": Metric(
        "Inequality between queues",
        "Gini, 0 to 1",
        "How unevenly the total cost falls on the queues. At 0, each pays the same, whatever its "
        "size.",
    ),
    "aircraft_gini": Metric(
        "Inequality between aircraft",
        "Gini, 0 to 1",
        "How much an aircraft's expected wait depends on its queue. At 0 it does not, so a larger "
        "queue pays more in total: the two kinds of fairness pull apart.",
    ),
    "conflicts": Metric(
        "Conflicts",
        "per episode",
        "How often several queues claimed one runway. Nobody moves on it then, and each claimant "
        "pays a penalty.",
    ),
    "objective": Metric(
        "Objective J",
        "cost per round",
        "The sum of the queues' costs in the game, where each counts as at least the highest cost "
        "less a threshold Δ. So it grows with both cost and inequality.",
    ),
    "incentive_gap": Metric(
        "Gain from disobeying",
        "cost per round",
        "The most that a queue could expect to save in a round by ignoring its recommendation. It "
        "is 0 for an equilibrium.",
    ),
    "regret": Metric(
        "Regret",
        "cost per round",
        "The most that a queue would have saved in a round by changing the action that it played, "
        "given what the others played. It is 0 if each round ends in a pure Nash equilibrium.",
    ),
    "compliance": Metric(
        "Compliance",
        "share, 0 to 1",
        "The share of the queues' actions that were the recommended one. It does not apply to "
        "agents without a coordinator.",
        "higher",
    ),
    "claim_compliance": Metric(
        "Compliance with claims",
        "share, 0 to 1",
        "The compliance of the queues that were told to claim a runway. Most advice is to yield, "
        "so queues that never claim have a high plain compliance.",
        "higher",
    ),
    "phantoms": Metric(
        "Phantoms",
        "per round",
        "The aircraft that the queues together reported and did not have, where they can lie.",
        "",
    ),
    "decision_ms": Metric(
        "Decision time", "milliseconds", "The time to decide one round, on the machine that played."
    ),
}
GINIS = ("gini", "aircraft_gini")
OF_DISOBEDIENCE = ("regret", "claim_compliance")
"""These say something new only where the queues can disobey."""


def metric(name: str) -> Metric:
    """Return a metric's words. One that has none is shown by its name, and has no winner."""
    return METRICS.get(name) or Metric(name, "", "", "")


POLICY = "A neural network that was trained with PPO to give out the runways."
SWEEPS = {
    "Δ": "A gap between queues' costs of up to Δ counts as fair, so a smaller Δ evens them more.",
    "share": "Its Δ is that share of the queues' mean delay so far; a smaller one evens them more.",
    "strength": "The higher its strength s, the more delay it accepts for that.",
}
SHARED_POLICY = "A neural network that all queues share, which has learned to give out the runways."
MODEL = "A user's model, which recommends from what it observes."
AGENTS = (
    "A user's agents, one for each queue, which act for themselves with no coordinator.",
    "A user's agents, one for each queue, which hear a coordinator and then act for themselves.",
)
"""The descriptions of agents without a coordinator, and of agents with one."""
PLAYERS = {
    "obedient": "Here the queues do as they are told.",
    "noisy": "Here a queue sometimes slips, and takes a random action.",
    "rational": "Here a queue disobeys whenever that pays in the round.",
}
INTRODUCTION = (
    "Queues of aircraft compete for runways. In each round of an episode, which is one simulated "
    "day, a coordinator recommends to each queue which runways to claim. All coordinators met the "
    "same traffic."
)


def about_code(maker: Any) -> str:
    """Describe a user's class or function by its name and the first line of its docstring."""
    if not (inspect.isclass(maker) or inspect.isfunction(maker)) or maker.__name__ == "<lambda>":
        return "A coordinator that the user supplied."
    summary = (maker.__doc__ or "").strip().partition("\n")[0]
    return f"{maker.__name__}, which the user supplied. {summary}".strip()
