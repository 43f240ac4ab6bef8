"""Days behind the wrappers of a vector env, Stable-Baselines3's or Gymnasium's.

Most vector wrappers size their buffers by the number of envs. So they keep that number, and are
shown one airport in every row. They are copies, which leaves a training under way undisturbed.
"""

import functools
import pickle
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorActionWrapper, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from rrce_env import InputError, OneQueuePerRunway, ScaledObservation
from rrce_env.env import RunwayEnv
from rrce_env.simulation.base import HasSimulator
from rrce_env.support import checks
from rrce_env.vector import RunwayVectorEnv

from .. import copies
from ..copies import is_a
from ..play import borrowing
from .normalisers import FOR_AGENTS

Env = gym.Env[Any, Any]
_SB3 = "stable_baselines3.common.vec_env"
_METHOD = "rrce_pickled"
_UNCOPIED = "cannot copy the vector env ({}); pass a single env"
_ANY_SIZE = (
    *("VecMonitor", "VecCheckNan", "VecNormalize"),
    *("RecordEpisodeStatistics", "NormalizeReward", "NormalizeObservation", "DictInfoToList"),
)
"""The libraries' vector wrappers that change no action, and at most normalise observations."""


def is_vector(env: Any) -> bool:
    return isinstance(env, VectorEnv) or is_a(env, _SB3, "VecEnv")


def layers_of(vector: Any) -> list[Any]:
    """Return the wrappers of a vector env from the outside in, and then the env itself."""
    if isinstance(vector, VectorWrapper):
        return [vector, *layers_of(vector.env)]
    return [vector, *layers_of(vector.venv)] if is_a(vector, _SB3, "VecEnvWrapper") else [vector]


def redirect(originals: list[Any], played: Env, copies: list[Any]) -> None:
    """Make the borrowed layers of a vector env answer as a batch that holds only `played`."""
    row = _Sb3Rows(played, 1)
    vars(originals[-1]).update(
        envs=[played], get_attr=row.get_attr, env_method=row.env_method, call=row.env_method
    )
    theirs = [layer for layer in originals[:-1] if not isinstance(layer, HasSimulator)]
    for original, copy in zip(theirs, copies[:0:-1], strict=True):
        for name in {"get_original_obs", "normalize_obs"}.intersection(dir(copy)):
            vars(original)[name] = getattr(copy, name)


def single_env(env: Any) -> Any:
    return VectorWrappers(env).env if is_vector(env) else env


def single_spaces(env: Any) -> tuple[gym.Space[Any], gym.Space[Any]]:
    prefix = "single_" if isinstance(env, VectorEnv) else ""
    return getattr(env, f"{prefix}observation_space"), getattr(env, f"{prefix}action_space")


def tiled(value: Any, rows: int) -> Any:
    if isinstance(value, dict):
        return {key: tiled(part, rows) for key, part in value.items()}
    return np.repeat(np.asarray(value)[None], rows, axis=0)


def _first_row(batch: Any) -> Any:
    if isinstance(batch, dict):
        return {key: _first_row(part) for key, part in batch.items()}
    return batch[0]


