"""The base class of all envs and wrappers."""

from collections.abc import Iterator
from typing import Any

from ..errors import InputError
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
