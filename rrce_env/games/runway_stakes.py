"""The numbers that decide the costs of one round's game, or of each of many rounds."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..rules import claim_tables
from ..states import States
from ..support import checks
from ..support.arrays import Bools, Floats, Ints
from ..support.compiled import kernel


class Stakes(NamedTuple):
    """The shapes are those of one round. For b rounds, each array has b as its first axis."""

    yield_costs: Floats  # (n, r + 1): by the number of runways claimed
    conflict_costs: Floats  # (n,): for each rival on a claimed runway
    access: Ints  # (n,): masks of the runways that a queue may claim now
    claim_limits: Ints  # (n,)
    prices: Floats | None = None  # (n, n, r): who pays, who claims, and the runway

    @property
    def gains(self) -> Floats:
        """What each queue's first, second, ... runway saves it. The shape is `(n, r)`."""
        return self.yield_costs[..., :-1] - self.yield_costs[..., 1:]

    @property
    def slots(self) -> Bools:
        """Whether each queue can use a first, second, ... runway. The shape is `(n, r)`."""
        return np.arange(self.yield_costs.shape[-1] - 1) < self.claim_limits[..., None]

    @property
    def claimable(self) -> Bools:
        """Whether each queue could use each runway. The shape is `(n, r)`."""
        bits = claim_tables(self.yield_costs.shape[-1] - 1).bits
        return bits.take(self.access * (self.claim_limits > 0), axis=0) > 0

    @property
    def own_prices(self) -> Floats:
        """What each queue pays for its own claim of each runway, or ∞ if it cannot use that. The
        shape is `(n, r)`."""
        own = 0.0 if self.prices is None else self.prices.diagonal(0, -3, -2).swapaxes(-1, -2)
        return np.where(self.claimable, own, np.inf)

    @property
    def conflict_losses(self) -> Floats:
        """The least that each queue loses by claiming each runway when another queue holds it. The
        shape is `(n, r)`."""
        return self.conflict_costs[..., None] - self.gains[..., :1] + self.own_prices

    def usable_claims(self, actions: Ints) -> Ints:
        """Return the claim masks of `actions`, without the claims that cannot be used.

        Those are the runways outside `access`, and the last claims beyond `claim_limits`. The
        queues are the last axis of `actions` and of the result.
        """
        first = claim_tables(self.yield_costs.shape[-1] - 1).first
        return np.asarray(first[~actions & self.access, self.claim_limits])

    def made_legal(self, actions: Ints) -> Ints:
        """Return `actions` without the claims that their queues cannot use."""
        all_runways: int = 2 ** (self.yield_costs.shape[-1] - 1) - 1
        return all_runways - self.usable_claims(actions)

    @property
    def kept_claims(self) -> Ints:
        """The usable claims of each action of each queue. The shape is `(n, 2^r)`."""
        actions = np.arange(2 ** (self.yield_costs.shape[-1] - 1))
        each = self._replace(
            access=self.access[..., None], claim_limits=self.claim_limits[..., None]
        )
        return each.usable_claims(actions)

    @property
    def legal(self) -> Bools:
        """Whether each queue can use every claim of each action. The shape is `(n, 2^r)`."""
        kept = self.kept_claims
        return np.asarray(kept == np.arange(kept.shape[-1])[::-1])

    def rows(self, index: int | Ints | Bools | None) -> "Stakes":
        """Index the first axis. A number picks one round, and `None` makes one round a batch."""
        parts: list[Any] = [None if part is None else part[index] for part in self]
        return Stakes(*parts)

    def with_prices(self, prices: ArrayLike) -> "Stakes":
        """Add a user's prices. These same stakes come back if no usable claim has a price."""
        claimable, added = self.claimable, checks.cost_array(prices, "prices")
        *batch, n, r = claimable.shape
        if added.shape not in (shapes := dict.fromkeys([(*batch, n, n, r), (n, n, r)])):
            raise InputError(
                f"prices must have shape {' or '.join(map(str, shapes))}: who pays, who claims, "
                f"and the runway; got shape {added.shape}"
            )
        # Adding 0 turns −0 into 0, so that equal prices have equal bytes.
        if not (added := added * claimable[..., None, :, :] + 0.0).any():
            return self
        return self._replace(prices=added if self.prices is None else added + self.prices)


