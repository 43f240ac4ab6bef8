"""The numbers that decide the costs of one round's game, or of each of many rounds."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..rules import claim_tables
from ..states import States
from ..support import checks
from ..support.arrays import Bools, Floats, Ints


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

    def rows(self, index: int | Ints | None) -> "Stakes":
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
    if not (
        np.isfinite(rounds.states).all() and (rounds.backlog == abs(rounds.backlog.round())).all()
    ):
        raise InputError(
            "expected raw observations, which are finite and start with whole backlogs; got "
            f"{checks.brief(rounds.states)}"
        )
    rules, backlog = rounds.rules, rounds.backlog.astype(np.int64)
    yield_costs = np.empty((*backlog.shape, rules.n_runways + 1))
    claimed = np.arange(rules.n_runways + 1)[:, None, None]
    yield_costs.transpose(2, 0, 1)[:] = rules.yield_cost(backlog, claimed)
    conflict_costs = np.zeros(backlog.shape) + rules.conflict_cost(backlog)
    return Stakes(yield_costs, conflict_costs, *rules.claim_bounds(backlog, rounds.is_open))
