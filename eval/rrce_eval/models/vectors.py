"""Days behind the wrappers of a vector env, Stable-Baselines3's or Gymnasium's.

A copy of a vector env holds only its first env. Most vector wrappers size their buffers by the
number of envs, so they keep that number, and are shown that one env in every row.
"""

import gc
import pkgutil
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import SyncVectorEnv, VectorActionWrapper, VectorEnv

from rrce_env import InputError, OneQueuePerRunway, ScaledObservation
from rrce_env.env import RunwayEnv
from rrce_env.simulation.base import HasSimulator
from rrce_env.support import checks
from rrce_env.vector import RunwayVectorEnv

from .. import copies
from ..copies import is_a
from ..play.lending import layers_of
from .normalisers import FOR_AGENTS

_SB3 = "stable_baselines3.common.vec_env"
_COURIER = "rrce_courier"


def is_vector(env: Any) -> bool:
    return isinstance(env, VectorEnv | Rows) or is_a(env, _SB3, "VecEnv")


def rows_of(env: Any) -> int:
    return int(env.num_envs) if is_vector(env) else 0


def single_spaces(env: Any) -> tuple[gym.Space[Any], gym.Space[Any]]:
    prefix = "single_" * hasattr(env, "single_action_space")
    return getattr(env, f"{prefix}observation_space"), getattr(env, f"{prefix}action_space")


def first_row(batch: Any) -> Any:
    if isinstance(batch, dict):
        return {key: first_row(part) for key, part in batch.items()}
    return batch[0]


def _rows(batch: Any, count: int) -> Any:
    """Return `count` times the first row of a batch, or of each batch in a tuple or a dict."""
    if isinstance(batch, dict):
        return {key: _rows(part, count) for key, part in batch.items()}
    if isinstance(batch, tuple):
        return tuple(_rows(part, count) for part in batch)
    if isinstance(batch, list):
        return [dict(x) if isinstance(x, dict) else x for x in batch[:1] * count]
    return np.repeat(batch[:1], count, axis=0) if isinstance(batch, np.ndarray) else batch


def substitutes_in(vector: Any) -> dict[int, Any]:
    """Return what takes the place of each part of a vector env in its copy, by the part's `id`."""
    first, base = first_env(vector), vector.unwrapped
    found: dict[int, Any] = {}
    for other in vars(base).get("envs", ())[1:]:
        pairs = zip(layers_of(other)[::-1], layers_of(first)[::-1], strict=False)
        found |= {id(layer): twin for layer, twin in pairs if layer is not twin}
    # Our wrappers of a batch read its simulator, so they give way to those of a single env.
    for layer in reversed(layers_of(vector)):
        if isinstance(layer, HasSimulator) and is_vector(layer):
            is_sb3 = not isinstance(layer, VectorEnv)
            if is_sb3 or isinstance(layer, VectorActionWrapper):
                is_flat = isinstance(single_spaces(layer)[1], gym.spaces.Discrete)
                first = OneQueuePerRunway(first, flat=is_flat)
            if is_sb3 or not (layer is base or isinstance(layer, VectorActionWrapper)):
                first = ScaledObservation(first)
            found[id(layer)] = vars(layer).get("env")
    is_gym = isinstance(base, VectorEnv)
    kind = SyncVectorEnv if is_gym else pkgutil.resolve_name(f"{_SB3}:DummyVecEnv")
    return found | {id(base): Rows(kind([lambda: first]), base.num_envs)}


class Rows:
    """A vector env of one env, shown as one of `count` envs that are all alike."""

    def __init__(self, one: Any, count: int) -> None:
        self.venv, self.num_envs, self.unwrapped = one, count, self

    @property
    def scenario(self) -> Any:
        return self.venv.envs[0].unwrapped.scenario

    def reset(self, **arguments: Any) -> Any:
        return _rows(self.venv.reset(**arguments), self.num_envs)

    def step(self, actions: Any) -> Any:
        return _rows(self.venv.step(_rows(actions, 1)), self.num_envs)

    def step_async(self, actions: Any) -> None:
        self.venv.step_async(_rows(actions, 1))

    def step_wait(self) -> Any:
        return _rows(self.venv.step_wait(), self.num_envs)

    def __getattr__(self, name: str) -> Any:
        if name in ("game", "rounds", "simulator"):
            raise InputError(f"the model reads its own env's {name}, which a copy of a batch lacks")
        if name.startswith("__"):
            raise AttributeError(name)

        def for_each(answer: Any) -> Any:
            return answer * self.num_envs if isinstance(answer, list | tuple) else answer

        if not callable(found := getattr(self.venv, name)):
            return for_each(found)
        return lambda *args, **kwargs: for_each(found(*args, **kwargs))


class OneRow:
    """A vector env with a single env's `reset` and `step`. An observation is a batch of one."""

    def __init__(self, vector: Any) -> None:
        self._vector = vector

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[Any, None]:
        if not hasattr(self._vector, "set_options"):
            return _rows(self._vector.reset(seed=seed, options=options)[0], 1), None
        self._vector.seed(seed)
        self._vector.set_options(options)
        return _rows(self._vector.reset(), 1), None

    def step(self, action: Any) -> tuple[Any, None, bool, bool, None]:
        batch = {k: np.array([v]) for k, v in action.items()} if type(action) is dict else None
        actions = _rows(batch or np.array([action]), self._vector.num_envs)
        observations, _, *ends, _ = self._vector.step(actions)
        return _rows(observations, 1), None, any(end[0] for end in ends), False, None


def first_env(vector: Any) -> Any:
    base = [layer for layer in layers_of(vector) if is_vector(layer)][-1]
    if isinstance(base, RunwayVectorEnv) or is_a(base, "rrce_env.sb3", "RunwayVecEnv"):
        return RunwayEnv(**base.arguments)
    if hasattr(base, "envs"):
        return base.envs[0]
    if not (isinstance(base, gym.vector.AsyncVectorEnv) or is_a(base, _SB3, "SubprocVecEnv")):
        raise InputError(
            f"cannot take one env out of {checks.brief(base)}; pass a single env. {FOR_AGENTS}"
        )
    call = base.call if isinstance(base, gym.vector.AsyncVectorEnv) else base.env_method
    call("__setattr__", _COURIER, _Courier())
    if isinstance(content := call(_COURIER)[0], str):
        raise InputError(f"cannot copy the vector env ({content}); pass a single env")
    return copies.loads(content, pkgutil.resolve_name)


class _Courier:
    """Fetches an env from another process, where it answers only calls of its own attributes."""

    def __call__(self) -> bytes | str:
        envs = (x for x in gc.get_objects() if issubclass(type(x), gym.Env))
        try:
            env = next(env for env in envs if vars(env).get(_COURIER) is self)
            delattr(env, _COURIER)
            return copies.for_parent(env)
        except Exception as error:  # It would end the env's process.
            return str(error)
