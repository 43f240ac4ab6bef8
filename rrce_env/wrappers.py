"""Wrappers that make the environment easy to learn."""

from typing import Any

import gymnasium as gym
import numpy as np

from .env import runway_env_of
from .games.runway import owners_to_actions
from .scenario import Scenario
from .simulation.features import Features, pick_masks
from .support import checks
from .support.arrays import Bools, Ints, Observation


class OneQueuePerRunway(
    gym.ActionWrapper[Observation, Ints, Ints], gym.utils.RecordConstructorArgs
):
    """The agent picks one queue for each runway, so no action causes a conflict."""

    def __init__(self, env: gym.Env[Observation, Ints]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        self._base = runway_env_of(env)
        self.action_space = pick_space(self._base.scenario)

    def action(self, action: Ints) -> Ints:
        rules = self._base.scenario.rules
        picks = checks.indices(action, (rules.n_runways,), rules.n_queues, "the action")
        return owners_to_actions(rules, picks)

    def action_masks(self) -> Bools:
        """`(r·n,)`, runway by runway: the queues that can use it. MaskablePPO reads this."""
        game = self._base.game
        return pick_masks(game.usable_runways & (game.stakes.claim_limits > 0)[:, None]).ravel()


class ScaledObservation(
    gym.ObservationWrapper[Observation, Any, Observation], gym.utils.RecordConstructorArgs
):
    """Shows the features that the PPO baseline learns from, in place of raw counts."""

    def __init__(self, env: gym.Env[Observation, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        base = runway_env_of(env)
        self._features = Features(base.scenario, base.simulator.reward, base.shows_ledger)
        self.observation_space = feature_space(self._features)

    def observation(self, observation: Observation) -> Observation:
        return self._features(observation)


def pick_space(scenario: Scenario) -> gym.spaces.MultiDiscrete:
    return gym.spaces.MultiDiscrete([len(scenario.queues)] * len(scenario.runways))


def feature_space(features: Features) -> "gym.spaces.Box[np.float32]":
    # The arcsinh of the largest float32 is below 100.
    return gym.spaces.Box(-100, 100, (features.size,), np.float32)
