"""Reduced rank correlated equilibria, by the two phases of Im et al. (2024).

`_find_equilibria` is the first phase, and `_choose_best_lottery` is the second, the paper's program
(15). examples/rrce_from_the_paper.py has the same method in plain numpy and SciPy.
"""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, PolymatrixGame, SolverError
from rrce_env.support import checks
from rrce_env.support.arrays import Floats, Ints

from . import incentives
from .base import Randomness, Solver
from .correlated.best_lottery import optimise
from .correlated.columns import Columns, Pricer, pure_columns
from .correlated.over_assignments import best_over_assignments
from .correlated.pricing.equilibria import (
    BATCHES,
    BestResponsePricer,
    ListPricer,
    SteeredPricer,
    has_many_players,
)
from .lottery import Lottery
from .nash.pure import pure_equilibria, quickly_listed
from .nash.search import NashSearch
from .obedience import NoSuchEquilibrium, Obedience, checked_margin
from .objectives import Objective, checked_objective, checked_past, objective_for
from .solution import Solution, checked_game, verified
from .support.deadline import Deadline, checked_time_limit

_QUICKER_TO_LIST = 2**16  # With more joint actions, best responses are quicker than a full list.


class _Equilibria(NamedTuple):
    found: list[Lottery]
    pricers: Sequence[Pricer] = ()
    """These supply further equilibria, when the second phase asks for ones that would help it."""


class RRCECoordinator(Solver):
    """Recommends from a reduced rank correlated equilibrium: the best lottery over Nash equilibria.

    Any such lottery is a correlated equilibrium (CE), and it is quick to find with many players.
    It can cost more than the best CE, which `CECoordinator` finds. With the default search and a
    built-in objective, the two agree on a runway game in which a conflict costs each queue at least
    what a runway gains it, as in every built-in scenario. The solution's `lower_bound` then equals
    its objective. With penalties near 10^9, RRCE's objective can also be far below the exact CE's,
    because an equilibrium is checked only up to a tolerance. Such an objective is no real gain.

    Answers are cached by the game's costs, so keep one coordinator for a whole loop.

    Args:
        objective: What to minimise: `FairnessThreshold(delta)`, `Utilitarian()`, `Minimax()` or
            `ConvexObjective(f)`. Default: `FairnessThreshold(game.threshold)`.
        search: Which equilibria to mix. "guided" looks for those that would improve the lottery.
            The paper's methods are "random", which takes those that random starts lead to, and
            "brute", which takes all pure ones. Default: "guided".
        restarts: The most searches for a mixed equilibrium. "guided" makes fewer where they rarely
            pay, and scales all its effort by this number. "brute" makes none, nor does "guided"
            with a margin above 0. Default: 100.
        seed: Seeds the search and the draws of `recommend`. Default: a new random seed.
        margin: How much obeying must beat each other action by, in the game's unit of cost; a
            number, or one per player. Only pure equilibria can have a margin above 0. Default: 0.
        time_limit: The seconds after which `solve` returns the best lottery over the equilibria
            that it has found so far. Default: no limit.

    Raises:
        InputError: If an argument is not valid.
        LimitError: From `solve`, if the game is too large for the search.
        SolverError: From `solve`, if the search finds no equilibrium, none with the margin, or none
            within the time limit.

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
        time_limit: float | None = None,
    ) -> None:
        super().__init__(seed)
        self._objective = checked_objective(objective)
        self._search = checks.choice(search, ("guided", "random", "brute"), "search")
        self._restarts = checks.integer(restarts, "restarts", 1)
        self._margin = checked_margin(margin)
        self._time_limit = checked_time_limit(time_limit)
        if restarts != 100 and (
            search == "brute" or (search == "guided" and np.max(self._margin) > 0)
        ):
            warnings.warn(
                "restarts has no effect where all pure equilibria are listed", stacklevel=2
            )

    def solve(self, game: Game, *, past: ArrayLike | None = None) -> Solution:
        """Return the lottery that `recommend` draws from, with its expected costs.

        Args:
            game: The game to solve.
            past: The cost that each player has borne already, as an array `(n,)`. The objective is
                then taken of `past + costs`, and so are the solution's `objective` and
                `lower_bound`. Its `costs` and the incentives leave the past out. Default: no past.
        """
        borne = checked_past(checked_game(game), past)
        return self._cached(game, lambda randomness: self._solve(game, randomness, borne), borne)

    def recommend(self, game: Game, *, past: ArrayLike | None = None) -> Ints:
        """Draw an action for each player from the lottery, as the `(n,)` array for `env.step`.

        Args:
            game: The game to solve.
            past: The cost that each player has borne already, as for `solve`. Default: no past.
        """
        return self._draw(game, past=past)

    def _solve(self, game: Game, randomness: Randomness, past: Floats | None) -> Solution:
        objective = objective_for(game, self._objective, past)
        obedience = Obedience(game, self._margin)
        deadline, known, bound = Deadline(self._time_limit), [], None
        # A runway game's equilibria are assignments, and the best lottery over those is direct.
        if self._search == "guided" and (
            best := best_over_assignments(game, obedience, objective, deadline)
        ):
            if best.proved or best.is_best_of_pure or not deadline.remaining:
                return verified(game, best.lottery, objective, best.bound, obedience)
            known, bound = [best.lottery], best.bound

        found, pricers = self._find_equilibria(game, obedience, randomness, deadline)
        lottery = _choose_best_lottery(game, known + found, pricers, objective, deadline)
        return verified(game, lottery, objective, bound, obedience)

    def _find_equilibria(
        self, game: Game, obedience: Obedience, randomness: Randomness, deadline: Deadline
    ) -> _Equilibria:
        if self._search == "random":
            return _from_random_starts(game, obedience, randomness, self._restarts, deadline)
        if self._search == "brute" or obedience.is_strict:
            return _all_pure(game, obedience, deadline)
        return _guided(game, obedience, randomness, self._restarts, deadline)


def _choose_best_lottery(
    game: Game,
    equilibria: list[Lottery],
    pricers: Sequence[Pricer],
    objective: Objective,
    deadline: Deadline,
) -> Lottery:
    """Weight the equilibria for the least objective, and add more while the pricers have any."""
    columns = Columns(game, pricers, deadline)
    columns.add(equilibria)
    # A convex objective's slope changes with each new equilibrium, and should steer the next.
    return optimise(columns, objective, rounds_per_slope=1).lottery


def _from_random_starts(
    game: Game, obedience: Obedience, randomness: Randomness, restarts: int, deadline: Deadline
) -> _Equilibria:
    """Find the equilibria of the paper's Random-RRCE."""
    nash, rng, searching = NashSearch(game), randomness.generator(), deadline.share(0.8)
    nash.find(rng, None, deadline)
    for _ in range(restarts - 1):
        if not searching.remaining:
            break
        nash.find_another(rng, None, searching)
    found = list(nash.known.values())
    if obedience.is_strict:
        found = [one for one in found if incentives.measure(game, one, obedience).hold]
    if not found:
        searching.check()
        raise SolverError(
            f"none of the equilibria from {restarts} random starts has this margin. "
            'Lower it, or use search="guided" (rrce), which tries all pure ones.'
        )
    return _Equilibria(found)


