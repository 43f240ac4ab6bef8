"""The policy of least long-run weighted delay."""

import warnings

import numpy as np

from rrce_env import InputError, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.rounds import Rounds
from rrce_env.support.arrays import Ints

from ..batched.batch import BatchCoordinator
from .joint import joint_plan


class OptimalCoordinator(BatchCoordinator):
    """The policy of least long-run weighted delay, found by value iteration over the backlogs.

    It is a yardstick for small airports: up to about four queues, with constant Poisson rates, no
    closures and no separation. On a game with other weights or rates, or with a closed runway, it
    warns that it is no optimum there.

    Args:
        scenario: A `Scenario`, a built-in's name or the path of a TOML file. Default: "hub".

    Raises:
        InputError: If the scenario is not of that kind, or its runways cannot serve its demand.
        LimitError: If the scenario has too many states.
    """

    def __init__(self, scenario: ScenarioLike = "hub") -> None:
        super().__init__(0)
        self._scenario = Scenario.load(scenario)
        self._plan = joint_plan(self._scenario)
        self._has_warned = False

    @property
    def weighted_delay(self) -> float:
        """The least long-run weighted delay, in minutes per aircraft. It is computed for a model
        whose backlogs stop at `truncation`."""
        return self._plan.weighted_delay

    @property
    def truncation(self) -> int:
        """The largest backlog of a queue that the value iteration covers."""
        return self._plan.truncation

    def assign(self, rounds: Rounds) -> Ints:
        rules, plan = self._scenario.rules, self._plan
        fits = (rounds.rules.allowed, rounds.capacity) == (rules.allowed, rules.capacity)
        if not fits or rounds.rules.separation:
            raise InputError(
                f"this optimum is for {rules.n_queues} queues and {rules.n_runways} runways of "
                f"{self._scenario.name!r}, and does not fit a game with other queues, runways, "
                "capacity or separation"
            )
        if not self._has_warned and (different := self._differences(rounds)):
            self._has_warned = True
            warnings.warn(
                f"this optimum is for {self._scenario.name!r}, and the game has other "
                f"{' and '.join(different)}, so it is no optimum there; make an "
                "OptimalCoordinator for the game's scenario",
                stacklevel=5,
            )
        backlog = rounds.backlog.astype(np.int64)
        choices = plan.choices[tuple(np.minimum(backlog, plan.truncation).T)]
        for row in np.flatnonzero(backlog.max(axis=1) >= plan.untrusted):
            left = np.maximum(backlog[row] - plan.served, 0)
            choices[row] = (left * (left + 1) @ rules.delay_prices).argmin()
        return np.asarray(plan.owners[choices])

    def _differences(self, rounds: Rounds) -> list[str]:
        rules = self._scenario.rules
        differs = {
            "weights": rounds.rules.weights != rules.weights,
            "rates": rounds.rules.rates != rules.rates,
            "closures": not rounds.is_open.all(),
        }
        return [name for name in differs if differs[name]]
