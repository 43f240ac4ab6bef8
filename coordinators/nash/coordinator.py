"""The baseline in which nobody coordinates the players."""

import numpy as np

from rrce_env import Game, PolymatrixGame
from rrce_env.games.congestion import CongestionGame

from ..base import Randomness, Solver
from ..congestion import solving as congestion
from ..lottery import certain
from ..search.parts import Parts
from ..solution import Solution, verified
from ..support.deadline import NEVER
from .search import NashSearch, by_pairs, is_sparse, settled


class NashCoordinator(Solver):
    """Leaves the players to one Nash equilibrium, pure or mixed, found from a random start.

    The start is drawn once per episode, since a new one each round would itself be a shared
    lottery. In a large `PolymatrixGame` in which few pairs meet, the players take best responses
    from it, which is quick, and only those who do not settle mix.

    Args:
        seed: Seeds the start and the players' draws. Default: a new random seed.

    Raises:
        SolverError: From `solve`, if no start leads to an equilibrium within the limits.
    """

    def reset(self, seed: int | None = None) -> None:
        self._episode += 1
        super().reset(seed)

    def _reseed(self, seed: int) -> None:
        super()._reseed(seed)
        self._episode = 0

    def _search_key(self) -> tuple[int, int]:
        return self._seed, self._episode

    def solve(self, game: Game) -> Solution:
        return self._cached(game, lambda randomness: self._solve(game, randomness))

    def _solve(self, game: Game, randomness: Randomness) -> Solution:
        rng = randomness.generator()
        if isinstance(game, CongestionGame):
            return congestion.nash(game, rng)
        if isinstance(pairs := by_pairs(game), PolymatrixGame) and is_sparse(pairs):
            profile, is_calm = settled(pairs, rng, NEVER)
            if is_calm:
                return verified(game, certain(profile))
            if mixed := Parts(pairs, np.zeros(game.n_players), rng).completed(profile, NEVER):
                return verified(game, mixed)
        return verified(game, NashSearch(game).find(rng))
