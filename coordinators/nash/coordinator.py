"""The baseline in which nobody coordinates the players."""

from rrce_env import Game

from ..base import Randomness, Solver
from ..solution import Solution, verified
from .search import NashSearch


class NashCoordinator(Solver):
    """Leaves the players to one Nash equilibrium, pure or mixed, found from a random start.

    The start is drawn once per episode, since a new one each round would itself be a shared
    lottery.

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
        return verified(game, NashSearch(game).find(randomness.generator()), None)