class VectorWrappers:
    """A vector env taken apart: `env` is its first env, and `states` are its wrappers' fields."""

    def __init__(self, vector: Any) -> None:
        self._link = "env" if isinstance(vector, VectorEnv) else "venv"
        self._rows: int = vector.num_envs
        *wrappers, base = layers_of(vector)
        layers = [layer for layer in wrappers if not isinstance(layer, HasSimulator)]
        # Our wrappers read the batch's simulator, so they are made anew for what is played.
        self._ours = [
            _picking(layer) if isinstance(layer, VectorActionWrapper) else ScaledObservation
            for layer in reversed(wrappers)
            if isinstance(layer, HasSimulator)
        ]
        if is_a(base, "rrce_env.sb3", "RunwayVecEnv"):
            self._ours = [_picking(base), ScaledObservation]
        self.env: Env = self._with_ours(_first_env(base))
        self.takes_any_size = isinstance(base, HasSimulator) and all(
            type(layer).__name__ in _ANY_SIZE
            and type(layer).__module__.startswith((_SB3, "gymnasium."))
            for layer in layers
        )
        self._kinds = list(map(type, layers))
        self.states: list[dict[str, Any]] = _copied(list(map(self._state_of, layers)))

    def _state_of(self, layer: Any) -> dict[str, Any]:
        state: dict[str, Any] = vars(layer) | {self._link: None, "class_attributes": {}}
        if held := [name for name, value in state.items() if is_vector(value)]:
            raise InputError(
                f"{type(layer).__name__} keeps a vector env in {held[0]!r}, which would stand "
                f"still while the model is scored; have it use self.{self._link}"
            )
        return state

    def _with_ours(self, env: Any) -> Any:
        return functools.reduce(lambda inner, wrap: wrap(inner), self._ours, env)

    def _stacked_on(self, bottom: Any) -> list[Any]:
        layers = [bottom]
        for kind, state in zip(self._kinds[::-1], self.states[::-1], strict=True):
            layer: Any = object.__new__(kind)
            vars(layer).update(state | {self._link: layers[-1]})
            layers.append(layer)
        return layers

    def around(self, env: Env) -> "FirstRow":
        rows = _Rows if self._link == "env" else _Sb3Rows
        return FirstRow(self._stacked_on(rows(env, self._rows)))

    def batch_of(self, size: int) -> "Normalised":
        """Return `size` envs like this one. It must be true that it `takes_any_size`."""
        single: Any = self.env.unwrapped
        batch = RunwayVectorEnv(size, **_arguments_of(single), game_in_info=False)
        return Normalised(self._stacked_on(self._with_ours(batch)))


class Normalised:
    """A batch of ours, whose observations pass through the normalisers among its `layers`."""

    def __init__(self, layers: list[Any]) -> None:
        self.layers, self.bottom = layers, layers[0]
        names = "normalize_obs", "observations"
        self._steps = [getattr(x, name) for x in layers[1:] for name in names if name in dir(x)]

    def reset(self, **arguments: Any) -> tuple[Any, ...]:
        return self._normalised(*self.bottom.reset(**arguments))

    def step(self, actions: Any) -> tuple[Any, ...]:
        return self._normalised(*self.bottom.step(actions))

    def _normalised(self, observations: Any, *rest: Any) -> tuple[Any, ...]:
        return functools.reduce(lambda seen, step: step(seen), self._steps, observations), *rest


class FirstRow:
    """The top of a stack of vector wrappers, with a single env's `reset` and `step`."""

    def __init__(self, layers: list[Any]) -> None:
        self.layers = layers
        self._bottom, self._top = layers[0], layers[-1]

    def reset(self, **arguments: Any) -> tuple[Any, None]:
        if isinstance(self._top, VectorEnv):
            return _first_row(self._top.reset(**arguments)[0]), None
        self._bottom.reset_arguments = arguments
        return _first_row(self._top.reset()), None

    def step(self, action: Any) -> tuple[Any, None, bool, bool, None]:
        observations, _, *ends, _ = self._top.step(tiled(action, self._bottom.num_envs))
        return _first_row(observations), None, any(end[0] for end in ends), False, None


