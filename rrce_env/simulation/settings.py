"""The arguments that all envs take, once checked."""

from typing import NamedTuple, Self

import gymnasium as gym
import numpy as np

from .. import limits
from ..errors import InputError
from ..scenario import Scenario
from ..support import checks
from . import spaces
from .reports import NextReports, Reports
from .rewards import Reward, checked_reward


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
