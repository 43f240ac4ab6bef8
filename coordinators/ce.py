"""The optimal correlated equilibrium."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, InputError, RunwayGame, SolverError, limits
from rrce_env.games.runway import TOO_BIG
from rrce_env.support import checks

from .base import Randomness, Solver
from .correlated.best_so_far import BestSoFar
from .correlated.methods import Methods
from .correlated.over_assignments import best_over_assignments
from .obedience import Obedience, checked_margin
from .objectives import Objective, checked_objective, objective_for
from .solution import Solution
from .support.deadline import Deadline
from .support.general_form import legal_counts


class CECoordinator(Solver):
    """Recommends from the correlated equilibrium that minimises `objective`.

    `method="auto"` starts with the quickest method for the game, and tries others before it gives
    up. `"columns"` generates joint actions as they are needed. `"dense"` is the paper's single
    program, kept as a reference. When `time_limit` seconds are up, the best equilibrium so far is
    returned with a `lower_bound`.

    Obeying must beat each other action by `margin`, a number or one per player. A `coarse`
    equilibrium need only beat the deviations that ignore the recommendation.
    """

    def __init__(
        self,
        objective: Objective | None = None,
        method: str = "auto",
        time_limit: float | None = None,
        seed: int | None = None,
        *,
        margin: ArrayLike = 0.0,
        coarse: bool = False,
    ) -> None:
        super().__init__(seed)
        self._objective = checked_objective(objective)
        self._method = checks.choice(method, ("auto", "dense", "columns"), "method")
        if time_limit is not None:
            time_limit = checks.number(time_limit, "time_limit", positive=True)
        self._time_limit = time_limit
        self._margin = checked_margin(margin)
        if not isinstance(coarse, bool | np.bool_):
            raise InputError(f"coarse must be True or False, got {checks.brief(coarse)}")
        if coarse and np.any(self._margin):
            raise InputError("a coarse equilibrium takes no margin")
        self._coarse = bool(coarse)

    def _solve(self, game: Game, randomness: Randomness) -> Solution:
        objective, deadline = objective_for(game, self._objective), Deadline(self._time_limit)
        obedience = Obedience(game, self._margin, self._coarse)
        so_far = BestSoFar(game, obedience, objective)
        if self._method != "dense" and (
            optimum := best_over_assignments(game, obedience, objective, deadline)
        ):
            so_far.note(optimum)
        if not so_far.is_final:
            self._check_size(game)
            Methods(game, obedience, objective, randomness, deadline).run(self._method, so_far)
        if self._time_limit is None and not so_far.proved:
            other = "" if self._method == "auto" else ', or use method="auto"'
            best = so_far.best()
            raise SolverError(
                f"found a CE with objective {best.objective:.9g}, but could prove only the bound "
                f"{best.lower_bound}. Pass a time_limit to accept that{other}."
            )
        return so_far.best()

    def _check_size(self, game: Game) -> None:
        counts = legal_counts(game)
        if self._method == "dense":
            limits.enforce(
                math.prod(counts) * sum(counts),
                limits.DENSE_CE_NONZEROS,
                "coefficients of the dense CE program",
                'Use CECoordinator(method="columns").',
            )
        advice = TOO_BIG if isinstance(game, RunwayGame) else "Use RRCECoordinator."
        rows = sum(m * m for m in counts)
        limits.enforce(rows, limits.INCENTIVE_ROWS, "incentive constraints of the CE", advice)
