"""Reduced rank correlated equilibria: the best lottery over some Nash equilibria."""

from rrce_env import Game, SolverError, checks

from .base import Search, Solver
from .columns import Columns, Pricer, pure_columns
from .general import joint_actions
from .nash.search import NashSearch
from .objectives import Objective, checked_objective, objective_for
from .optimise import optimise, required
from .pricing.equilibria import Chain, ListPricer, SteeredPricer
from .pure import pure_nash_equilibria
from .runway_optimum import best_over_assignments
from .solution import Solution, verified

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
        objective, so_far = objective_for(game, self._objective), None
        if self._search == "guided":
            so_far, final = best_over_assignments(game, objective)
            if so_far and final:
                return so_far
        columns = Columns(game, with_incentives=False)
        if so_far:
            columns.add([so_far._lottery])
        begin = {"guided": self._guided, "random": self._random, "brute": self._brute}
        pricer = begin[self._search](columns, search)
        # A convex objective's slope changes with each new equilibrium, and should steer the next.
        outcome = required(optimise(columns, objective, pricer, rounds_per_slope=1))
        bound = so_far.lower_bound if so_far else None
        return verified(game, columns.lottery(outcome.weights), objective, bound)

    def _guided(self, columns: Columns, search: Search) -> Pricer:
        game = columns.game
        steered = SteeredPricer(game, search.generator(), self._restarts)
        columns.add([steered.first()])
        if joint_actions(game) <= _QUICK_TO_ENUMERATE and len(pure := pure_nash_equilibria(game)):
            return Chain(ListPricer(game, pure), steered)
        return steered

    def _random(self, columns: Columns, search: Search) -> Pricer:
        nash, rng = NashSearch(columns.game), search.generator()
        columns.add([nash.find(rng) for _ in range(self._restarts)])
        return Chain()

    def _brute(self, columns: Columns, search: Search) -> Pricer:
        pure = pure_nash_equilibria(columns.game)
        if not len(pure):
            raise SolverError(
                'the game has no pure Nash equilibrium, so search="brute" has nothing to mix. Use '
                'search="guided" or search="random" (rrce, rrce-random), which find mixed ones too.'
            )
        columns.add(pure_columns(pure[:1]))
        return ListPricer(columns.game, pure)
