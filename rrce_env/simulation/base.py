"""The base class of all envs and wrappers."""

from typing import Any

from ..errors import InputError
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


def replace_simulator(env: HasSimulator, simulator: Simulator) -> None:
    """Make `env` run on `simulator`, through which the harness sees and steers every round."""
    env._simulator = simulator
