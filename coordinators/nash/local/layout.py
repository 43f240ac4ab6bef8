"""A polymatrix game in the order in which its players take turns.

Players who share no pair can move at once. So the graph is coloured, and the players of one colour
and one number of actions make one *step*. A player's *place* is its position in that order.
"""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rrce_env import PolymatrixGame
from rrce_env.games.blocks import Pairs
from rrce_env.support.arrays import Floats, Ints


class Terms(NamedTuple):
    """What the actions of some players cost, as sums of rows of one table.

    Term t adds row `first_rows[t]` + (the action of `sources[t]`) to the costs of `movers[t]`. The
    terms are sorted by their movers, and players are given by their places.
    """

    movers: Ints
    sources: Ints
    first_rows: Ints
    is_own: np.typing.NDArray[np.bool_]
    """Whether the mover pays the term. If not, its source does."""
    table: Floats


class Layout:
    def __init__(self, game: PolymatrixGame) -> None:
        self.game, blocks = game, game.sparse
        ends = [np.zeros((2, 0), dtype=np.int64), *(np.array(g[:2]) for g in blocks.groups)]
        pairs = np.concatenate(ends, axis=1)
        colours = _colours(game.n_players, pairs)
        self.players = np.lexsort((colours, blocks.sizes))
        """The player at each place."""
        self.places = np.empty_like(self.players)
        self.places[self.players] = np.arange(game.n_players)
        self.pairs = self.places[pairs]
        sizes = blocks.sizes[self.players]
        changes = np.diff(sizes, prepend=0) | np.diff(colours[self.players], prepend=0)
        cuts = [*np.flatnonzero(changes).tolist(), game.n_players]
        self.steps: dict[int, list[slice]] = {}
        """The places of each step, by its players' number of actions."""
        for first, last in itertools.pairwise(cuts):
            self.steps.setdefault(int(sizes[first]), []).append(slice(first, last))

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether the two players of every pair pay the same."""
        groups = {group.blocks.shape[:2]: group for group in self.game.sparse.groups}
        return all(self._mirrors(g, groups.get(shape[::-1])) for shape, g in groups.items())

    def _mirrors(self, group: Pairs, other: Pairs | None) -> bool:
        if other is None or other.blocks.shape[2] != group.blocks.shape[2]:
            return False
        order = _sorting(other.others)
        if not np.array_equal([other.others[order], other.payers[order]], group[:2]):
            return False
        # Row by row, this takes little memory, and mostly ends at the first.
        rows = zip(group.blocks, other.blocks.swapaxes(0, 1), strict=True)
        return all(np.array_equal(a, b.take(order[: b.shape[1]], 1, mode="clip")) for a, b in rows)

    def terms(self, m: int, with_others: bool, dtype: type, unit: float) -> Terms:
        """Return what the players with m actions pay, and `with_others` what they make others pay.

        The table has each block less its least entry, in this `dtype` and `unit`.
        """
        blocks, sides = self.game.sparse, []
        for group, least in zip(blocks.groups, blocks.minima, strict=True):
            if group.blocks.shape[0] == m:
                sides.append((group, least, True))
            if with_others and group.blocks.shape[1] == m:
                sides.append((Pairs(*group[1::-1], group.blocks.swapaxes(0, 1)), least, False))
        table: Floats = np.empty((sum(group.blocks.size for group, _, _ in sides) // m, m), dtype)
        most = float(np.finfo(dtype).max) ** 0.5  # Only what nobody would choose costs more.
        columns, first = [np.zeros((4, 0), dtype=np.int32)], 0
        for group, least, is_own in sides:
            _, width, count = group.blocks.shape
            rows = table[first : first + count * width].reshape(count, width, m)
            for action in range(m):
                rows[:, :, action] = np.minimum((group.blocks[action] - least) / unit, most).T
            first_rows = first + group.block_numbers() * width
            flags = np.full(len(first_rows), is_own)
            listed = self.places[group.payers], self.places[group.others], first_rows, flags
            columns.append(np.array(listed, dtype=np.int32))
            first += count * width
        joined = np.concatenate(columns, axis=1)
        movers, sources, first_rows, flags = joined.take(_sorting(joined[0]), axis=1)
        return Terms(movers, sources, first_rows, flags > 0, table)


def _sorting(keys: Ints) -> Ints:
    """Return a stable `argsort`. Sorting values is several times as quick."""
    return np.asarray(np.sort(keys.astype(np.int64) << 32 | np.arange(len(keys))) & (2**32 - 1))


def _colours(n: int, pairs: Ints) -> Ints:
    """Give each player in turn the first colour that none of its neighbours has."""
    keys = np.sort(np.maximum(*pairs) << 32 | np.minimum(*pairs))
    keys = keys[np.diff(keys, prepend=-1) > 0]
    earlier = iter((keys & (2**32 - 1)).tolist())
    bits: list[int] = []
    for count in np.bincount(keys >> 32, minlength=n).tolist():
        taken = 0
        for neighbour in itertools.islice(earlier, count):
            taken |= bits[neighbour]
        bits.append(~taken & (taken + 1))
    return np.array([bit.bit_length() for bit in bits])
