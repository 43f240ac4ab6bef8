"""What a queue pays in a round's game, under each kind of stakes.

The simulator, the runway game and the equilibrium check for batches all read their costs here.
The formulas work on plain numbers and on arrays alike.
"""

from typing import Any

import numpy as np

from .support.arrays import Floats


class CostModel:
    """Backlog stakes: a queue pays the weighted minutes that its aircraft would wait if one left in
    each round. The queues are the last axis of every array."""

    sees_backlog = True
    """Whether costs grow with the waiting aircraft, and so stand for their delay."""
    default_reward = "delay"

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
        others = len(rates) - 1
        self.least_penalty = round_minutes * (min(others, 1) if self.sees_backlog else others)
        """The least collision penalty at which no queue ever gains by a conflict."""
        units = weights / 2 if self.sees_backlog else rates
        self.unit_costs = (round_minutes if self.sees_backlog else self.least_penalty) * units
        """The cost to each queue of one unit of `yield_units`."""
        self._unit_conflicts = collision_penalty * units

    @staticmethod
    def default_threshold(n_queues: int, round_minutes: float) -> float:
        """Return the threshold Δ of a scenario that names none."""
        return round_minutes

    def claim_limit(self, backlog: Any) -> Any:
        """Return how many runways a queue with this backlog can use."""
        return np.minimum(-(-backlog // self._capacity), self._n_runways)

    def yield_units(self, backlog: Any, claimed: Any) -> Any:
        """Return the units of cost that a queue pays if it claims `claimed` runways unopposed."""
        left = np.maximum(backlog - claimed * self._capacity, 0)
        return left * (left + 1)

    def conflict_cost(self, backlog: Any) -> Any:
        """Return what a queue pays per rival on each runway that it claims."""
        return self._unit_conflicts * (backlog * (backlog + 1))

    def yield_cost(self, backlog: Any, claimed: Any) -> Any:
        """Return what a queue pays if it claims `claimed` runways unopposed."""
        return self.unit_costs * self.yield_units(backlog, claimed)

    def cost(self, backlog: Any, claimed: Any, rivals: Any, floor: Any = 0) -> Any:
        """Return what a queue pays above `floor` if its `claimed` runways have `rivals` in all."""
        return self.yield_cost(backlog, claimed) - floor + self.conflict_cost(backlog) * rivals


class RateCostModel(CostModel):
    """Rate stakes: the game of Im et al., in which costs scale with the rates, whoever waits."""

    sees_backlog = False
    default_reward = "fair"

    @staticmethod
    def default_threshold(n_queues: int, round_minutes: float) -> float:
        return n_queues / 10

    def claim_limit(self, backlog: Any) -> Any:
        return self._n_runways

    def yield_units(self, backlog: Any, claimed: Any) -> Any:
        return self._n_runways - claimed

    def conflict_cost(self, backlog: Any) -> Any:
        return self._unit_conflicts


COST_MODELS = {"backlog": CostModel, "rate": RateCostModel}
"""The cost models, by a scenario's `stakes`."""
