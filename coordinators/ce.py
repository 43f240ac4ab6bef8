"""The optimal correlated equilibrium."""

from rrce_env import Game, RunwayGame, SolverError, checks, limits
from rrce_env.games.runway import TOO_BIG

from .base import Search, Solver
from .columns import Columns
from .deadline import Deadline, OutOfTime
from .dense import solve_dense
from .general import general_form, legal_counts
from .nash.search import NashSearch
from .objectives import Objective, checked_objective, objective_for
from .optimise import is_proved, optimise, proved_bound, required
from .pricing.outcomes import OutcomePricer
from .runway_optimum import best_over_assignments
from .solution import Solution, verified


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
        if self._method == "dense":
            lottery, bound = solve_dense(game, objective, deadline)
            return _optimal(verified(game, lottery, objective, bound), objective, game)
        so_far, final = best_over_assignments(game, objective, deadline)
        if so_far and final:
            return so_far
        try:
            solution = self._generate_columns(game, objective, search, deadline)
        except OutOfTime:
            if so_far is None:
                raise
            return so_far
        cut_short = so_far and not deadline.remaining and so_far.objective < solution.objective
        return so_far if so_far and cut_short else solution

    def _generate_columns(
        self, game: Game, objective: Objective, search: Search, deadline: Deadline
    ) -> Solution:
        advice = TOO_BIG if isinstance(game, RunwayGame) else "Use RRCECoordinator."
        rows = sum(m * m for m in legal_counts(game))
        limits.enforce(rows, limits.INCENTIVE_ROWS, "incentive constraints of the CE", advice)
        general, rng = general_form(game), search.generator()
        pricer = OutcomePricer(general.game, rng, deadline)
        columns = Columns(general.game, with_incentives=True)
        try:
            # A Nash equilibrium is a CE, so the master is feasible from its first solve on.
            nash = NashSearch(general.game, attempts=2)
            columns.add([nash.find(rng, deadline=deadline.share(0.2))])
        except SolverError:
            columns.find_first_equilibrium(pricer, deadline)
        outcome = required(optimise(columns, objective, pricer, deadline))
        lottery = general.restore(columns.lottery(outcome.weights))
        solution = verified(game, lottery, objective, proved_bound(outcome, objective, game))
        return solution if self._time_limit else _optimal(solution, objective, game)


def _optimal(solution: Solution, objective: Objective, game: Game) -> Solution:
    if not is_proved(solution, objective, game.cost_span):
        raise SolverError(
            f"found a CE with objective {solution.objective:.9g}, but could prove only the bound "
            f'{solution.lower_bound}. Pass time_limit with method="columns" to accept that.'
        )
    return solution
