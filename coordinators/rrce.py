"""Reduced rank correlated equilibria, by the two phases of Im et al. (2024).

`first_phase` finds Nash equilibria, and `mix` weights them by the paper's program (15).
examples/rrce_from_the_paper.py has the same method in plain numpy and SciPy.
"""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from rrce_env import Game, InputError
from rrce_env.games.congestion import CongestionGame
from rrce_env.rounds import Rounds
from rrce_env.support import checks
from rrce_env.support.arrays import Ints

from .congestion import solving as congestion
from .correlated.best_lottery import mix
from .lottery import Lottery
from .objective_solver import ObjectiveSolver
from .objectives import Objective, checked_objective, checked_past
from .problem import Problem
from .runways.lotteries import best_over_assignments, start_if_tied
from .search.first_phase import checked_starts, first_phase, given_equilibria
from .solution import Solution, checked_game


class RRCECoordinator(ObjectiveSolver):
    """Recommends from a reduced rank correlated equilibrium: the best lottery over Nash equilibria.

    Any such lottery is a correlated equilibrium (CE), and it is quick to find with many players.
    It can cost more than the best CE, which `CECoordinator` finds. With the default search and a
    built-in objective, the two agree on a runway game without `prices` in which a conflict costs
    each queue at least what a runway gains it, as in every built-in scenario. The solution's
    `lower_bound` then equals its objective. With penalties near 10^9, RRCE's objective can also be
    far below the exact CE's, because an equilibrium is checked only up to a tolerance. Such an
    objective is no real gain.

    In a large game nothing is proved: the answer is an equilibrium, but a better one may exist.
    In a `CongestionGame` the `lower_bound` says how much better that could be. Answers are
    cached by the game's costs, so keep one coordinator for a whole loop.

    Args:
        objective: What to minimise: `FairnessThreshold(delta)`, `Utilitarian()`, `Minimax()` or
            `ConvexObjective(f)`. Default: `FairnessThreshold(game.threshold)`. In a game of
            `ahead()` it is the least total, unless a `past` is given. A runway game with separation
            is by default judged by the costs of `game.ahead()`, and so is `solution.objective`.
        search: Which equilibria to mix. "guided" looks for those that would improve the lottery.
            The paper's methods are "random", which takes those that random starts lead to, and
            "brute", which takes all pure ones. Default: "guided".
        restarts: The search's effort. "random" makes so many starts. "guided" makes at most so many
            searches for a mixed equilibrium, and in a large `PolymatrixGame` it anneals for a time
            in proportion to this number, so more buy a better answer. It has no effect where all
            pure equilibria are listed. Default: 100.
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

    _proves_optimum = False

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
        super().__init__(checked_objective(objective), seed, margin, time_limit)
        self._search = checks.choice(search, ("guided", "random", "brute"), "search")
        self._restarts = checks.integer(restarts, "restarts", 1)
        self._takes_cheapest_pure = search == "guided"

    def solve(
        self, game: Game, *, past: ArrayLike | None = None, start: ArrayLike | None = None
    ) -> Solution:
        """Return the lottery that `recommend` draws from, with its expected costs.

        Args:
            game: The game to solve.
            past: The cost that each player has borne already, as an array `(n,)`. The objective is
                then taken of `past + costs`, and so are the solution's `objective` and
                `lower_bound`. Its `costs` and the incentives leave the past out. Default: no past.
            start: A joint action `(n,)`, such as the last recommendation, or a stack of them; −1
                stands for a newcomer, who has no action yet. At most 15% of the players then change
                their action in a `PolymatrixGame`, unless no equilibrium is found that near, and
                few do in a `CongestionGame`. A start that is an equilibrium stays a candidate, and
                a player whose action is closed takes an open one. In a runway game a start only
                breaks ties. Default: the full search.
        """
        borne = checked_past(checked_game(game), past)
        if start is not None and self._search != "guided":
            raise InputError(f'start needs search="guided"; "{self._search}" would ignore it')
        return self._answer(game, borne, None if start is None else checked_starts(game, start))

    def recommend(
        self, game: Game | Rounds, *, past: ArrayLike | None = None, start: ArrayLike | None = None
    ) -> Ints:
        """Draw an action for each player from the lottery, as the array for `env.step`.

        Args:
            game: A game, which gives `(n,)` actions, or b `Rounds`, which give `(b, n)`. Where the
                objective is the least total, all rounds are decided in one compiled call.
            past: The cost that each player has borne already, as for `solve`, or `(b, n)` for
                rounds. Default: no past.
            start: The joint action to go on from, as for `solve`, or `(b, n)` for rounds. Default:
                none.
        """
        return self._draw(game, past=past, start=start)

    def _solve(self, problem: Problem) -> Solution:
        if isinstance(problem.game, CongestionGame):
            return congestion.rrce(problem, self._search, self._restarts)
        best = best_over_assignments(problem) if self._search == "guided" else None
        if best and (best.proved or best.is_best_of_pure or not problem.deadline.remaining):
            lottery = best.lottery
        else:
            found, finders = first_phase(problem, self._search, self._restarts)
            lottery = mix(problem, [best.lottery, *found] if best else found, finders).lottery
        lottery = start_if_tied(problem, problem, lottery)
        return problem.verified(lottery, best.bound if best else None)

    def _own_equilibria(self, problem: Problem) -> list[Lottery]:
        is_random = self._search == "random"
        return first_phase(problem, self._search, self._restarts).found if is_random else []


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
            `FairnessThreshold(game.threshold)`, or the least total in a game of `ahead()`.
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
    borne = checked_past(checked_game(game), past)
    problem = Problem.of(game, checked_objective(objective), borne)
    lottery = mix(problem, *given_equilibria(game, equilibria)).lottery
    bound = congestion.bound_of(problem) if isinstance(game, CongestionGame) else None
    return problem.verified(lottery, bound)
