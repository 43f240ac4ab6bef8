"""The best lottery and the best bound that the methods for one CE have found."""

from rrce_env import Game, SolverError

from ..obedience import Obedience
from ..objectives import Objective
from ..solution import Solution, verified, with_bound
from .best_lottery import BestLottery


class BestSoFar:
    def __init__(self, game: Game, obedience: Obedience, objective: Objective) -> None:
        self._game, self._obedience, self._objective = game, obedience, objective
        self._solutions: list[Solution] = []
        self._bounds: list[float] = []
        self.failure = SolverError("no method found a correlated equilibrium")
        """What `best` raises if no method has found anything."""
        self.proved = False
        self.is_final = False
        """Whether the optimum is proved or the time is up."""

    def note(self, optimum: BestLottery) -> None:
        solution = verified(self._game, optimum.lottery, self._objective, None, self._obedience)
        if optimum.proved:
            # An earlier lottery that beats a proved optimum owes that to the check's tolerance.
            self._solutions = [
                earlier for earlier in self._solutions if self._agree(earlier, solution)
            ]
        self._solutions.append(solution)
        self._bounds += [] if optimum.bound is None else [optimum.bound]
        self.proved = optimum.proved
        self.is_final = optimum.proved or not optimum.finished

    def best(self) -> Solution:
        if not self._solutions:
            raise self.failure
        best, *others = self._solutions
        if not self.proved:
            best = min([best, *others], key=lambda solution: solution.objective)
        return with_bound(best, max(self._bounds, default=None))

    def _agree(self, one: Solution, other: Solution) -> bool:
        rounding = 1e-10 * abs(other.objective) + 1e-15 * float(self._game.cost_span.max())
        return abs(one.objective - other.objective) <= rounding
