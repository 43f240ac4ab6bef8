"""Prices for fairness: delay counts for more in a queue that has borne too much or waited too long.

A queue's debt is its excess over the fair share, as a fraction of that share, times the rounds
played. So it has no unit, and suits any rates and weights. A debt that needs a constant price to
stop growing is a fraction of the day that shrinks as the day goes on.
"""

import numpy as np

from rrce_env import Scenario
from rrce_env.support.arrays import Floats
from rrce_env.support.dates import MINUTES_PER_DAY

from ..support.rounds import Rounds

FROM_LEDGER = ("queue", "aircraft")
"""The kinds of fairness that depend on the day so far."""
# How fast a price's logarithm grows with the debt at strength 1. A queue's debt may still cancel
# out by chance while the day is young, so it is pressed harder towards the end.
_AIRCRAFT_GROWTH = 0.03
_QUEUE_GROWTH, _QUEUE_GROWTH_AT_END = 0.004, 0.018


class Prices:
    def __init__(self, scenario: Scenario, fairness: str | None, strength: float) -> None:
        self._rules, self._fairness, self._strength = scenario.rules, fairness, strength
        self._weights = np.array(scenario.rules.weights)
        self._day = scenario.horizon
        if scenario.days:
            self._day = min(self._day, int(scenario.round_of(MINUTES_PER_DAY)) + 1)

    def __call__(self, rounds: Rounds) -> Floats:
        """`(b, n)`, or `(n,)` for all rounds: what a minute of each queue's delay counts for."""
        rules, weights = self._rules, self._weights
        if self._fairness not in FROM_LEDGER:
            return weights
        minutes, played = (
            rounds.states[:, part] for part in (rules.layout.minutes, rules.layout.round)
        )
        if self._fairness == "queue":
            borne = minutes * weights
            share = _total(borne) / len(weights)
            # One aircraft-round more, so that the day's first wait is not taken for a trend.
            scale = share + sum(rules.weights) / len(weights) * rules.round_minutes
            late = np.minimum(played, self._day) / self._day
            growth = _QUEUE_GROWTH + (_QUEUE_GROWTH_AT_END - _QUEUE_GROWTH) * late * late
        else:
            aircraft = rounds.states[:, rules.layout.aircraft] + 1e-9
            borne, share = minutes / aircraft, _total(minutes) / _total(aircraft)
            scale, growth = share + 1e-9 * rules.round_minutes, np.array(_AIRCRAFT_GROWTH)
        pace = self._strength * growth * played / scale
        return np.asarray(weights * _about_exp((borne - share) * pace))


def with_ages(worth: Floats, ages: Floats, strength: float) -> Floats:
    """`worth[b, ...]` on a scale of 0 to 1, plus a term that grows with `ages[b, ...]`.

    Ages are in turns of a runway. Among young aircraft the worth decides. Among old ones the term
    grows by up to 2 · strength a turn, so the worth only orders those of like age.
    """
    axes = tuple(range(1, worth.ndim))
    most, oldest = worth.max(axes, keepdims=True), ages.max(axes, keepdims=True)
    return np.asarray(worth / (most + 1e-300) + strength * ages**2 / (oldest + 1e-300))


def _total(values: Floats) -> Floats:
    """`(b, 1)` sums, added from left to right: `sum` may round a row differently in a batch."""
    return values.cumsum(axis=1)[:, -1:]


def _about_exp(x: Floats) -> Floats:
    """About e^x; but a power of x far from 0, which keeps the order and cannot overflow."""
    factor = 1 + abs(x) / 8
    for _ in range(3):
        factor = factor * factor
    return np.where(x > 0, factor, 1 / factor)
