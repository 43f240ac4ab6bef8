"""The choice of the method that finds the best CE of any game."""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from rrce_env import Game, NormalFormGame, RunwayGame, SolverError, limits
from rrce_env.games.base import count_profiles
from rrce_env.support.arrays import Floats, Ints

from ..base import Randomness
from ..lottery import Lottery, from_joint
from ..nash.search import NashSearch
from ..obedience import NoSuchEquilibrium, Obedience
from ..objectives import Objective, groups_of, is_built_in, split_past
from ..search.first_phase import FirstPhase
from ..support.deadline import Deadline, OutOfTime
from ..support.general_form import general_form
from .best_lottery import BestLottery, OutsideDomain, optimise
from .best_so_far import BestSoFar
from .columns import Columns, CorrelatedColumns
from .goals import Goal, Linear, Program, goal_of
from .incentive_rows import IncentiveRows
from .pricing.joint_actions import JointActionPricer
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


class Methods:
    def __init__(
        self,
        game: Game,
        obedience: Obedience,
        objective: Objective,
        randomness: Randomness,
        deadline: Deadline,
    ) -> None:
        self._general = general_form(game, not obedience.is_plain)
        self._game, self._obedience, self._objective = self._general.game, obedience, objective
        self._randomness, self._deadline = randomness, deadline
        self._outcomes = count_profiles(self._game.n_actions)
        self._entries = self._outcomes * sum(self._game.n_actions)
        self._is_small = is_built_in(objective) and self._outcomes <= EXACT_JOINT_ACTIONS
        self._treats_all_alike = is_built_in(objective) and not groups_of(objective)
        if isinstance(self._game, NormalFormGame) or game.n_players == 2:
            self._has_table = self._outcomes * game.n_players <= limits.DENSE_CE_NONZEROS
        else:
            self._has_table = self._entries <= _QUICK_ENTRIES

    def run(self, choice: str, so_far: BestSoFar) -> None:
        """Try the methods in turn, until one proves its optimum or the time is up."""
        by_name = {"auto": self._in_order(), "dense": [self._dense], "columns": self._by_columns()}
        try:
            for method in by_name[choice]:
                self._attempt(method, so_far)
                if so_far.is_final:
                    break
            # In a plain runway game, no rounding of the incentives can move the optimum.
            game = self._general.original
            is_plain = isinstance(game, RunwayGame) and game.prices is None
            is_sure = choice == "auto" or (is_plain and self._obedience.is_plain and so_far.proved)
            if self._is_small and not is_sure:
                self._attempt(self._exact, so_far)
        except OutOfTime as error:
            so_far.failure = error

    def _in_order(self) -> Iterator[Callable[[], BestLottery]]:
        if self._is_small:
            yield self._shortcut_or_exact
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

    def _by_columns(self) -> Iterator[Callable[[], BestLottery]]:
        """Retry from a Nash equilibrium. Beside huge penalties, each retry takes another unit."""
        yield self._columns
        game = self._game
        widest = np.maximum(game.cost_span, game.cost_scale)
        shares = np.minimum(30 * game.usual_distance(game.cost_floor) / widest, 1)
        for power in (0.5, 0.75, 0.25, 1, 0) if shares.min() < 1 else (0,):
            yield partial(self._columns, widest * shares**power)

    def _attempt(self, method: Callable[[], BestLottery], so_far: BestSoFar) -> None:
        """Run a method. If it fails, the next may try, unless it shows that none can work."""
        self._deadline.check()
        try:
            optimum = method()
            so_far.note(optimum._replace(lottery=self._general.restore(optimum.lottery)))
        except (NoSuchEquilibrium, OutsideDomain):
            raise
        except SolverError as error:
            so_far.failure = error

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
        _, past = split_past(self._objective, self._game.n_players)
        return structure.orbits(self._table, past) if self._treats_all_alike else None

    def _shortcut_or_exact(self) -> BestLottery:
        game, obedience = self._game, self._obedience
        if isinstance(self._general.original, NormalFormGame) and not obedience.is_strict:
            costs = game.cost_table()
            if self._treats_all_alike and (pure := structure.pure_optimum(costs, self._objective)):
                return pure
            if obedience.is_plain and structure.is_strategically_zero_sum(costs, 2e-15):
                table = OutcomeTable(game, Obedience(game, coarse=True), self._deadline)
                found = self._from_coarse(ExactProgram(table, self._randomness, self._early()))
                return found._replace(lottery=from_joint(found.lottery.joint(game.n_actions)))
        return self._exact()

    def _exact(self) -> BestLottery:
        return optimise(ExactProgram(self._table, self._randomness, self._early()), self._objective)

    def _rows(self) -> BestLottery:
        program = RowProgram(self._table, self._goal, self._orbits, self._early())
        return optimise(program, self._objective)

    def _dense(self) -> BestLottery:
        """Solve the paper's program, which has every joint action and every row from the start."""
        table = OutcomeTable(self._game, self._obedience, self._deadline, thinned=False)
        program = RowProgram(table, self._goal, None, self._deadline)
        program.take_all_rows()
        return optimise(program, self._objective)

    def _columns(self, units: Floats | None = None) -> BestLottery:
        return optimise(self._first_columns(self._obedience, units), self._objective)

    def _zero_sum(self) -> BestLottery:
        return self._from_coarse(self._first_columns(Obedience(self._game, coarse=True)))

    def _from_coarse(self, program: Program) -> BestLottery:
        """In a zero-sum game, a coarse CE's marginals are a Nash equilibrium of the same costs."""
        optimum = optimise(program, self._objective)
        return optimum._replace(lottery=structure.marginals(self._game, optimum.lottery))

    @property
    def _goal(self) -> Goal:
        return goal_of(self._objective, self._game) or Linear(np.ones(self._game.n_players))

    def _early(self) -> Deadline:
        """Return a deadline that leaves time for columns, which have a CE to show at any moment."""
        return self._deadline.share(0.8)

    def _first_columns(
        self, obedience: Obedience, units: Floats | None = None
    ) -> CorrelatedColumns:
        game, deadline, rng = self._game, self._deadline, self._randomness.generator()
        is_table = isinstance(game, NormalFormGame)
        possible = self._table.possible if is_table and self._has_table else None
        pricer = JointActionPricer(game, rng, deadline, possible)
        rows = IncentiveRows(game, obedience, units)
        columns = CorrelatedColumns(rows, self._goal, pricer, deadline)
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
        game, objective, soon = self._game, self._objective, self._deadline.share(0.2)
        if self._outcomes <= _LARGE_GAME:
            return [NashSearch(game).find(rng, deadline=soon, attempts=2)]
        search = FirstPhase("guided", 100)
        found, pricers = search.find(game, objective, self._obedience, None, self._randomness, soon)
        columns = Columns(game, pricers[:1], self._deadline.share(0.6))
        columns.add(found)
        lottery = optimise(columns, objective, rounds_per_slope=1).lottery
        return [lottery] if lottery.profiles is not None else found
