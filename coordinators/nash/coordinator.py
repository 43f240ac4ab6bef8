"""No coordination."""

from rrce_env import Game

from ..base import Randomness, Solver
from ..solution import Solution, verified
from .search import NashSearch


class NashCoordinator(Solver):
    """No coordination: one Nash equilibrium, pure or mixed, found from a random start.

    The start is drawn once per episode, since a new one each round would itself be a shared
    lottery.

    Args:
        seed: Of the start and of the players' draws (a fresh one).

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

    def _solve(self, game: Game, randomness: Randomness) -> Solution:
        return verified(game, NashSearch(game).find(randomness.generator()), None)
