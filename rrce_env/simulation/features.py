"""Observations scaled for a neural network."""

import copy
from typing import Any, Self

import gymnasium as gym
import numpy as np

from ..errors import InputError
from ..rules import Rules
from ..scenario import Scenario
from ..support.arrays import Floats, Observation
from ..support.dates import MINUTES_PER_DAY
from .settings import Reward, Settings, debts


class Features:
    """Maps raw observations `(..., d)` to numbers near 1, and leaves out what cannot matter.

    Stored policies read these features, so a change here needs a new policy format version.
    """

    def __init__(
        self, scenario: Scenario, reward: Reward, ledger: bool = False, no_shows: bool = False
    ) -> None:
        self._reward, self._ledger, self._no_shows = reward, ledger, no_shows
        self._fair = reward.name == "fair"
        # Under rate stakes only the delay reward depends on the queues.
        self._queues = scenario.rules.sees_backlog or reward.name == "delay"
        self._clock = not scenario.stationary
        self._take_units(scenario)
        self.size = self(np.zeros(scenario.rules.ledger_size, dtype=np.float32)).shape[-1]

    @classmethod
    def of(cls, scenario: Scenario, settings: Settings) -> Self:
        """Return the features of an env's observations."""
        return cls(scenario, settings.reward, settings.ledger, settings.reports is not None)

    def space(self) -> "gym.spaces.Box[np.float32]":
        # The arcsinh of the largest float32 is below 100.
        return gym.spaces.Box(-100, 100, (self.size,), np.float32)

    def refitted(self, scenario: Scenario) -> Self:
        """Return the same features, in the units of another scenario of this airport."""
        if scenario is self._scenario:
            return self
        needed = Features(scenario, self._reward)
        for part, lacks in (
            ("the clock and the open runways", needed._clock > self._clock),
            ("the backlogs", needed._queues > self._queues),
        ):
            if lacks:
                raise InputError(
                    f"the scaled observation leaves out {part}, which matter in the new scenario. "
                    "Make the env with that scenario, and switch to the simpler one."
                )
        features = copy.copy(self)
        features._take_units(scenario)
        return features

    def _take_units(self, scenario: Scenario) -> None:
        self._scenario, rules = scenario, scenario.rules
        # The unit is the mean cost of yielding everything, with two aircraft in the queue.
        units = 6 if rules.sees_backlog else rules.n_runways
        self._cost_unit = float(rules.unit_costs.mean() * units) or 1.0

    def __call__(self, observations: Observation) -> Observation:
        rules = self._scenario.rules
        layout = rules.layout
        rounds = observations[..., layout.round]
        parts = []
        if self._queues:
            backlog = observations[..., layout.backlog]
            parts += [np.log1p(backlog), np.minimum(backlog, rules.capacity) / rules.capacity]
            parts.append(np.minimum(backlog, 1))
        if self._fair:
            parts.append(np.arcsinh(observations[..., layout.standing] / self._cost_unit))
        if self._fair or not self._queues:
            parts.append(rounds / self._scenario.horizon)
        if self._clock:
            angle = rounds * (2 * np.pi * rules.round_minutes / MINUTES_PER_DAY)
            parts += [observations[..., layout.open], np.sin(angle), np.cos(angle)]
        if rules.separation:
            parts += [observations[..., layout.waits], observations[..., layout.open]]
        minutes, aircraft = observations[..., layout.minutes], observations[..., layout.aircraft]
        if fairness := self._reward.fairness:
            parts.append(scaled_debts(rules, fairness, minutes, aircraft))
        elif self._ledger:
            weighted = minutes * rules.delay_stakes / rules.delay_stakes.mean()
            owed = (weighted - weighted.mean(axis=-1, keepdims=True)) / rules.round_minutes
            each = minutes / rules.round_minutes / np.maximum(aircraft, 1)
            parts += [np.arcsinh(owed), np.log1p(each)]
        if self._no_shows:
            parts.append(np.log1p(observations[..., -rules.n_queues :]))
        return np.concatenate(parts, axis=-1, dtype=np.float32)


def scaled_debts(rules: Rules, fairness: str, minutes: Any, aircraft: Any) -> Floats:
    """Return the queues' debts as numbers near 1, from a ledger whose last axis is the queues."""
    unit = rules.delay_stakes.mean() if fairness == "queue" else rules.round_minutes
    return np.asarray(np.arcsinh(debts(rules, fairness, minutes.T, aircraft.T).T / unit))