class _Rows(VectorEnv[Any, Any, Any]):
    """A Gymnasium vector env that shows one env in every row."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(self, env: Env, rows: int) -> None:
        self._env, self.num_envs = env, rows
        self.single_observation_space, self.single_action_space = single_spaces(env)
        self.observation_space = batch_space(env.observation_space, rows)
        self.action_space = batch_space(env.action_space, rows)

    def reset(self, **arguments: Any) -> Any:
        return self._in_rows(self._env.reset(**arguments))

    def step(self, actions: Any) -> Any:
        return self._in_rows(self._env.step(_first_row(actions)))

    def _in_rows(self, outcome: tuple[Any, ...]) -> tuple[Any, ...]:
        *values, info = outcome
        arrays = {key: value for key, value in info.items() if key != "game"}
        return tuple(tiled(x, self.num_envs) for x in (*values, arrays))


class _Sb3Rows:
    """The part of a `VecEnv` that wrappers use. A subclass of `VecEnv` would import torch."""

    def __init__(self, env: Env, rows: int) -> None:
        self._env, self.num_envs = env, rows
        self.observation_space, self.action_space = single_spaces(env)
        self.reset_arguments: dict[str, Any] = {}
        self.reset_infos: list[dict[str, Any]] = [{} for _ in range(rows)]
        self.unwrapped, self.envs = self, [env] * rows
        self.render_mode, self.metadata = None, env.metadata

    def reset(self) -> Any:
        observation, info = self._env.reset(**self.reset_arguments)
        self.reset_infos = [dict(info) for _ in range(self.num_envs)]
        return tiled(observation, self.num_envs)

    def getattr_depth_check(self, name: str, already_found: bool) -> None:
        """SB3's wrappers call this when they look a name up below them."""

    def has_attr(self, name: str) -> bool:
        return self._env.has_wrapper_attr(name)

    def set_attr(self, name: str, value: Any, indices: Any = None) -> None:
        setattr(self._env, name, value)

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        layers = borrowing.layers_of(self._env)
        return [any(isinstance(layer, wrapper_class) for layer in layers)] * self.num_envs

    def step_async(self, actions: Any) -> None:
        self._action = _first_row(actions)

    def step_wait(self) -> tuple[Any, ...]:
        observation, reward, terminated, truncated, info = self._env.step(self._action)
        if finished := terminated or truncated:
            info = info | {"terminal_observation": observation}
        values = (tiled(x, self.num_envs) for x in (observation, np.float32(reward), finished))
        return *values, [dict(info) for _ in range(self.num_envs)]

    def step(self, actions: Any) -> tuple[Any, ...]:
        self.step_async(actions)
        return self.step_wait()

    def get_attr(self, name: str, indices: Any = None) -> list[Any]:
        return [self._env.get_wrapper_attr(name)] * self.num_envs

    def env_method(self, name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        found = self._env.get_wrapper_attr(name)
        return [found(*args, **kwargs) if callable(found) else found] * self.num_envs


def _first_env(vector: Any) -> Any:
    if isinstance(vector, HasSimulator):
        return RunwayEnv(**_arguments_of(vector))
    if hasattr(vector, "envs"):
        return _copied(vector.envs[0])
    if isinstance(vector, gym.vector.AsyncVectorEnv):
        return _unpickled(vector.call(_METHOD, _AddsMethod())[0])
    if is_a(vector, _SB3, "SubprocVecEnv"):
        return _unpickled(vector.env_method(_METHOD, _AddsMethod(), indices=0)[0])
    raise InputError(
        f"cannot take one env out of {checks.brief(vector)}; pass a single env. {FOR_AGENTS}"
    )


def _arguments_of(env: Any) -> dict[str, Any]:
    return {"scenario": env.scenario, "ledger": env.shows_ledger, **env.simulator.reward.arguments}


def _picking(like: Any) -> Callable[[Any], Any]:
    is_flat = isinstance(single_spaces(like)[1], gym.spaces.Discrete)
    return functools.partial(OneQueuePerRunway, flat=is_flat)


def _copied(value: Any) -> Any:
    try:
        return copies.snapshot(value)
    except Exception as error:
        raise InputError(_UNCOPIED.format(error)) from None


def _pickled(env: Env, _: None) -> bytes | str:
    # In the env's process, an exception would end that process.
    try:
        return copies.for_parent(env)
    except Exception as error:
        return str(error)


def _unpickled(content: bytes | str) -> Any:
    if isinstance(content, str):
        raise InputError(_UNCOPIED.format(content))
    return pickle.loads(content)


class _AddsMethod:
    """Adds a method that returns the pickled env, when it is unpickled in the env's process.

    Envs in other processes answer only calls of their methods, and none of those returns the env
    with its wrappers. So this object travels as the argument of the call that needs it.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return setattr, (gym.Env, _METHOD, _pickled)
