"""The methods that find the best CE of any game, and the order in which to try them."""

import contextlib
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from rrce_env import Game, NormalFormGame, PolymatrixGame, RunwayGame, SolverError, limits
from rrce_env.games.base import count_profiles
from rrce_env.support.arrays import Ints

from ..base import Randomness
from ..lottery import Lottery, from_joint
from ..nash.assignments import Assignments
from ..nash.search import NashSearch
from ..obedience import NoSuchEquilibrium, Obedience
from ..objectives import Objective, is_built_in, split_past
from ..support.deadline import Deadline
from ..support.general_form import general_form
from .best_lottery import BestLottery, OutsideDomain, optimise
from .best_so_far import BestSoFar
from .columns import Columns, pure_columns
from .dense import DenseProgram
from .goals import Program
from .incentive_rows import IncentiveRows
from .pricing.joint_actions import JointActionPricer
from .pricing.local_search import AnnealingPricer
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
    """The methods, and the tests of whether each applies, for one game. `ORDER` pairs them."""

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
        self._is_runway = isinstance(game, RunwayGame)
        self._is_built_in = is_built_in(objective)
        self._outcomes = count_profiles(self._game.n_actions)
        self._entries = self._outcomes * sum(self._game.n_actions)

    def run(self, choice: str, so_far: BestSoFar) -> None:
        """Try the chosen method, or for "auto" each one of `ORDER` that applies, until one ends."""
        tried = set()
        for method in ORDER if choice == "auto" else [_BY_REQUEST[choice]]:
            if method.solve not in tried and self._attempt(method, so_far):
                tried.add(method.solve)
            if so_far.is_final:
                break
        if self.is_small() and tried <= {Methods.columns, Methods.dense}:
            # Where assignments are the equilibria, no rounding of incentives can move the optimum.
            found = self._obedience.is_plain and Assignments.of(self._general.original)
            if not (found and not found.priced and so_far.proved):
                self._attempt(_EXACT, so_far)

    def _attempt(self, method: "Method", so_far: BestSoFar) -> bool:
        """Run a method if it applies and there is time, and return whether it counts as tried.

        A method that fails leaves the field to the next, unless it shows that none can work.
        """
        try:
            self._deadline.check()
            if not method.applies(self):
                return False
            so_far.note(method.solve(self))
        except (NoSuchEquilibrium, OutsideDomain):
            raise
        except SolverError as error:
            so_far.failure = error
        return True

    def always(self) -> bool:
        return True

    def is_small(self) -> bool:
        return self._is_built_in and self._outcomes <= EXACT_JOINT_ACTIONS

    def has_pure_optimum(self) -> bool:
        return self._is_small_table and not self._obedience.is_strict and bool(self._pure_optimum)

    def is_small_zero_sum(self) -> bool:
        if not (self._is_small_table and self._obedience.is_plain):
            return False
        return structure.is_strategically_zero_sum(self._game.cost_table(), 2e-15)

    def is_plain_runway_game(self) -> bool:
        return self._is_runway and self._obedience.is_plain

    def is_zero_sum(self) -> bool:
        if not self._table_is_quick or self._obedience.margins.any():
            return False
        costs = self._table.costs.reshape(-1, *self._game.n_actions)
        return structure.is_strategically_zero_sum(costs, 1e-11)

    def has_few_columns(self) -> bool:
        if not self._table_is_quick:
            return False
        columns = int(self._table.possible.sum())
        if self._orbits is not None:
            columns //= math.factorial(self._game.n_players)
        return columns <= _COLUMNS_PER_ROW * sum(m * m for m in self._game.n_actions)

    def table_fits(self) -> bool:
        return self._table_is_quick or self._entries <= limits.DENSE_CE_NONZEROS

    def exact_program_fits(self) -> bool:
        return self._entries <= _EXACT_ENTRIES

    @property
    def _is_small_table(self) -> bool:
        return self.is_small() and isinstance(self._general.original, NormalFormGame)

    @cached_property
    def _pure_optimum(self) -> BestLottery | None:
        return structure.pure_optimum(self._game.cost_table(), self._objective)

    @property
    def _table_is_quick(self) -> bool:
        if isinstance(self._game, NormalFormGame) or self._game.n_players == 2:
            return self._outcomes * self._game.n_players <= limits.DENSE_CE_NONZEROS
        return self._entries <= _QUICK_ENTRIES

    @cached_property
    def _table(self) -> OutcomeTable:
        return OutcomeTable(self._game, self._obedience, self._deadline)

    @cached_property
    def _orbits(self) -> Ints | None:
        _, past = split_past(self._objective, self._game.n_players)
        return structure.orbits(self._table, past) if self._is_built_in else None

    def pure_optimum(self) -> BestLottery:
        assert self._pure_optimum is not None
        return self._restored(self._pure_optimum)

    def exact(self) -> BestLottery:
        return self._optimise(ExactProgram(self._table, self._randomness, self._early()))

    def rows(self) -> BestLottery:
        return self._optimise(RowProgram(self._table, self._orbits, self._early()))

    def dense(self) -> BestLottery:
        rows = IncentiveRows(self._game, self._obedience)
        return self._optimise(DenseProgram(rows, self._deadline))

    def columns(self) -> BestLottery:
        return self._optimise(self._first_columns(self._obedience))

    def zero_sum(self) -> BestLottery:
        return self._from_coarse(self._first_columns(Obedience(self._game, coarse=True)))

    def exact_zero_sum(self) -> BestLottery:
        """Solve the coarse program exactly, and list the lottery's joint actions."""
        table = OutcomeTable(self._game, Obedience(self._game, coarse=True), self._deadline)
        optimum = self._from_coarse(ExactProgram(table, self._randomness, self._early()))
        joint = optimum.lottery.joint(self._general.original.n_actions)
        return optimum._replace(lottery=from_joint(joint))

    def _from_coarse(self, program: Program) -> BestLottery:
        optimum = self._optimise(program)
        lottery = structure.marginals(self._general.original, optimum.lottery)
        return optimum._replace(lottery=lottery)

    def _optimise(self, program: Program) -> BestLottery:
        return self._restored(optimise(program, self._objective))

    def _restored(self, optimum: BestLottery) -> BestLottery:
        return optimum._replace(lottery=self._general.restore(optimum.lottery))

    def _early(self) -> Deadline:
        """Return a deadline that leaves time for columns, which have a CE to show at any moment."""
        return self._deadline.share(0.8)

    def _first_columns(self, obedience: Obedience) -> Columns:
        game, deadline, rng = self._game, self._deadline, self._randomness.generator()
        is_table = isinstance(game, NormalFormGame)
        possible = self._table.possible if is_table and self._table_is_quick else None
        pricer = JointActionPricer(game, rng, deadline, possible)
        columns = Columns(game, [pricer], deadline, IncentiveRows(game, obedience))
        # A Nash equilibrium is a CE, so the master is feasible from its first solve on.
        columns.add(self._from_best_responses())
        # In a large table of three or more players, finding one takes longer than all the rest.
        is_slow = is_table and game.n_players > 2 and self._outcomes > 500
        if not is_slow and not obedience.is_strict and not len(columns.costs):
            # A runway game's equilibria are quick to find, and a lottery over them is a good start.
            with contextlib.suppress(SolverError):
                nash, soon = NashSearch(game), deadline.share(0.2)
                for _ in range(game.n_players if self._is_runway else 1):
                    columns.add([nash.find(rng, deadline=soon, attempts=2)])
        if not len(columns.costs):
            columns.find_first_equilibrium(obedience)
        return columns

    def _from_best_responses(self) -> list[Lottery]:
        """Return RRCE's lottery over the pure equilibria of a large polymatrix game, if any."""
        game = self._general.original
        is_large = self._outcomes > _LARGE_GAME
        if not isinstance(game, PolymatrixGame) or not is_large or self._obedience.is_strict:
            return []
        rng, margins = self._randomness.generator(), self._obedience.margins
        with contextlib.suppress(SolverError):
            pure = AnnealingPricer(game, margins, rng, 1, self._deadline.share(0.6))
            columns = Columns(game, [pure], self._deadline.share(0.6))
            if columns.add(pure_columns(pure.profiles[:1])):
                return [optimise(columns, self._objective, rounds_per_slope=1).lottery]
        return []


