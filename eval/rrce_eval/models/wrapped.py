"""A user's model that recommends, behind the wrappers that it was trained with."""

import contextlib
import copy
from collections.abc import Iterator
from typing import Any

from rrce_env import InputError
from rrce_env.env import runway_env_of

from ..copies import snapshot
from ..held_out import trained_on
from ..play.borrowing import borrowed, layers_of
from ..play.playing import Actor, Stage
from ..play.scoring import Days
from . import vectors
from .model import Model, is_in_use, seeded
from .normalisers import frozen
from .originals import Originals
from .vectors import Env


class WrappedPolicy(Actor):
    may_refuse_batches = True

    def __init__(self, model: Any, env: Any, deterministic: bool) -> None:
        self._vector = vectors.VectorWrappers(env) if vectors.is_vector(env) else None
        self._env: Env = self._vector.env if self._vector else env
        self.subject, self.coordinator, self.airport = model, self, runway_env_of(self._env)
        self.originals, self.deterministic = Originals(env), deterministic
        states = [*(self._vector.states if self._vector else ()), *map(vars, layers_of(self._env))]
        normalisers = [
            state for state in states if "obs_rms" in state and state.get("norm_obs", True)
        ]
        self._model = Model(model, *vectors.single_spaces(env), normalisers)
        self.warnings, self.trained_on = self._model.warnings, trained_on(model)
        self._has_masks = self._env.has_wrapper_attr("action_masks")
        if self._model.needs_masks and not self._has_masks:
            raise InputError(
                "the model was trained with action masks, but the env has no action_masks(); "
                "pass it with the wrapper that gives them"
            )
        can_grow = self._vector is not None and self._vector.takes_any_size
        self.plays_batches = can_grow and deterministic and self._model.takes_batches

    def borrowed(self) -> contextlib.AbstractContextManager[None]:
        layers = layers_of(self._env)
        is_users = self.originals.holds(self.airport)
        return borrowed(layers if is_users and is_in_use(layers) else [self.airport])

    @property
    def shared(self) -> list[Any]:
        return [*self.originals.shared, *layers_of(self._env)]

    def copied(self) -> Actor:
        twin = copy.copy(self)
        twin.subject, twin._model = snapshot((self.subject, self._model), self.shared)
        return twin

    @contextlib.contextmanager
    def stage(self, days: Days) -> Iterator[Stage]:
        size = len(days.numbers) if len(days.numbers) > 1 else None
        env: Any = self._env
        airport, layers = self.airport, layers_of(env)
        masks = env.get_wrapper_attr("action_masks") if self._has_masks else None
        if self._vector and size:
            env = self._vector.batch_of(size)
            airport, masks = env.bottom.unwrapped, masks and env.bottom.action_masks
        elif self._vector:
            env = self._vector.around(env)
        outer = env.layers if self._vector else []
        with (
            frozen([*layers, *outer]),
            self.originals.standing_in(self._env, None if size else outer),
            seeded(days.coordinator_seed, [self.subject], self.deterministic),
        ):
            self._model.reset(days.coordinator_seed, self.deterministic, size)
            yield Stage(env, airport, lambda seen: self._model.act(seen, masks, bool(self._vector)))
