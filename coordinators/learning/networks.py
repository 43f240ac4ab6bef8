"""The two kinds of trained network, in numpy: one for a single airport, and one for any."""

import itertools
from typing import Any

import numpy as np

from rrce_env import InputError, Scenario
from rrce_env.rounds import Rounds
from rrce_env.rules import Rules
from rrce_env.simulation.features import Features
from rrce_env.support import checks
from rrce_env.support.arrays import Floats, Ints, Observation

from ..planners.planning import check_penalty
from . import features
from .policy_folder import StoredPolicy

POOLED_LAYERS = 2
_TIE_DECIMALS = 9
"""Equal queues must tie, though a matrix product may round their rows differently."""


class Claims:
    """Gives out the runways one claim at a time, in an order that a policy chooses.

    `Rounds.in_turn` goes through the runways in their order, so a lone aircraft always gets the
    first open one, even if it could move sooner on another. Here claim k·n + i gives runway k to
    queue i. After r claims, the `owners` are an equilibrium.
    """

    def __init__(self, rounds: Rounds, fairness: str | None, any_order: bool) -> None:
        """Without `any_order`, only the claims to the next runway are offered, as claim i."""
        self._rounds, self._fairness, self._any_order = rounds, fairness, any_order
        self._won: Ints = np.zeros(rounds.backlog.shape, dtype=np.int64)
        self.owners, self.turn = np.full(rounds.is_open.shape, -1), 0

    def described(self) -> Observation:
        """Return the features of each claim. They are 0 for a runway that nobody can take now."""
        rounds, won = self._rounds, self._won
        if not self._any_order:
            self._shown = features.queue_features(rounds, self.turn, won, self._fairness)
            return self._shown
        states = rounds.states.copy()
        states[:, rounds.rules.layout.open] *= self.owners < 0
        is_wanted = (rounds.backlog > won * rounds.capacity) @ rounds.allowed
        shown = np.zeros((*self.owners.shape, won.shape[1], features.SIZE), dtype=np.float32)
        for runway, rows in enumerate((is_wanted & rounds.is_open & (self.owners < 0)).T):
            if rows.any():
                some = Rounds(rounds.rules, states[rows])
                shown[rows, runway] = features.queue_features(
                    some, runway, won[rows], self._fairness
                )
        self._shown = shown.reshape(len(rounds), -1, features.SIZE)
        return self._shown

    def grant(self, claims: Ints) -> None:
        """Grant one of the claims last described on each day, if its queue can use it."""
        rows = np.flatnonzero(self._shown[np.arange(len(claims)), claims, features.CAN_USE])
        runways, queues = np.divmod(claims[rows], self._won.shape[1])
        self.owners[rows, runways if self._any_order else self.turn] = queues
        self._won[rows, queues] += 1
        self.turn += 1


class AirportNetwork:
    """Reads the whole observation of one airport, and scores each of its queues for each runway."""

    def __init__(self, policy: StoredPolicy, scenario: Scenario) -> None:
        self._scenario, self._fairness = scenario, policy.reward.fairness
        self._features = Features(scenario, policy.reward)
        self._layers: list[tuple[Floats, Floats]] = []
        inputs = self._features.size
        for index in itertools.count():
            if f"actor.{index}.weight" not in policy.arrays:
                break
            bias = _array(policy, f"actor.{index}.bias")
            weight = _array(policy, f"actor.{index}.weight", (bias.size, inputs))
            self._layers.append((weight, _array(policy, f"actor.{index}.bias", (bias.size,))))
            inputs = bias.size
        rules = scenario.rules
        if not self._layers or inputs != rules.n_queues * rules.n_runways:
            raise InputError(
                f"the policy does not fit its scenario: it has {inputs} outputs for {_shape(rules)}"
            )

    def content(self) -> list[Any]:
        """Return all that decides a recommendation, besides the scenario."""
        return [vars(self._features), [[part.tolist() for part in x] for x in self._layers]]

    def assign(self, rounds: Rounds) -> Ints:
        *hidden, (weight, bias) = self._layers
        signal = self._features(self._observations(rounds)).astype(np.float64)
        for inner_weight, inner_bias in hidden:
            signal = np.tanh(signal @ inner_weight.T + inner_bias)
        scores = (signal @ weight.T + bias).reshape(len(rounds), rounds.rules.n_runways, -1)
        return np.asarray(scores.argmax(axis=2))

    def _observations(self, rounds: Rounds) -> Observation:
        if self._fairness:
            features.ledger_of(rounds)
        # The game may have waits of separation before its ledger, which the policy does not read.
        before_ledger = rounds.states[:, : self._scenario.rules.observation_size]
        end = rounds.rules.ledger_size if rounds.ledger else 0
        ledger = rounds.states[:, rounds.rules.observation_size : end]
        return np.hstack([before_ledger, ledger], dtype=np.float32)

    def check_fit(self, other: Rules) -> None:
        trained, name = self._scenario.rules, self._scenario.name
        if (trained.names, trained.n_runways) != (other.names, other.n_runways):
            raise InputError(
                f"the policy does not fit the scenario: it was trained on {name!r} with "
                f"{_shape(trained)}, but the scenario has {_shape(other)}"
            )
        if trained.separation and not other.separation:
            raise InputError(
                f"the policy does not fit the scenario: it was trained on {name!r} and reads the "
                "waits of separation, which the scenario does not have"
            )


