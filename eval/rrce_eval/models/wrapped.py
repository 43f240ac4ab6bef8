"""A user's model that recommends, behind the wrappers that it was trained with."""

import contextlib
from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from rrce_env import InputError
from rrce_env.env import runway_env_of
from rrce_env.support import seeding

from ..players import Players
from ..scoring import Episode, Scorer
from . import vectors
from .model import Model
from .normalisers import frozen
from .vectors import Env


class WrappedPolicy:
    def __init__(self, model: Any, env: Any) -> None:
        self._vector = vectors.VectorWrappers(env) if vectors.is_vector(env) else None
        self._env: Env = self._vector.env if self._vector else env
        self.airport = runway_env_of(self._env)
        states = [*(self._vector.states if self._vector else ()), *map(vars, _wrappers(self._env))]
        statistics = [s["obs_rms"] for s in states if "obs_rms" in s and s.get("norm_obs", True)]
        self._model = Model(model, *vectors.single_spaces(env), statistics)
        self._has_masks = self._env.has_wrapper_attr("action_masks")
        if self._model.needs_masks and not self._has_masks:
            raise InputError(
                "the model was trained with action masks, but the env has no action_masks(); "
                "pass it with the wrapper that gives them"
            )

    def play(self, episode: Episode, players: Players) -> dict[str, Any]:
        self._model.reset(seeding.coordinator_seed(episode.seed, episode.number))
        scorer = Scorer(self, episode)
        recorder = _Recorder(self.airport, scorer, players, episode)
        with contextlib.ExitStack() as stack:
            single = stack.enter_context(_inserted(recorder, self._env))
            row = self._vector.around(single) if self._vector else None
            stack.enter_context(frozen([*_wrappers(single), *(row.layers if row else ())]))
            masks = single.get_wrapper_attr("action_masks") if self._has_masks else None
            env, finished = row or single, False
            observation, _ = env.reset(**episode.reset_arguments(self.airport.scenario))
            while not finished:
                action = self._model.act(observation, masks, batched=row is not None)
                observation, _, terminated, truncated, _ = env.step(action)
                finished = terminated or truncated
        scorer.check_whole(recorder.finished)
        return scorer.result(self._model.seconds)


class _Recorder(gym.Wrapper[Any, Any, Any, Any]):
    """Stands under a model's wrappers, and takes the action that they hand down as the advice.

    It picks the episode, whatever they pass on. Their reset options count only where the episode
    names no scenario.
    """

    def __init__(self, env: Env, scorer: Scorer, players: Players, episode: Episode) -> None:
        super().__init__(env)
        self._airport, self._scorer = runway_env_of(env), scorer
        self._players, self._episode = players, episode
        self.finished = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        arguments = self._episode.reset_arguments(self._airport.scenario)
        if options and self._episode.scenario is None:
            arguments["options"] = options | arguments["options"]
        observation, info = self.env.reset(**arguments)
        self._scorer.start(self._airport.scenario.rules, info["joined"])
        return observation, info

    def step(self, action: Any) -> Any:
        actions = self._scorer.answer(self._airport.game, action, self._players)
        outcome = self.env.step(actions)
        self._scorer.record(actions, outcome[4])
        self.finished = outcome[2] or outcome[3]
        return outcome


def _wrappers(env: Env) -> Iterator[gym.Wrapper[Any, Any, Any, Any]]:
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


@contextlib.contextmanager
def _inserted(bottom: Env, env: Env) -> Iterator[Env]:
    """The wrappers of `env` around `bottom`."""
    base, wrappers = env.unwrapped, list(_wrappers(env))
    if not wrappers:
        yield bottom
        return
    wrappers[-1].env = bottom
    try:
        yield env
    finally:
        wrappers[-1].env = base
