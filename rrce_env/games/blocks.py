"""The two ways in which a polymatrix game keeps its blocks: pair by pair, or in one matrix.

Both put all N actions of all players in one row, in which player i's begin at `starts[i]`.
"""

import hashlib
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import limits
from ..support.arrays import Bools, Floats, Ints, frozen

_CHUNK_ENTRIES = 2**21
NEEDS_NO_MATRIX = (
    "This method needs one matrix of all pairs of actions. RRCECoordinator with its default search "
    "and NashCoordinator do not."
)


class Pairs(NamedTuple):
    """Pairs whose blocks have one shape. `payers[t]` pays `blocks[its action, the other's, t]`.

    The pairs come last, since numpy is slow along short axes. That axis has length 1 if all the
    pairs share one block.
    """

    payers: Ints
    others: Ints
    blocks: Floats

    def block_numbers(self) -> Ints:
        """Return each pair's index on the last axis of `blocks`."""
        count = len(self.payers)
        return np.arange(count) if self.blocks.shape[2] > 1 else np.zeros(count, dtype=np.int64)


class SparseBlocks:
    """The pairs that cost something, in a form that is the same for all equal games."""

    def __init__(self, sizes: Ints, own: Floats, groups: Iterable[Pairs]) -> None:
        """`own` has the action costs `(N,)`. No two `groups` have blocks of one shape."""
        self.sizes, self.own, self.starts = sizes, own, sizes.cumsum() - sizes
        tidy = (_tidied(group, len(sizes)) for group in groups)
        self.groups = sorted((g for g in tidy if len(g.payers)), key=lambda g: g.blocks.shape)

    def profile_costs(self, profiles: Ints) -> Floats:
        costs = self.own[profiles + self.starts]
        for group, (players, firsts) in zip(self.groups, self._runs, strict=True):
            for part in _chunks(len(profiles), len(group.payers)):
                rows, columns = (profiles[part].take(who, axis=1) for who in group[:2])
                paid = group.blocks[rows, columns, group.block_numbers()]
                costs[part, players] += np.add.reduceat(paid, firsts, axis=1)
        return np.asarray(costs)

    def pure_responses(self, profiles: Ints) -> Floats:
        """Return the costs `(k, N)` of all actions above the floor, against k profiles."""
        totals = np.tile(self.own_above_floor, (len(profiles), 1))
        for number, (group, least) in enumerate(zip(self.groups, self.minima, strict=True)):
            m, _, count = group.blocks.shape
            for part in _chunks(len(profiles), m * len(group.payers)):
                columns = profiles[part].take(group.others, axis=1) * count + group.block_numbers()
                paid = group.blocks.reshape(m, -1).take(columns, axis=1)
                paid -= least
                self._add(totals[part], number, paid.swapaxes(0, 1))
        return totals

    def mixed_responses(self, chances: Floats) -> Floats:
        """Return the costs `(k, N)` of all actions above the floor, against `chances` `(k, N)`."""
        totals = np.tile(self.own_above_floor, (len(chances), 1))
        for number, (group, least) in enumerate(zip(self.groups, self.minima, strict=True)):
            lowered, places = group.blocks - least, self._places(group.others, group, axis=1)
            for total, row in zip(totals, chances, strict=True):
                self._add(total, number, np.einsum("ab...,b...->a...", lowered, row[places]))
        return totals

    def extreme_responses(
        self, pick: np.ufunc, allowed: Bools | None, less: Ints | None = None
    ) -> Floats:
        """Return each action's least or greatest cost against `allowed` ones.

        It is measured from the floor, or from what the player's action in `less` costs.
        """
        totals = self.own_above_floor.copy()
        if less is not None:
            totals -= totals[self.starts + less].repeat(self.sizes)
        for number, (group, least) in enumerate(zip(self.groups, self.minima, strict=True)):
            blocks, shape = group.blocks, (*group.blocks.shape[:2], len(group.payers))
            if less is not None:
                blocks = blocks - blocks[less[group.payers], :, group.block_numbers()].T
            if allowed is None:
                paid = pick.reduce(blocks, axis=1)
            else:
                counts = allowed[self._places(group.others, group, axis=1)]
                blocks = np.broadcast_to(blocks, shape)
                paid = pick.reduce(blocks, axis=1, where=counts, initial=_neutral(pick))
            self._add(totals, number, np.broadcast_to(paid - least * (less is None), shape[::2]))
        return totals

    def block(self, i: int, j: int) -> Floats:
        for payers, others, blocks in self.groups:
            first, last = payers.searchsorted([i, i + 1])
            for found in first + np.flatnonzero(others[first:last] == j):
                return np.array(blocks[:, :, found % blocks.shape[2]])
        return np.zeros(self.sizes[[i, j]])

    @cached_property
    def minima(self) -> list[Floats]:
        """For each group, the smallest entry of each block."""
        return [group.blocks.min(axis=(0, 1)) for group in self.groups]

    @cached_property
    def own_above_floor(self) -> Floats:
        return np.asarray(self.own - np.minimum.reduceat(self.own, self.starts).repeat(self.sizes))

    @cached_property
    def floor(self) -> Floats:
        floor = np.minimum.reduceat(self.own, self.starts)
        for group, least in zip(self.groups, self.minima, strict=True):
            floor += np.bincount(group.payers, least[group.block_numbers()], len(floor))
        return np.asarray(floor)

    @cached_property
    def terms(self) -> Ints:
        """The number of terms in each player's cost."""
        n = len(self.sizes)
        return sum((np.bincount(g.payers, minlength=n) for g in self.groups), np.ones(n, np.int64))

    def digest(self) -> bytes:
        digest = hashlib.sha256(self.own.data)
        for group in self.groups:
            for array in (np.array([*group.blocks.shape, len(group.payers)]), *group):
                digest.update(array.data)
        return digest.digest()

    def dense(self) -> "DenseBlocks":
        size = len(self.own)
        limits.enforce(size**2, limits.TABLE_ENTRIES, "entries of all blocks", NEEDS_NO_MATRIX)
        matrix = np.zeros((size, size))
        for group in self.groups:
            rows = self._places(group.payers, group, axis=0)
            columns = self._places(group.others, group, axis=1)
            matrix[rows[:, None], columns] = group.blocks
        return DenseBlocks(self.sizes, self.own, matrix)

    @cached_property
    def _runs(self) -> list[tuple[Ints, Ints]]:
        """For each group, its distinct payers and the first pair of each."""
        firsts = [_firsts(group.payers) for group in self.groups]
        return [(g.payers[first], first) for g, first in zip(self.groups, firsts, strict=True)]

    def _places(self, players: Ints, group: Pairs, axis: int) -> Ints:
        """Return where the actions of `players` stand, as an array (actions, players)."""
        return np.asarray(self.starts[players] + np.arange(group.blocks.shape[axis])[:, None])

    def _add(self, totals: Floats, number: int, paid: Floats) -> None:
        """Add what a group's pairs pay, `(..., m, e)`, to their payers' `totals` `(..., N)`."""
        players, firsts = self._runs[number]
        places = self._places(players, self.groups[number], axis=0)
        totals[..., places] += np.add.reduceat(paid, firsts, axis=-1)


