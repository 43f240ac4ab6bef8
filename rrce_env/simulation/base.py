"""What all envs, and the wrappers, have in common."""

from typing import Any

from ..errors import InputError
from ..scenario import Scenario
from .simulator import Simulator


class HasSimulator:
    _simulator: Simulator

    @property
    def simulator(self) -> Simulator:
        """Another one after a reset that changes the scenario."""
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
