"""The arguments that all envs take, once checked, and the debts that `fairness` charges for."""

from typing import Any, NamedTuple, Self

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import InputError
from ..rules import Rules
from ..scenario import Scenario
from ..support import checks
from ..support.arrays import Floats
from . import dynamics, spaces
from .dynamics import REWARDS as REWARDS
from .reports import NextReports, Reports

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
        reward = "delay" if scenario.rules.sees_backlog or fairness is not None else "fair"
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


class Settings(NamedTuple):
    reward: Reward
    ledger: bool
    game_in_info: bool
    reports: Reports | None
    phantoms: int = 0

    @classmethod
    def checked(
        cls,
        scenario: Scenario,
        reward: str | None,
        ledger: bool,
        game_in_info: bool,
        fairness: str | None,
        strength: float,
        reports: Reports | None = None,
        phantoms: int = 0,
    ) -> Self:
        if phantoms := checks.integer(phantoms, "phantoms", 0, limits.RATE):
            reports = NextReports()
        if reports is not None and not callable(reports):
            raise InputError(
                "reports must be a function from the true Rounds to each queue's phantom aircraft, "
                f"got {checks.brief(reports)}"
            )
        return cls(
            checked_reward(scenario, reward, fairness, strength),
            checks.flag(ledger, "ledger") or fairness is not None,
            checks.flag(game_in_info, "game_in_info"),
            reports,
            phantoms,
        )

    def observation_space(self, scenario: Scenario) -> "gym.spaces.Box[np.float32]":
        return spaces.observation_space(scenario, self.ledger, self.reports is not None)
