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
from rrce_env.support.arrays import Floats, Ints
from rrce_env.support.compiled import kernel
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
        rules = self._rules
        if self._fairness not in FROM_LEDGER:
            return np.ones(rounds.backlog.shape)
        ledger = believed_minutes(rounds, rules), rounds.states[:, rules.layout.aircraft] + 1e-9
        settings = self._fairness == "queue", self._strength, float(rules.round_minutes), self._day
        return _from_debts(ledger, rounds.number, self._weights, *settings)


@kernel
def _from_debts(
    ledger: tuple[Floats, Floats],
    played: Ints,
    weights: Floats,
    per_queue: bool,
    strength: float,
    round_minutes: float,
    day: int,
) -> Floats:
    (minutes, aircraft), n = ledger, len(weights)
    multipliers, borne = np.empty(minutes.shape), np.empty(n)
    for row in range(len(played)):
        delay = shares = weight = 0.0
        for i in range(n):
            own = minutes[row, i]
            borne[i] = own * weights[i] if per_queue else own / aircraft[row, i]
            delay, weight = delay + (borne[i] if per_queue else own), weight + weights[i]
            shares += 1.0 if per_queue else aircraft[row, i]
        share, unit, growth = delay / shares, 1e-9, _AIRCRAFT_GROWTH
        if per_queue:
            # One aircraft-round is added, so that the day's first wait is not taken for a trend.
            unit, late = weight / n, min(played[row], day) / day
            growth = _QUEUE_GROWTH + (_QUEUE_GROWTH_AT_END - _QUEUE_GROWTH) * late * late
        pace = strength * growth * played[row] / (share + unit * round_minutes)
        for i in range(n):
            # This is near e^x and keeps the order, but grows too slowly to overflow.
            factor = (1 + abs((borne[i] - share) * pace) / 8) ** 8
            multipliers[row, i] = factor if borne[i] > share else 1 / factor
    return multipliers


def believed_minutes(rounds: Rounds, rules: Rules) -> Floats:
    """Return the ledger's `(b, n)` minutes, less those that phantom aircraft may have added.

    All who wait have joined since the first of them did. Any that the rates of `rules` cannot
    explain are in doubt, and their wait counts only once they have been served.
    """
    ages = rounds.ages[:, :, 0]
    expected = look_ahead(rules).peak_rates * (ages + 1)
    doubted = np.maximum(rounds.backlog - 1 - expected - 3 * np.sqrt(expected), 0)
    minutes = rounds.states[:, rules.layout.minutes] - doubted * ages * rules.round_minutes / 2
    return np.asarray(
        np.maximum(minutes, 0) * (trust(rounds.no_shows) if rounds.has_no_shows else 1)
    )


def with_ages(worth: Floats, ages: Floats, strength: float) -> Floats:
    """Return `worth[b, ...]` plus a term that grows with `ages[b, ...]`.

    Ages are in turns of a runway. Among young aircraft the worth decides. Among old ones the term
    grows by up to 2 · strength times the highest worth in a turn, so the worth only orders those of
    similar age.
    """
    axes = tuple(range(1, worth.ndim))
    most, oldest = worth.max(axes, keepdims=True), ages.max(axes, keepdims=True)
    return np.asarray(worth + most * strength * ages**2 / (oldest + 1e-300))
