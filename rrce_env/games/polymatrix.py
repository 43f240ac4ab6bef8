"""Games whose costs are sums over pairs of players."""

import hashlib
import itertools
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats, Ints, frozen
from .base import Game
from .given_table import Labels, match_labels, nested_parts


class PolymatrixGame(Game):
    """A game whose costs are sums over pairs of players, so that large ones need no table.

    Player i pays `action_costs[i][a_i]`, plus the sum over j ≠ i of `matrix(i, j)[a_i, a_j]`.

    Args:
        blocks: Those matrices, as an `(n, n, m, m)` array, or as a dict `{(i, j): matrix}` in which
            missing pairs cost nothing. The blocks `(i, i)` are no part of the sum. DataFrames, and
            Series in `action_costs`, are matched by their labels, which name the actions.
        action_costs: One array per player, with what each of its own actions costs it whatever the
            others do. Default: no such costs.

    Raises:
        InputError: If the shapes do not agree, or a cost is not finite.

    Example:
        >>> from rrce_env import PolymatrixGame
        >>> crowding = [[3, 0], [0, 3]]  # Two drivers each lose 3 if they take the same road.
        >>> tolls = [[0, 1], [0, 2]]
        >>> roads = PolymatrixGame({(0, 1): crowding, (1, 0): crowding}, action_costs=tolls)
        >>> roads.costs([1, 1]).tolist()
        [4.0, 5.0]
    """

    # Older pickles, and games that are made without __init__, have no labels of their own.
    _labels: Mapping[int, list[Any]] = MappingProxyType({})

    def __init__(
        self,
        blocks: ArrayLike | Mapping[tuple[int, int], ArrayLike],
        action_costs: Sequence[ArrayLike] | Floats | None = None,
    ) -> None:
        labels: Labels = {}
        own = None if action_costs is None else _checked_action_costs(action_costs, labels)
        if isinstance(blocks, Mapping):
            sizes, matrix = _from_dict(blocks, own or [], labels)
        else:
            sizes, matrix = _from_array(blocks, labels)
        if own is not None and (given := tuple(map(len, own))) != sizes:
            raise InputError(
                "action_costs must have an array for each player and a cost for each action: "
                f"expected the lengths {checks.brief(sizes)}, got {checks.brief(given)}"
            )
        self._store(sizes, matrix, own)
        self._labels = labels

    def _store(self, sizes: tuple[int, ...], matrix: Floats, own: list[Floats] | None) -> None:
        self._sizes = sizes
        self._starts = np.cumsum((0, *sizes[:-1]))
        self._slices = action_slices(sizes)
        # Each column of block (i, i) holds i's action costs, so that sums over blocks count them.
        for player, actions in enumerate(self._slices):
            matrix[actions, actions] = 0.0 if own is None else own[player][:, None]
        self._matrix = frozen(matrix)

    @property
    def n_actions(self) -> tuple[int, ...]:
        return self._sizes

    @property
    def action_names(self) -> tuple[tuple[str, ...], ...]:
        numbers = enumerate(super().action_names)
        return tuple(tuple(map(str, self._labels.get(player, x))) for player, x in numbers)

    @property
    def action_costs(self) -> tuple[Floats, ...]:
        """One `(m_i,)` array per player: what each of its own actions costs it."""
        return tuple(self._matrix[actions, actions.start].copy() for actions in self._slices)

    def matrix(self, i: int, j: int) -> Floats:
        """Return the paper's C^ij: what player `i` pays because of player `j`.

        The row is i's action and the column is j's. The matrix is zero for i = j.
        """
        block = self._matrix[self._slices[self._player(i)], self._slices[self._player(j)]]
        return np.zeros_like(block) if i == j else block.copy()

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
        """All blocks in one square matrix, each less its smallest entry.

        Solvers know only pairs, so a player's action costs are added to its block with the player
        before it.
        """
        minima = self._block_minima.repeat(self._sizes, axis=0).repeat(self._sizes, axis=1)
        lowered = self._matrix - minima
        for player, actions in enumerate(self._slices):
            own = lowered[actions, actions.start, None].copy()
            lowered[actions, actions] = 0.0
            lowered[actions, self._slices[player - 1]] += own
        return frozen(lowered)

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
    """Make a game from a square matrix of all blocks, which is neither checked nor copied."""
    game = PolymatrixGame.__new__(PolymatrixGame)
    game._store(sizes, matrix, None)
    return game


def action_slices(sizes: Sequence[int]) -> list[slice]:
    """Return where each player's actions lie when all players' actions stand in one row."""
    return [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(sizes)])]


def _checked_action_costs(action_costs: Any, labels: Labels) -> list[Floats]:
    own = []
    for player, values in enumerate(checks.items(action_costs, "action_costs")):
        own.append(costs := checks.cost_array(values, f"action_costs[{player}]"))
        if costs.ndim != 1 or not costs.size:
            raise InputError(
                f"action_costs[{player}] must list a cost for each of that player's actions, "
                f"got shape {costs.shape}"
            )
        match_labels(values, costs, [player], labels, "action_costs")
    return own


def _from_array(blocks: ArrayLike, labels: Labels) -> tuple[tuple[int, ...], Floats]:
    array = checks.cost_array(blocks, "blocks")
    shape = array.shape
    if array.ndim != 4 or shape[0] != shape[1] or shape[2] != shape[3] or not array.size:
        raise InputError(
            f"blocks must have shape (n, n, m, m), got {shape}. "
            "Where action counts differ, pass a dict {(i, j): matrix}."
        )
    n, _, m, _ = shape
    if isinstance(blocks, list | tuple):
        for (i, j), given in zip(np.ndindex(n, n), nested_parts(blocks, 2), strict=True):
            match_labels(given, array[i, j], (i, j), labels, "blocks")
    return (m,) * n, np.ascontiguousarray(array.transpose(0, 2, 1, 3).reshape(n * m, n * m))


def _from_dict(
    blocks: Mapping[Any, ArrayLike], own: list[Floats], labels: Labels
) -> tuple[tuple[int, ...], Floats]:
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
        match_labels(values, block, pair, labels, "blocks")
    if ignored := [(i, j) for (i, j), block in checked.items() if i == j and block.any()]:
        warnings.warn(
            f"block {ignored[0]} is ignored, as is every block (i, i). Give what a player's own "
            "action costs it as action_costs.",
            stacklevel=3,
        )
    counts = dict(enumerate(map(len, own))) | counts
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
