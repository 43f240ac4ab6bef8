"""Asking a user's model, or a function of the observation, for actions."""

import contextlib
import copy
import inspect
import math
import random
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from coordinators.batched.policy_adapter import CoordinatorPolicy
from rrce_env import InputError
from rrce_env.protocol import as_numpy
from rrce_env.support import checks

from ..copies import is_a
from .normalisers import doubts_about
from .vectors import tiled


def is_model(value: Any) -> bool:
    return not isinstance(value, type) and (hasattr(value, "predict") or callable(value))


def is_in_use(layers: list[Any]) -> bool:
    """Return whether a training may be under way in the env of these `layers`, or about to be."""
    has_monitor = any(is_a(x, "stable_baselines3.common.monitor", "Monitor") for x in layers)
    return has_monitor or bool(layers[-1].simulator.started)


@contextlib.contextmanager
def seeded(seed: int, models: Sequence[Any], deterministic: bool) -> Iterator[None]:
    """Unless `deterministic`, seed the generators that libraries sample actions with, which are
    global, and put them back afterwards."""
    with contextlib.ExitStack() as stack:
        if not deterministic:
            stack.callback(random.setstate, random.getstate())
            stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
            random.seed(seed)
            np.random.seed(seed)  # noqa: NPY002
            if torch := sys.modules.get("torch"):
                stack.enter_context(torch.random.fork_rng(range(torch.cuda.device_count())))
                torch.manual_seed(seed)
            for index, model in enumerate(models):
                # Stable-Baselines3's DQN explores with the generator of its action space.
                if isinstance(
                    space := getattr(model, "__dict__", {}).get("action_space"), gym.Space
                ):
                    stack.callback(setattr, model, "action_space", space)
                    model.action_space = copy.deepcopy(space)
                    model.action_space.seed(seed + index)
        yield


class Model:
    """Asks `model` for actions. `normalisers` are the fields of those of the env, whose spaces
    are `observations` and `actions`."""

    def __init__(
        self,
        model: Any,
        observations: gym.Space[Any],
        actions: gym.Space[Any],
        normalisers: Sequence[Mapping[str, Any]] = (),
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
        self.warnings = tuple(doubts_about(model, normalisers, observations))
        self._model, self._actions, self._keywords = model, actions, _keywords_of(model)
        # sb3-contrib's maskable policies would run without masks, and play another policy.
        self.needs_masks = "action_masks" in self._keywords and hasattr(model, "policy")
        # A model with `reset`, or a coordinator's lottery, belongs to one episode at a time.
        is_episodic = hasattr(model, "reset") or isinstance(model, CoordinatorPolicy)
        self.takes_batches = hasattr(model, "predict") and not is_episodic

    def reset(self, seed: int, deterministic: bool, size: int | None = None) -> None:
        """Start one episode, or `size` of them side by side."""
        self._state: Any = None
        self._is_starting, self._deterministic, self._size = True, deterministic, size
        if callable(reset := getattr(self._model, "reset", None)):
            reset(**({"seed": seed} if "seed" in inspect.signature(reset).parameters else {}))

    def act(self, observation: Any, masks: Callable[[], Any] | None, batched: bool = False) -> Any:
        """Return the model's action. If `batched`, `predict` gets one episode as a batch of one."""
        ask = getattr(self._model, "predict", self._model)
        is_tiled = batched and ask is not self._model and self._size is None
        offered = {
            "state": self._state,
            "episode_start": np.full(self._size or 1, self._is_starting),
            "deterministic": self._deterministic,
        }
        if masks and "action_masks" in self._keywords:
            offered["action_masks"] = tiled(masks(), 1) if is_tiled else masks()
        arguments = {name: value for name, value in offered.items() if name in self._keywords}
        answer = ask(tiled(observation, 1) if is_tiled else observation, **arguments)
        action, self._state = self._action_and_state(answer)
        self._is_starting = False
        return action

    def _action_and_state(self, answer: Any) -> tuple[Any, Any]:
        shape = self._actions.shape
        if shape is None:
            return answer if hasattr(self._model, "predict") else (answer, None)
        shape = (self._size, *shape) if self._size else shape
        size, state = math.prod(shape), None
        if isinstance(answer, tuple) and len(answer) == 2 and np.size(as_numpy(answer[0])) == size:
            answer, state = answer
        if answer is None or np.size(answer := as_numpy(answer)) != size:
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
    """Return what two spaces must share. A Box's bounds follow the horizon, so they may differ."""
    if isinstance(space, gym.spaces.Box):
        return space.shape, bool(np.isfinite(space.high).any())
    return list(space) if isinstance(space, gym.spaces.Dict) else space


def _described(space: gym.Space[Any]) -> str:
    if isinstance(space, gym.spaces.Box):
        return f"{'a' if space.is_bounded() else 'an unbounded'} Box of shape {space.shape}"
    return str(space)
