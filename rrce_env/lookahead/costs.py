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
from ..support.arrays import Floats, Ints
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
        rates = np.array(rules.hourly_rates or [rules.rates] * HOURS)
        self.peak_rates: Floats = rates.max(axis=0)
        self._index = ServiceIndex(rules, rates)
        self.orders = OrderSearch(rules, rates) if rules.separation else None

    def __call__(self, rounds: States, plain: Stakes, multipliers: Floats | float = 1.0) -> Stakes:
        """Return the stakes of `rounds` ahead, which keep any prices that `plain` has.

        The delay of each queue counts `multipliers` `(b, n)` times as much as its weight says.
        """
        rules = self._rules
        hours = (rounds.number * (rules.round_minutes / 60) + 1e-9).astype(np.int64) % HOURS
        weights = (rounds.weights * multipliers * trust(rounds.no_shows))[..., None]
        # Ties go to the oldest aircraft, and then by turns, as in the dispatch rules.
        weights = weights * (1 + _TIE * (rounds.ages - rounds.turn[..., None] / rules.n_queues))
        least, prices = np.zeros(plain.access.shape), None
        if self.orders:
            entries, advice = weights.size * rules.n_queues, "Take fewer rounds at a time."
            limits.enforce(entries, limits.TABLE_ENTRIES, "prices of the game ahead", advice)
            idle, gain, prices = self.orders(rounds, weights[..., 0].copy(), hours)
            least, gains = idle - gain * plain.claim_limits, gain[..., None]
        else:
            worth = self._index(np.array(rounds.backlog, order="C"), hours)
            gains = np.maximum(worth, _LEAST_WORTH) * weights * rules.round_minutes

        before = plain.gains
        # A queue that gains nothing by a runway has every reason to avoid a conflict.
        first = np.where(has_gain := before[..., 0] > 0, before[..., 0], 1)
        dearness = np.where(has_gain, plain.conflict_costs / first, 2)
        is_cheap = np.asarray(((dearness <= 1) & (plain.claim_limits > 0)).any(axis=1))
        if is_cheap.any():
            # Where a conflict can pay, the equilibria depend on the ratios of a queue's gains.
            scaled = before * (gains[..., 0] / first)[..., None]
            gains = np.where(is_cheap[:, None, None], scaled, gains)
            if prices is not None:
                claimable = plain.claimable[is_cheap, None]
                prices[is_cheap] = _with_no_net_benefit(prices[is_cheap]) * claimable + 0.0
        if plain.prices is not None:
            prices = plain.prices if prices is None else prices + plain.prices
        gains, yield_costs = gains * plain.slots, np.empty(plain.yield_costs.shape)
        yield_costs[..., -1] = least
        for k in reversed(range(rules.n_runways)):
            yield_costs[..., k] = yield_costs[..., k + 1] + gains[..., k]
        conflict_costs = dearness * (yield_costs[..., 0] - yield_costs[..., 1])
        return Stakes(yield_costs, conflict_costs, plain.access, plain.claim_limits, prices)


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
