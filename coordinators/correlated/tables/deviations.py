"""Where the entries of the incentive constraints lie, which depends on the game's shape alone."""

import functools
import math
from typing import NamedTuple

import numpy as np

from rrce_env.support.arrays import Bools, Ints, frozen


class Deviations(NamedTuple):
    """In entry k, `players[k]` leaves the joint action `told[k]` for `played[k]`. That enters the
    constraint `rows[k]`. Rows rise, and are numbered as in `incentive_rows`."""

    rows: Ints
    players: Ints
    told: Ints
    played: Ints

    def where(self, kept: Bools) -> "Deviations":
        return Deviations(*(part[kept] for part in self))


def by_action(sizes: tuple[int, ...], player: int) -> Ints:
    """The joint actions' row-major numbers, by the player's action and the others' choice."""
    numbers = np.arange(math.prod(sizes)).reshape(math.prod(sizes[:player]), sizes[player], -1)
    return numbers.swapaxes(0, 1).reshape(sizes[player], -1)


@functools.lru_cache(8)
def deviations(sizes: tuple[int, ...], coarse: bool) -> Deviations:
    parts, first_row = [], 0
    for player, m in enumerate(sizes):
        numbers = by_action(sizes, player)
        first, second = (~np.eye(m, dtype=bool)).nonzero()
        told, played, rows = (
            (second, first, first) if coarse else (first, second, first * m + second)
        )
        rows = (first_row + rows).repeat(numbers.shape[1])
        parts.append(
            (rows, np.full_like(rows, player), numbers[told].ravel(), numbers[played].ravel())
        )
        first_row += m if coarse else m * m
    return Deviations(*(frozen(np.concatenate(part)) for part in zip(*parts, strict=True)))
