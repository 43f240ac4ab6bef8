"""A first column for a master that knows no equilibrium yet.

It tempts nobody, and costs more than any joint action. The incentive rows describe a cone, so the
least total cost puts no weight on it as soon as the other columns hold an equilibrium.
"""

import numpy as np

from rrce_env import Game, SolverError
from rrce_env.support.arrays import Floats

from ..obedience import NoSuchEquilibrium, Obedience
from .goals import Weighting


class ArtificialColumn:
    def __init__(self, game: Game, obedience: Obedience) -> None:
        self._obedience = obedience
        one = game.profile_costs(np.zeros((1, game.n_players), dtype=np.int64))
        step = float(game.cost_span.max() or np.abs(one).max() or 1.0)
        self.costs: Floats = one - game.cost_floor + 2 * step
        """The column's costs above the floor, as an array `(1, n)`."""
        self._past_any_total = float((self.costs - step / 2).sum())

    def is_needed(self, result: Weighting) -> bool:
        """Return whether `result` uses this column, as column 0; raise if it always will."""
        if self._obedience.is_strict and result.bound > self._past_any_total:
            raise NoSuchEquilibrium
        if result.weights[0] > 0 and result.finished:
            raise SolverError("found no correlated equilibrium to start from")
        return bool(result.weights[0] > 0)