class DenseBlocks:
    """All blocks in one matrix `(N, N)`, which is quicker for a small game.

    The methods mean what those of `SparseBlocks` do.
    """

    def __init__(self, sizes: Ints, own: Floats, matrix: Floats) -> None:
        """The `matrix` is not copied, and its blocks (i, i) are overwritten."""
        self.sizes, self.own, self.starts = sizes, own, sizes.cumsum() - sizes
        self.terms = len(sizes)
        ends = zip(self.starts.tolist(), sizes.tolist(), strict=True)
        self._slices = [slice(start, start + size) for start, size in ends]
        # Each column of block (i, i) holds i's action costs, so that sums over blocks count them.
        for actions in self._slices:
            matrix[actions, actions] = own[actions, None]
        self.matrix = frozen(matrix)

    def profile_costs(self, profiles: Ints) -> Floats:
        flat = profiles + self.starts
        costs = np.zeros(flat.shape)
        for column in flat.T:
            costs += self.matrix[flat, column[:, None]]
        return costs

    def pure_responses(self, profiles: Ints) -> Floats:
        totals = np.zeros((len(profiles), len(self.matrix)))
        for column in (profiles + self.starts).T:
            totals += self.above_floor.T[column]
        return totals

    def mixed_responses(self, chances: Floats) -> Floats:
        return np.asarray(chances @ self.above_floor.T)

    def extreme_responses(
        self, pick: np.ufunc, allowed: Bools | None, less: Ints | None = None
    ) -> Floats:
        costs = self.above_floor
        if less is not None:
            costs = costs - costs[self.starts + less].repeat(self.sizes, axis=0)
        if allowed is not None:
            costs = np.where(allowed, costs, _neutral(pick))
        return np.asarray(pick.reduceat(costs, self.starts, axis=1).sum(axis=1))

    def block(self, i: int, j: int) -> Floats:
        block = self.matrix[self._slices[i], self._slices[j]]
        return np.zeros_like(block) if i == j else block.copy()

    @cached_property
    def _minima(self) -> Floats:
        by_column = np.minimum.reduceat(self.matrix, self.starts, axis=0)
        return np.minimum.reduceat(by_column, self.starts, axis=1)

    @cached_property
    def floor(self) -> Floats:
        return np.asarray(self._minima.sum(axis=1))

    @cached_property
    def above_floor(self) -> Floats:
        lowered = self.matrix - self._minima.repeat(self.sizes, axis=0).repeat(self.sizes, axis=1)
        for player, actions in enumerate(self._slices):
            own = lowered[actions, actions.start, None].copy()
            lowered[actions, actions] = 0.0
            lowered[actions, self._slices[player - 1]] += own
        return frozen(lowered)

    def sparse(self) -> SparseBlocks:
        groups, widths = [], np.unique(self.sizes).tolist()
        for height, width in ((a, b) for a in widths for b in widths):
            met = np.outer(self.sizes == height, self.sizes == width)
            np.fill_diagonal(met, False)
            payers, others = met.nonzero()
            rows = self.starts[payers] + np.arange(height)[:, None, None]
            columns = self.starts[others] + np.arange(width)[:, None]
            groups.append(Pairs(payers, others, self.matrix[rows, columns]))
        return SparseBlocks(self.sizes, self.own, groups)


