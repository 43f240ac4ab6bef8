"""Prices from the ledger: a minute of delay counts for more in a queue that has borne too much.

A queue's debt is its excess over the fair share, as a fraction of that share, times the rounds
played. So it has no unit, and suits any rates and weights. A debt that needs a constant price to
stop growing is a fraction of the day that shrinks as the day goes on.

Like the simulator, this works on lanes, so one round and a batch agree to the last bit.
"""

import functools
from collections.abc import Sequence
from operator import add, mul, truediv
from typing import Any

from rrce_env import Scenario
from rrce_env.rules import positive_part
from rrce_env.support.arrays import Lane
from rrce_env.support.dates import MINUTES_PER_DAY

# How fast a price's logarithm grows with the debt at strength 1. A queue's debt may still cancel
# out by chance while the day is young, so it is pressed harder towards the end.
_AIRCRAFT_GROWTH = 0.03
_QUEUE_GROWTH, _QUEUE_GROWTH_AT_END = 0.004, 0.018


class Prices:
    def __init__(self, scenario: Scenario, fairness: str | None, strength: float) -> None:
        self._rules, self._fairness, self._strength = scenario.rules, fairness, strength
        self._day = scenario.horizon
        if scenario.days:
            self._day = min(self._day, int(scenario.round_of(MINUTES_PER_DAY)) + 1)

    def __call__(self, state: Any) -> Sequence[Lane]:
        """What a minute of each queue's delay counts for, from the entries of an observation."""
        layout, weights = self._rules.layout, self._rules.weights
        if self._fairness is None:
            return weights
        minutes, played = state[layout.minutes], state[layout.round.start]
        if self._fairness == "queue":
            borne = list(map(mul, minutes, weights))
            share = functools.reduce(add, borne) / len(weights)
            # One aircraft-round more, so that the day's first wait is not taken for a trend.
            scale = share + sum(weights) / len(weights) * self._rules.round_minutes
            late = (played - positive_part(played - self._day)) / self._day
            growth = _QUEUE_GROWTH + (_QUEUE_GROWTH_AT_END - _QUEUE_GROWTH) * late * late
        else:
            aircraft = [count + 1e-9 for count in state[layout.aircraft]]
            borne = list(map(truediv, minutes, aircraft))
            share = functools.reduce(add, minutes) / functools.reduce(add, aircraft)
            scale, growth = share + 1e-9 * self._rules.round_minutes, _AIRCRAFT_GROWTH
        pace = self._strength * growth * played / scale
        return [w * _grown((own - share) * pace) for w, own in zip(weights, borne, strict=True)]


def _grown(x: Lane) -> Lane:
    """About e^x; but a power of x far from 0, which keeps the order and cannot overflow."""
    factor = 1 + abs(x) / 8
    for _ in range(3):
        factor = factor * factor
    return (x > 0) * factor + (x <= 0) / factor
