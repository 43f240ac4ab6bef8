"""A user's model, behind the wrappers that it was trained with."""

import contextlib
import inspect
import time
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from rrce_env import InputError
from rrce_env.env import runway_env_of
from rrce_env.support import checks

from ..parcel import Parcel
from . import vectors
from .normalisers import check_normalisers, frozen
from .vectors import Env


def from_policy(model: Any, env: Any) -> "WrappedPolicy":
    """`model` and the wrappers of `env` as they are now, as an entrant of `compare`.

    `model` is anything with `predict`, or a function of the observation. `env` is the env that it
    was trained on, single or vectorised, with all its wrappers.
    """
    copied: WrappedPolicy = Parcel(WrappedPolicy(model, env)).open()
    return copied


def is_model(value: Any) -> bool:
    return not isinstance(value, type) and (hasattr(value, "predict") or callable(value))


class WrappedPolicy:
    def __init__(self, model: Any, env: Any) -> None:
        if not is_model(model):
            raise InputError(
                "a model is an object with a method predict(observation), or a function of the "
                f"observation; got {checks.brief(model)}"
            )
        self._model = model
        self._vector = vectors.VectorWrappers(env) if vectors.is_vector(env) else None
        self._env: Env = self._vector.env if self._vector else env
        self.airport = runway_env_of(self._env)
        self._observations, self._actions = vectors.single_spaces(env)
        # The env's own state is no part of a result's stamp, so these stand in for it.
        states = [*(self._vector.states if self._vector else ()), *map(vars, _wrappers(self._env))]
        self._statistics = [
            own["obs_rms"] for own in states if "obs_rms" in own and own.get("norm_obs", True)
        ]
        self._check_spaces()
        check_normalisers(model, self._statistics, self._observations)
        # sb3-contrib's maskable policies would run without masks, and play another policy.
        if self._takes("action_masks") and hasattr(model, "policy") and not self._has_masks():
            raise InputError(
                "the model was trained with action masks, but the env has no action_masks(); "
                "pass it with the wrapper that gives them"
            )

    def reset(self, seed: int | None = None) -> None:
        if callable(reset := getattr(self._model, "reset", None)):
            reset(**({"seed": seed} if "seed" in inspect.signature(reset).parameters else {}))

    def play(self, referee: Env, **reset_arguments: Any) -> float:
        """One episode, with `referee` in the place of `airport`. Returns the model's seconds."""
        ask = getattr(self._model, "predict", self._model)
        taken = list(filter(self._takes, ("state", "episode_start", "deterministic")))
        masked = self._takes("action_masks") and self._has_masks()
        batched = self._vector is not None and ask is not self._model
        with contextlib.ExitStack() as stack:
            single = stack.enter_context(_inserted(referee, self._env))
            row = self._vector.around(single) if self._vector else None
            stack.enter_context(frozen([*_wrappers(single), *(row.layers if row else ())]))
            env = row or single
            observation, _ = env.reset(**reset_arguments)
            state, starting, finished, seconds = None, True, False, 0.0
            while not finished:
                offered = {
                    "state": state,
                    "episode_start": np.array([starting]),
                    "deterministic": True,
                }
                arguments = {name: offered[name] for name in taken}
                if masked:
                    masks = single.get_wrapper_attr("action_masks")()
                    arguments["action_masks"] = vectors.tiled(masks, 1) if batched else masks
                started = time.perf_counter()
                answer = ask(vectors.tiled(observation, 1) if batched else observation, **arguments)
                seconds += time.perf_counter() - started
                action, state = self._action_and_state(answer)
                observation, _, terminated, truncated, _ = env.step(action)
                starting, finished = False, terminated or truncated
        return seconds

    def _action_and_state(self, answer: Any) -> tuple[Any, Any]:
        shape = self._actions.shape
        if shape is None:
            return answer if hasattr(self._model, "predict") else (answer, None)
        size, state = int(np.prod(shape)), None
        if isinstance(answer, tuple) and len(answer) == 2 and np.size(answer[0]) == size:
            answer, state = answer
        if answer is None or np.size(answer) != size:
            raise InputError(
                f"the model must return an action of {self._actions}, got {checks.brief(answer)}"
            )
        return np.asarray(answer).reshape(shape)[()], state

    def _takes(self, name: str) -> bool:
        try:
            listed = inspect.signature(getattr(self._model, "predict", self._model)).parameters
        except ValueError:
            return False
        passes_on = hasattr(self._model, "predict") and any(
            own.kind is own.VAR_KEYWORD for own in listed.values()
        )
        # The first parameter is the observation, whatever its name.
        return name in list(listed)[1:] or (passes_on and name != "action_masks")

    def _has_masks(self) -> bool:
        return bool(self._env.has_wrapper_attr("action_masks"))

    def _check_spaces(self) -> None:
        for kind, space in (("observation", self._observations), ("action", self._actions)):
            trained = getattr(self._model, f"{kind}_space", None)
            if isinstance(trained, gym.Space) and _outline(trained) != _outline(space):
                raise InputError(
                    f"the model's {kind} space is {_described(trained)}, but the env's is "
                    f"{_described(space)}; pass the env with all the wrappers of its training"
                )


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


def _outline(space: gym.Space[Any]) -> Any:
    """What two spaces must share. A Box's bounds follow the scenario's horizon, so may differ."""
    if isinstance(space, gym.spaces.Box):
        return space.shape, bool(np.isfinite(space.high).any())
    return list(space) if isinstance(space, gym.spaces.Dict) else space


def _described(space: gym.Space[Any]) -> str:
    if isinstance(space, gym.spaces.Box):
        return f"{'a' if space.is_bounded() else 'an unbounded'} Box of shape {space.shape}"
    return str(space)
