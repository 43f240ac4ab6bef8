"""Reduced rank correlated equilibria, by the two phases of Im et al. (2024).

`_find_equilibria` is the first phase, and `_choose_best_lottery` is the second, the paper's program
(15). examples/rrce_from_the_paper.py has the same method in plain numpy and SciPy.
"""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, InputError, PolymatrixGame, SolverError, limits
from rrce_env.support import checks
from rrce_env.support.arrays import Floats, Ints

from . import incentives
from .base import Randomness, Solver
from .correlated.best_lottery import optimise
from .correlated.columns import Columns, Pricer, pure_columns
from .correlated.over_assignments import best_over_assignments
from .correlated.pricing.equilibria import ListPricer, SteeredPricer, has_many_players
from .correlated.pricing.local_search import AnnealingPricer, StartPricer
from .lottery import Lottery
from .nash.given import checked_equilibria
from .nash.pure import pure_equilibria, quickly_listed
from .nash.search import NashSearch, can_seek_mixed
from .obedience import NoSuchEquilibrium, Obedience, checked_margin
from .objectives import Objective, checked_objective, checked_past, objective_for
from .solution import Solution, checked_game, verified
from .support.deadline import NEVER, Deadline, checked_time_limit
from .support.general_form import joint_actions

_QUICKER_TO_LIST = 2**16  # With more joint actions, best responses are quicker than a full list.
_MANY_ACTIONS = 400
_ALL_ARE_LISTED = "restarts has no effect where all pure equilibria are listed"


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

    In a large game nothing is proved: the answer is an equilibrium, but a better one may exist.
    Answers are cached by the game's costs, so keep one coordinator for a whole loop.

    Args:
        objective: What to minimise: `FairnessThreshold(delta)`, `Utilitarian()`, `Minimax()` or
            `ConvexObjective(f)`. Default: `FairnessThreshold(game.threshold)`.
        search: Which equilibria to mix. "guided" looks for those that would improve the lottery.
            The paper's methods are "random", which takes those that random starts lead to, and
            "brute", which takes all pure ones. Default: "guided".
        restarts: The search's effort. "random" makes so many starts. "guided" makes at most so many
            searches for a mixed equilibrium, and in a large `PolymatrixGame` it anneals for a time
            that grows with this number, so more buy a better answer. Default: 100.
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
        if restarts != 100 and search == "brute":
            warnings.warn(_ALL_ARE_LISTED, stacklevel=2)

    def solve(
        self, game: Game, *, past: ArrayLike | None = None, start: ArrayLike | None = None
    ) -> Solution:
        """Return the lottery that `recommend` draws from, with its expected costs.

        Args:
            game: The game to solve.
            past: The cost that each player has borne already, as an array `(n,)`. The objective is
                then taken of `past + costs`, and so are the solution's `objective` and
                `lower_bound`. Its `costs` and the incentives leave the past out. Default: no past.
            start: A joint action `(n,)`, such as the last recommendation, or a stack of them. The
                guided search goes on from there, so few players change their action, and better
                equilibria far away are not found. A start that is an equilibrium stays a
                candidate, and a player whose action is closed takes its best open one. If best
                responses do not settle, the full search is made. Default: the full search.
        """
        borne, starts = checked_past(checked_game(game), past), self._checked_start(game, start)
        return self._cached(
            game, lambda randomness: self._solve(game, randomness, borne, starts), borne, starts
        )

    def recommend(
        self, game: Game, *, past: ArrayLike | None = None, start: ArrayLike | None = None
    ) -> Ints:
        """Draw an action for each player from the lottery, as the `(n,)` array for `env.step`.

        Args:
            game: The game to solve.
            past: The cost that each player has borne already, as for `solve`. Default: no past.
            start: The joint action to go on from, as for `solve`. Default: none.
        """
        return self._draw(game, past=past, start=start)

    def _checked_start(self, game: Game, start: ArrayLike | None) -> Ints | None:
        if start is None:
            return None
        if self._search != "guided":
            raise InputError(f'start needs search="guided"; "{self._search}" would ignore it')
        starts = checks.indices(start, None, np.array(game.n_actions), "start")
        if starts.ndim > 2 or not starts.size:
            raise InputError(f"start must be a joint action or a stack, got shape {starts.shape}")
        return np.atleast_2d(starts)

    def _solve(
        self, game: Game, randomness: Randomness, past: Floats | None, starts: Ints | None
    ) -> Solution:
        objective = objective_for(game, self._objective, past)
        obedience = Obedience(game, self._margin)
        deadline, known, bound = Deadline(self._time_limit), [], None
        near = None if starts is None else _near(game, obedience, starts, randomness, deadline)
        # A runway game's equilibria are assignments, and the best lottery over those is direct.
        is_direct = self._search == "guided" and not near
        if is_direct and (best := best_over_assignments(game, obedience, objective, deadline)):
            if best.proved or best.is_best_of_pure or not deadline.remaining:
                return verified(game, best.lottery, objective, best.bound, obedience)
            known, bound = [best.lottery], best.bound

        found, pricers = near or self._find_equilibria(game, obedience, randomness, deadline)
        lottery = _choose_best_lottery(game, known + found, pricers, objective, deadline)
        return verified(game, lottery, objective, bound, obedience)

    def _find_equilibria(
        self, game: Game, obedience: Obedience, randomness: Randomness, deadline: Deadline
    ) -> _Equilibria:
        if self._search == "random":
            return _from_random_starts(game, obedience, randomness, self._restarts, deadline)
        if self._search == "brute":
            return _all_pure(game, obedience, deadline)
        is_large = isinstance(game, PolymatrixGame) and joint_actions(game) > limits.BRUTE_PROFILES
        if obedience.is_strict and not is_large:
            if self._restarts != 100:
                warnings.warn(_ALL_ARE_LISTED, stacklevel=6)
            return _all_pure(game, obedience, deadline)
        return _guided(game, obedience, randomness, self._restarts, deadline)


