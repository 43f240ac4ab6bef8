"""The env that a user has handed over, which their model may read while a copy is played."""

import contextlib
from collections.abc import Iterator
from typing import Any

from rrce_env.env import RunwayEnv
from rrce_env.simulation.base import HasSimulator

from ..play.borrowing import borrowed, forbid_reading, layers_of
from . import vectors


class Originals:
    """The layers of a user's env.

    They are not sent to another process. If a model reads them, the check of copies notices that.
    """

    def __init__(self, env: Any = None) -> None:
        self._layers = vectors.layers_of(env) if vectors.is_vector(env) else []
        singles = getattr(self._layers[-1], "envs", []) if self._layers else [env] * bool(env)
        self._singles = [layer for single in singles for layer in layers_of(single)]

    @property
    def shared(self) -> list[Any]:
        """The objects that a snapshot must not copy, so that `standing_in` still reaches it."""
        return [self, *self._layers]

    def holds(self, airport: Any) -> bool:
        return any(airport is layer for layer in self._singles)

    @contextlib.contextmanager
    def standing_in(self, played: Any, copies: list[Any] | None) -> Iterator[None]:
        """Make the user's vector env answer for the single env `played`, behind the `copies` of
        its wrappers. Whatever cannot answer for it raises an error, and shows no stale state."""
        if self.holds(played.unwrapped):
            yield
            return
        airports = [getattr(layer, "joint_env", layer) for layer in self._singles]
        airports = [airport for airport in airports if isinstance(airport, RunwayEnv)]
        airports += [base for base in self._layers[-1:] if isinstance(base, HasSimulator)]
        with borrowed([*self._layers, *airports]):
            for airport in airports:
                forbid_reading(airport)
            if self._layers and copies is not None:
                vectors.redirect(self._layers, played, copies)
            yield

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()
