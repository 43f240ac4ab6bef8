"""Reduced rank correlated equilibria: the best lottery over some Nash equilibria."""

from numpy.typing import ArrayLike

from rrce_env import Game, SolverError
from rrce_env.support import checks

from . import incentives
from .base import Randomness, Solver
from .correlated.best_lottery import optimise
from .correlated.columns import Columns, Pricer, pure_columns
from .correlated.over_assignments import best_over_assignments
from .correlated.pricing.equilibria import Chain, ListPricer, SteeredPricer
from .lottery import Lottery
from .nash.pure import pure_equilibria, quickly_listed
from .nash.search import NashSearch
from .obedience import NoSuchEquilibrium, Obedience, checked_margin
from .objectives import Objective, checked_objective, objective_for
from .solution import Solution, verified

_Beginning = tuple[list[Lottery], Pricer]


class RRCECoordinator(Solver):
    """Recommends from the lottery over Nash equilibria that minimises `objective`.

    `search` says which equilibria: `"guided"` lets the lottery's dual prices choose the next one,
    which on runway games ends at the best CE; `"random"` takes those found from `restarts` random
    starts; `"brute"` takes all pure ones.

    Under a positive `margin`, a number or one per player, it mixes the pure equilibria in which
    obeying beats each other action by that much.
    """

    def __init__(
        self,
        objective: Objective | None = None,
        search: str = "guided",
        restarts: int = 100,
        seed: int | None = None,
        *,
        margin: ArrayLike = 0.0,
    ) -> None:
        super().__init__(seed)
        self._objective = checked_objective(objective)
        self._search = checks.choice(search, ("guided", "random", "brute"), "search")
        self._restarts = checks.integer(restarts, "restarts", 1)
        self._margin = checked_margin(margin)

    def _solve(self, game: Game, randomness: Randomness) -> Solution:
        objective, bound = objective_for(game, self._objective), None
        obedience = Obedience(game, self._margin)
        first: list[Lottery] = []
        if self._search == "guided" and (
            optimum := best_over_assignments(game, obedience, objective)
        ):
            if optimum.proved:
                return verified(game, optimum.lottery, objective, optimum.bound, obedience)
            first, bound = [optimum.lottery], optimum.bound
        begin = {"guided": self._guided, "random": self._random, "brute": self._brute}
        equilibria, pricer = begin[self._search](game, obedience, randomness)
        columns = Columns(game, pricer)
        columns.add(first + equilibria)
        # A convex objective's slope changes with each new equilibrium, and should steer the next.
        lottery = optimise(columns, objective, rounds_per_slope=1).lottery
        return verified(game, lottery, objective, bound, obedience)

    def _guided(self, game: Game, obedience: Obedience, randomness: Randomness) -> _Beginning:
        if obedience.is_strict:
            return self._brute(game, obedience, randomness)
        steered = SteeredPricer(game, randomness.generator(), self._restarts)
        if len(pure := quickly_listed(game, obedience.margins)):
            return pure_columns(pure[:1]), Chain(ListPricer(game, pure), steered)
        return [steered.first()], steered

    def _random(self, game: Game, obedience: Obedience, randomness: Randomness) -> _Beginning:
        nash, rng = NashSearch(game), randomness.generator()
        found = [nash.find(rng)]
        found += filter(None, (nash.find_another(rng) for _ in range(self._restarts - 1)))
        if obedience.is_strict:
            found = [
                equilibrium
                for equilibrium in found
                if incentives.measure(game, equilibrium, obedience).hold
            ]
        if not found:
            raise SolverError(
                f"none of the equilibria from {self._restarts} random starts has this margin. "
                'Lower it, or use search="guided" (rrce), which tries all pure ones.'
            )
        return found, Chain()

    def _brute(self, game: Game, obedience: Obedience, randomness: Randomness) -> _Beginning:
        pure = pure_equilibria(game, obedience.margins)
        if not len(pure) and obedience.is_strict:
            raise NoSuchEquilibrium(
                "no pure Nash equilibrium has this margin, so RRCE has nothing to mix. Lower it, "
                "or use CECoordinator (ce), whose lottery may have it."
            )
        if not len(pure):
            raise SolverError(
                'the game has no pure Nash equilibrium, so search="brute" has nothing to mix. Use '
                'search="guided" or search="random" (rrce, rrce-random), which find mixed ones too.'
            )
        return pure_columns(pure[:1]), ListPricer(game, pure)
