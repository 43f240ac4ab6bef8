"""The methods that find the best CE of any game, and the order in which to try them."""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import cached_property

from rrce_env import Game, NormalFormGame, RunwayGame, SolverError, limits
from rrce_env.support.arrays import Ints

from ..base import Randomness
from ..lottery import from_joint
from ..nash.assignments import Assignments
from ..nash.search import NashSearch
from ..obedience import Obedience
from ..objectives import ConvexObjective, Objective
from ..support.deadline import Deadline
from ..support.general_form import general_form
from .best_lottery import Optimum, optimise
from .best_so_far import BestSoFar
from .columns import Columns
from .dense import DenseProgram
from .goals import Program
from .incentive_rows import IncentiveRows
from .pricing.joint_actions import JointActionPricer
from .tables import structure
from .tables.exact import ExactProgram
from .tables.pure_optimum import pure_optimum
from .tables.rows import RowProgram
from .tables.table import Table

EXACT_JOINT_ACTIONS = 256
"""Up to here a built-in objective's optimum is found or confirmed in rational arithmetic."""
_EXACT_ENTRIES = 2**20  # For the exact program as the last resort.
_QUICK_ENTRIES = 2**16  # Of a polymatrix game that is as quick to solve from its table.
_COLUMNS_PER_ROW = 20  # Past this, it is columns that are worth generating.

Method = Callable[[], Optimum]


class Methods:
    def __init__(
        self,
        game: Game,
        obedience: Obedience,
        objective: Objective,
        randomness: Randomness,
        deadline: Deadline,
    ) -> None:
        self._general = general_form(game)
        self._game, self._obedience, self._objective = self._general.game, obedience, objective
        self._randomness, self._deadline = randomness, deadline
        self._is_runway = isinstance(game, RunwayGame)
        self._is_built_in = not isinstance(objective, ConvexObjective)
        self._outcomes = math.prod(self._game.n_actions)
        self._entries = self._outcomes * sum(self._game.n_actions)
        self._is_small = self._is_built_in and self._outcomes <= EXACT_JOINT_ACTIONS

    def run(self, name: str, so_far: BestSoFar) -> None:
        """Try the named method, or for "auto" one after another."""
        if name == "auto" and (shortcut := self._small_table_shortcut()):
            so_far.attempt(shortcut)
            if so_far.is_final:
                return
        named = {"dense": [self._dense], "columns": [self._columns]}
        tried = set()
        for method in named.get(name) or self._quickest_first():
            if method not in tried:
                tried.add(method)
                so_far.attempt(method)
            if so_far.is_final:
                break
        # Where assignments are the equilibria, no rounding of incentives can move the optimum.
        is_safe = self._obedience.is_plain and Assignments.of(self._general.original)
        if self._is_small and self._exact not in tried and not (is_safe and so_far.proved):
            so_far.attempt(self._exact)

    def _small_table_shortcut(self) -> Method | None:
        """Two kinds of game, common in agent loops, whose exact optimum needs no CE program."""
        game, obedience = self._general.original, self._obedience
        if not self._is_small or not isinstance(game, NormalFormGame) or obedience.is_strict:
            return None
        costs = game.cost_table()
        if optimum := pure_optimum(costs, self._objective):
            return lambda: optimum
        if obedience.is_plain and structure.is_strategically_zero_sum(costs, 2e-15):
            return self._exact_zero_sum
        return None

    def _quickest_first(self) -> Iterator[Method]:
        game, obedience = self._game, self._obedience
        # Which of several best lotteries a runway game gets decides a seed's episodes.
        if self._is_runway and obedience.is_plain:
            yield self._columns
        if self._is_small:
            yield self._exact
        if self._table_is_quick:
            costs = self._table.costs.reshape(-1, *game.n_actions)
            if not obedience.margins.any() and structure.is_strategically_zero_sum(costs, 1e-11):
                yield self._zero_sum
            columns = int(self._table.possible.sum())
            if self._orbits is not None:
                columns //= math.factorial(game.n_players)
            if columns <= _COLUMNS_PER_ROW * sum(m * m for m in game.n_actions):
                yield self._rows
        yield self._columns
        if self._table_is_quick or self._entries <= limits.DENSE_CE_NONZEROS:
            yield self._rows
            if self._entries <= _EXACT_ENTRIES:
                yield self._exact

    @property
    def _table_is_quick(self) -> bool:
        if isinstance(self._game, NormalFormGame) or self._game.n_players == 2:
            return self._outcomes * self._game.n_players <= limits.DENSE_CE_NONZEROS
        return self._entries <= _QUICK_ENTRIES

    @cached_property
    def _table(self) -> Table:
        return Table(self._game, self._obedience, self._deadline)

    @cached_property
    def _orbits(self) -> Ints | None:
        return structure.orbits(self._table) if self._is_built_in else None

    def _exact(self) -> Optimum:
        return self._optimise(ExactProgram(self._table, self._randomness, self._early()))

    def _rows(self) -> Optimum:
        return self._optimise(RowProgram(self._table, self._orbits, self._early()))

    def _dense(self) -> Optimum:
        rows = IncentiveRows(self._game, self._obedience)
        return self._optimise(DenseProgram(rows, self._deadline))

    def _columns(self) -> Optimum:
        return self._optimise(self._first_columns(self._obedience))

    def _zero_sum(self) -> Optimum:
        return self._from_coarse(self._first_columns(Obedience(self._game, coarse=True)))

    def _exact_zero_sum(self) -> Optimum:
        """Its lottery is over joint actions, like that of any other small table."""
        table = Table(self._game, Obedience(self._game, coarse=True), self._deadline)
        optimum = self._from_coarse(ExactProgram(table, self._randomness, self._early()))
        return optimum._replace(lottery=from_joint(optimum.lottery.joint(self._game.n_actions)))

    def _from_coarse(self, program: Program) -> Optimum:
        optimum = self._optimise(program)
        lottery = structure.marginals(self._general.original, optimum.lottery)
        return optimum._replace(lottery=lottery)

    def _optimise(self, program: Program) -> Optimum:
        optimum = optimise(program, self._objective)
        return optimum._replace(lottery=self._general.restore(optimum.lottery))

    def _early(self) -> Deadline:
        """The rest of a time limit is kept for columns, which have a CE to show at any time."""
        return self._deadline.share(0.8)

    def _first_columns(self, obedience: Obedience) -> Columns:
        game, deadline, rng = self._game, self._deadline, self._randomness.generator()
        is_table = isinstance(game, NormalFormGame)
        possible = self._table.possible if is_table and self._table_is_quick else None
        pricer = JointActionPricer(game, rng, deadline, possible)
        columns = Columns(game, pricer, deadline, IncentiveRows(game, obedience))
        # A Nash equilibrium is a CE, so the master is feasible from its first solve on. In a large
        # table of three or more players, though, finding one takes longer than all the rest.
        is_slow = is_table and game.n_players > 2 and self._outcomes > 500
        if not is_slow and not obedience.is_strict:
            # A runway game's equilibria are quick to find, and a lottery over them is a good start.
            with contextlib.suppress(SolverError):
                nash, soon = NashSearch(game), deadline.share(0.2)
                for _ in range(game.n_players if self._is_runway else 1):
                    columns.add([nash.find(rng, deadline=soon, attempts=2)])
        if not len(columns.costs):
            columns.find_first_equilibrium(obedience)
        return columns
