"""The choice of reward, and the unfairness that a reward with `fairness` charges for."""

import functools
from collections.abc import Sequence
from operator import add, mul
from typing import Any, NamedTuple

from ..errors import InputError
from ..rules import Rules
from ..scenario import Scenario
from ..support import checks
from ..support.arrays import Lane

REWARDS = ("delay", "game", "fair")
FAIRNESS = ("queue", "aircraft")


class _Default(str):
    """A default value that can be told apart from the same word given by the caller."""


AGENTS_DEFAULT: str = _Default("game")
"""The multi-agent env's default reward. It becomes "delay" if `fairness` is given."""


class Reward(NamedTuple):
    """An env's arguments `reward`, `fairness` and `strength`, once checked."""

    name: str
    fairness: str | None = None
    strength: float = 1.0

    @property
    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that give an env this reward."""
        return {"reward": self.name, "fairness": self.fairness, "strength": self.strength}

    def debt_price(self, rules: Rules) -> float:
        """Return strength × λ, the weighted minutes that one minute of a queue's debt costs."""
        # A queue's debt is in weighted minutes already. At a price below 1/2, it never pays to keep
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
    if fairness is not None and (reward is None or reward is AGENTS_DEFAULT):
        reward = "delay"
    elif reward is None:
        reward = scenario.rules.pricing.default_reward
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


def debts(
    rules: Rules, fairness: str, minutes: Sequence[Lane], aircraft: Sequence[Lane]
) -> list[Lane]:
    """Return the minutes that each queue has waited beyond its fair share, from the ledger."""
    if fairness == "queue":
        weighted = list(map(mul, minutes, rules.weights))
        mean = total(weighted) / len(weighted)
        return [delay - mean for delay in weighted]
    count = total(aircraft)
    mean = total(minutes) / (count + (count == 0))
    return [delay - mean * joined for delay, joined in zip(minutes, aircraft, strict=True)]


def total(lanes: Sequence[Lane]) -> Lane:
    # From Python 3.12 on, sum() rounds floats differently from arrays.
    return functools.reduce(add, lanes)