class SharedNetwork:
    """Scores each waiting queue from its own features and from means over all waiting queues.

    The runways go in turn to the best queue that can use them, which is always an equilibrium. A
    policy of any order scores the claims to all free runways together, and grants the best first.
    """

    def __init__(self, policy: StoredPolicy) -> None:
        self._fairness, self._is_any_order = policy.reward.fairness, policy.is_any_order
        width = _array(policy, "shared.first.bias").size
        shapes = {"first.weight": (width, features.SIZE), "first.bias": (width,)}
        for k in range(POOLED_LAYERS):
            shapes |= {f"own.{k}.weight": (width, width), f"own.{k}.bias": (width,)}
            shapes[f"pooled.{k}.weight"] = width, width
        shapes["last.weight"] = 1, width
        self._arrays = {name: _array(policy, f"shared.{name}", x).T for name, x in shapes.items()}

    def content(self) -> list[Any]:
        """Return all that decides a recommendation."""
        weights = [array.tolist() for array in self._arrays.values()]
        return [self._fairness, weights, *["any order"] * self._is_any_order]

    def assign(self, rounds: Rounds) -> Ints:
        if self._is_any_order:
            return self._in_any_order(rounds)
        return rounds.in_turn(
            lambda runway, won: self.scores(
                features.queue_features(rounds, runway, won, self._fairness)
            )
        )

    def _in_any_order(self, rounds: Rounds) -> Ints:
        claims = Claims(rounds, self._fairness, any_order=True)
        for _ in range(rounds.rules.n_runways):
            described = claims.described()
            if not (can_use := described[..., features.CAN_USE] > 0).any():
                break
            scores = np.where(can_use, self.scores(described), -np.inf)
            turns = np.tile(rounds.turn, rounds.rules.n_runways)
            is_best = scores == scores.max(axis=1, keepdims=True)
            claims.grant(np.where(is_best, turns, turns.size).argmin(axis=1))
        return claims.owners

    def scores(self, described: Observation) -> Floats:
        """Map `(b, n, features)` to `(b, n)`. A queue without aircraft gets 0."""
        arrays, waiting = self._arrays, described[..., features.IS_WAITING] > 0
        counts = (counts := waiting.sum(axis=1))[counts > 0]
        signal = np.maximum(described[waiting] @ arrays["first.weight"] + arrays["first.bias"], 0)
        for k in range(POOLED_LAYERS):
            means = np.add.reduceat(signal, counts.cumsum() - counts) / counts[:, None]
            pooled = (means @ arrays[f"pooled.{k}.weight"]).repeat(counts, axis=0)
            own = signal @ arrays[f"own.{k}.weight"] + arrays[f"own.{k}.bias"]
            signal = np.maximum(own + pooled, 0)
        scores = np.zeros(waiting.shape)
        scores[waiting] = (signal @ arrays["last.weight"])[:, 0].round(_TIE_DECIMALS)
        return scores

    def check_fit(self, other: Rules) -> None:
        if not other.sees_backlog:
            raise InputError(
                f"a policy for any airport needs backlog stakes, and the scenario has "
                f"{other.stakes} stakes, whose game does not see the queues. Use train_ppo "
                "without start there."
            )
        check_penalty(other, "a policy for any airport")


def _array(policy: StoredPolicy, name: str, shape: tuple[int, ...] | None = None) -> Floats:
    array = checks.cost_array(policy.arrays.get(name, np.zeros(0)), f"the policy's {name}")
    if shape is not None and array.shape != shape:
        raise InputError(
            f"the policy does not fit its scenario or its format: {name} has shape {array.shape}, "
            f"expected {shape}"
        )
    return array


def _shape(rules: Rules) -> str:
    names = ", ".join(map(checks.brief, rules.names[:20]))
    return f"{rules.n_queues} queues × {rules.n_runways} runways ({names})"