def _all_pure(game: Game, obedience: Obedience, deadline: Deadline) -> _Equilibria:
    """Find the equilibria of the paper's Brute-RRCE."""
    pure = pure_equilibria(game, obedience.margins, deadline)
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
    return _Equilibria(pure_columns(pure[:1]), [ListPricer(game, pure)])


def _guided(
    game: Game, obedience: Obedience, randomness: Randomness, restarts: int, deadline: Deadline
) -> _Equilibria:
    """Find pure equilibria first, which are cheap, and leave mixed ones to where they pay."""
    pure: ListPricer | None = None
    if isinstance(game, PolymatrixGame) and math.prod(game.n_actions) > _QUICKER_TO_LIST:
        batches = math.ceil(BATCHES * restarts / 100)
        rng = randomness.generator()
        pure = BestResponsePricer(game, obedience.margins, rng, batches, deadline)
    if pure is None or not len(pure.profiles):
        pure = ListPricer(game, quickly_listed(game, obedience.margins, deadline))
    found, n = pure_columns(pure.profiles[:1]), game.n_players
    # A mixed equilibrium adds little to many pure ones, and in a large game it can take minutes.
    if found and has_many_players(game) and (n > 30 or n * len(pure.profiles) > 500):
        return _Equilibria(found, [pure])
    mixed = SteeredPricer(game, randomness.generator(), restarts, has_pure=bool(found))
    return _Equilibria(found or [mixed.first(deadline)], [pure, mixed])
