"""What a queue pays in a round's game, under each kind of stakes.

The simulator, the runway game and the equilibrium check for batches all read their costs here.
The formulas work on plain numbers and on arrays alike.
"""

import abc
import copy
from typing import ClassVar, NamedTuple, Self

from .support.arrays import Floats, Ints, Lane


def positive_part(value: Lane) -> Lane:
    """Return max(value, 0), for one number or an array."""
    return value * (value > 0)


class Stakes(NamedTuple):
    """The numbers that decide a runway game's costs, apart from any prices on claims."""

    yield_costs: Floats  # (n, r + 1): by the number of runways claimed
    conflict_prices: Floats  # (n,)
    access: Ints  # (n,): masks of the runways that a queue may claim now
    claim_limits: Ints  # (n,)

    @property
    def gains(self) -> Floats:
        """`(n, r)`: what each queue's first, second, ... runway saves it."""
        return self.yield_costs[:, :-1] - self.yield_costs[:, 1:]


class Pricing(abc.ABC):
    """The costs of an airport's queues, which are the last axis of every array."""

    sees_backlog: ClassVar[bool]
    """Whether costs grow with the waiting aircraft, and so stand for their delay."""
    default_reward: ClassVar[str]
    unit_costs: Lane
    """The cost to each queue of one unit of `yield_units`."""
    _unit_conflicts: Lane
    least_penalty: float
    """The least collision penalty at which no queue ever gains by a conflict."""

    def __init__(
        self,
        n_runways: int,
        capacity: int,
        round_minutes: float,
        collision_penalty: float,
        rates: Floats,
        weights: Floats,
    ) -> None:
        self._n_runways, self._capacity = n_runways, capacity
        self._set_units(round_minutes, collision_penalty, rates, weights)

    @abc.abstractmethod
    def _set_units(self, minutes: float, penalty: float, rates: Floats, weights: Floats) -> None:
        """Set `unit_costs`, `_unit_conflicts` and `least_penalty`."""

    @staticmethod
    @abc.abstractmethod
    def default_threshold(n_queues: int, round_minutes: float) -> float:
        """Return the threshold Δ of a scenario that names none."""

    @abc.abstractmethod
    def claim_limit(self, backlog: Lane) -> Lane:
        """Return how many runways a queue with this backlog can use."""

    @abc.abstractmethod
    def yield_units(self, backlog: Lane, claimed: Lane) -> Lane:
        """Return the units of cost that a queue pays if it claims `claimed` runways unopposed."""

    @abc.abstractmethod
    def conflict_price(self, backlog: Lane) -> Lane:
        """Return what a queue pays per rival on each runway that it claims."""

    def yield_cost(self, backlog: Lane, claimed: Lane) -> Lane:
        """Return what a queue pays if it claims `claimed` runways unopposed."""
        return self.unit_costs * self.yield_units(backlog, claimed)

    def cost(self, backlog: Lane, claimed: Lane, rivals: Lane, floor: Lane = 0) -> Lane:
        """Return what a queue pays above `floor` if its `claimed` runways have `rivals` in all."""
        return self.yield_cost(backlog, claimed) - floor + self.conflict_price(backlog) * rivals

    def by_queue(self) -> list[Self]:
        """Return each queue's own pricing, whose formulas take and give that queue's lanes."""
        pricings = []
        for units in zip(self.unit_costs.tolist(), self._unit_conflicts.tolist(), strict=True):
            pricings.append(pricing := copy.copy(self))
            pricing.unit_costs, pricing._unit_conflicts = units
        return pricings


class BacklogPricing(Pricing):
    """A queue pays the weighted minutes that its aircraft would wait if one left in each round."""

    sees_backlog = True
    default_reward = "delay"

    def _set_units(self, minutes: float, penalty: float, rates: Floats, weights: Floats) -> None:
        self.unit_costs, self._unit_conflicts = minutes * weights / 2, penalty * weights / 2
        self.least_penalty = minutes * min(len(weights) - 1, 1)

    @staticmethod
    def default_threshold(n_queues: int, round_minutes: float) -> float:
        return round_minutes

    def claim_limit(self, backlog: Lane) -> Lane:
        filled = (backlog + (self._capacity - 1)) // self._capacity
        return filled - positive_part(filled - self._n_runways)

    def yield_units(self, backlog: Lane, claimed: Lane) -> Lane:
        left = positive_part(backlog - claimed * self._capacity)
        return left * (left + 1)

    def conflict_price(self, backlog: Lane) -> Lane:
        return self._unit_conflicts * (backlog * (backlog + 1))


class RatePricing(Pricing):
    """The game of Im et al., in which a queue's costs scale with its rate, whoever waits."""

    sees_backlog = False
    default_reward = "fair"

    def _set_units(self, minutes: float, penalty: float, rates: Floats, weights: Floats) -> None:
        self.least_penalty = (len(rates) - 1) * minutes
        self.unit_costs, self._unit_conflicts = self.least_penalty * rates, penalty * rates

    @staticmethod
    def default_threshold(n_queues: int, round_minutes: float) -> float:
        return n_queues / 10

    def claim_limit(self, backlog: Lane) -> Lane:
        return self._n_runways

    def yield_units(self, backlog: Lane, claimed: Lane) -> Lane:
        return self._n_runways - claimed

    def conflict_price(self, backlog: Lane) -> Lane:
        return self._unit_conflicts


PRICINGS: dict[str, type[Pricing]] = {"backlog": BacklogPricing, "rate": RatePricing}
"""The kinds of pricing, by a scenario's `stakes`."""