class Method(NamedTuple):
    name: str
    applies: Callable[[Methods], bool]
    solve: Callable[[Methods], BestLottery]
    why: str


_EXACT = Method(
    "Exact arithmetic", Methods.is_small, Methods.exact, "No tolerance can move the optimum."
)
_COLUMNS = Method(
    "Column generation",
    Methods.always,
    Methods.columns,
    "It needs no table, and has a CE to show at any time.",
)
ORDER = (
    Method(
        "No program",
        Methods.has_pure_optimum,
        Methods.pure_optimum,
        "No lottery can beat a pure equilibrium that has the least total cost of the table.",
    ),
    Method(
        "The coarse program, exactly",
        Methods.is_small_zero_sum,
        Methods.exact_zero_sum,
        "In a zero-sum game, a coarse CE's marginals are a Nash equilibrium of the same costs.",
    ),
    _COLUMNS._replace(
        applies=Methods.is_plain_runway_game,
        why="Another method may pick another of several best lotteries, and so change the episodes "
        "that a seed gives.",
    ),
    _EXACT,
    Method(
        "The coarse program",
        Methods.is_zero_sum,
        Methods.zero_sum,
        "It has a row for each action, where the CE's program has one for each pair of actions.",
    ),
    Method(
        "Row generation",
        Methods.has_few_columns,
        Methods.rows,
        "The columns are few, and most rows are never broken.",
    ),
    _COLUMNS,
    Method("Row generation", Methods.table_fits, Methods.rows, "It may work where columns stall."),
    _EXACT._replace(applies=Methods.exact_program_fits, why="It is slow, but cannot stall."),
)
"""What method="auto" tries, in this order. docs/algorithms.md has the same table."""
_BY_REQUEST = {
    "columns": _COLUMNS,
    "dense": Method("The dense program", Methods.always, Methods.dense, "It is the paper's."),
}
