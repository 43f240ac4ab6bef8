"""The rules of one round: which claims count and what they cost.

The simulator and the runway game both price claims here. The formulas work on plain numbers
and on arrays alike.
"""

import dataclasses
from functools import cache, cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from .separation import Separation
from .support.arrays import Floats, Ints, Lane, frozen

UNLIMITED = 2**24
"""The capacity of a runway that clears a whole queue."""


class ClaimTables(NamedTuple):
    """Look-ups by claim mask, in which the first runway is the most significant bit."""

    bits: Ints  # (2^r, r): 1 where the mask claims the runway
    counts: Ints  # (2^r,)
    first: Ints  # (2^r, r + 1): the mask cut down to its first k claims
    values: Ints  # (r,): each runway's own mask


@cache
def claim_tables(n_runways: int) -> ClaimTables:
    values = 1 << np.arange(n_runways)[::-1]
    bits = (np.arange(2**n_runways)[:, None] & values > 0).astype(np.int64)
    rank = bits.cumsum(axis=1)
    first = np.stack([(bits * (rank <= k)) @ values for k in range(n_runways + 1)], axis=1)
    return ClaimTables(*map(frozen, (bits, bits.sum(axis=1), first, values)))


def positive_part(value: Lane) -> Lane:
    """max(value, 0), for one number or an array."""
    return value * (value > 0)


class Layout(NamedTuple):
    """Where each part lies in an observation."""

    backlog: slice
    ages: slice
    open: slice
    standing: slice
    round: slice
    waits: slice  # empty without separation
    minutes: slice  # this and the next are the ledger, which an observation may lack
    aircraft: slice


@dataclasses.dataclass(frozen=True)
class Rules:
    stakes: str
    n_runways: int
    capacity: int
    round_minutes: float
    collision_penalty: float
    threshold: float
    names: tuple[str, ...]
    rates: tuple[float, ...]
    weights: tuple[float, ...]
    allowed: tuple[int, ...]  # per queue, the mask of the runways it may use
    separation: Separation | None = None
    decide: str = "early"

    @property
    def n_queues(self) -> int:
        return len(self.names)

    @cached_property
    def all_runways(self) -> int:
        """The mask of every runway. An action's index is this less its claim mask."""
        return (1 << self.n_runways) - 1

    @cached_property
    def tables(self) -> ClaimTables:
        return claim_tables(self.n_runways)

    @cached_property
    def layout(self) -> Layout:
        n, r = self.n_queues, self.n_runways
        ends = np.cumsum([0, n, n * r, r, n, 1, n * r * bool(self.separation), n, n]).tolist()
        return Layout(*map(slice, ends[:-1], ends[1:]))

    @cached_property
    def observation_size(self) -> int:
        """Without the ledger."""
        return int(self.layout.waits.stop)

    @cached_property
    def ledger_size(self) -> int:
        """Of an observation with the ledger."""
        return int(self.layout.aircraft.stop)

    @cached_property
    def delay_prices(self) -> Floats:
        """The weighted minutes that one waiting aircraft costs each queue per round."""
        return frozen(self.round_minutes * np.array(self.weights))

    @cached_property
    def unit_costs(self) -> Floats:
        """Each queue's cost of one of the `yield_units`."""
        if self.stakes == "rate":
            return np.asarray((self.n_queues - 1) * self.round_minutes * np.array(self.rates))
        return self.delay_prices / 2

    @cached_property
    def unit_conflicts(self) -> Floats:
        """Each queue's cost of one of the `conflict_units`."""
        if self.stakes == "rate":
            return np.asarray(self.collision_penalty * np.array(self.rates))
        return np.asarray(self.collision_penalty * np.array(self.weights) / 2)

    def claim_limit(self, backlog: Lane) -> Lane:
        """How many runways a queue can use."""
        if self.stakes == "rate":
            return self.n_runways
        filled = (backlog + (self.capacity - 1)) // self.capacity
        return filled - positive_part(filled - self.n_runways)

    def usable_claims(self, actions: Ints, access: Ints, claim_limits: Ints) -> Ints:
        """Claim masks, less the runways outside `access` and the last ones past the limit."""
        return np.asarray(self.tables.first[~actions & access, claim_limits])

    def yield_units(self, backlog: Lane, claimed: Lane) -> Lane:
        """For claiming `claimed` runways that nobody else claims."""
        if self.stakes == "rate":
            return self.n_runways - claimed
        left = positive_part(backlog - claimed * self.capacity)
        return left * (left + 1)

    def conflict_units(self, backlog: Lane) -> Lane:
        """For each other claimant of each runway claimed."""
        return 1 if self.stakes == "rate" else backlog * (backlog + 1)

    def __reduce__(self) -> tuple[Any, ...]:
        # Without the cached tables: a game crosses to another process at every step.
        return type(self), tuple(getattr(self, f.name) for f in dataclasses.fields(self))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self
