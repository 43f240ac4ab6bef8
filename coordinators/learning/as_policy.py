"""A coordinator with Stable-Baselines3's `predict`."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np

from rrce_env import InputError, RunwayGame, Scenario
from rrce_env.env import runway_env_of
from rrce_env.protocol import Recommender, checked_advice, checked_recommender, start_episode
from rrce_env.simulation import spaces
from rrce_env.support import seeding
from rrce_env.support.arrays import Ints
from rrce_env.wrappers import pick_space

from ..base import seed_of


class CoordinatorPolicy:
    """Each env of a batch has its own copy of the coordinator, reset as its episodes start."""

    def __init__(self, coordinator: Recommender, env: Any) -> None:
        self._coordinators = [checked_recommender(coordinator)]
        self._scenario = _scenario_of(env)
        self.observation_space = getattr(env, "single_observation_space", env.observation_space)
        self.action_space = getattr(env, "single_action_space", env.action_space)
        if self.observation_space != spaces.observation_space(self._scenario):
            raise InputError(
                "as_policy rebuilds each game from the raw observation; pass an env without "
                "ScaledObservation or other observation wrappers"
            )
        self._picks = self.action_space != spaces.action_space(self._scenario)
        if self._picks and self.action_space != pick_space(self._scenario):
            raise InputError(f"as_policy cannot act in the action space {self.action_space}")

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Ints, Any]:
        """Actions for one observation or a batch. A lottery is drawn even if `deterministic`."""
        batch = np.atleast_2d(observation)
        games = [self._scenario.game(row) for row in batch]
        while len(self._coordinators) < len(games):
            self._add_copy()
        starts = np.broadcast_to(False if episode_start is None else episode_start, len(games))
        actions = []
        for coordinator, game, starting in zip(self._coordinators, games, starts, strict=False):
            if starting:
                start_episode(coordinator, None)
            advice = checked_advice(coordinator.recommend(game), game)
            actions.append(_as_picks(game, advice) if self._picks else advice)
        return np.array(actions if np.ndim(observation) > 1 else actions[0]), state

    def __call__(
        self, observation: Any, state: Any = None, episode_start: Any = None
    ) -> tuple[Ints, Any]:
        """The form in which the `imitation` library takes a policy."""
        return self.predict(observation, state, episode_start)

    def _add_copy(self) -> None:
        first = self._coordinators[0]
        twin = copy.deepcopy(first)
        start_episode(twin, seeding.coordinator_seed(seed_of(first), len(self._coordinators)))
        self._coordinators.append(twin)


def as_policy(coordinator: Recommender, env: Any) -> CoordinatorPolicy:
    """`env` is a runway env, with or without `OneQueuePerRunway`, or a vector env of such."""
    return CoordinatorPolicy(coordinator, env)


def _scenario_of(env: Any) -> Scenario:
    scenario: Scenario
    base = getattr(env, "unwrapped", None)
    if isinstance(env, gym.Env) or base is None:
        scenario = runway_env_of(env).scenario
    else:
        scenario = getattr(base, "scenario", None) or base.get_attr("scenario")[0]
    return scenario


def _as_picks(game: RunwayGame, advice: Ints) -> Ints:
    """Each runway's first claimant. The wrapper cannot leave one idle, so queue 0 is named."""
    return np.asarray(game.rules.tables.bits[game.usable_claims(advice)].argmax(axis=0))
