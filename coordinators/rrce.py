"""Reduced rank correlated equilibria: the best lottery over some Nash equilibria."""

import contextlib

from rrce_env import Game, LimitError, SolverError
from rrce_env.support import checks

from .base import Search, Solver
from .lottery import Lottery
from .mixing.best_lottery import optimise
from .mixing.columns import Columns, Pricer, pure_columns
from .mixing.over_assignments import best_over_assignments
from .mixing.pricing.equilibria import Chain, ListPricer, SteeredPricer
from .nash.pure import pure_nash_equilibria
from .nash.search import NashSearch
from .objectives import Objective, checked_objective, objective_for
from .solution import Solution, verified
from .support.general_form import joint_actions

_QUICK_TO_ENUMERATE = 2**21


class RRCECoordinator(Solver):
    """Recommends from the lottery over Nash equilibria that minimises `objective`.

    `search` says which equilibria: `"guided"` lets the lottery's dual prices choose the next one,
    which on runway games ends at the best CE; `"random"` takes those found from `restarts` random
    starts; `"brute"` takes all pure ones.
    """

    def __init__(
        self,
        objective: Objective | None = None,
        search: str = "guided",
        restarts: int = 100,
        seed: int | None = None,
    ) -> None:
        super().__init__(seed)
        self._objective = checked_objective(objective)
        self._search = checks.choice(search, ("guided", "random", "brute"), "search")
        self._restarts = checks.integer(restarts, "restarts", 1)

    def _solve(self, game: Game, search: Search) -> Solution:
        objective, bound = objective_for(game, self._objective), None
        first: list[Lottery] = []
        if self._search == "guided" and (optimum := best_over_assignments(game, objective)):
            if optimum.proved:
                return verified(game, optimum.lottery, objective, optimum.bound)
            first, bound = [optimum.lottery], optimum.bound
        begin = {"guided": self._guided, "random": self._random, "brute": self._brute}
        equilibria, pricer = begin[self._search](game, search)
        columns = Columns(game, pricer, with_incentives=False)
        columns.add(first + equilibria)
        # A convex objective's slope changes with each new equilibrium, and should steer the next.
        lottery = optimise(columns, objective, rounds_per_slope=1).lottery
        return verified(game, lottery, objective, bound)

    def _guided(self, game: Game, search: Search) -> tuple[list[Lottery], Pricer]:
        steered = SteeredPricer(game, search.generator(), self._restarts)
        if joint_actions(game) <= _QUICK_TO_ENUMERATE:
            with contextlib.suppress(LimitError):
                if len(pure := pure_nash_equilibria(game)):
                    return pure_columns(pure[:1]), Chain(ListPricer(game, pure), steered)
        return [steered.first()], steered

    def _random(self, game: Game, search: Search) -> tuple[list[Lottery], Pricer]:
        nash, rng = NashSearch(game), search.generator()
        return [nash.find(rng) for _ in range(self._restarts)], Chain()

    def _brute(self, game: Game, search: Search) -> tuple[list[Lottery], Pricer]:
        pure = pure_nash_equilibria(game)
        if not len(pure):
            raise SolverError(
                'the game has no pure Nash equilibrium, so search="brute" has nothing to mix. Use '
                'search="guided" or search="random" (rrce, rrce-random), which find mixed ones too.'
            )
        return pure_columns(pure[:1]), ListPricer(game, pure)
