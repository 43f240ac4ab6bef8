"""How a polymatrix game keeps its blocks, and the sums over them.

All N actions of all players stand in one row, in which player i's begin at `starts[i]`.
"""

import hashlib
import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..support.arrays import Bools, Floats, Ints
from ..support.compiled import kernel

_ENTRIES_PER_CALL = 2**24  # A kernel does not hear Ctrl-C.
NEEDS_NO_MATRIX = (
    "This method needs one matrix of all pairs of actions. RRCECoordinator with its default search "
    "and NashCoordinator do not."
)


class Pairs(NamedTuple):
    """Pairs whose blocks have one shape, in any order and with any repeats.

    `payers[t]` pays `blocks[numbers[t], its action, the action of others[t]]`.
    """

    payers: Ints
    others: Ints
    numbers: Ints
    blocks: Floats


class Packed(NamedTuple):
    """All pairs in flat arrays. Those in which player j is the other begin at `firsts[j]`.

    The block of pair t begins at `table[offsets[numbers[t]]]`. It has a row for each action of the
    other, and a column for each action of `payers[t]`.
    """

    starts: Ints
    firsts: Ints
    payers: Ints
    numbers: Ints
    offsets: Ints
    table: Floats


class Blocks:
    """What each player pays because of each other one, and for its `own` actions `(N,)`."""

    def __init__(self, own: Floats, packed: Packed) -> None:
        self.own, self.packed = own, packed
        self.starts, self.sizes = packed.starts[:-1], np.diff(packed.starts)
        self.minima = np.minimum.reduceat(packed.table, packed.offsets[:-1])
        """The smallest entry of each block."""
        # Looking these up pair by pair would make a large game's sums wait for memory.
        spans = (part.astype(np.uint32)[packed.payers] for part in (self.starts, self.sizes))
        self._rows = packed.starts, packed.firsts, *spans, self.minima, *packed[3:]
        self.own_above_floor = own - np.minimum.reduceat(own, self.starts).repeat(self.sizes)

    @cached_property
    def floor(self) -> Floats:
        least = np.bincount(self.packed.payers, self.minima[self.packed.numbers], len(self.sizes))
        return np.asarray(np.minimum.reduceat(self.own, self.starts) + least)

    @cached_property
    def terms(self) -> Ints:
        """The number of terms in each player's cost."""
        return np.asarray(np.bincount(self.packed.payers, minlength=len(self.sizes)) + 1)

    def profile_costs(self, profiles: Ints) -> Floats:
        profiles = np.array(profiles, dtype=np.int64, order="C")
        costs = self.own[profiles + self.starts]
        for part in _chunks(len(profiles), len(self.packed.payers)):
            _add_costs(costs[part], profiles[part], *self.packed)
        return np.asarray(costs)

    def responses(self, played: Ints | Floats) -> Floats:
        """Return the costs `(k, N)` of all actions above the floor, against what is `played`.

        That is k profiles `(k, n)` as integers, or the chances `(k, N)` of all actions as floats.
        """
        totals = self.own_above_floor[None].repeat(len(played), axis=0)
        for part in _chunks(len(played), len(self.packed.payers) * int(self.sizes.max())):
            chances = played[part] if played.dtype == float else self.one_hot(played[part])
            _add_responses(totals[part], np.array(chances, order="C"), *self._rows)
        return totals

    def one_hot(self, profiles: Any) -> Floats:
        """Return the chances `(k, N)` of all actions in k profiles."""
        chances = np.zeros((len(profiles), len(self.own)))
        chances[np.arange(len(profiles))[:, None], profiles + self.starts] = 1
        return chances

    def extreme_responses(
        self, pick: np.ufunc, allowed: Bools | None, less: Ints | None = None
    ) -> Floats:
        """Return each action's least or greatest cost against `allowed` ones.

        It is measured from the floor, or from what the player's action in `less` costs.
        """
        totals = self.own_above_floor.copy()
        if less is not None:
            totals -= totals[self.starts + less].repeat(self.sizes)
        allowed = np.ones(len(totals), dtype=bool) if allowed is None else allowed.copy()
        sign = 1.0 if pick is np.minimum else -1.0
        by_pair = np.zeros(0, np.int64) if less is None else less[self.packed.payers]
        _add_extremes(totals, sign, allowed, by_pair, *self._rows)
        return totals

    def matrix(self, rows: Ints, columns: Ints, above_floor: bool = False) -> Floats:
        """Return what the actions at the rising places `rows` cost against those at `columns`."""
        size = len(rows) * len(columns)
        limits.enforce(size, limits.TABLE_ENTRIES, "entries of all blocks", NEEDS_NO_MATRIX)
        matrix = np.zeros((len(rows), len(columns)))
        _fill_matrix(matrix, rows, columns, above_floor, *self._rows)
        return matrix


def packed_matrix(sizes: Ints, matrix: Floats) -> Packed:
    """Pack a square matrix of all blocks as it is, which is quick for a small game."""
    n, starts = len(sizes), _ends(sizes)
    panels = [matrix[first:last].T for first, last in itertools.pairwise(starts.tolist())]
    others, payers = np.nonzero(~np.eye(n, dtype=bool))
    pairs = np.arange(n + 1) * (n - 1), payers.copy(), payers * n + others
    return Packed(starts, *pairs, _ends(np.outer(sizes, sizes)), np.concatenate(panels, axis=None))


