"""Observations scaled for a neural network."""

import numpy as np

from ..scenario import Scenario
from ..support.arrays import Bools, Observation
from ..support.dates import MINUTES_PER_DAY


class Features:
    """Maps raw observations `(..., d)` to numbers near 1, and leaves out what cannot matter.

    Stored policies read these features, so a change here needs a new policy format version.
    """

    def __init__(self, scenario: Scenario, reward: str, ledger: bool = False) -> None:
        self._rules = rules = scenario.rules
        self._fair = reward == "fair"
        # Under rate stakes only the delay reward depends on the queues.
        self._queues = rules.stakes == "backlog" or reward == "delay"
        self._clock = not scenario.stationary
        self._ledger = ledger
        self._horizon = scenario.horizon
        self._cost_unit = float(rules.unit_costs.mean() * rules.yield_units(2, 0)) or 1.0
        self.size = self(np.zeros(rules.ledger_size, dtype=np.float32)).shape[-1]

    def __call__(self, observations: Observation) -> Observation:
        rules, layout = self._rules, self._rules.layout
        rounds = observations[..., layout.round]
        parts = []
        if self._queues:
            backlog = observations[..., layout.backlog]
            parts += [np.log1p(backlog), np.minimum(backlog, rules.capacity) / rules.capacity]
            parts.append(np.minimum(backlog, 1))
        if self._fair:
            parts.append(np.arcsinh(observations[..., layout.standing] / self._cost_unit))
        if self._fair or not self._queues:
            parts.append(rounds / self._horizon)
        if self._clock:
            angle = rounds * (2 * np.pi * rules.round_minutes / MINUTES_PER_DAY)
            parts += [observations[..., layout.open], np.sin(angle), np.cos(angle)]
        if rules.separation:
            parts += [observations[..., layout.waits], observations[..., layout.open]]
        if self._ledger:
            minutes, aircraft = (
                observations[..., layout.minutes],
                observations[..., layout.aircraft],
            )
            weighted = minutes * rules.delay_prices / rules.delay_prices.mean()
            debts = (weighted - weighted.mean(axis=-1, keepdims=True)) / rules.round_minutes
            each = minutes / rules.round_minutes / np.maximum(aircraft, 1)
            parts += [np.arcsinh(debts), np.log1p(each)]
        return np.concatenate(parts, axis=-1, dtype=np.float32)


def pick_masks(can_claim: Bools) -> Bools:
    """`(..., r, n)` sensible picks from `(..., n, r)`; a runway that nobody can use allows any."""
    masks = can_claim.swapaxes(-1, -2)
    return np.asarray(masks | ~masks.any(axis=-1, keepdims=True))