def stakes_of(rounds: States) -> Stakes:
    """Return the stakes that the airport's rules set in each of `rounds`."""
    rules, states = rounds.rules, np.require(rounds.states, np.float64, ("C", "W"))
    shape = len(states), rules.n_queues
    costs = np.empty((*shape, rules.n_runways + 1)), np.empty(shape)
    parts = *costs, np.empty(shape, np.int64), np.empty(shape, np.int64)
    traits = np.array(rules.allowed), rules.unit_costs, rules.conflict_costs
    given = states, *traits, rules.layout.open.start, rules.capacity, rules.sees_backlog
    if states.shape[1] not in rules.state_sizes or not _fill_stakes(parts, *given):
        raise InputError(
            "expected this airport's raw observations, which are finite and start with whole "
            f"backlogs; got {checks.brief(rounds.states)}"
        )
    return Stakes(*parts)


@kernel
def _fill_stakes(
    parts: tuple[Floats, Floats, Ints, Ints],
    states: Floats,
    allowed: Ints,
    unit_costs: Floats,
    unit_conflicts: Floats,
    first_open: int,
    capacity: int,
    sees_backlog: bool,
) -> bool:
    """Fill in the `parts` of the stakes, and return whether `states` are raw observations."""
    yield_costs, conflict_costs, access, claim_limits = parts
    rows, n, r = len(states), len(allowed), yield_costs.shape[2] - 1
    is_raw = True
    for row in range(rows):
        is_open = 0
        for place in range(states.shape[1]):
            is_raw &= np.isfinite(states[row, place])
        for k in range(r):
            is_open = 2 * is_open + int(states[row, first_open + k] > 0)
        for i in range(n):
            backlog, usable, needed = states[row, i], 0, 0
            is_raw &= backlog == abs(np.floor(backlog))
            access[row, i] = allowed[i] & is_open
            for k in range(r + 1):
                left = max(backlog - k * capacity, 0.0)
                units = left * (left + 1) if sees_backlog else r - k
                yield_costs[row, i, k] = unit_costs[i] * units
                usable, needed = usable + (access[row, i] >> k & 1), needed + int(units > 0)
            claim_limits[row, i] = min(usable, needed)
            at_stake = backlog * (backlog + 1) / 2 if sees_backlog else 1.0
            conflict_costs[row, i] = unit_conflicts[i] * at_stake
    return is_raw


def gains_from_deviating(stakes: Stakes, actions: Ints) -> Floats:
    """Return what each queue would save by its best response to the others' `(b, n)` `actions`.

    This is the equilibrium check for one joint action in each of many rounds without prices.
    """
    return _best_gains(*stakes[:4], stakes.usable_claims(actions))


@kernel
def _best_gains(
    yield_costs: Floats, conflict_costs: Floats, access: Ints, claim_limits: Ints, claims: Ints
) -> Floats:
    (rows, n), r = claims.shape, yield_costs.shape[2] - 1
    gains, claimants = np.empty((rows, n)), np.empty(r, np.int64)
    for row in range(rows):
        for k in range(r):
            claimants[k] = 0
            for i in range(n):
                claimants[k] += claims[row, i] >> k & 1
        for i in range(n):
            own, floor = claims[row, i], yield_costs[row, i, claim_limits[row, i]]
            count = rivals = 0
            for k in range(r):
                count, rivals = count + (own >> k & 1), rivals + (own >> k & 1) * (claimants[k] - 1)
            paid = yield_costs[row, i, count] - floor + conflict_costs[row, i] * rivals
            # The best way to claim some runways is to take those with the fewest rivals.
            best, left, rivals = yield_costs[row, i, 0] - floor, access[row, i], 0
            for count in range(1, claim_limits[row, i] + 1):
                fewest, taken = n, 0
                for k in range(r):
                    if left >> k & 1 and claimants[k] - (own >> k & 1) < fewest:
                        fewest, taken = claimants[k] - (own >> k & 1), k
                left, rivals = left - (1 << taken), rivals + fewest
                best = min(
                    best, yield_costs[row, i, count] - floor + conflict_costs[row, i] * rivals
                )
            gains[row, i] = paid - best
    return gains
