"""Asking a user's model, or a function of the observation, for actions."""

import contextlib
import copy
import inspect
import math
import random
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from rrce_env import InputError
from rrce_env.protocol import as_numpy
from rrce_env.support import checks

from .vectors import first_row


def is_model(value: Any) -> bool:
    return not isinstance(value, type) and (hasattr(value, "predict") or callable(value))


def check_model(model: Any, observations: gym.Space[Any], actions: gym.Space[Any]) -> None:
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


class Episode:
    """Asks `model` for its `actions` in one episode, or in `size` of them side by side."""

    def __init__(
        self, model: Any, actions: gym.Space[Any], seed: int, deterministic: bool, size: int = 0
    ) -> None:
        self._model, self._actions, self._keywords = model, actions, keywords_of(model)
        self._deterministic, self._size, self._is_starting = deterministic, size, True
        self.state: Any = None
        if callable(reset := getattr(model, "reset", None)):
            reset(**({"seed": seed} if "seed" in inspect.signature(reset).parameters else {}))

    def act(
        self, seen: Any, masks: Callable[[], Any] | None, rows: int = 0, starts: Any = False
    ) -> Any:
        """Return the model's action. `starts` marks the rows in which another episode starts.

        Behind a vector env of some `rows`, `seen` is a batch of one. Only `predict` gets it so.
        """
        ask = getattr(self._model, "predict", self._model)
        if rows and ask is self._model:
            seen, rows = first_row(seen), 0
        offered = {
            "state": self.state,
            "episode_start": np.full(self._size or 1, self._is_starting) | starts,
            "deterministic": self._deterministic,
        }
        if masks and "action_masks" in self._keywords:
            offered["action_masks"] = np.asarray(masks())[None] if rows else masks()
        arguments = {name: value for name, value in offered.items() if name in self._keywords}
        action, self.state = self._action_and_state(ask(seen, **arguments), rows)
        self._is_starting = False
        return action

    def _action_and_state(self, answer: Any, rows: int) -> tuple[Any, Any]:
        shape = self._actions.shape
        if shape is None:
            return answer if hasattr(self._model, "predict") else (answer, None)
        shape = (self._size, *shape) if self._size else shape
        # A model that reads its vector env may answer for all rows, which are alike.
        sizes, state = (math.prod(shape), math.prod(shape) * (rows or 1)), None
        if isinstance(answer, tuple) and len(answer) == 2 and np.size(as_numpy(answer[0])) in sizes:
            answer, state = answer
        if answer is None or np.size(answer := as_numpy(answer)) not in sizes:
            raise InputError(
                f"the model must return an action of {self._actions}, got {checks.brief(answer)}"
            )
        return np.reshape(answer, (-1, *shape))[0], state


def keywords_of(model: Any) -> set[str]:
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