def _tidied(group: Pairs, n_players: int) -> Pairs:
    """Sort the pairs, add up repeats, drop blocks of zeros, and share a block that all have."""
    keys, blocks = group.payers * n_players + group.others, group.blocks
    order = keys.argsort(kind="stable")
    keys = keys[order]
    firsts = _firsts(keys)
    if (blocks == blocks[:, :, :1]).all():
        blocks = blocks[:, :, :1]
    if len(firsts) < len(keys):
        blocks = np.add.reduceat(blocks.take(order, axis=2, mode="clip"), firsts, axis=2)
        return _tidied(Pairs(*np.divmod(keys[firsts], n_players), blocks), n_players)
    used = blocks.any(axis=(0, 1)).take(order, mode="clip") if len(keys) else order > 0
    if blocks.shape[2] > 1:
        blocks = blocks.take(order[used], axis=2)
        if not used.all():
            return _tidied(Pairs(*np.divmod(keys[used], n_players), blocks), n_players)
    return Pairs(*np.divmod(keys[used], n_players), np.ascontiguousarray(blocks))


def _firsts(values: Ints) -> Ints:
    """Return where each run of equal values begins. None of the values is negative."""
    return np.flatnonzero(np.diff(values, prepend=-1))


def _neutral(pick: np.ufunc) -> float:
    return np.inf if pick is np.minimum else -np.inf


def _chunks(count: int, entries_each: int) -> list[slice]:
    step = _CHUNK_ENTRIES // entries_each + 1
    return [slice(start, start + step) for start in range(0, count, step)]
