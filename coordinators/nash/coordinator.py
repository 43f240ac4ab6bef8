"""The baseline in which nobody coordinates the players."""

import numpy as np

from rrce_env import Game, PolymatrixGame
from rrce_env.games.polymatrix import MOST_DENSE_ACTIONS

from ..base import Randomness, Solver
from ..lottery import certain
from ..solution import Solution, verified
from ..support.deadline import NEVER
from .local.annealing import Annealing
from .search import NashSearch, can_seek_mixed


class NashCoordinator(Solver):
    """Leaves the players to one Nash equilibrium, pure or mixed, found from a random start.

    The start is drawn once per episode, since a new one each round would itself be a shared
    lottery. In a large `PolymatrixGame` in which few pairs meet, the players take best responses
    from it, which is quick.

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
        if isinstance(game, PolymatrixGame) and _is_large_and_sparse(game):
            search = Annealing(game, np.zeros(game.n_players), rng, chains=1)
            found = search.from_random_starts(None, NEVER)
            if len(found) or len(found := search.patiently(NEVER)):
                return verified(game, certain(found[0]), None)
        return verified(game, NashSearch(game).find(rng), None)


def _is_large_and_sparse(game: PolymatrixGame) -> bool:
    if sum(game.n_actions) <= MOST_DENSE_ACTIONS:
        return False
    return 4 * game.sparse.terms.mean() < game.n_players or not can_seek_mixed(game)
