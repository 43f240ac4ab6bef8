"""The CE program in whole numbers, so that no tolerance can move its optimum."""

import itertools
import math
from fractions import Fraction

import numpy as np

from rrce_env import SolverError
from rrce_env.support.arrays import Floats

from ...base import Randomness
from ...lottery import Lottery
from ...obedience import NoSuchEquilibrium
from ...support.deadline import Deadline
from ..goals import Goal, Linear, Threshold, Weighting
from . import rational
from .outcomes import OutcomeTable
from .rational import IntegerLP, Integers
from .whole_numbers import Block, as_stored, incentive_rows, whole_costs


class ExactProgram:
    def __init__(self, table: OutcomeTable, randomness: Randomness, deadline: Deadline) -> None:
        self._table, self._randomness, self._deadline = table, randomness, deadline
        self.game, self.span = table.game, table.game.cost_span
        self._outcomes = table.possible.nonzero()[0]
        self.costs = table.above_floor(self._outcomes)
        wholes, scales = whole_costs(table)
        numerators, denominators = [], []
        for whole, scale, offset in zip(wholes, scales, table.offsets.tolist(), strict=True):
            above, below = offset.as_integer_ratio()
            numerators.append(whole[self._outcomes] * below + above * scale)
            denominators.append(scale * below)
        self._incentives = incentive_rows(table, wholes)
        self._denominator = math.lcm(*denominators)
        factors = np.array([[self._denominator // below] for below in denominators], dtype=object)
        self._whole: Integers = np.array(numerators) * factors

    def minimise(self, goal: Goal, rounds: float = math.inf) -> Weighting:
        """Solve the program for `goal` exactly.

        The program asks only that the weights sum to at least 1. A constant is added to all costs
        to make them positive, so that the cheapest weights sum to exactly 1.
        """
        if isinstance(goal, Linear):
            prices, denominator = as_stored(goal.prices)
            totals = prices @ self._whole
            shift = _shift(totals)
            weights, value = self._solve(totals + shift, [])
            value = (value - shift) / denominator
        else:
            weights, value = self._least_threshold(goal)
        return Weighting(weights, float(value / self._denominator), True)

    def lottery(self, weights: Floats) -> Lottery:
        return self._table.lottery(self._outcomes, weights)

    def _least_threshold(self, goal: Threshold) -> tuple[Floats, Fraction]:
        """Minimise J by the master's program, with v_1 ... v_n and t in steps of `unit`."""
        given = [Fraction(x) * self._denominator for x in (goal.delta, *goal.past.tolist())]
        below = math.lcm(*(x.denominator for x in given))
        delta, *past = (int(x * below) for x in given)
        costs = self._whole * below + np.array(past, dtype=object)[:, None]
        n, count = costs.shape
        shift = delta + _shift(costs)
        unit = costs.max() + shift
        matrix = np.zeros((2 * n, count + n + 1), dtype=object)
        matrix[:n, :count], matrix[:n, -1] = costs + shift, -unit
        matrix[range(n), range(count, count + n)] = -unit
        matrix[range(n, 2 * n), range(count, count + n)] = unit
        prices = np.array([0] * count + [1] * n + [n], dtype=object)
        weights, value = self._solve(prices, [_block(matrix, [0] * n + [delta] * n)])
        return weights, (value * unit - n * shift) / below * Fraction(goal.factor)

    def _solve(self, costs: Integers, more: list[Block]) -> tuple[Floats, Fraction]:
        count = len(self._outcomes)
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
        return (x[:count] / denominator).astype(float), Fraction(int(costs @ x), denominator)


def _shift(costs: Integers) -> int:
    """Return a constant that, added to each cost, lifts the lowest cost above the costs' range.

    Every shifted cost is then positive, and less than twice any other. A larger total weight only
    costs more, so the optimum has weights that sum to exactly 1, as a lottery's must.
    """
    return int(costs.max() - 2 * costs.min() + 1)


def _block(matrix: Integers, limits: list[int]) -> Block:
    rows, columns = matrix.nonzero()
    return rows, columns, matrix[rows, columns], limits
