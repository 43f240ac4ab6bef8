"""A table's costs and incentive constraints in whole numbers, which are never rounded."""

import math

import numpy as np

from rrce_env.support.arrays import Floats, Ints

from .outcomes import OutcomeTable
from .rational import Integers

_LARGEST_DENOMINATOR = 10**6
Block = tuple[Ints, Ints, Integers, list[int]]
"""Some constraints: the rows, columns and values of their entries, and their limits."""


def whole_costs(table: OutcomeTable) -> tuple[Integers, tuple[int, ...]]:
    """Return each player's costs and then its margin as numerators, and their denominators."""
    given = np.concatenate([table.costs, table.obedience.margins[:, None]], axis=1)
    ties = table.game.tie_tolerance.tolist()
    numerators, denominators = zip(*map(_as_meant, given, ties), strict=True)
    return np.array(numerators), denominators


def whole_rows(table: OutcomeTable, whole: Integers) -> Block:
    """Return the constraints that some possible joint action breaks, over those joint actions."""
    rows, columns, players, told, played = table.deviations()
    margins, exact, costs = table.obedience.margins, whole[:, :-1].ravel(), table.costs.ravel()
    gains, rough = exact[told] - exact[played], costs[told] - costs[played]
    if margins.any():
        gains, rough = gains + whole[players, -1], rough + margins[players]
    # A gain within the rounding of its two costs is a tie, as for pure equilibria.
    rounding = np.minimum(table.game.tie_tolerance[players], 1e-14 * np.abs(costs[told]))
    tempting = (gains > 0) & (rough > rounding)
    binding = np.bincount(rows, tempting) > 0
    kept = binding[rows] & (tempting | (gains < 0))
    return binding.cumsum()[rows[kept]] - 1, columns[kept], gains[kept], [0] * int(binding.sum())


def _as_meant(values: Floats, rounding: float) -> tuple[Integers, int]:
    """Return the values as numerators and their one denominator.

    If all values are short decimals or simple fractions but for rounding, they are read as those,
    so that 0.2 lies midway between 0.1 and 0.3.
    """
    denominator = 1
    # Where the rounding is not far below the step between fractions, a fit would be chance.
    while denominator <= _LARGEST_DENOMINATOR and rounding * denominator < 1e-6:
        nearest = np.rint(values * denominator)
        misfits = np.abs(nearest / denominator - values) > rounding / 2
        if not misfits[first := misfits.argmax()]:
            return np.array(list(map(int, nearest.tolist())), dtype=object), denominator
        needed = _denominator_of(values.item(first), rounding / 2)
        if denominator == (denominator := math.lcm(denominator, needed)):
            break
    return as_stored(values)


def _denominator_of(value: float, error: float) -> int:
    """Return the denominator of the first continued fraction within `error` of the value.

    If that fraction is not simple, return 1. `Fraction.limit_denominator` is too slow to be called
    for every small game.
    """
    above, below = value.as_integer_ratio()
    before, denominator = 1, 0
    while below and denominator <= _LARGEST_DENOMINATOR:
        before, denominator = denominator, before + above // below * denominator
        above, below = below, above % below
        if abs(round(value * denominator) / denominator - value) <= error:
            return denominator
    return 1


def as_stored(values: Floats) -> tuple[Integers, int]:
    ratios = [value.as_integer_ratio() for value in values.tolist()]
    common = max(below for _, below in ratios)
    return np.array([above * (common // below) for above, below in ratios], dtype=object), common
