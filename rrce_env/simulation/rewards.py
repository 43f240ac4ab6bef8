"""The choice of reward, and the unfairness that a reward with `fairness` charges for."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..rules import Rules
from ..scenario import Scenario
from ..support import checks
from ..support.arrays import Floats
from . import dynamics
from .dynamics import REWARDS as REWARDS

FAIRNESS = ("queue", "aircraft")


class Reward(NamedTuple):
    """An env's arguments `reward`, `fairness` and `strength`, once checked."""

    name: str
    fairness: str | None = None
    strength: float = 1.0

    @property
    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that give an env this reward."""
        return {"reward": self.name, "fairness": self.fairness, "strength": self.strength}

    def debt_weight(self, rules: Rules) -> float:
        """Return strength × λ, the weighted minutes that one minute of a queue's debt costs."""
        # A queue's debt is in weighted minutes. At a weight below 1/2, it never pays to keep
        # a lucky queue waiting for nothing.
        if self.fairness == "queue":
            return self.strength * 0.3
        # A debt per aircraft is in plain minutes. Moving one from a debtor to a creditor saves 2λ,
        # and must outweigh the difference of any two weights.
        return self.strength * max(rules.weights) / 2


def checked_reward(
    scenario: Scenario,
    reward: str | None = None,
    fairness: str | None = None,
    strength: float = 1.0,
) -> Reward:
    strength = checks.number(strength, "strength", most=1e6)
    if reward is None:
        reward = scenario.rules.cost_model.default_reward if fairness is None else "delay"
    name = str(checks.choice(reward, REWARDS, "reward"))
    if fairness is not None:
        checks.choice(fairness, FAIRNESS, "fairness")
        if name != "delay":
            raise InputError(
                f'fairness adds to the reward "delay", so it cannot go with the reward "{name}"; '
                "leave one of them out"
            )
    elif strength != 1:
        raise InputError('strength needs fairness, which is "queue" or "aircraft"')
    return Reward(name, fairness, strength)


def debts(rules: Rules, fairness: str, minutes: ArrayLike, aircraft: ArrayLike) -> Floats:
    """Return the minutes that each queue has waited beyond its fair share, from the ledger.

    The queues are the first axis of `minutes`, of `aircraft` and of the result.
    """
    delays, counts = (
        np.array(part, np.float64, order="C").reshape(rules.n_queues, -1)
        for part in (minutes, aircraft)
    )
    owed: Floats = dynamics.debts(np.array(rules.weights), fairness == "aircraft", delays, counts)
    return owed.reshape(np.shape(minutes))