def packed_pairs(sizes: Ints, groups: Sequence[Pairs]) -> Packed:
    """Pack groups of different shapes. Equal games give equal arrays."""
    columns, stacks, count = [np.zeros((3, 0), dtype=np.int64)], [np.zeros((0, 0, 0))], 0
    # The name is bound anew, so that the given blocks are freed before the table is made.
    groups = [_distinct(_summed(group, len(sizes))) for group in groups]
    for payers, others, numbers, blocks in sorted(groups, key=lambda group: group.blocks.shape[1:]):
        columns.append(np.array([others, payers, numbers + count]))
        stacks.append(blocks)
        count += len(blocks)
    others, payers, numbers = np.concatenate(columns, axis=1)
    order, firsts = others.argsort(kind="stable"), _ends(np.bincount(others, minlength=len(sizes)))
    areas = np.concatenate([np.full(len(x), x.shape[1] * x.shape[2]) for x in stacks])
    table = np.concatenate([stack.swapaxes(1, 2) for stack in stacks], axis=None)
    return Packed(_ends(sizes), firsts, payers[order], numbers[order], _ends(areas), table)


def _summed(group: Pairs, n_players: int) -> Pairs:
    """Sort the pairs and add up repeats, two at a time, so that equal sums share one block."""
    keys, blocks = group.others * n_players + group.payers, group.blocks
    order = keys.argsort()
    keys, numbers, parity = keys[order], group.numbers[order], 0
    while len(repeats := np.flatnonzero(keys[1:] == keys[:-1])):
        left, parity, count = repeats[repeats % 2 == parity], 1 - parity, len(blocks)
        sums, which = np.unique(numbers[left] * count + numbers[left + 1], return_inverse=True)
        numbers[left] = count + which
        blocks = np.concatenate([blocks, blocks[sums // count] + blocks[sums % count]])
        keys, numbers = np.delete(keys, left + 1), np.delete(numbers, left + 1)
    others, payers = np.divmod(keys, n_players)
    return Pairs(payers, others, numbers, blocks)


def _distinct(group: Pairs) -> Pairs:
    """Drop the pairs that cost nothing, and keep each block once, in the order of its first use."""
    # A digest stands for each block, whose bytes would take as much memory again.
    seen: dict[bytes, int] = {}
    digests = (hashlib.blake2s(block.tobytes(), digest_size=15).digest() for block in group.blocks)
    twins = np.fromiter(map(seen.setdefault, digests, itertools.count()), np.int64)
    seen.clear()
    paying = np.asarray(group.blocks.any(axis=(1, 2)))[group.numbers]
    numbers = twins[group.numbers[paying]]
    first_use = np.full(len(twins), len(numbers))
    np.minimum.at(first_use, numbers, np.arange(len(numbers)))
    order = first_use.argsort()
    used = group.blocks[order[: np.count_nonzero(first_use < len(numbers))]]
    return Pairs(group.payers[paying], group.others[paying], order.argsort()[numbers], used)


def _ends(lengths: Ints) -> Ints:
    return np.concatenate([[0], lengths.cumsum()])


def _chunks(count: int, entries_each: int) -> list[slice]:
    step = _ENTRIES_PER_CALL // (entries_each + 1) + 1
    return [slice(start, start + step) for start in range(0, count, step)]


@kernel
def _add_costs(costs: Floats, profiles: Ints, *packed: Any) -> None:
    starts, firsts, payers, numbers, offsets, table = packed
    for k in range(len(profiles)):
        for other in range(len(firsts) - 1):
            for t in range(firsts[other], firsts[other + 1]):
                payer = payers[t]
                row = offsets[numbers[t]] + profiles[k, other] * (starts[payer + 1] - starts[payer])
                costs[k, payer] += table[row + profiles[k, payer]]


@kernel
def _add_responses(totals: Floats, chances: Floats, *parts: Any) -> None:
    starts, firsts, places, widths, minima, numbers, offsets, table = parts
    for k in range(len(chances)):
        for other in range(len(firsts) - 1):
            for action in range(starts[other + 1] - starts[other]):
                chance = chances[k, starts[other] + action]
                for t in range(firsts[other], firsts[other + 1] if chance else 0):
                    place, least = places[t], minima[numbers[t]]
                    row = np.uint64(offsets[numbers[t]] + action * widths[t])
                    for a in range(widths[t]):
                        totals[k, place + a] += chance * (table[row + a] - least)


@kernel
def _add_extremes(totals: Floats, sign: float, allowed: Bools, less: Ints, *parts: Any) -> None:
    starts, firsts, places, widths, minima, numbers, offsets, table = parts
    lowest = np.empty(len(totals))
    for other in range(len(firsts) - 1):
        known = -1, -1
        for t in range(firsts[other], firsts[other + 1]):
            place, own = places[t], less[t] if len(less) else -1
            if known != (numbers[t], own):  # Pairs in a row that share a block share this work.
                known, lowest[: widths[t]] = (numbers[t], own), np.inf
                for action in range(starts[other + 1] - starts[other]):
                    row = offsets[numbers[t]] + action * widths[t]
                    base = minima[numbers[t]] if own < 0 else table[row + own]
                    for a in range(widths[t] if allowed[starts[other] + action] else 0):
                        lowest[a] = min(lowest[a], sign * (table[row + a] - base))
            for a in range(widths[t]):
                totals[place + a] += sign * lowest[a]


@kernel
def _fill_matrix(matrix: Floats, rows: Ints, columns: Ints, lowers: bool, *parts: Any) -> None:
    starts, firsts, places, widths, minima, numbers, offsets, table = parts
    for column in range(len(columns)):
        other = np.searchsorted(starts, columns[column] + 1) - 1
        for t in range(firsts[other], firsts[other + 1]):
            start, m = np.int64(places[t]), np.int64(widths[t])
            first = offsets[numbers[t]] + (columns[column] - starts[other]) * m - start
            for row in range(np.searchsorted(rows, start), np.searchsorted(rows, start + m)):
                matrix[row, column] = table[first + rows[row]] - lowers * minima[numbers[t]]
