"""The best lottery and the best bound that the methods for one CE have found."""

from rrce_env import Game, SolverError

from ..obedience import Obedience
from ..objectives import Objective
from ..solution import Solution, verified, with_bound
from .best_lottery import BestLottery


class BestSoFar:
    def __init__(self, game: Game, obedience: Obedience, objective: Objective) -> None:
        self._game, self._obedience, self._objective = game, obedience, objective
        self._best: Solution | None = None
        self._bounds: list[float] = []
        self.failure = SolverError("no method found a correlated equilibrium")
        """What `best` raises if no method has found anything."""
        self.proved = False
        self.is_final = False
        """Whether the optimum is proved or the time is up."""

    def note(self, optimum: BestLottery) -> None:
        solution = verified(self._game, optimum.lottery, self._objective, None, self._obedience)
        # An earlier lottery that beats a proved optimum owes that to the check's tolerance.
        if optimum.proved or not self._best or solution.objective < self._best.objective:
            self._best = solution
        self._bounds += [] if optimum.bound is None else [optimum.bound]
        self.proved = optimum.proved
        self.is_final = optimum.proved or not optimum.finished

    def best(self) -> Solution:
        if not self._best:
            raise self.failure
        return with_bound(self._best, max(self._bounds, default=None))
