"""Where the entries of the incentive constraints lie, which depends on the game's shape alone.

`IncentiveRows` gives the same constraints as floats, column by column, for games with no table. A
table's methods need them row by row, or as the two costs of each entry for exact arithmetic.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from rrce_env.support.arrays import Bools, Ints, frozen


class Deviations(NamedTuple):
    """The entries of the incentive constraints.

    In entry k, `players[k]` leaves the joint action `told[k]` for `played[k]`. That enters the
    constraint `rows[k]`. Rows rise, and are numbered as in `IncentiveRows`.
    """

    rows: Ints
    players: Ints
    told: Ints
    played: Ints

    def where(self, kept: Bools) -> "Deviations":
        return Deviations(*(part[kept] for part in self))


def by_action(sizes: tuple[int, ...], player: int) -> Ints:
    """Arrange the joint actions' numbers by the player's action and the others' choice."""
    numbers = np.arange(math.prod(sizes)).reshape(math.prod(sizes[:player]), sizes[player], -1)
    return numbers.swapaxes(0, 1).reshape(sizes[player], -1)


def in_rows(numbers: Ints, rows: Ints, coarse: bool) -> tuple[Ints, Ints]:
    """Return the joint actions that a player is told, and those that it plays instead.

    `numbers` is the player's `by_action`, and `rows` are some of its constraints, numbered as in
    `IncentiveRows`. Both results have a row for each constraint and a column for each entry.
    """
    if coarse:
        played = np.tile(numbers[rows], len(numbers))
        return np.broadcast_to(numbers.ravel(), played.shape), played
    return numbers[rows // len(numbers)], numbers[rows % len(numbers)]


@functools.lru_cache(8)
def deviations(sizes: tuple[int, ...], coarse: bool) -> Deviations:
    """Return the entries of all players' constraints."""
    parts, first_row = [], 0
    for player, m in enumerate(sizes):
        own_rows = np.arange(m if coarse else m * m)
        told, played = in_rows(by_action(sizes, player), own_rows, coarse)
        differs = told != played
        rows = first_row + differs.nonzero()[0]
        parts.append((rows, np.full_like(rows, player), told[differs], played[differs]))
        first_row += len(own_rows)
    return Deviations(*(frozen(np.concatenate(part)) for part in zip(*parts, strict=True)))
