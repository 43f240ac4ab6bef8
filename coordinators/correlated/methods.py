"""The best CE of any game, by the first method that suits the game and proves its optimum."""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from rrce_env import Game, NormalFormGame, PolymatrixGame, RunwayGame, SolverError, limits
from rrce_env.games.base import count_profiles
from rrce_env.games.blocks import NEEDS_NO_MATRIX
from rrce_env.games.runway import TOO_BIG
from rrce_env.support.arrays import Floats, Ints

from ..incentives import NoSuchEquilibrium, Obedience
from ..lottery import Lottery, from_joint
from ..nash.search import NashSearch
from ..problem import Problem
from ..runways.lotteries import best_over_assignments
from ..search.first_phase import first_phase
from ..solution import Solution, with_bound
from ..support.deadline import Deadline, OutOfTime
from ..support.general_form import Tabular, general_form, legal_counts
from .best_lottery import BestLottery, OutsideDomain, mix, optimise
from .columns import CorrelatedColumns
from .goals import Program, first_goal
from .incentive_rows import IncentiveRows
from .joint_actions import JointActionFinder
from .tables import structure
from .tables.exact import ExactProgram
from .tables.outcomes import OutcomeTable
from .tables.rows import RowProgram

EXACT_JOINT_ACTIONS = 256
"""With up to so many joint actions, a built-in objective's optimum is exact."""
_EXACT_ENTRIES = 2**20  # The exact program is the last resort up to this size.
_QUICK_ENTRIES = 2**16  # A polymatrix game up to this size is quick to solve from its table.
_LARGE_GAME = 2**40  # With more joint actions, a search for one Nash equilibrium can be slow.
_COLUMNS_PER_ROW = 20  # With more, generating columns beats generating rows.
_Method = Callable[[], BestLottery]


def best_ce(problem: Problem, choice: str) -> Solution:
    """Try the methods in turn, until one proves its optimum or the time is up.

    `choice` is the `method` of `CECoordinator`. If a method fails, the next one tries, unless the
    failure shows that none can work.
    """
    best, bounds, proved = None, [], False
    failure = SolverError("no method found a correlated equilibrium")
    try:
        for method in _methods(problem, choice):
            try:
                solution = problem.verified((found := method()).lottery)
            except (NoSuchEquilibrium, OutsideDomain):
                raise
            except SolverError as error:
                failure = error
                continue
            # An earlier lottery that beats a proved optimum owes that to the check's tolerance.
            if (proved := found.proved) or not best or solution.objective < best.objective:
                best = solution
            bounds += [] if found.bound is None else [found.bound]
            if proved or not found.finished:
                break
    except OutOfTime as error:
        failure = error
    if not best:
        raise failure
    best = with_bound(best, max(bounds, default=None))
    if problem.deadline.remaining == math.inf and not proved:
        other = "" if choice == "auto" else ', or use method="auto"'
        raise SolverError(
            f"found a CE with objective {best.objective:.9g}, but could prove only the bound "
            f"{best.lower_bound}. Pass a time_limit to accept that{other}."
        )
    return best


def _methods(problem: Problem, choice: str) -> Iterator[_Method]:
    if choice != "dense" and (assigned := best_over_assignments(problem)):
        yield lambda: assigned
    _check_size(problem.game, choice)
    general = general_form(problem.game, not problem.obedience.is_plain)

    def restored(method: _Method) -> BestLottery:
        found = method()
        return found._replace(lottery=general.restore(found.lottery))

    for method in _Methods(problem, general.game).in_order(choice):
        problem.deadline.check()
        yield partial(restored, method)


def _check_size(game: Game, choice: str) -> None:
    counts = legal_counts(game)
    if isinstance(game, PolymatrixGame):
        entries = sum(game.n_actions) ** 2
        limits.enforce(entries, limits.TABLE_ENTRIES, "entries of all blocks", NEEDS_NO_MATRIX)
    if choice == "dense":
        limits.enforce(
            count_profiles(counts) * sum(counts),
            limits.DENSE_CE_NONZEROS,
            "coefficients of the dense CE program",
            'Use CECoordinator(method="columns").',
        )
    advice = TOO_BIG if isinstance(game, RunwayGame) else "Use RRCECoordinator."
    rows = sum(m * m for m in counts)
    limits.enforce(rows, limits.INCENTIVE_ROWS, "incentive constraints of the CE", advice)


