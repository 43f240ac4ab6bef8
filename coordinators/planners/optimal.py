"""The policy of least long-run weighted delay."""

import numpy as np

from rrce_env import InputError, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.rounds import Rounds
from rrce_env.support.arrays import Ints

from ..batched.batch import BatchCoordinator
from .value_iteration import joint_plan

_DECISIVE = ("n_runways", "allowed", "capacity", "separation", "weights", "rates", "hourly_rates")


class OptimalCoordinator(BatchCoordinator):
    """The policy of least long-run weighted delay, found by value iteration over the backlogs.

    It is a yardstick for small airports: up to about four queues, with constant Poisson rates, no
    closures and no separation. It refuses a game of any other airport, where it would be no
    optimum.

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
        different = [x for x in _DECISIVE if getattr(rounds.rules, x) != getattr(rules, x)]
        if different := different + ["closures"] * (not rounds.is_open.all()):
            raise InputError(
                f"this optimum is for {self._scenario.name!r}, and does not fit a game with other "
                f"{', '.join(different).replace('_', ' ')}; give OptimalCoordinator the game's "
                "scenario, or use PlanningCoordinator"
            )
        backlog = rounds.backlog.astype(np.int64)
        choices = plan.choices[tuple(np.minimum(backlog, plan.truncation).T)]
        for row in np.flatnonzero(backlog.max(axis=1) >= plan.untrusted):
            left = np.maximum(backlog[row] - plan.served, 0)
            choices[row] = (left * (left + 1) @ rules.delay_stakes).argmin()
        return np.asarray(plan.owners[choices])
