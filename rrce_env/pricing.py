"""What a queue pays in a round's game, under each kind of stakes.

The simulator, the runway game and the equilibrium check for batches all read their costs here.
The formulas work on plain numbers and on arrays alike.
"""

import abc
from typing import Any, ClassVar

from .support.arrays import Floats

_Numbers = Any
"""A number, or an array of them."""


def positive_part(value: _Numbers) -> _Numbers:
    """Return max(value, 0), for one number or an array."""
    return value * (value > 0)


class Pricing(abc.ABC):
    """The costs of an airport's queues, which are the last axis of every array."""

    sees_backlog: ClassVar[bool]
    """Whether costs grow with the waiting aircraft, and so stand for their delay."""
    default_reward: ClassVar[str]
    unit_costs: _Numbers
    """The cost to each queue of one unit of `yield_units`."""
    _unit_conflicts: _Numbers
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
    def claim_limit(self, backlog: _Numbers) -> _Numbers:
        """Return how many runways a queue with this backlog can use."""

    @abc.abstractmethod
    def yield_units(self, backlog: _Numbers, claimed: _Numbers) -> _Numbers:
        """Return the units of cost that a queue pays if it claims `claimed` runways unopposed."""

    @abc.abstractmethod
    def conflict_price(self, backlog: _Numbers) -> _Numbers:
        """Return what a queue pays per rival on each runway that it claims."""

    def yield_cost(self, backlog: _Numbers, claimed: _Numbers) -> _Numbers:
        """Return what a queue pays if it claims `claimed` runways unopposed."""
        return self.unit_costs * self.yield_units(backlog, claimed)

    def cost(
        self, backlog: _Numbers, claimed: _Numbers, rivals: _Numbers, floor: _Numbers = 0
    ) -> _Numbers:
        """Return what a queue pays above `floor` if its `claimed` runways have `rivals` in all."""
        return self.yield_cost(backlog, claimed) - floor + self.conflict_price(backlog) * rivals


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

    def claim_limit(self, backlog: _Numbers) -> _Numbers:
        filled = (backlog + (self._capacity - 1)) // self._capacity
        return filled - positive_part(filled - self._n_runways)

    def yield_units(self, backlog: _Numbers, claimed: _Numbers) -> _Numbers:
        left = positive_part(backlog - claimed * self._capacity)
        return left * (left + 1)

    def conflict_price(self, backlog: _Numbers) -> _Numbers:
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

    def claim_limit(self, backlog: _Numbers) -> _Numbers:
        return self._n_runways

    def yield_units(self, backlog: _Numbers, claimed: _Numbers) -> _Numbers:
        return self._n_runways - claimed

    def conflict_price(self, backlog: _Numbers) -> _Numbers:
        return self._unit_conflicts


PRICINGS: dict[str, type[Pricing]] = {"backlog": BacklogPricing, "rate": RatePricing}
"""The kinds of pricing, by a scenario's `stakes`."""
