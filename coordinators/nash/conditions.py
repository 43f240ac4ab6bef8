"""The KKT conditions of a game, on one vector that holds all players' strategies."""

from typing import NamedTuple, Self

import numpy as np

from rrce_env import NormalFormGame, PolymatrixGame, limits
from rrce_env.games.blocks import NEEDS_NO_MATRIX
from rrce_env.games.polymatrix import action_slices
from rrce_env.support.arrays import Bools, Floats, Ints
from rrce_env.support.compiled import kernel

from ..support.general_form import Tabular


class Start(NamedTuple):
    """Where a search begins: a weight above 0 for each action, and a guess of the support."""

    weights: Floats
    support: Bools

    @classmethod
    def random(cls, size: int, rng: np.random.Generator) -> Self:
        weights, regrets = rng.standard_exponential((2, size)) + 1e-12
        return cls(weights, weights > regrets)


class Conditions:
    """A game's equilibrium conditions.

    Each player's costs are measured in its `cost_scale`, so that one tolerance fits every game.
    """

    def __init__(self, game: Tabular) -> None:
        sizes = game.n_actions
        advice = NEEDS_NO_MATRIX if isinstance(game, PolymatrixGame) else ""
        limits.enforce(sum(sizes) ** 2, limits.TABLE_ENTRIES, "squared number of actions", advice)
        self.slices = action_slices(sizes)
        self.starts: Ints = np.array([actions.start for actions in self.slices])
        self.players: Ints = np.arange(len(sizes)).repeat(sizes)
        self.size = len(self.players)
        scales = game.cost_scale
        self.matrix: Floats | None = None
        """The actions cost `matrix @ x` in polymatrix and two-player games; others have none."""
        if isinstance(game, PolymatrixGame):
            self.matrix = game.above_floor / scales[self.players, None]
            return
        assert isinstance(game, NormalFormGame)
        tables = [table / scale for table, scale in zip(game.above_floor, scales, strict=True)]
        self._tables = np.array([np.moveaxis(x, i, 0).ravel() for i, x in enumerate(tables)])
        self._ends = np.append(self.starts, self.size)
        if len(sizes) == 2:
            self.matrix = self.linearise(np.zeros(self.size))[1]

    def linearise(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the cost of every action at `x`, and its derivative by `x`."""
        if self.matrix is not None:
            return self.matrix @ x, self.matrix
        costs, jacobian = np.empty(self.size), np.zeros((self.size, self.size))
        _average(costs, jacobian, self._tables, self._ends, x)
        return costs, jacobian

    def normalise(self, x: Floats) -> Floats:
        x = np.where(x > 1e-15 * np.maximum.reduceat(x, self.starts)[self.players], x, 0)
        return np.asarray(x / np.add.reduceat(x, self.starts)[self.players])

    def regrets(self, costs: Floats) -> Floats:
        return np.asarray(costs - np.minimum.reduceat(costs, self.starts)[self.players])

    def hold(self, x: Floats, costs: Floats) -> bool:
        """Return whether every action that `x` plays is a best response."""
        return bool((x * self.regrets(costs) <= 1e-10 * x * costs + 1e-15).all())

    def best(self, values: Floats) -> Ints:
        """Return the position of each player's highest value."""
        return np.array([actions.start + values[actions].argmax() for actions in self.slices])


@kernel
def _average(costs: Floats, jacobian: Floats, tables: Floats, ends: Ints, x: Floats) -> None:
    """Average each action's costs over one opponent after another, and add up the derivatives.

    `tables[i]` has player i's costs in row-major order, with its own action as the first axis.
    """
    n = len(tables)
    # Row k has the chance of each choice of the opponents before player k.
    before, left = np.empty((n + 1, tables.shape[1])), np.empty(tables.shape[1])
    for i in range(n):
        before[0, 0], choices = 1.0, 1
        for k in range(n):
            m = 1 if k == i else ends[k + 1] - ends[k]
            for p in range(choices):
                for b in range(m):
                    before[k + 1, p * m + b] = before[k, p] * (1.0 if k == i else x[ends[k] + b])
            choices *= m
        for action in range(ends[i], ends[i + 1]):
            rest, count = tables[i, (action - ends[i]) * choices :], choices
            for k in range(n - 1, -1, -1):
                if k == i:
                    continue
                slopes, chances = jacobian[action, ends[k] :], x[ends[k] : ends[k + 1]]
                count //= len(chances)
                for p in range(count):
                    row, weight, mean = rest[p * len(chances) :], before[k, p], 0.0
                    for b in range(len(chances)):
                        slopes[b] += weight * row[b]
                        mean += chances[b] * row[b]
                    left[p] = mean
                rest = left
            costs[action] = rest[0]
