"""Playing in a user's own env, and putting it back as it was."""

import collections
import contextlib
import copy
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rrce_env import InputError
from rrce_env.simulation.base import HasSimulator, replace_simulator

_CONTAINERS = (list, dict, set, collections.deque, np.ndarray)


class _SavedState:
    """The attributes of some objects, and the content of those that are containers or generators.

    Nothing is replaced by a copy, so whoever else refers to a part still sees the live one. The
    state inside other nested objects is not saved.
    """

    def __init__(self, owners: Sequence[Any]) -> None:
        states = [vars(owner) for owner in owners if hasattr(owner, "__dict__")]
        parts = [*states, *(value for state in states for value in state.values())]
        self._containers = [(part, copy.copy(part)) for part in parts if type(part) in _CONTAINERS]
        generators = (part for part in parts if isinstance(part, np.random.Generator))
        self._generators = [(rng.bit_generator, rng.bit_generator.state) for rng in generators]

    def restore(self) -> None:
        for part, content in self._containers:
            if not isinstance(part, np.ndarray):
                part.clear()
                (part.update if isinstance(part, dict | set) else part.extend)(content)
            elif part.flags.writeable:
                part[...] = content
        for generator, state in self._generators:
            generator.state = state


def layers_of(env: Any) -> list[Any]:
    """Return the wrappers of a single or a multi-agent env from the outside in, then the env."""
    inner = vars(env).get("env")
    return [env] if inner is None or env is env.unwrapped else [env, *layers_of(inner)]


@contextlib.contextmanager
def borrowed(layers: Sequence[Any]) -> Iterator[None]:
    """Put `layers` back afterwards. Meanwhile, a Stable-Baselines3 `Monitor` writes no file."""
    saved = _SavedState(layers)
    try:
        for layer in layers:
            if "results_writer" in getattr(layer, "__dict__", ()):
                layer.results_writer = None
        yield
    finally:
        saved.restore()


def forbid_reading(env: HasSimulator) -> None:
    """Make a borrowed env refuse to show its state, which is stale while a copy is played."""
    idle = copy.copy(env.simulator)
    vars(idle)["require_start"] = _refuse
    replace_simulator(env, idle)


def _refuse() -> None:
    raise InputError(
        "the model reads its own env, which stands still while a copy of it is scored. Give "
        "evaluate the single env that the model reads, or let the model take the observation and "
        "action_masks as its arguments."
    )
