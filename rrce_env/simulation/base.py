"""The base classes of all envs and wrappers, with a spec that can store any scenario as JSON."""

import dataclasses
import enum
import os
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from ..catalogue import BUILT_INS
from ..errors import InputError
from ..formats.scenario_file import to_document
from ..games.runway import RunwayGame
from ..rendering import Frame
from ..rounds import Rounds
from ..scenario import Scenario
from .simulator import Simulator


class HasSimulator:
    _simulator: Simulator

    @property
    def simulator(self) -> Simulator:
        """The simulator that plays the rounds. A reset that changes the scenario replaces it."""
        return self._simulator

    @property
    def scenario(self) -> Scenario:
        """The scenario that is being simulated."""
        return self.simulator.scenario

    @scenario.setter
    def scenario(self, _: Any) -> None:
        raise InputError(
            'the scenario changes only when an episode starts: call reset(options={"scenario": '
            '...}), or in Stable-Baselines3 set_options({"scenario": ...}) and then reset()'
        )

    @property
    def shows_ledger(self) -> bool:
        """Whether the observations hold the ledger."""
        return self.simulator.settings.ledger

    @property
    def arguments(self) -> dict[str, Any]:
        """The keyword arguments for an env or a batch with the same rounds and rewards."""
        reward, ledger, _, reports, _ = self.simulator.settings
        return {"scenario": self.scenario, "ledger": ledger, "reports": reports} | reward.arguments

    @property
    def rounds(self) -> Rounds:
        """The round that the next `step` plays, with a row for each airport, and the ledger."""
        self.simulator.require_start()
        return self.simulator.rounds()


def frames(simulator: Simulator) -> Iterator[Frame]:
    """Yield a frame of each airport's last round, or of its queues if it has played none."""
    simulator.require_start()
    scenario, last = simulator.scenario, simulator.last_states
    for row, state in enumerate(simulator.states):
        game, queues = RunwayGame(scenario.rules, state.tobytes()), simulator.shown.queues[row]
        if last is None or not game.round:
            yield Frame.of(scenario, game)
        else:
            played = RunwayGame(scenario.rules, last[row].tobytes())
            yield Frame.of(scenario, played, queues["claims"], queues["served"].copy())


def replace_simulator(env: HasSimulator, simulator: Simulator) -> None:
    """Make `env` run on `simulator`, through which the harness sees and steers every round."""
    env._simulator = simulator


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
