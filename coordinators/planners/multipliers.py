"""Multipliers for fairness: delay counts for more in a queue that has borne much or waited long.

A queue's debt is its excess over the fair share, as a fraction of that share, times the rounds
played. So it has no unit, and suits any rates and weights. The debt that it takes to hold a
multiplier steady is thus an ever smaller fraction of the share as the day goes on.
"""

import numpy as np

from rrce_env import Scenario
from rrce_env.lookahead.costs import look_ahead, trust
from rrce_env.rounds import Rounds
from rrce_env.rules import Rules
from rrce_env.support.arrays import Floats
from rrce_env.support.dates import MINUTES_PER_DAY

FROM_LEDGER = ("queue", "aircraft")
"""The kinds of fairness that depend on the day so far."""
# How fast a multiplier's logarithm grows with the debt at strength 1. A queue's debt may still
# cancel out by chance while the day is young, so it is pressed harder towards the end.
_AIRCRAFT_GROWTH = 0.03
_QUEUE_GROWTH, _QUEUE_GROWTH_AT_END = 0.004, 0.018


class Multipliers:
    def __init__(self, scenario: Scenario, fairness: str | None, strength: float) -> None:
        self._rules, self._fairness, self._strength = scenario.rules, fairness, strength
        self._weights = np.array(scenario.rules.weights)
        self._day = scenario.horizon
        if scenario.days:
            self._day = min(self._day, int(scenario.round_of(MINUTES_PER_DAY)) + 1)

    def __call__(self, rounds: Rounds) -> Floats:
        """Return how many times its weight each queue's delay counts, in the shape `(b, n)`."""
        rules, weights = self._rules, self._weights
        if self._fairness not in FROM_LEDGER:
            return np.ones(rounds.backlog.shape)
        minutes, played = believed_minutes(rounds, rules), rounds.states[:, rules.layout.round]
        if self._fairness == "queue":
            borne = minutes * weights
            share = _total(borne) / len(weights)
            # One aircraft-round is added, so that the day's first wait is not taken for a trend.
            scale = share + sum(rules.weights) / len(weights) * rules.round_minutes
            late = np.minimum(played, self._day) / self._day
            growth = _QUEUE_GROWTH + (_QUEUE_GROWTH_AT_END - _QUEUE_GROWTH) * late * late
        else:
            aircraft = rounds.states[:, rules.layout.aircraft] + 1e-9
            borne, share = minutes / aircraft, _total(minutes) / _total(aircraft)
            scale, growth = share + 1e-9 * rules.round_minutes, np.array(_AIRCRAFT_GROWTH)
        pace = self._strength * growth * played / scale
        return _about_exp((borne - share) * pace)


def believed_minutes(rounds: Rounds, rules: Rules) -> Floats:
    """Return the ledger's `(b, n)` minutes, less those that phantom aircraft may have added.

    All who wait have joined since the first of them did. Any that the rates of `rules` cannot
    explain are in doubt, and their wait counts only once they have been served.
    """
    ages = rounds.ages[:, :, 0]
    expected = look_ahead(rules).peak_rates * (ages + 1)
    doubted = np.maximum(rounds.backlog - 1 - expected - 3 * np.sqrt(expected), 0)
    minutes = rounds.states[:, rules.layout.minutes] - doubted * ages * rules.round_minutes / 2
    return np.asarray(np.maximum(minutes, 0) * trust(rounds.no_shows))


def with_ages(worth: Floats, ages: Floats, strength: float) -> Floats:
    """Return `worth[b, ...]` plus a term that grows with `ages[b, ...]`.

    Ages are in turns of a runway. Among young aircraft the worth decides. Among old ones the term
    grows by up to 2 · strength times the highest worth in a turn, so the worth only orders those of
    similar age.
    """
    axes = tuple(range(1, worth.ndim))
    most, oldest = worth.max(axes, keepdims=True), ages.max(axes, keepdims=True)
    return np.asarray(worth + most * strength * ages**2 / (oldest + 1e-300))


def _total(values: Floats) -> Floats:
    """Return the `(b, 1)` row sums. Unlike `sum`, this rounds a row alike in any batch."""
    return values.cumsum(axis=1)[:, -1:]


def _about_exp(x: Floats) -> Floats:
    """Approximate e^x by (1 + |x|/8)^±8, which keeps the order and grows too slowly to overflow."""
    factor = 1 + abs(x) / 8
    for _ in range(3):
        factor = factor * factor
    return np.where(x > 0, factor, 1 / factor)
