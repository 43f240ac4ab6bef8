"""A trained policy as a coordinator."""

import hashlib
import itertools
import json
import warnings
from typing import Self

import numpy as np

from rrce_env import InputError, RunwayGame, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.formats.files import FilePath
from rrce_env.formats.scenario_file import to_document
from rrce_env.rules import Rules
from rrce_env.simulation.features import Features
from rrce_env.support import checks
from rrce_env.support.arrays import Floats, Ints, Observation

from .dispatch import Rule
from .policy_folder import StoredPolicy, load_policy


class LearnedCoordinator(Rule):
    """A policy of `train_ppo` or `rrce-train` as a coordinator; read one with `load`.

    It gives each runway to the policy's likeliest queue, as PPO's deterministic `predict` does.
    The network runs in numpy, so using a policy needs no torch.

    Args:
        policy: The content of a policy folder, which `load` and `train_ppo` supply.

    Attributes:
        scenario: The scenario that the policy was trained on.
    """

    def __init__(self, policy: StoredPolicy) -> None:
        super().__init__(0)
        self.scenario = policy.scenario
        self._features = Features(policy.scenario, policy.reward)
        self._fairness = policy.reward.fairness
        self._layers = _layers(policy, self._features.size)

    @classmethod
    def load(cls, path: FilePath, scenario: ScenarioLike | None = None) -> Self:
        """Read a policy folder. Warns if its training stopped before the last step.

        Args:
            path: The `out` of `train_ppo` or `rrce-train`; for `--seeds`, one of its `seed-N`.
            scenario: A `Scenario`, a built-in's name or a TOML path that the policy must fit.
                Default: each game is checked when it is played.

        Returns:
            The policy as a coordinator.

        Raises:
            InputError: The folder holds no policy or a damaged one, or the policy does not fit.
        """
        policy = load_policy(path)
        coordinator = cls(policy)
        match policy.training:
            case {"steps": int(done), "settings": {"steps": int(planned)}} if done < planned:
                warnings.warn(
                    f"the training of the policy in {path} did not finish: it has {done:,} of "
                    f"{planned:,} steps. rrce-train --resume goes on with it.",
                    stacklevel=2,
                )
        if scenario is not None:
            coordinator.check_fit(Scenario.load(scenario).rules)
        return coordinator

    @property
    def checksum(self) -> str:
        """A SHA-256 digest of all that decides a recommendation: weights, features and scenario.

        It is the same in every process, and before and after the policy is stored.
        """
        layers = [[part.tolist() for part in layer] for layer in self._layers]
        content = [self.scenario, vars(self._features), layers]
        return hashlib.sha256(json.dumps(content, default=to_document).encode()).hexdigest()

    def _owners(self, game: RunwayGame) -> Ints:
        self.check_fit(game.rules)
        *hidden, (weight, bias) = self._layers
        signal = self._features(self._observation(game)).astype(np.float64)
        for inner_weight, inner_bias in hidden:
            signal = np.tanh(inner_weight @ signal + inner_bias)
        scores = (weight @ signal + bias).reshape(game.n_runways, game.n_players)
        return np.asarray(scores.argmax(axis=1))

    def _observation(self, game: RunwayGame) -> Observation:
        if not self._fairness:
            return game.observation
        if game.ledger is None:
            raise InputError(
                'a policy that was trained with fairness needs the ledger: pass info["game"], or '
                "make the env with ledger=True so that its observations hold it"
            )
        # The game may have waits of separation before its ledger, which the policy does not read.
        before_ledger = game.state[: self.scenario.rules.observation_size]
        return np.append(before_ledger, game.state[game.rules.observation_size :])

    def check_fit(self, other: Rules) -> None:
        """Check that the policy can play in another scenario than that of its training.

        Args:
            other: That scenario's `rules`.

        Raises:
            InputError: The queues' names or the number of runways differ, or the policy was
                trained with separation and the scenario has none.
        """
        trained = self.scenario.rules
        if (trained.names, trained.n_runways) != (other.names, other.n_runways):
            raise InputError(
                f"the policy does not fit the scenario: it was trained on {self.scenario.name!r} "
                f"with {_shape(trained)}, but the scenario has {_shape(other)}"
            )
        if trained.separation and not other.separation:
            raise InputError(
                f"the policy does not fit the scenario: it was trained on {self.scenario.name!r} "
                "and reads the waits of separation, which the scenario does not have"
            )


def _shape(rules: Rules) -> str:
    names = ", ".join(map(checks.brief, rules.names[:20]))
    return f"{rules.n_queues} queues × {rules.n_runways} runways ({names})"


def _layers(policy: StoredPolicy, inputs: int) -> list[tuple[Floats, Floats]]:
    layers = []
    for index in itertools.count():
        if f"actor.{index}.weight" not in policy.arrays:
            break
        weight, bias = (
            checks.cost_array(policy.arrays.get(name, np.zeros(0)), f"the policy's {name}")
            for name in (f"actor.{index}.weight", f"actor.{index}.bias")
        )
        if bias.ndim != 1 or weight.shape != (len(bias), inputs):
            raise InputError(
                f"the policy does not fit its scenario: layer {index} has shape {weight.shape}, "
                f"expected {(bias.size, inputs)}"
            )
        layers.append((weight, bias))
        inputs = len(bias)
    rules = policy.scenario.rules
    if not layers or inputs != rules.n_queues * rules.n_runways:
        raise InputError(
            f"the policy does not fit its scenario: it has {inputs} outputs for {_shape(rules)}"
        )
    return layers
