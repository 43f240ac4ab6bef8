"""The policy of least long-run weighted delay."""

import warnings

import numpy as np

from rrce_env import InputError, RunwayGame, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.support.arrays import Ints

from .dispatch import Rule
from .lookahead.joint import joint_plan


class OptimalCoordinator(Rule):
    """The policy of least long-run weighted delay, found by value iteration over the backlogs.

    It is a yardstick for small airports: up to about four queues, with constant Poisson rates, no
    closures and no separation. On a game with other weights or rates, or with a closed runway, it
    warns that it is no optimum there.

    Args:
        scenario: A `Scenario`, a built-in's name or the path of a TOML file. Default: `"hub"`.

    Raises:
        InputError: The scenario is not of that kind, or its runways cannot serve its demand.
        LimitError: It has too many states.
    """

    def __init__(self, scenario: ScenarioLike = "hub") -> None:
        super().__init__(0)
        self._scenario = Scenario.load(scenario)
        self._plan = joint_plan(self._scenario)
        self._has_warned = False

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
        if not self._has_warned and (different := self._differences(game)):
            self._has_warned = True
            warnings.warn(
                f"this optimum is for {self._scenario.name!r}, and the game has other "
                f"{' and '.join(different)}, so it is no optimum there; make an "
                "OptimalCoordinator for the game's scenario",
                stacklevel=3,
            )
        if game.backlog.max() < plan.untrusted:
            return np.asarray(plan.owners[plan.choices[tuple(game.backlog)]])
        left = np.maximum(game.backlog - plan.served, 0)
        return np.asarray(plan.owners[(left * (left + 1) @ rules.delay_prices).argmin()])

    def _differences(self, game: RunwayGame) -> list[str]:
        rules = self._scenario.rules
        differs = {
            "weights": game.rules.weights != rules.weights,
            "rates": game.rules.rates != rules.rates,
            "closures": not game.state[rules.layout.open].all(),
        }
        return [name for name in differs if differs[name]]
