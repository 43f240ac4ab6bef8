"""A trained policy as a coordinator."""

import hashlib
import json
import warnings
from typing import Self

from rrce_env import InputError, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.formats.files import FilePath
from rrce_env.formats.scenario_file import to_document
from rrce_env.rounds import Rounds
from rrce_env.rules import Rules
from rrce_env.support.arrays import Ints

from ..batched.batch import BatchCoordinator
from .networks import AirportNetwork, SharedNetwork
from .policy_folder import StoredPolicy, load_policy, never_started


class LearnedCoordinator(BatchCoordinator):
    """A policy of `train_ppo`, `imitate` or `rrce-train` as a coordinator; read one with `load`.

    It gives each runway to the policy's likeliest queue, as PPO's deterministic `predict` does.
    The network runs in numpy, so using a policy needs no torch.

    A policy of `imitate`, or one that `train_ppo` has tuned from it, plays any scenario with
    backlog stakes, and always recommends an equilibrium. Any other policy of `train_ppo` needs the
    queue names and the number of runways that it was trained with, and promises no equilibrium.

    Args:
        policy: The content of a policy folder, which `load` and the training functions supply.

    Attributes:
        scenario: The scenario that the policy was trained on; `None` for a policy of `imitate`.
        trained_days: The scheduled days that it has trained on, with those of its `start`. The
            harness refuses to score it on these.
    """

    def __init__(self, policy: StoredPolicy) -> None:
        super().__init__(0)
        self.scenario, self._stored = policy.scenario, policy
        self.trained_days = policy.trained_days
        self._network: AirportNetwork | SharedNetwork
        if policy.is_shared or policy.scenario is None:
            self._network = SharedNetwork(policy)
        else:
            self._network = AirportNetwork(policy, policy.scenario)

    @classmethod
    def load(cls, path: FilePath, scenario: ScenarioLike | None = None) -> Self:
        """Read a policy folder. It warns if the training stopped before its last step.

        Args:
            path: The `out` of a training. For `rrce-train --seeds`, give one of its `seed-N`.
            scenario: A `Scenario`, a built-in's name or a TOML path that the policy must fit.
                Default: each game is checked when it is played.

        Returns:
            The policy as a coordinator.

        Raises:
            InputError: The folder holds no policy or a damaged one, or the policy does not fit.
        """
        policy = load_policy(path)
        if policy.training.get("steps") == 0 and not policy.training.get("curve"):
            raise InputError(never_started(path))
        coordinator = cls(policy)
        match policy.training:
            case {"steps": int(done), "settings": {"steps": int(planned)}} if done < planned:
                warnings.warn(
                    f"the training of the policy in {path} did not finish: it has {done:,} of "
                    f"{planned:,} steps. rrce-train --resume goes on with it.",
                    stacklevel=2,
                )
        if scenario is not None:
            check_scenario(coordinator, Scenario.load(scenario))
        return coordinator

    @property
    def checksum(self) -> str:
        """A SHA-256 digest of all that decides a recommendation: weights, features and scenario.

        It is the same in every process, and before and after the policy is stored.
        """
        content = [self.scenario, *self._network.content()]
        return hashlib.sha256(json.dumps(content, default=to_document).encode()).hexdigest()

    def assign(self, rounds: Rounds) -> Ints:
        self.check_fit(rounds.rules)
        return self._network.assign(rounds)

    def check_fit(self, other: Rules) -> None:
        """Check that the policy can play in another scenario than that of its training.

        Args:
            other: That scenario's `rules`.

        Raises:
            InputError: The policy cannot play there. The message says why.
        """
        self._network.check_fit(other)


def stored_policy(coordinator: LearnedCoordinator) -> StoredPolicy:
    return coordinator._stored


def check_scenario(coordinator: LearnedCoordinator, scenario: Scenario) -> None:
    """Do `check_fit`, with an error that names the scenario."""
    try:
        coordinator.check_fit(scenario.rules)
    except InputError as error:
        raise InputError(f"cannot play {scenario.name!r}: {error}") from None
