"""Reduced rank correlated equilibria: the best lottery over some Nash equilibria."""

import warnings

import numpy as np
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
    """Recommends from a reduced rank correlated equilibrium: the best lottery over Nash equilibria.

    Any such lottery is a correlated equilibrium. On runway games the default search ends at the
    best one. On other games it may end above it, and `CECoordinator` gives the optimum. Answers
    are cached by the game's costs, so keep one coordinator for a whole loop.

    Args:
        objective: What to minimise: `FairnessThreshold(delta)`, `Utilitarian()`, `Minimax()` or
            `ConvexObjective(f)`. The default is `FairnessThreshold(game.threshold)`.
        search: Which equilibria to mix. "guided" (the default) looks for those that would improve
            the lottery; "random" takes those that random starts lead to; "brute" takes all pure
            ones.
        restarts: The most searches for an equilibrium (100). "guided" stops sooner in a small game
            where it finds nothing new. "brute" makes none, nor does "guided" with a margin above 0.
        seed: Of the draws of `recommend`, and of the search (a fresh one).
        margin: How much obeying must beat each other action by, in the game's unit of cost; a
            number, or one per player (0). Above 0, only pure equilibria can have it.

    Raises:
        InputError: If an argument is not valid.
        LimitError: From `solve`, if the game is too large for the search.
        SolverError: From `solve`, if the search finds no equilibrium, or none with the margin.

    Example:
        >>> from coordinators import RRCECoordinator
        >>> from rrce_env import NormalFormGame
        >>> chicken = NormalFormGame.from_payoffs([[[3, 2], [7, 0]], [[3, 7], [2, 0]]])
        >>> solution = RRCECoordinator(seed=0).solve(chicken)
        >>> float(solution.payoffs.sum()), solution.joint.diagonal().tolist()
        (9.0, [0.0, 0.0])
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
        if restarts != 100 and (
            search == "brute" or (search == "guided" and np.max(self._margin) > 0)
        ):
            warnings.warn(
                "restarts has no effect where all pure equilibria are listed", stacklevel=2
            )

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