class _Methods:
    """The methods for a problem whose game has been put in its general form, `game`."""

    def __init__(self, problem: Problem, game: Tabular) -> None:
        self._original, self._game, self._problem = problem.game, game, problem._replace(game=game)
        self._obedience, self._deadline = problem.obedience, problem.deadline
        self._outcomes = count_profiles(game.n_actions)
        self._entries = self._outcomes * sum(game.n_actions)
        if isinstance(game, NormalFormGame) or game.n_players == 2:
            self._has_table = self._outcomes * game.n_players <= limits.DENSE_CE_NONZEROS
        else:
            self._has_table = self._entries <= _QUICK_ENTRIES

    def in_order(self, choice: str) -> Iterator[_Method]:
        is_small = self._problem.is_built_in and self._outcomes <= EXACT_JOINT_ACTIONS
        # In a plain runway game, no rounding of the incentives can move the optimum.
        is_plain = isinstance(self._original, RunwayGame) and self._original.prices is None
        if is_small and (choice == "auto" or not (is_plain and self._obedience.is_plain)):
            yield self._small
        if choice != "auto":
            yield from [self._dense] if choice == "dense" else self._by_columns()
            yield from [self._exact] * is_small
            return
        if self._has_table and not self._obedience.margins.any():
            costs = self._table.costs.reshape(-1, *self._game.n_actions)
            if structure.is_strategically_zero_sum(costs, 1e-11):
                yield self._zero_sum
        if self._has_table and self._has_few_columns():
            yield self._rows
            yield from self._by_columns()
        else:
            yield from self._by_columns()
            if self._has_table or self._entries <= limits.DENSE_CE_NONZEROS:
                yield self._rows
        if self._entries <= _EXACT_ENTRIES:
            yield self._exact

    def _by_columns(self) -> Iterator[_Method]:
        """Retry from a Nash equilibrium. Beside huge penalties, each retry takes another unit."""
        yield self._columns
        game = self._game
        widest = np.maximum(game.cost_span, game.cost_scale)
        shares = np.minimum(30 * game.usual_distance(game.cost_floor) / widest, 1)
        for power in (0.5, 0.75, 0.25, 1, 0) if shares.min() < 1 else (0,):
            yield partial(self._columns, widest * shares**power)

    def _has_few_columns(self) -> bool:
        columns = len(self._table.outcomes)
        if self._orbits is not None:
            columns //= math.factorial(self._game.n_players)
        return columns <= _COLUMNS_PER_ROW * self._table.rows.count

    @cached_property
    def _table(self) -> OutcomeTable:
        return OutcomeTable(self._game, self._obedience, self._deadline)

    @cached_property
    def _orbits(self) -> Ints | None:
        problem = self._problem
        return structure.orbits(self._table, problem.past) if problem.treats_all_alike else None

    def _small(self) -> BestLottery:
        game, problem = self._game, self._problem
        if isinstance(self._original, NormalFormGame) and not self._obedience.is_strict:
            costs = game.cost_table()
            if problem.treats_all_alike and (pure := structure.pure_optimum(costs, problem)):
                return pure
            if self._obedience.is_plain and structure.is_strategically_zero_sum(costs, 2e-15):
                table = OutcomeTable(game, Obedience(game, coarse=True), self._deadline)
                found = self._from_coarse(ExactProgram(table, problem.randomness, self._early()))
                return found._replace(lottery=from_joint(found.lottery.joint(game.n_actions)))
        return self._exact()

    def _exact(self) -> BestLottery:
        program = ExactProgram(self._table, self._problem.randomness, self._early())
        return optimise(program, self._problem)

    def _rows(self) -> BestLottery:
        program = RowProgram(self._table, first_goal(self._problem), self._orbits, self._early())
        return optimise(program, self._problem)

    def _dense(self) -> BestLottery:
        """Solve the paper's program, which has every joint action and every row from the start."""
        table = OutcomeTable(self._game, self._obedience, self._deadline, thinned=False)
        program = RowProgram(table, first_goal(self._problem), None, self._deadline)
        program.take_all_rows()
        return optimise(program, self._problem)

    def _columns(self, units: Floats | None = None) -> BestLottery:
        return optimise(self._first_columns(self._obedience, units), self._problem)

    def _zero_sum(self) -> BestLottery:
        return self._from_coarse(self._first_columns(Obedience(self._game, coarse=True)))

    def _from_coarse(self, program: Program) -> BestLottery:
        """In a zero-sum game, a coarse CE's marginals are a Nash equilibrium of the same costs."""
        optimum = optimise(program, self._problem)
        return optimum._replace(lottery=structure.marginals(self._game, optimum.lottery))

    def _early(self) -> Deadline:
        """Return a deadline that leaves time for columns, which have a CE to show at any moment."""
        return self._deadline.share(0.8)

    def _first_columns(
        self, obedience: Obedience, units: Floats | None = None
    ) -> CorrelatedColumns:
        game, deadline, rng = self._game, self._deadline, self._problem.randomness.generator()
        is_table = isinstance(game, NormalFormGame)
        possible = self._table.possible if is_table and self._has_table else None
        finder = JointActionFinder(game, rng, deadline, possible)
        rows = IncentiveRows(game, obedience, units)
        columns = CorrelatedColumns(rows, first_goal(self._problem), [finder], deadline)
        # A Nash equilibrium is a CE, so with one there is an answer from the first solve on. With
        # three or more players, that is worth its search only on a retry, or if time may run out.
        may_fail = (
            units is not None or self._outcomes > _LARGE_GAME or deadline.remaining < math.inf
        )
        if (game.n_players == 2 or (may_fail and not is_table)) and not obedience.is_strict:
            with contextlib.suppress(SolverError):
                columns.add(self._first_equilibria(rng))
        if not len(columns.costs):
            columns.find_first_equilibrium()
        return columns

    def _first_equilibria(self, rng: np.random.Generator) -> list[Lottery]:
        """Return one Nash equilibrium, or in a large game those of RRCE's lottery."""
        soon = self._problem.within(0.2)
        if self._outcomes <= _LARGE_GAME:
            return [NashSearch(self._game).find(rng, soon.deadline, attempts=2)]
        found, finders = first_phase(soon)
        lottery = mix(self._problem.within(0.6), found, finders[:1]).lottery
        return [lottery] if lottery.profiles is not None else found
