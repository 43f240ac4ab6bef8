"""What each queue of the multi-agent env sees."""

import copy
from typing import Any, Self

import gymnasium as gym
import numpy as np

from ..scenario import Scenario
from ..support import checks
from ..support.arrays import Ints, Observation
from . import spaces
from .features import Features
from .simulator import Simulator


class AgentView:
    def __init__(
        self, simulator: Simulator, ledger: bool, advised: bool, flat: bool, scaled: bool
    ) -> None:
        self.flat = checks.flag(flat, "flat")
        self._scenario, self._ledger, self._advised = simulator.scenario, ledger, advised
        self._features: Features | None = None
        if checks.flag(scaled, "scaled"):
            self._features = Features(self._scenario, simulator.reward, ledger)

    def refitted(self, scenario: Scenario) -> Self:
        view = copy.copy(self)
        view._scenario = scenario
        view._features = self._features and self._features.refitted(scenario)
        return view

    def space(self) -> gym.Space[Any]:
        n, m = len(self._scenario.queues), 2 ** len(self._scenario.runways)
        if self._features:
            state = self._features.space()
        else:
            state = spaces.observation_space(self._scenario, self._ledger)
        if self.flat:
            ones = np.ones(n + m * self._advised, dtype=np.float32)
            return gym.spaces.Box(np.append(state.low, 0 * ones), np.append(state.high, ones))
        parts = {"observation": state, "action_mask": gym.spaces.MultiBinary(m)}
        if self._advised:
            parts["recommendation"] = gym.spaces.Discrete(m)
        return gym.spaces.Dict(parts)

    def __call__(self, observation: Observation, masks: Any, advice: Ints | None) -> list[Any]:
        """Return each queue's observation, from the state, the `(n, m)` masks and the advice."""
        state = self._features(observation) if self._features else observation
        n, m = masks.shape
        if self.flat:
            told = [] if advice is None else [advice[:, None] == np.arange(m)]
            return list(np.hstack([np.tile(state, (n, 1)), np.eye(n), *told], dtype=np.float32))
        seen = [{"observation": state.copy(), "action_mask": mask} for mask in masks]
        if advice is not None:
            for view, action in zip(seen, advice, strict=True):
                view["recommendation"] = action
        return seen
