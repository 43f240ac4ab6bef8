"""A joint action's weighted cost under the master's duals, and the search for the lowest."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rrce_env import NormalFormGame, PolymatrixGame
from rrce_env.games.base import unravel
from rrce_env.games.blocks import packed_matrix
from rrce_env.games.polymatrix import action_slices
from rrce_env.support.arrays import Bools, Floats, Ints

from ..search import kernels
from ..support.deadline import Deadline
from ..support.general_form import Tabular
from .master import Duals


class Found(NamedTuple):
    profiles: Ints  # the lowest weighted costs first
    totals: Floats

    def below(self, cutoff: float) -> Ints:
        return np.asarray(self.profiles[self.totals < cutoff])


def _weight_matrices(game: Tabular, duals: Duals) -> list[Floats]:
    """Return a matrix per player, whose row a turns its actions' costs into a's weighted cost."""
    if not len(duals.incentives):
        return [dual * np.eye(m) for dual, m in zip(duals.players, game.n_actions, strict=True)]
    matrices = []
    blocks = action_slices([m * m for m in game.n_actions])
    for dual, m, block in zip(duals.players, game.n_actions, blocks, strict=True):
        matrix = -duals.incentives[block].reshape(m, m)
        matrix.flat[:: m + 1] += dual - matrix.sum(axis=1)
        matrices.append(matrix)
    return matrices


def _lowest(values: Floats, count: int) -> Ints:
    chosen = (
        np.argpartition(values, count)[:count] if len(values) > count else np.arange(len(values))
    )
    return np.asarray(chosen[values[chosen].argsort(kind="stable")])


def lowest_in_table(
    game: NormalFormGame, duals: Duals, count: int, possible: Bools | None = None
) -> Found:
    weighted = np.zeros(game.n_actions)
    if possible is not None:
        weighted.ravel()[~possible] = np.inf
    for player, surcharge in enumerate(duals.surcharges):
        weighted += surcharge.reshape(-1, *[1] * (game.n_players - 1 - player))
    for player, matrix in enumerate(_weight_matrices(game, duals)):
        table = game.above_floor[player]
        if player == game.n_players - 1:
            weighted += (table.reshape(-1, len(matrix)) @ matrix.T).reshape(table.shape)
        else:
            before = math.prod(table.shape[:player])
            weighted += (matrix @ table.reshape(before, len(matrix), -1)).reshape(table.shape)
    numbers = _lowest(weighted.ravel(), count)
    return Found(unravel(numbers, game.n_actions), weighted.ravel()[numbers])


class PairwiseCosts:
    """In a polymatrix game the weighted cost is a sum over pairs: Σ_{i<j} `matrix[a_i, a_j]`."""

    def __init__(self, game: PolymatrixGame, duals: Duals) -> None:
        self.sizes = game.n_actions
        self.slices = action_slices(self.sizes)
        self.starts = np.array([block.start for block in self.slices])
        pairs = zip(_weight_matrices(game, duals), self.slices, strict=True)
        shares = np.concatenate([matrix @ game.above_floor[block] for matrix, block in pairs])
        if duals.surcharges:
            # A player's own term is booked to its pair with the one before it.
            for player, (block, cost) in enumerate(zip(self.slices, duals.surcharges, strict=True)):
                shares[block, self.slices[player - 1]] += cost[:, None]
        self.matrix: Floats = shares + shares.T

    def pairwise_bound(self) -> float:
        """Return a quick lower bound, in which each player meets its luckiest opponents."""
        luckiest = np.minimum.reduceat(self.matrix, self.starts, axis=1).sum(axis=1)
        return float(np.minimum.reduceat(luckiest, self.starts).sum() / 2)

    @cached_property
    def _graph(self) -> kernels.Graph:
        # Half of each pair's cost is booked to each of its players.
        packed = packed_matrix(np.array(self.sizes), self.matrix / 2)
        starts, firsts, neighbours, numbers, offsets, table = packed
        mirrors = np.full(len(numbers), kernels.MIRROR)
        return kernels.graph_of(starts, firsts, neighbours, offsets[numbers], mirrors, table)

    def descend(self, profiles: Ints, count: int, deadline: Deadline) -> Found:
        """Search from each profile, and return the lowest local minima and their neighbours."""
        actions, ones = profiles.astype(np.uint32, order="C"), np.ones(len(self.sizes))
        action_costs = np.empty((len(profiles), len(self.matrix)))
        state = kernels.State(actions[0], np.zeros(len(self.matrix)), ones, ones, math.inf)
        for first in range(0, len(profiles), step := kernels.WORK_PER_CALL // self.matrix.size + 1):
            deadline.check()
            some = actions[first : first + step], action_costs[first : first + step]
            kernels.descend_each(self._graph, state, *some, 20, 0 * ones)
        flat, index = (actions + self.starts).T, np.arange(len(profiles))
        chosen_costs = action_costs[index, flat].T
        totals = chosen_costs.sum(axis=1) / 2
        distinct = list({profile.tobytes(): row for row, profile in enumerate(flat.T)}.values())
        players = np.arange(len(self.sizes)).repeat(self.sizes)
        moves = (totals[:, None] + action_costs - chosen_costs[:, players])[distinct]
        # Staying put is a move of every player; keep it once.
        moves[np.arange(len(distinct)), flat[1:, distinct]] = np.inf
        chosen = _lowest(moves.ravel(), count)
        rows, places = np.divmod(chosen, len(self.matrix))
        found = flat.T[distinct][rows]
        found[np.arange(len(rows)), players[places]] = places
        return Found(found - self.starts, moves.ravel()[chosen])
