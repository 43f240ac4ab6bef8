"""The costs of `ahead()`: each queue's weighted minutes of delay from now on.

A queue's own claims change its cost only by their number, and a conflict stays as dear, measured
in what a first runway gains it. All else is a price on the others' claims, which moves nobody. So
the game keeps its pure equilibria.
"""

import functools

import numpy as np

from .. import limits
from ..games.runway_stakes import Stakes
from ..rules import Rules
from ..states import States
from ..support.arrays import Bools, Floats, Ints
from ..support.compiled import kernel
from ..support.dates import HOURS
from .index import ServiceIndex
from .ordering import OrderSearch

_TIE = 1e-10
_DISTRUST = 10
_LEAST_WORTH = 1e-6
"""Under rate stakes even an empty queue takes an idle runway, so that must be worth something."""


def trust(no_shows: Ints) -> Floats:
    """Return the share of a queue's reported delay that counts. It is 1 for an honest queue."""
    return 1 / (1 + _DISTRUST * no_shows)


class LookAhead:
    """Estimates the delay to come at an airport with these `rules`."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        places = rules.layout.ages.start, rules.layout.round.start
        self._constants = rules.n_runways, *places, float(rules.round_minutes)
        rates = np.array(rules.hourly_rates or [rules.rates] * HOURS)
        self.peak_rates: Floats = rates.max(axis=0)
        self._index = ServiceIndex(rules, rates)
        self.orders = OrderSearch(rules, rates) if rules.separation else None

    def __call__(self, rounds: States, plain: Stakes, multipliers: Floats | float = 1.0) -> Stakes:
        """Return the stakes of `rounds` ahead, which keep any prices that `plain` has.

        The delay of each queue counts `multipliers` `(b, n)` times as much as its weight says.
        """
        rules = self._rules
        weights, hours = np.empty(plain.access.shape), np.empty(len(rounds), np.int64)
        weights[:] = rounds.weights * multipliers
        if rounds.has_no_shows:
            weights *= trust(rounds.no_shows)
        tied = _with_ties(weights, hours, rounds.states, rounds.turn, *self._constants)
        least, prices = np.zeros(weights.shape), None
        if self.orders:
            entries, advice = tied.size * rules.n_queues, "Take fewer rounds at a time."
            limits.enforce(entries, limits.TABLE_ENTRIES, "prices of the game ahead", advice)
            idle, gain, prices = self.orders(rounds, tied[..., 0].copy(), hours)
            least, gains = idle - gain * plain.claim_limits, gain[..., None]
        else:
            worth = self._index(np.array(rounds.backlog, order="C"), hours)
            gains = np.maximum(worth, _LEAST_WORTH) * tied * rules.round_minutes
        costs = plain.yield_costs.copy(), plain.conflict_costs.copy()
        is_cheap = _restake(*costs, plain.claim_limits.copy(), least, gains)
        if prices is not None and is_cheap.any():
            claimable = plain.claimable[is_cheap, None]
            prices[is_cheap] = _with_no_net_benefit(prices[is_cheap]) * claimable + 0.0
        if plain.prices is not None:
            prices = plain.prices if prices is None else prices + plain.prices
        return Stakes(*costs, plain.access, plain.claim_limits, prices)


@kernel
def _with_ties(
    weights: Floats,
    hours: Ints,
    states: Floats,
    turn: Ints,
    r: int,
    first_age: int,
    clock: int,
    minutes: float,
) -> Floats:
    """Return the `(b, n, r)` weights of the queues' next aircraft, and fill in the `hours`.

    Ties go to the oldest aircraft, and then by turns, as in the dispatch rules.
    """
    rows, n = weights.shape
    tied = np.empty((rows, n, r))
    for row in range(rows):
        hours[row] = int(int(states[row, clock]) * (minutes / 60) + 1e-9) % HOURS
        for i in range(n):
            for k in range(r):
                age = states[row, first_age + i * r + k]
                tied[row, i, k] = weights[row, i] * (1 + _TIE * (age - turn[row, i] / n))
    return tied


@kernel
def _restake(
    yield_costs: Floats, conflict_costs: Floats, claim_limits: Ints, least: Floats, gains: Floats
) -> Bools:
    """Turn the rounds' own costs into those ahead, and mark the rounds where a conflict can pay.

    A queue's cost is `least` if it gets all the runways that it can use. `gains` has what each of
    them saves it, or one entry for all.
    """
    (rows, n), r = claim_limits.shape, yield_costs.shape[2] - 1
    is_cheap, scales = np.zeros(rows, np.bool_), np.empty(n)
    for row in range(rows):
        for i in range(n):
            first = yield_costs[row, i, 0] - yield_costs[row, i, 1]
            # A queue that gains nothing by a runway has every reason to avoid a conflict.
            conflict_costs[row, i] = conflict_costs[row, i] / first if first > 0 else 2.0
            is_cheap[row] |= conflict_costs[row, i] <= 1 and claim_limits[row, i] > 0
            scales[i] = gains[row, i, 0] / (first if first > 0 else 1.0)
        for i in range(n):
            later, yield_costs[row, i, r] = yield_costs[row, i, r], least[row, i]
            for k in range(r - 1, -1, -1):
                gain = gains[row, i, min(k, gains.shape[2] - 1)]
                if is_cheap[row]:  # The equilibria then depend on the ratios of a queue's gains.
                    gain = (yield_costs[row, i, k] - later) * scales[i]
                later = yield_costs[row, i, k]
                yield_costs[row, i, k] = yield_costs[row, i, k + 1] + gain * (
                    k < claim_limits[row, i]
                )
            conflict_costs[row, i] *= yield_costs[row, i, 0] - yield_costs[row, i, 1]
    return is_cheap


def look_ahead(rules: Rules) -> LookAhead:
    """Return the airport's `LookAhead`, which is made once for many rounds."""
    return _remembered(rules, rules.hourly_rates)


@functools.lru_cache(maxsize=8)
def _remembered(rules: Rules, _hourly_rates: object) -> LookAhead:
    """Rules that are equal may differ in their hourly rates, so those are part of the key."""
    return LookAhead(rules)


def _with_no_net_benefit(prices: Floats) -> Floats:
    """Raise all prices on others' claims alike, until no claim lowers the others' total.

    A conflict serves nobody, so a further claim must not seem to help the others.
    """
    n = prices.shape[1]
    least = prices.sum(axis=1, keepdims=True).min(axis=(2, 3), keepdims=True)
    return np.asarray(prices - ~np.eye(n, dtype=bool)[:, :, None] * (least / max(n - 1, 1)))
