"""The costs of `RunwayGame.ahead`: each queue's weighted minutes of delay from now on.

A queue's own claims change its cost only by their number, and a conflict stays as dear, measured
in what a first runway gains it. All else is a price on the others' claims, which moves nobody. So
the game keeps its pure equilibria.
"""

import functools

import numpy as np

from ..pricing import Stakes
from ..rules import Rules
from ..states import States
from ..support.arrays import Floats, Ints
from .index import ServiceIndex
from .ordering import OrderSearch


def costs_ahead(state: States, plain: Stakes) -> tuple[Floats, Floats, Floats | None]:
    """Return the yield costs, conflict prices and claim prices for one round's `state`."""
    rules, has_claim = state.rules, plain.claim_limits > 0
    prices = None
    if rules.separation and has_claim.any():
        least, gains, prices = _from_orders(state, plain)
    else:
        least = np.zeros(rules.n_queues)
        gains = _index(rules)(state.backlog)[0] * rules.delay_prices[:, None]

    before = plain.gains
    first = np.where(has_claim, before[:, 0], 1)
    dearness = plain.conflict_prices / first
    if (dearness[has_claim] <= 1).any():
        # Where a conflict can pay, the equilibria depend on each later gain's share of the first.
        gains = before * (gains[:, 0] / first)[:, None]
        if prices is not None:
            # A conflict serves nobody, so a further claim must not seem to help the others.
            prices = _with_no_net_benefit(prices)
    gains = gains * (np.arange(rules.n_runways) < plain.claim_limits[:, None])
    yield_costs = np.column_stack([least, gains[:, ::-1]]).cumsum(axis=1)[:, ::-1]
    return yield_costs, dearness * (yield_costs[:, 0] - yield_costs[:, 1]), prices


@functools.lru_cache(maxsize=8)
def _index(rules: Rules) -> ServiceIndex:
    return ServiceIndex(rules, np.array([rules.rates]))


@functools.lru_cache(maxsize=8)
def _search(rules: Rules) -> OrderSearch:
    assert rules.separation
    return OrderSearch(rules, rules.separation)


def _from_orders(state: States, plain: Stakes) -> tuple[Floats, Floats, Floats | None]:
    """Return each queue's cost with all its claims, its `(n, r)` gains, and the claim prices.

    Prices add up over the runways, and delays do not. So each claim is valued by what it changes
    in the assignment that the search finds best.
    """
    rules, search = state.rules, _search(state.rules)
    n, r = rules.n_queues, rules.n_runways
    usable = (rules.tables.bits[plain.access] > 0) & (plain.claim_limits > 0)[:, None]
    queues, runways = usable.nonzero()
    best = np.full(r, -1)
    if len(set(runways.tolist())) > 1:
        best = search(state, state.weights[None])[0]
    else:
        best[runways[0]] = queues[0]
    options = _with_each_claim(best, queues, runways, plain.claim_limits)
    options[~usable[options, np.arange(r)]] = -1  # A displaced queue may not fit the other runway.
    delays = search.delays(state, options)
    changes = (delays[1:] - delays[0]).T  # (n, claims)
    claims = np.arange(len(queues))
    own = np.full(n, np.inf)
    np.minimum.at(own, queues, changes[queues, claims])
    # A queue that preferred one runway would lose equilibria, so the others bear that difference.
    changes += (changes[queues, claims] - own[queues]) / max(n - 1, 1)
    changes[queues, claims] = own[queues]
    # An idle runway costs each queue a round more than the worst use of it.
    idle = changes.max(axis=1) + rules.delay_prices * state.backlog[0]
    prices = np.zeros((n, n, r))
    prices[:, queues, runways] = changes - idle[:, None]
    prices[queues, queues, runways] = 0
    gain = idle - np.minimum(own, idle)
    least = delays[0] + idle * np.count_nonzero(best >= 0) - gain * plain.claim_limits
    return least, gain[:, None].repeat(r, axis=1), prices


def _with_each_claim(owners: Ints, queues: Ints, runways: Ints, limits: Ints) -> Ints:
    """Return `owners`, and then for each claim a copy in which that queue gets that runway.

    A queue with no aircraft to spare gives one of its runways to the queue that it displaces.
    """
    options = np.tile(owners, (len(queues) + 1, 1))
    changed, held = options[1:], owners == queues[:, None]
    full = ((held.sum(axis=1) == limits[queues]) & (owners[runways] != queues)).nonzero()[0]
    changed[full, held[full].argmax(axis=1)] = owners[runways[full]]
    changed[np.arange(len(queues)), runways] = queues
    return options


def _with_no_net_benefit(prices: Floats) -> Floats:
    """Raise all prices on others' claims alike, until no claim lowers the others' total."""
    n = len(prices)
    others = ~np.eye(n, dtype=bool)[:, :, None]
    return np.asarray(prices - others * (prices.sum(axis=0).min() / max(n - 1, 1)))
