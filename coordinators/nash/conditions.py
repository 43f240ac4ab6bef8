"""The KKT conditions of a game, on one vector that holds all players' strategies."""

from typing import NamedTuple, Self

import numpy as np

from rrce_env import NormalFormGame, PolymatrixGame, limits
from rrce_env.games.blocks import NEEDS_NO_MATRIX
from rrce_env.games.polymatrix import action_slices
from rrce_env.support.arrays import Bools, Floats, Ints

from ..support.general_form import Tabular
from .derivatives import derivatives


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
        self._derivatives = derivatives(tables)
        self._alone = tables[0] if len(sizes) == 1 else None
        if len(sizes) == 2:
            self.matrix = self._derivatives(np.zeros(self.size))

    def linearise(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the cost of every action at `x`, and its derivative by `x`."""
        if self.matrix is not None:
            return self.matrix @ x, self.matrix
        jacobian = self._derivatives(x)
        if self._alone is not None:
            return self._alone, jacobian
        # Each opponent's part of a row averages to the action's cost.
        return jacobian.dot(x) / (len(self.slices) - 1), jacobian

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
