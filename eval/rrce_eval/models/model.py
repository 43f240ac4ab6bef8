"""Asking a user's model, or a function of the observation, for actions."""

import inspect
import time
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from rrce_env import InputError
from rrce_env.support import checks

from .normalisers import check_normalisers
from .vectors import tiled


def is_model(value: Any) -> bool:
    return not isinstance(value, type) and (hasattr(value, "predict") or callable(value))


class Model:
    """`statistics` are those of the normalisers of the env that has the two spaces."""

    def __init__(
        self,
        model: Any,
        observations: gym.Space[Any],
        actions: gym.Space[Any],
        statistics: Sequence[Any] = (),
    ) -> None:
        if not is_model(model):
            raise InputError(
                "a model is an object with a method predict(observation), or a function of the "
                f"observation; got {checks.brief(model)}"
            )
        for kind, space in (("observation", observations), ("action", actions)):
            trained = getattr(model, f"{kind}_space", None)
            if isinstance(trained, gym.Space) and _outline(trained) != _outline(space):
                raise InputError(
                    f"the model's {kind} space is {_described(trained)}, but the env's is "
                    f"{_described(space)}; pass the env with all the wrappers of its training"
                )
        check_normalisers(model, statistics, observations)
        self._model, self._actions, self._keywords = model, actions, _keywords_of(model)
        # sb3-contrib's maskable policies would run without masks, and play another policy.
        self.needs_masks = "action_masks" in self._keywords and hasattr(model, "policy")

    def reset(self, seed: int) -> None:
        self._state: Any = None
        self._is_starting, self.seconds = True, 0.0
        if callable(reset := getattr(self._model, "reset", None)):
            reset(**({"seed": seed} if "seed" in inspect.signature(reset).parameters else {}))

    def act(self, observation: Any, masks: Callable[[], Any] | None, batched: bool = False) -> Any:
        """If `batched`, `predict` gets a batch of one; a function never does."""
        ask = getattr(self._model, "predict", self._model)
        batched = batched and ask is not self._model
        offered = {
            "state": self._state,
            "episode_start": np.array([self._is_starting]),
            "deterministic": True,
        }
        if masks and "action_masks" in self._keywords:
            offered["action_masks"] = tiled(masks(), 1) if batched else masks()
        arguments = {name: value for name, value in offered.items() if name in self._keywords}
        started = time.perf_counter()
        answer = ask(tiled(observation, 1) if batched else observation, **arguments)
        self.seconds += time.perf_counter() - started
        action, self._state = self._action_and_state(answer)
        self._is_starting = False
        return action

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


def _keywords_of(model: Any) -> set[str]:
    try:
        parameters = inspect.signature(getattr(model, "predict", model)).parameters
    except ValueError:  # Compiled code may have no signature.
        return set()
    # The first parameter is the observation, whatever its name.
    keywords = set(list(parameters)[1:])
    if hasattr(model, "predict") and any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        keywords |= {"state", "episode_start", "deterministic"}
    return keywords


def _outline(space: gym.Space[Any]) -> Any:
    """What two spaces must share. A Box's bounds follow the scenario's horizon, so may differ."""
    if isinstance(space, gym.spaces.Box):
        return space.shape, bool(np.isfinite(space.high).any())
    return list(space) if isinstance(space, gym.spaces.Dict) else space


def _described(space: gym.Space[Any]) -> str:
    if isinstance(space, gym.spaces.Box):
        return f"{'a' if space.is_bounded() else 'an unbounded'} Box of shape {space.shape}"
    return str(space)
