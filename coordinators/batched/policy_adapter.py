"""A coordinator with Stable-Baselines3's `predict`."""

import copy
import itertools
from typing import Any

import gymnasium as gym
import numpy as np

from rrce_env import InputError, RunwayGame, Scenario
from rrce_env.env import runway_env_of
from rrce_env.games.runway import checked_observations
from rrce_env.protocol import (
    Recommender,
    checked_advice,
    checked_recommender,
    start_episode,
    takes_rounds,
)
from rrce_env.rounds import Rounds
from rrce_env.simulation import spaces
from rrce_env.simulation.spaces import actions_to_picks, is_flat, pick_space
from rrce_env.support import seeding
from rrce_env.support.arrays import Bools, Ints, Observation

from ..base import seed_of
from .batch import plays_batches, recommend_all


class CoordinatorPolicy:
    """The model that `as_policy` returns.

    A coordinator that `takes_rounds` gets a batch whole. Any other is copied for each env of the
    batch, and is reset as its episodes start.
    """

    def __init__(self, coordinator: Recommender, env: Any) -> None:
        self._coordinators = [checked_recommender(coordinator)]
        self._env, self._scenarios = env, _scenarios_of(env)
        scenario = self._scenarios[0]
        self.observation_space = getattr(env, "single_observation_space", env.observation_space)
        self.action_space = getattr(env, "single_action_space", env.action_space)
        raw = [
            spaces.observation_space(scenario, *x)
            for x in itertools.product((False, True), repeat=2)
        ]
        if not any(_is_like(self.observation_space, space) for space in raw):
            raise InputError(
                "as_policy rebuilds each game from the raw observation; pass an env without "
                "ScaledObservation or other observation wrappers"
            )
        self._picks = self.action_space != spaces.action_space(scenario)
        self._flat = is_flat(self.action_space, scenario)
        if self._picks and not self._flat and self.action_space != pick_space(scenario):
            raise InputError(f"as_policy cannot act in the action space {self.action_space}")

    @property
    def coordinator(self) -> Any:
        """The coordinator that was given."""
        return self._coordinators[0]

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Ints, Any]:
        """Return `(actions, state)` for one observation or a batch of them.

        A lottery is drawn even if `deterministic` is true.
        """
        rules = self._scenarios[0].rules
        batch = checked_observations(rules, np.atleast_2d(observation), 2)
        if not batch[:, rules.layout.round].all() and not getattr(self._env, "closed", False):
            self._scenarios = _scenarios_of(self._env)  # A reset may have changed the scenario.
        starts = np.broadcast_to(False if episode_start is None else episode_start, len(batch))
        actions = self._decide(batch, starts)
        if self._picks:
            actions = actions_to_picks(rules, actions, self._flat)
        return actions if np.ndim(observation) > 1 else np.array(actions[0]), state

    def __call__(
        self, observation: Any, state: Any = None, episode_start: Any = None
    ) -> tuple[Ints, Any]:
        """Call `predict`. The `imitation` library takes a policy in this form."""
        return self.predict(observation, state, episode_start)

    def _decide(self, batch: Observation, starts: Bools) -> Ints:
        first = self.coordinator
        scenarios = self._scenarios
        if len(scenarios) > 1 and len(scenarios) != len(batch):
            raise InputError(
                f"the {len(scenarios)} envs play different scenarios, so as_policy needs an "
                f"observation of each; got {len(batch)}"
            )
        if takes_rounds(first) and len(scenarios) == 1:
            rounds = Rounds(scenarios[0].rules, batch)
            if plays_batches(first):
                return recommend_all(first, rounds, starts)
            advice = np.asarray(first.recommend(rounds))
            return rounds.stakes.made_legal(advice) if self._picks else advice
        while len(self._coordinators) < len(batch):
            self._add_copy()
        actions = []
        for row, coordinator in enumerate(self._coordinators[: len(batch)]):
            game = RunwayGame(scenarios[row % len(scenarios)].rules, batch[row].tobytes())
            if starts[row]:
                start_episode(coordinator, None)
            advice = checked_advice(coordinator.recommend(game), game)
            actions.append(game.stakes.made_legal(advice) if self._picks else advice)
        return np.array(actions)

    def _add_copy(self) -> None:
        first = self.coordinator
        twin = copy.deepcopy(first)
        start_episode(twin, seeding.coordinator_seed(seed_of(first), len(self._coordinators)))
        self._coordinators.append(twin)


def as_policy(coordinator: Recommender, env: Any) -> CoordinatorPolicy:
    """Wrap a coordinator as a Stable-Baselines3 model, for `evaluate_policy` or as a teacher.

    Args:
        coordinator: Anything with `recommend(game)`. The built-ins other than `nash`, and any
            `BatchCoordinator`, get a batch as one `Rounds`. Others are copied for each env.
        env: A runway env or a vector env of them, with raw observations. It may have
            `OneQueuePerRunway`.

    Returns:
        An object whose `predict(observation)` returns `(action, None)`, for one env or a batch. It
        draws from a lottery even if `deterministic` is true.

    Raises:
        InputError: If a wrapper has changed the env's observations.
    """
    return CoordinatorPolicy(coordinator, env)


def _scenarios_of(env: Any) -> list[Scenario]:
    """Return each env's scenario, or just one scenario if all envs play the same."""
    base = getattr(env, "unwrapped", None)
    if isinstance(env, gym.Env) or base is None:
        return [runway_env_of(env).scenario]
    if scenario := getattr(base, "scenario", None):
        return [scenario]
    each = list(base.get_attr("scenario"))
    return each if any(scenario.rules != each[0].rules for scenario in each) else each[:1]


def _is_like(space: Any, raw: Any) -> bool:
    """Return whether `space` is the raw one. Upper bounds are ignored, as a reset may move them."""
    return type(space) is type(raw) and np.array_equal(space.low, raw.low)