def best_lottery(
    game: Game,
    equilibria: Iterable[Any],
    objective: Objective | None = None,
    *,
    past: ArrayLike | None = None,
) -> Solution:
    """Return the best lottery over Nash equilibria of your own, which is RRCE's second phase.

    Args:
        game: Any game.
        equilibria: One or more Nash equilibria. Each is a joint action, or a list of one mixed
            strategy per player.
        objective: What to minimise, as for `RRCECoordinator`. Default:
            `FairnessThreshold(game.threshold)`.
        past: The cost that each player has borne already, as an array `(n,)`. The objective is then
            taken of `past + costs`. Default: no past.

    Raises:
        InputError: If an argument is not valid, or one of `equilibria` is none. The message names
            it, and the player who gains by deviating.

    Example:
        >>> from coordinators import Minimax, best_lottery
        >>> from rrce_env import NormalFormGame
        >>> chicken = NormalFormGame.from_payoffs([[[6, 2], [7, 0]], [[6, 7], [2, 0]]])
        >>> best_lottery(chicken, [[0, 1], [1, 0]], Minimax()).payoffs.tolist()
        [4.5, 4.5]
    """
    goal = objective_for(checked_game(game), checked_objective(objective), checked_past(game, past))
    pure, mixed = checked_equilibria(game, equilibria)
    found = pure_columns(pure[:1]) + mixed
    return verified(game, _choose_best_lottery(game, found, [ListPricer(game, pure)], goal), goal)


def _choose_best_lottery(
    game: Game,
    equilibria: list[Lottery],
    pricers: Sequence[Pricer],
    objective: Objective,
    deadline: Deadline = NEVER,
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


def _near(
    game: Game, obedience: Obedience, starts: Ints, randomness: Randomness, deadline: Deadline
) -> _Equilibria | None:
    """Find the equilibria near `starts`, or `None` if best responses do not settle from them."""
    pure = StartPricer(game, obedience.margins, starts, randomness.generator(), deadline)
    return _Equilibria(pure_columns(pure.profiles[:1]), [pure]) if len(pure.profiles) else None


def _guided(
    game: Game, obedience: Obedience, randomness: Randomness, restarts: int, deadline: Deadline
) -> _Equilibria:
    """Find pure equilibria first, which are cheap, and leave mixed ones to where they pay."""
    pure: ListPricer | None = None
    if isinstance(game, PolymatrixGame) and joint_actions(game) > _QUICKER_TO_LIST:
        rng = randomness.generator()
        pure = AnnealingPricer(game, obedience.margins, rng, restarts / 100, deadline)
    if pure is None or not len(pure.profiles):
        if obedience.is_strict:
            raise SolverError(
                "the search found no pure Nash equilibrium with this margin, though there may be "
                "one. Lower the margin, or raise restarts."
            )
        pure = ListPricer(game, quickly_listed(game, obedience.margins, deadline))
    found, n = pure_columns(pure.profiles[:1]), game.n_players
    # A mixed equilibrium adds little to many pure ones, and in a large game it can take minutes.
    are_many = has_many_players(game) and (n > 30 or n * len(pure.profiles) > _MANY_ACTIONS)
    if found and (are_many or obedience.is_strict or not can_seek_mixed(game)):
        return _Equilibria(found, [pure])
    mixed = SteeredPricer(game, randomness.generator(), restarts, has_pure=bool(found))
    return _Equilibria(found or [mixed.first(deadline)], [pure, mixed])
