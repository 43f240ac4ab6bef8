"""The CE program in whole numbers, so that no tolerance can move its optimum."""

import itertools
import math

import numpy as np

from rrce_env import SolverError
from rrce_env.support.arrays import Floats

from ...base import Randomness
from ...incentives import NoSuchEquilibrium
from ...lottery import Lottery
from ...support.deadline import Deadline
from ..goals import Goal, Linear, Threshold, Weighting
from . import rational
from .outcomes import OutcomeTable
from .rational import IntegerLP, Integers
from .whole_numbers import Block, as_stored, whole_costs, whole_rows

_TIE = 2**44
"""J counts so many times as much as the total, which then decides only within J's rounding."""


class ExactProgram:
    def __init__(self, table: OutcomeTable, randomness: Randomness, deadline: Deadline) -> None:
        self._table, self._randomness, self._deadline = table, randomness, deadline
        self.span = float(table.game.cost_span.max())
        self.costs = table.above_floor()
        wholes, scales = whole_costs(table)
        numerators, denominators = [], []
        for whole, scale, offset in zip(wholes, scales, table.offsets.tolist(), strict=True):
            above, below = offset.as_integer_ratio()
            numerators.append(whole[table.outcomes] * below + above * scale)
            denominators.append(scale * below)
        self._incentives = whole_rows(table, wholes)
        self._denominator = math.lcm(*denominators)
        factors = np.array([[self._denominator // below] for below in denominators], dtype=object)
        self._whole: Integers = np.array(numerators) * factors

    def minimise(self, goal: Goal, rounds: float = math.inf) -> Weighting:
        """Solve the program for `goal` exactly.

        The program asks only that the weights sum to at least 1. A constant is added to all costs
        to make them positive, so that the cheapest weights sum to exactly 1.
        """
        if isinstance(goal, Linear):
            totals = as_stored(goal.slopes)[0] @ self._whole
            weights = self._solve(totals + _shift(totals), [])
            return Weighting(weights, float(weights @ self.costs @ goal.slopes), True)
        weights = self._least_threshold(goal)
        return Weighting(weights, float(goal.fairness(weights @ self.costs)), True)

    def lottery(self, weights: Floats) -> Lottery:
        return self._table.lottery(weights)

    def _least_threshold(self, goal: Threshold) -> Floats:
        """Solve the master's program for J and then the total; v and t count in `unit`s."""
        given, below = as_stored(np.append(goal.past, goal.delta))
        given, sizes = given * self._denominator, goal.groups.sizes.tolist()
        common, n, count = math.lcm(*sizes), len(sizes), len(self.costs)
        costs = np.zeros((n, count), dtype=object)
        for group, whole, past in zip(goal.groups.numbers, self._whole, given, strict=False):
            costs[group] += (whole * below + past) * (common // sizes[group])
        delta = given[-1] * common
        costs += delta + _shift(costs)
        unit = costs.max()
        matrix = np.zeros((2 * n, count + n + 1), dtype=object)
        matrix[:n, :count], matrix[:n, -1] = costs, -unit
        matrix[range(n), range(count, count + n)] = -unit
        matrix[range(n, 2 * n), range(count, count + n)] = unit
        step = _TIE * unit * sum(sizes)
        totals = np.array(sizes, dtype=object) @ costs
        on_all = np.array([*totals, *[step] * n, step * n], dtype=object)
        rows, columns = matrix.nonzero()
        return self._solve(on_all, [(rows, columns, matrix[rows, columns], [0] * n + [delta] * n)])

    def _solve(self, costs: Integers, more: list[Block]) -> Floats:
        count = len(self.costs)
        total = np.zeros(count, np.int64), np.arange(count), np.full(count, -1, object), [-1]
        blocks = [total, *more, self._incentives]
        rows, columns, values, limits = zip(*blocks, strict=True)
        starts = [0, *itertools.accumulate(map(len, limits[:-1]))]
        program = IntegerLP(
            costs,
            np.array([limit for part in limits for limit in part], dtype=object),
            np.concatenate([part + start for part, start in zip(rows, starts, strict=True)]),
            np.concatenate(columns),
            np.concatenate(values),
        )
        found = rational.minimise(program, self._randomness.generator, self._deadline)
        if found is None:
            strict = self._table.obedience.is_strict
            raise NoSuchEquilibrium if strict else SolverError("the exact program is infeasible")
        x, denominator = found
        return np.asarray(x[:count] / denominator, dtype=float)


def _shift(costs: Integers) -> int:
    """Return a constant that, added to each cost, lifts the lowest cost above the costs' range.

    Every shifted cost is then positive, and less than twice any other. A larger total weight only
    costs more, so the optimum has weights that sum to exactly 1, as a lottery's must.
    """
    return int(costs.max() - 2 * costs.min() + 1)
