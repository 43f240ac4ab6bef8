"""Setting aside the actions that cost so much that they are never a best response.

Tolerances follow the range of a player's costs, so one action at 1e11 would hide gains near 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..support.arrays import Bools, Floats, Ints

FACTOR = 1e3
"""An action is set aside if it always costs this many times the most that another one can."""
_PASSES = 4  # Setting one player's action aside can show up another's.


class Plausible(NamedTuple):
    """The legal actions that are left, and each player's costs while all keep to those."""

    actions: Bools | None
    """Marks these actions among all players' actions in one row. It is `None` if all are left."""
    least: Floats
    """The least cost above the floor."""
    span: Floats


def plausible_actions(
    sizes: Ints, legal: Bools | None, extremes: Callable[[np.ufunc, Bools | None], Floats]
) -> Plausible:
    """`extremes` gives each action's least or greatest cost against the marked actions."""
    starts, kept = sizes.cumsum() - sizes, legal
    for passes_left in reversed(range(_PASSES)):
        lowest, highest = extremes(np.minimum, kept), extremes(np.maximum, kept)
        if kept is not None:
            lowest, highest = np.where(kept, lowest, np.inf), np.where(kept, highest, -np.inf)
        least = np.minimum.reduceat(lowest, starts)
        base = least.repeat(sizes)
        # An action whose cost never changes gives no scale by which to call others huge.
        ranges = np.where(highest > base, highest - base, np.inf)
        huge = lowest - base > FACTOR * np.minimum.reduceat(ranges, starts).repeat(sizes)
        if not passes_left or not (huge if kept is None else huge & kept).any():
            break
        kept = ~huge if kept is None else kept & ~huge
    return Plausible(kept, least, np.maximum.reduceat(highest, starts) - least)
