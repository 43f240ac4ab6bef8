"""Setting aside the actions that are never a best response, where they bring huge costs.

Tolerances follow the range of a player's costs, so one action at 1e11 would hide gains near 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..support.arrays import Bools, Floats, Ints

FACTOR = 1e3
"""An action is set aside if it always costs this many times the most that another one can."""
_RANGE = 1e5
"""Dominance is tested only where costs range over this many times what actions differ by."""
_MOST_COMPARED = 64
_PASSES = 4  # Setting one player's action aside can show up another's.


class Plausible(NamedTuple):
    """The legal actions that are left, and each player's costs while all keep to those."""

    actions: Bools | None
    """Marks these actions among all players' actions in one row. It is `None` if all are left."""
    least: Floats
    """The least cost above the floor."""
    span: Floats


Extremes = Callable[..., Floats]
"""Takes `np.minimum` or `np.maximum`, the marked actions, and optionally an action of each player.
Gives each action's least or greatest cost against the marked ones, less that of this action."""


def plausible_actions(sizes: Ints, legal: Bools | None, extremes: Extremes) -> Plausible:
    starts, kept = sizes.cumsum() - sizes, legal
    for passes_left in reversed(range(_PASSES)):
        lowest, highest = _extremes_of(kept, extremes)
        least = np.minimum.reduceat(lowest, starts)
        base = least.repeat(sizes)
        # An action whose cost never changes gives no scale by which to call others huge.
        ranges = np.where(highest > base, highest - base, np.inf)
        huge = lowest - base > FACTOR * np.minimum.reduceat(ranges, starts).repeat(sizes)
        if not passes_left or not (huge if kept is None else huge & kept).any():
            break
        kept = ~huge if kept is None else kept & ~huge
    found = Plausible(kept, least, np.maximum.reduceat(highest, starts) - least)
    # A dominated action may be huge only against some actions, or only for the others.
    if 0 < _RANGE * (lowest - base)[lowest < np.inf].max() < found.span.max():
        lowest, highest = _extremes_of(kept := _undominated(sizes, kept, extremes), extremes)
        least = np.minimum.reduceat(lowest, starts)
        if (FACTOR * (span := np.maximum.reduceat(highest, starts) - least) < found.span).any():
            return Plausible(kept, least, span)
    return found


def _extremes_of(kept: Bools | None, extremes: Extremes) -> tuple[Floats, Floats]:
    lowest, highest = extremes(np.minimum, kept), extremes(np.maximum, kept)
    if kept is None:
        return lowest, highest
    return np.where(kept, lowest, np.inf), np.where(kept, highest, -np.inf)


def _undominated(sizes: Ints, kept: Bools | None, extremes: Extremes) -> Bools:
    """Strike out the actions that cost more than another, whatever the others play."""
    left = np.ones(sizes.sum(), dtype=bool) if kept is None else kept.copy()
    for _ in range(_PASSES):
        before = left.sum()
        for action in range(min(sizes.max(), _MOST_COMPARED)):
            other = np.minimum(action, sizes - 1)
            is_left = left[sizes.cumsum() - sizes + other].repeat(sizes)
            left &= ~(is_left & (extremes(np.minimum, left, other) > 0))
        if left.sum() == before or len(sizes) > _MOST_COMPARED:
            break
    return left
