"""The optimal correlated equilibrium."""

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, InputError
from rrce_env.games.congestion import CongestionGame
from rrce_env.rounds import Rounds
from rrce_env.support import checks
from rrce_env.support.arrays import Ints

from .congestion import solving as congestion
from .correlated.methods import best_ce
from .correlated.tables.max_gini import max_gini
from .objective_solver import ObjectiveSolver
from .objectives import MaxGini, Objective, checked_objective, checked_past
from .problem import Problem
from .solution import Solution, checked_game


class CECoordinator(ObjectiveSolver):
    """Recommends from the best correlated equilibrium (CE).

    A CE is a lottery over joint actions in which no player, told only its part of the draw, gains
    by doing something else. The optimum is proved, unless a time limit stops the search. Answers
    are cached by the game's costs, so keep one coordinator for a whole loop.

    Args:
        objective: What to minimise: `FairnessThreshold(delta)`, `Utilitarian()`, `Minimax()`,
            `MaxGini()` or `ConvexObjective(f)`. Default: `FairnessThreshold(game.threshold)`. In a
            game of `ahead()` it is the least total, unless a `past` is given. In a runway game with
            separation the default is the equilibrium that is best by the costs of `game.ahead()`.
        method: How to solve. "auto" starts with the quickest method for the game, and tries others
            before it gives up. "columns" generates joint actions as they are needed. "dense" is one
            program over all of them, kept as a reference. Default: "auto".
        time_limit: The seconds after which `solve` returns the best equilibrium that it has found
            so far, with a `lower_bound`. A large game may take hours without it. Default: no limit.
        seed: Seeds the search and the draws of `recommend`. Default: a new random seed.
        margin: How much obeying must beat each other action by, in the game's unit of cost; a
            number, or one per player. A negative margin allows an approximate equilibrium.
            Default: 0.
        coarse: Whether to find a coarse CE, in which obeying need only beat ignoring all advice for
            one fixed action. Default: False.

    Raises:
        InputError: If an argument is not valid. `MaxGini` takes no `method` or `time_limit`, and a
            coarse equilibrium takes no margin.
        LimitError: From `solve`, if the game is too large.
        SolverError: From `solve`, if no equilibrium has the margin, none is found within the time
            limit, or there is no time limit and the optimum cannot be proved.

    Example:
        >>> from coordinators import CECoordinator, Utilitarian
        >>> from rrce_env import NormalFormGame
        >>> chicken = NormalFormGame.from_payoffs([[[6, 2], [7, 0]], [[6, 7], [2, 0]]])
        >>> solution = CECoordinator(Utilitarian()).solve(chicken)
        >>> solution.joint.tolist(), solution.payoffs.tolist()
        ([[0.5, 0.25], [0.25, 0.0]], [5.25, 5.25])
    """

    _proves_optimum = True

    def __init__(
        self,
        objective: Objective | MaxGini | None = None,
        method: str = "auto",
        time_limit: float | None = None,
        seed: int | None = None,
        *,
        margin: ArrayLike = 0.0,
        coarse: bool = False,
    ) -> None:
        given = objective if isinstance(objective, MaxGini) else checked_objective(objective)
        super().__init__(given, seed, margin, time_limit)
        self._method = checks.choice(method, ("auto", "dense", "columns"), "method")
        if isinstance(objective, MaxGini) and (method != "auto" or time_limit is not None):
            raise InputError(
                "MaxGini is solved in one way and in one go; leave out method and time_limit"
            )
        self._takes_cheapest_pure = method != "dense"
        self._coarse = checks.flag(coarse, "coarse")
        if coarse and np.any(self._margin):
            raise InputError("a coarse equilibrium takes no margin")

    def solve(self, game: Game, *, past: ArrayLike | None = None) -> Solution:
        """Return the lottery that `recommend` draws from, with its expected costs.

        Args:
            game: The game to solve.
            past: The cost that each player has borne already, as an array `(n,)`. The objective is
                then taken of `past + costs`, and so are the solution's `objective` and
                `lower_bound`. Its `costs` and the incentives leave the past out. Default: no past.
        """
        borne = checked_past(checked_game(game), past)
        if not isinstance(self._objective, MaxGini):
            return self._answer(game, borne)
        if borne is not None:
            raise InputError("MaxGini does not look at costs, so it takes no past")
        return self._cached(game, lambda _: max_gini(game, self._obedience(game)))

    def recommend(self, game: Game | Rounds, *, past: ArrayLike | None = None) -> Ints:
        """Draw an action for each player from the lottery, as the array for `env.step`.

        Args:
            game: A game, which gives `(n,)` actions, or b `Rounds`, which give `(b, n)`. Where the
                objective is the least total, all rounds are decided in one compiled call.
            past: The cost that each player has borne already, as for `solve`, or `(b, n)` for
                rounds. Default: no past.
        """
        return self._draw(game, past=past)

    def _solve(self, problem: Problem) -> Solution:
        if isinstance(problem.game, CongestionGame):
            return congestion.ce(problem)
        return best_ce(problem, self._method)
