"""The policy of least long-run weighted delay."""

import numpy as np

from rrce_env import InputError, RunwayGame, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.support.arrays import Ints

from .dispatch import Rule
from .lookahead.joint import joint_plan


class OptimalCoordinator(Rule):
    """For small Poisson scenarios with constant rates and no closures."""

    def __init__(self, scenario: ScenarioLike = "hub") -> None:
        super().__init__(0)
        self._scenario = Scenario.load(scenario)
        self._plan = joint_plan(self._scenario)

    @property
    def weighted_delay(self) -> float:
        """The long-run optimum of the truncated model, in minutes per aircraft."""
        return self._plan.weighted_delay

    @property
    def truncation(self) -> int:
        """The largest backlog per queue in the model."""
        return self._plan.truncation

    def _owners(self, game: RunwayGame) -> Ints:
        rules, plan = self._scenario.rules, self._plan
        fits = (game.rules.allowed, game.rules.capacity) == (rules.allowed, rules.capacity)
        if not fits or game.rules.separation:
            raise InputError(
                f"this optimum is for {rules.n_queues} queues and {rules.n_runways} runways of "
                f"{self._scenario.name!r}, and does not fit {game!r}"
            )
        if game.backlog.max() < plan.untrusted:
            return np.asarray(plan.owners[plan.choices[tuple(game.backlog)]])
        left = np.maximum(game.backlog - plan.served, 0)
        return np.asarray(plan.owners[(left * (left + 1) @ rules.delay_prices).argmin()])
