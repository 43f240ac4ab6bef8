"""An airport's constants, and which claims count in a round."""

import dataclasses
from functools import cache, cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from .separation import Separation
from .support.arrays import Floats, Ints, Observation, frozen

STAKES = ("backlog", "rate")
UNLIMITED = 2**24
"""The capacity of a runway that clears a whole queue."""


class ClaimTables(NamedTuple):
    """Look-up tables by claim mask, in which the first runway is the most significant bit."""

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


class ObservationLayout(NamedTuple):
    """Where each part lies in an observation."""

    backlog: slice
    ages: slice
    open: slice
    standing: slice
    round: slice
    waits: slice  # empty without separation
    minutes: slice  # The minutes and the aircraft are the ledger, which an observation may lack.
    aircraft: slice


@dataclasses.dataclass(frozen=True)
class Rules:
    """Under backlog stakes, a queue pays the weighted minutes that its aircraft would wait if one
    left in each round. Under rate stakes, the game of Im et al., its costs scale with its rate,
    whoever waits. The queues are the last axis of every array of backlogs or costs."""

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
    hourly_rates: tuple[tuple[float, ...], ...] = dataclasses.field(
        default=(), compare=False, repr=False
    )
    """The queues' mean rates in each of the 24 hours. It is empty if they never change."""

    @property
    def n_queues(self) -> int:
        return len(self.names)

    @cached_property
    def all_runways(self) -> int:
        """The mask of all runways. An action's index is this number minus its claim mask."""
        return (1 << self.n_runways) - 1

    @cached_property
    def tables(self) -> ClaimTables:
        return claim_tables(self.n_runways)

    @cached_property
    def layout(self) -> ObservationLayout:
        n, r = self.n_queues, self.n_runways
        ends = np.cumsum([0, n, n * r, r, n, 1, n * r * bool(self.separation), n, n]).tolist()
        return ObservationLayout(*map(slice, ends[:-1], ends[1:]))

    @cached_property
    def observation_size(self) -> int:
        """The length of an observation without the ledger."""
        return int(self.layout.waits.stop)

    @cached_property
    def ledger_size(self) -> int:
        """The length of an observation with the ledger."""
        return int(self.layout.aircraft.stop)

    @cached_property
    def state_sizes(self) -> tuple[int, ...]:
        """The lengths that an observation can have. Where queues can lie, it ends with no-shows."""
        return tuple(self.observation_size + k * self.n_queues for k in range(4))

    def without_ledger(self, states: Observation) -> Observation:
        """Return a copy of `(..., d)` observations with their ledger cut out."""
        return states.take(self._beside_ledger[states.shape[-1]], -1)

    @cached_property
    def _beside_ledger(self) -> dict[int, Ints]:
        ledger = range(self.observation_size, self.ledger_size)
        return {size: np.delete(np.arange(size), ledger) for size in self.state_sizes[2:]}

    @cached_property
    def delay_stakes(self) -> Floats:
        """The weighted minutes that one waiting aircraft costs each queue per round."""
        return frozen(self.round_minutes * np.array(self.weights))

    @cached_property
    def sees_backlog(self) -> bool:
        """Whether costs grow with the waiting aircraft, and so stand for their delay."""
        return self.stakes == "backlog"

    @property
    def least_penalty(self) -> float:
        """The least collision penalty at which no queue ever gains by a conflict."""
        others = self.n_queues - 1
        return self.round_minutes * (min(others, 1) if self.sees_backlog else others)

    @cached_property
    def unit_costs(self) -> Floats:
        """What each queue pays for a unit: k waiting aircraft count as k·(k + 1) units, or under
        rate stakes each yielded runway as one."""
        return (self.round_minutes if self.sees_backlog else self.least_penalty) * self._scales

    @cached_property
    def _scales(self) -> Floats:
        return np.array(self.weights) / 2 if self.sees_backlog else np.array(self.rates)

    @cached_property
    def conflict_costs(self) -> Floats:
        """What each queue pays per rival on a runway that it claims, if one aircraft waits."""
        return self.collision_penalty * self._scales * (2 if self.sees_backlog else 1)

    @property
    def gaps(self) -> Floats:
        """The `(n, n)` least minutes between a leading queue (the row) and a following one."""
        if not (separation := self.separation):
            return np.zeros((self.n_queues,) * 2)
        by_class = np.array(separation.seconds) / 60
        return np.asarray(by_class[np.ix_(separation.classes, separation.classes)])

    def claims_of(self, actions: Ints) -> Ints:
        """Return `(..., r)` flags of the runways that each of `actions` claims, as 0 and 1."""
        return np.asarray(self.tables.bits[self.all_runways - actions])

    def __reduce__(self) -> tuple[Any, ...]:
        # The cached tables are left out, because a game may go to another process at every step.
        return type(self), tuple(getattr(self, f.name) for f in dataclasses.fields(self))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self
