"""An env's Gymnasium spec, which can store any scenario as JSON. Pickles name this module."""

import dataclasses
import enum
import os
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from ..catalogue import BUILT_INS
from ..formats.scenario_file import to_document
from ..scenario import Scenario
from .base import HasSimulator


class RunwaySpec(EnvSpec):
    """A spec whose JSON holds the scenario. Wrappers deep-copy a spec, so they keep this class."""

    horizon: int | None = None

    def to_json(self) -> str:
        plain = EnvSpec(**_arguments(self))
        plain.kwargs = {key: _storable(value) for key, value in self.kwargs.items()}
        if self.max_episode_steps == self.horizon:
            # The env keeps its horizon itself. A TimeLimit would cut a later, longer scenario.
            plain.max_episode_steps = None
        return plain.to_json()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, EnvSpec):
            return NotImplemented
        return _arguments(self) == _arguments(other) or self._is_stored_as(other)

    def _is_stored_as(self, other: EnvSpec) -> bool:
        try:
            return EnvSpec.from_json(self.to_json()) == other
        except (TypeError, ValueError):  # Some wrapper's arguments are not JSON.
            return False


class HasRunwaySpec(HasSimulator):
    """Turns the spec that `gym.make` or `gym.make_vec` assigns into a `RunwaySpec`."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """The record of how the env was made. Its JSON holds the scenario, or a built-in's name."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and self._completed(spec)

    def _completed(self, given: EnvSpec) -> RunwaySpec:
        spec = RunwaySpec(**_arguments(given))
        source = spec.kwargs.get("scenario")
        # A file may change or be left behind, so the spec holds its content.
        if isinstance(source, str | os.PathLike) and source not in BUILT_INS:
            spec.kwargs = spec.kwargs | {"scenario": self.scenario}
        # A batch gets no limit, because make_vec would hand it back as an argument.
        if spec.max_episode_steps is None and isinstance(self, gym.Env):
            spec.max_episode_steps = spec.horizon = self.scenario.horizon
        return spec


def _storable(value: Any) -> Any:
    if isinstance(value, Scenario):
        return to_document(value)
    return value.value if isinstance(value, enum.Enum) else value


def _arguments(spec: EnvSpec) -> dict[str, Any]:
    return {
        field.name: getattr(spec, field.name) for field in dataclasses.fields(spec) if field.init
    }
