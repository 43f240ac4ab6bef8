"""The CE program in whole numbers, so that no tolerance can move its optimum."""

import math
from fractions import Fraction

import numpy as np

from rrce_env import SolverError
from rrce_env.support.arrays import Floats, Ints

from ...lottery import Lottery
from ...obedience import NoSuchEquilibrium
from ...support.deadline import Deadline
from ..goals import Goal, Linear, Threshold, Weighting
from . import rational
from .rational import IntegerLP, Integers
from .table import Table

_LARGEST_DENOMINATOR = 10**6
_Block = tuple[Ints, Ints, Integers, list[int]]
"""Some constraints: the rows, columns and values of their entries, and their limits."""


class ExactProgram:
    def __init__(self, table: Table, rng: np.random.Generator, deadline: Deadline) -> None:
        self._table, self._rng, self._deadline = table, rng, deadline
        self.game, self.span = table.game, table.game.cost_span
        self._outcomes = table.possible.nonzero()[0]
        self.costs = table.above_floor(self._outcomes)
        self._incentives: list[_Block] = []
        numerators, denominators = [], []
        for player, costs in enumerate(table.costs):
            given = np.append(costs, table.obedience.margins[player])
            whole, denominator = _as_meant(given, self.game.tie_tolerance[player])
            self._incentives.append(self._rows_of(player, whole[:-1], whole[-1]))
            offset, below = table.offsets[player].as_integer_ratio()
            numerators.append(whole[self._outcomes] * below + offset * denominator)
            denominators.append(denominator * below)
        self._denominator = math.lcm(*denominators)
        factors = np.array([[self._denominator // below] for below in denominators], dtype=object)
        self._whole: Integers = np.array(numerators) * factors

    def minimise(self, goal: Goal, rounds: float = math.inf) -> Weighting:
        """Costs are shifted above 0, so that weights which sum to at least 1 sum to just 1."""
        if isinstance(goal, Linear):
            prices, denominator = _as_stored(goal.prices)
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
        """The master's program. After the weights come v_1 ... v_n and t, in steps of `unit`."""
        delta, below = (Fraction(goal.delta) * self._denominator).as_integer_ratio()
        costs = self._whole * below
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

    def _solve(self, costs: Integers, more: list[_Block]) -> tuple[Floats, Fraction]:
        count = len(self._outcomes)
        blocks = [_block(np.full((1, count), -1, dtype=object), [-1]), *more, *self._incentives]
        rows, columns, values, limits = zip(*blocks, strict=True)
        starts = np.cumsum([0, *map(len, limits[:-1])])
        program = IntegerLP(
            costs,
            np.array([limit for part in limits for limit in part], dtype=object),
            np.concatenate([part + start for part, start in zip(rows, starts, strict=True)]),
            np.concatenate(columns),
            np.concatenate(values),
        )
        found = rational.minimise(program, self._rng, self._deadline)
        if found is None:
            strict = self._table.obedience.is_strict
            raise NoSuchEquilibrium if strict else SolverError("the exact program is infeasible")
        x, denominator = found
        return (x[:count] / denominator).astype(float), Fraction(int(costs @ x), denominator)

    def _rows_of(self, player: int, whole: Integers, margin: int) -> _Block:
        """The player's constraints that some possible joint action breaks."""
        table, numbers = self._table, self._table.numbers[player]
        chosen, costs = table.open_rows(player), table.costs[player]
        gains, outcomes = table.rows(player, chosen, whole[numbers], margin)
        # A gain within the rounding of its own two costs is a tie, as for pure equilibria.
        rough, _ = table.rows(player, chosen, costs[numbers], table.obedience.margins[player])
        rounding = np.minimum(self.game.tie_tolerance[player], 1e-14 * np.abs(costs[outcomes]))
        gains[~table.possible[outcomes] | ((rough <= rounding) & (gains > 0))] = 0
        binding = (gains > 0).any(axis=1)
        rows, places, values, limits = _block(gains[binding], [0] * int(binding.sum()))
        return rows, self._outcomes.searchsorted(outcomes[binding][rows, places]), values, limits


def _shift(costs: Integers) -> int:
    """What lifts the least of the costs just past their range."""
    return int(costs.max() - 2 * costs.min() + 1)


def _block(matrix: Integers, limits: list[int]) -> _Block:
    rows, columns = matrix.nonzero()
    return rows, columns, matrix[rows, columns], limits


def _as_meant(values: Floats, rounding: float) -> tuple[Integers, int]:
    """Numerators and their one denominator. If all values are short decimals or simple fractions
    but for rounding, they are read as those, so that 0.2 lies midway between 0.1 and 0.3."""
    denominator = 1
    # Where the rounding is not far below the step between fractions, a fit would be chance.
    while denominator <= _LARGEST_DENOMINATOR and rounding * denominator < 1e-6:
        nearest = np.rint(values * denominator)
        misfits = values[np.abs(nearest / denominator - values) > rounding / 2]
        if not len(misfits):
            return np.array(list(map(int, nearest.tolist())), dtype=object), denominator
        needed = Fraction(misfits[0]).limit_denominator(_LARGEST_DENOMINATOR).denominator
        if denominator == (denominator := math.lcm(denominator, needed)):
            break
    return _as_stored(values)


def _as_stored(values: Floats) -> tuple[Integers, int]:
    ratios = [value.as_integer_ratio() for value in values.tolist()]
    common = max(below for _, below in ratios)
    return np.array([above * (common // below) for above, below in ratios], dtype=object), common
