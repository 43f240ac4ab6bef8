"""Games whose costs are sums over pairs of players."""

import hashlib
import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats, Ints, frozen
from .base import Game


class PolymatrixGame(Game):
    """A game whose costs are sums over pairs of players, so that large ones need no table.

    Player i pays the sum over j ≠ i of `matrix(i, j)[a_i, a_j]`.

    Args:
        blocks: Those matrices, as an `(n, n, m, m)` array, or as a dict `{(i, j): matrix}` in which
            missing pairs cost nothing. The blocks `(i, i)` are no part of the sum.

    Raises:
        InputError: If the shapes do not agree, or a cost is not finite.
    """

    def __init__(self, blocks: ArrayLike | Mapping[tuple[int, int], ArrayLike]) -> None:
        sizes, matrix = _from_dict(blocks) if isinstance(blocks, Mapping) else _from_array(blocks)
        self._store(sizes, matrix)

    def _store(self, sizes: tuple[int, ...], matrix: Floats) -> None:
        self._sizes = sizes
        self._starts = np.cumsum((0, *sizes[:-1]))
        self._slices = action_slices(sizes)
        for actions in self._slices:
            matrix[actions, actions] = 0.0
        self._matrix = frozen(matrix)

    @property
    def n_actions(self) -> tuple[int, ...]:
        return self._sizes

    def matrix(self, i: int, j: int) -> Floats:
        """The paper's C^ij: what player `i` pays because of player `j`, by i's action (the row) and
        j's. It is zero for i = j.
        """
        return self._matrix[self._slices[self._player(i)], self._slices[self._player(j)]].copy()

    def profile_costs(self, profiles: Ints) -> Floats:
        flat = profiles + self._starts
        costs = np.zeros(flat.shape)
        for column in flat.T:
            costs += self._matrix[flat, column[:, None]]
        return costs

    def pure_responses(self, profiles: Ints) -> Iterator[Floats]:
        totals = np.zeros((len(profiles), len(self._matrix)))
        for column in (profiles + self._starts).T:
            totals += self.above_floor.T[column]
        return (totals[:, actions] for actions in self._slices)

    def mixed_responses(self, strategies: Sequence[Floats]) -> Iterator[Floats]:
        totals = np.concatenate(list(strategies), axis=1) @ self.above_floor.T
        return (totals[:, actions] for actions in self._slices)

    @cached_property
    def _block_minima(self) -> Floats:
        by_column = np.minimum.reduceat(self._matrix, self._starts, axis=0)
        return np.minimum.reduceat(by_column, self._starts, axis=1)

    @cached_property
    def above_floor(self) -> Floats:
        """All blocks in one square matrix, each less its smallest entry."""
        minima = self._block_minima.repeat(self._sizes, axis=0).repeat(self._sizes, axis=1)
        return frozen(self._matrix - minima)

    @cached_property
    def cost_floor(self) -> Floats:
        return frozen(self._block_minima.sum(axis=1))

    @cached_property
    def cost_span(self) -> Floats:
        def extreme(pick: np.ufunc) -> Floats:
            by_action = pick.reduceat(self.above_floor, self._starts, axis=1).sum(axis=1)
            return pick.reduceat(by_action, self._starts)

        return frozen(extreme(np.maximum) - extreme(np.minimum))

    @cached_property
    def cost_key(self) -> Hashable:
        return "polymatrix", self._sizes, hashlib.sha256(self._matrix.data).digest()


def from_whole_matrix(sizes: tuple[int, ...], matrix: Floats) -> PolymatrixGame:
    """Takes over a valid square matrix of all the blocks."""
    game = PolymatrixGame.__new__(PolymatrixGame)
    game._store(sizes, matrix)
    return game


def action_slices(sizes: Sequence[int]) -> list[slice]:
    """Where each player's actions lie when all players' actions stand in one row."""
    return [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(sizes)])]


def _from_array(blocks: ArrayLike) -> tuple[tuple[int, ...], Floats]:
    array = checks.cost_array(blocks, "blocks")
    shape = array.shape
    if array.ndim != 4 or shape[0] != shape[1] or shape[2] != shape[3] or not array.size:
        raise InputError(
            f"blocks must have shape (n, n, m, m), got {shape}. "
            "Where action counts differ, pass a dict {(i, j): matrix}."
        )
    n, _, m, _ = shape
    return (m,) * n, np.ascontiguousarray(array.transpose(0, 2, 1, 3).reshape(n * m, n * m))


def _from_dict(blocks: Mapping[Any, ArrayLike]) -> tuple[tuple[int, ...], Floats]:
    counts: dict[int, int] = {}
    checked = {}
    for pair, values in blocks.items():
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise InputError(f"a key of blocks must be a pair (i, j), got {checks.brief(pair)}")
        block = checked[pair] = checks.cost_array(values, f"block {pair}")
        if block.ndim != 2 or not block.size:
            raise InputError(f"block {pair} must be a matrix, got shape {block.shape}")
        for player, count in zip(pair, block.shape, strict=True):
            if counts.setdefault(checks.integer(player, "a player's index"), count) != count:
                raise InputError(
                    f"block {pair} has shape {block.shape}, which gives player {player} "
                    f"{count} actions; expected {counts[player]}"
                )
    missing = next(player for player in itertools.count() if player not in counts)
    if not counts or missing < len(counts):
        raise InputError(f"player {missing} is in no block, so its number of actions is unknown")
    sizes = tuple(counts[player] for player in range(len(counts)))
    limits.enforce(sum(sizes) ** 2, limits.TABLE_ENTRIES, "entries of all blocks")
    slices = action_slices(sizes)
    matrix = np.zeros((sum(sizes), sum(sizes)))
    for (i, j), block in checked.items():
        matrix[slices[i], slices[j]] = block
    return sizes, matrix
