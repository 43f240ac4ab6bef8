"""The optimal correlated equilibrium."""

import contextlib
import math

from rrce_env import Game, NormalFormGame, RunwayGame, SolverError, limits
from rrce_env.games.runway import TOO_BIG
from rrce_env.support import checks

from .base import Search, Solver
from .mixing.best_lottery import Optimum, optimise
from .mixing.columns import Columns
from .mixing.dense import DenseProgram
from .mixing.over_assignments import best_over_assignments
from .mixing.pricing.outcomes import OutcomePricer
from .nash.search import NashSearch
from .objectives import Objective, checked_objective, objective_for
from .solution import Solution, verified
from .support.deadline import Deadline, OutOfTime
from .support.general_form import General, general_form, joint_actions, legal_counts


class CECoordinator(Solver):
    """Recommends from the correlated equilibrium that minimises `objective`.

    `method="columns"`, which `"auto"` picks, generates joint actions as they are needed. When
    `time_limit` seconds are up, it returns the best equilibrium so far with a `lower_bound`.
    `"dense"` is the paper's single program, kept as a reference.
    """

    def __init__(
        self,
        objective: Objective | None = None,
        method: str = "auto",
        time_limit: float | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(seed)
        self._objective = checked_objective(objective)
        self._method = checks.choice(method, ("auto", "dense", "columns"), "method")
        if time_limit is not None:
            time_limit = checks.number(time_limit, "time_limit", positive=True)
        self._time_limit = time_limit

    def _solve(self, game: Game, search: Search) -> Solution:
        objective, deadline = objective_for(game, self._objective), Deadline(self._time_limit)
        found = []
        if self._method != "dense" and (
            optimum := best_over_assignments(game, objective, deadline)
        ):
            found.append(optimum)
        if not found or (found[0].finished and not found[0].proved):
            try:
                found.append(self._over_all_outcomes(game, objective, search, deadline))
            except OutOfTime:
                if not found:
                    raise
        bound = max((own.bound for own in found if own.bound is not None), default=None)
        solutions = [verified(game, own.lottery, objective, bound) for own in found]
        best = min(solutions, key=lambda solution: solution.objective)
        if self._time_limit is None and not found[-1].proved:
            raise SolverError(
                f"found a CE with objective {best.objective:.9g}, but could prove only the bound "
                f"{bound}; the costs may span too many orders of magnitude. Pass a time_limit to "
                "accept that."
            )
        return best

    def _over_all_outcomes(
        self, game: Game, objective: Objective, search: Search, deadline: Deadline
    ) -> Optimum:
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
        general = general_form(game)
        if self._method == "dense":
            optimum = optimise(DenseProgram(general.game, deadline), objective)
        else:
            optimum = optimise(_first_columns(general, search, deadline), objective)
        return optimum._replace(lottery=general.restore(optimum.lottery))


def _first_columns(general: General, search: Search, deadline: Deadline) -> Columns:
    game, rng = general.game, search.generator()
    columns = Columns(game, OutcomePricer(game, rng, deadline), deadline, with_incentives=True)
    # A Nash equilibrium is a CE, so the master is feasible from its first solve on. In a large
    # table of three or more players, though, finding one takes longer than all the rest.
    is_slow = isinstance(game, NormalFormGame) and game.n_players > 2 and joint_actions(game) > 500
    if not is_slow:
        # A runway game's equilibria are quick to find, and a lottery over them is a good start.
        count = game.n_players if isinstance(general.original, RunwayGame) else 1
        with contextlib.suppress(SolverError):
            nash, soon = NashSearch(game, attempts=2), deadline.share(0.2)
            for _ in range(count):
                columns.add([nash.find(rng, deadline=soon)])
    if not len(columns.costs):
        columns.find_first_equilibrium()
    return columns
