"""Column generation, shared by the exact CE and by RRCE."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from rrce_env import Game, SolverError
from rrce_env.support.arrays import Floats, Ints

from .. import incentives
from ..incentives import NoSuchEquilibrium, Obedience
from ..lottery import Lottery, from_mixed, one_hot
from ..support.deadline import NEVER, Deadline, OutOfTime
from .goals import Goal, Linear, Weighting, padded
from .incentive_rows import IncentiveRows
from .master import Duals, Master
from .pooled_master import PooledMaster

_SLACKS = (1e-3, 1e-5, 1e-7)


class ArtificialColumn:
    """A first column for a master that knows no equilibrium yet.

    It tempts nobody, and costs more than any joint action. The incentive rows describe a cone, so
    the least total cost puts no weight on it as soon as the other columns hold an equilibrium.
    """

    def __init__(self, game: Game, obedience: Obedience) -> None:
        self._obedience = obedience
        one = game.profile_costs(np.zeros((1, game.n_players), dtype=np.int64))
        step = float(game.cost_span.max() or np.abs(one).max() or 1.0)
        self.costs: Floats = one - game.cost_floor + 2 * step
        """The column's costs above the floor, as an array `(1, n)`."""
        self._past_any_total = float((self.costs - step / 2).sum())

    def is_needed(self, result: Weighting) -> bool:
        """Return whether `result` uses this column, as column 0; raise if it always will."""
        if self._obedience.is_strict and result.bound > self._past_any_total:
            raise NoSuchEquilibrium
        if result.weights[0] > 0 and result.finished:
            raise SolverError("found no correlated equilibrium to start from")
        return bool(result.weights[0] > 0)


class Offer(NamedTuple):
    """What one attempt of a finder has found."""

    columns: Sequence[Lottery] = ()
    """The components of these lotteries become columns, whatever their weights."""
    least: float = -math.inf
    """A proved lower bound on the weighted cost of every joint action of the game."""


class Finder(Protocol):
    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        """Yield ever more thorough attempts at columns with a weighted cost below the cutoff.

        The first offer with a new column is the last one read. If none has one, the search ends.
        For a CE, `in_use` are the pure profiles of the present lottery.
        """


def pure_columns(profiles: Ints) -> list[Lottery]:
    return [Lottery(np.ones(len(profiles)), profiles)] if len(profiles) else []


class Columns:
    """The master, and the Nash equilibria that its columns stand for."""

    def __init__(self, game: Game, finders: Sequence[Finder], deadline: Deadline = NEVER) -> None:
        """The finders are asked in turn."""
        self.game, self._finders, self._deadline = game, finders, deadline
        self._master: Master | PooledMaster = PooledMaster(game.n_players)
        self._heeds_deadline = False
        self._seen: set[bytes] = set()
        self._profiles: list[Ints] = []
        self._mixed: dict[int, Sequence[Floats]] = {}

    @property
    def costs(self) -> Floats:
        return self._master.costs

    @property
    def span(self) -> float:
        return float(self.costs.max())

    def add(self, candidates: Sequence[Lottery]) -> int:
        """Add the components that are new, and count them."""
        before = len(self._profiles)
        for lottery in candidates:
            if lottery.profiles is not None:
                if new := [row for row in lottery.profiles if self._is_new(row.tobytes())]:
                    self._add_pure(profiles := np.array(new))
                    self._profiles += list(profiles)
            elif self._is_new(lottery.key()):
                # An equilibrium keeps the incentive rows by itself, so it needs no entries there.
                self._master.add(incentives.measure(self.game, lottery).costs[None])
                self._mixed[len(self._profiles)] = lottery.mixed
                self._profiles.append(np.full(self.game.n_players, -1))
        return len(self._profiles) - before

    def minimise(self, goal: Goal, rounds: float = math.inf) -> Weighting:
        """Solve and search in turn, until no column is left, `rounds` times, or the time is up."""
        deadline = self._deadline
        self._master.set_goal(goal)
        # The first solve over true equilibria is the answer to fall back on, so it has no limit.
        weights, duals = self._master.solve(deadline if self._heeds_deadline else NEVER)
        self._heeds_deadline = True
        bound, finished = -math.inf, False
        with contextlib.suppress(OutOfTime):
            if rounds == math.inf and (gathered := self._gather_first()) is not None:
                bound = gathered
                weights, duals = self._master.solve(deadline)
            while rounds > 0 and not (finished := bound >= duals.cutoff + duals.constant):
                for offer in self._offers(weights, duals, deadline):
                    bound = max(bound, offer.least + duals.constant)
                    if self.add(offer.columns):
                        break
                else:
                    finished = deadline.remaining > 0
                    break
                weights, duals = self._master.solve(deadline)
                rounds -= 1
        return Weighting(padded(weights, len(self.costs)), bound, finished)

    def lottery(self, weights: Floats) -> Lottery:
        used = weights.nonzero()[0]
        profiles = np.array([self._profiles[column] for column in used])
        if not self._mixed or profiles.min() >= 0:
            return Lottery(weights[used], profiles)
        mixed = [one_hot(a, m) for a, m in zip(profiles.T, self.game.n_actions, strict=True)]
        for row in (profiles[:, 0] < 0).nonzero()[0]:
            for strategy, stored in zip(mixed, self._mixed[used[row]], strict=True):
                strategy[row] = stored[0]
        return from_mixed(weights[used], mixed)

    def _is_new(self, key: bytes) -> bool:
        known = key in self._seen
        self._seen.add(key)
        return not known

    def _add_pure(self, profiles: Ints) -> None:
        self._master.add(self.game.profile_costs(profiles) - self.game.cost_floor)

    def _gather_first(self) -> float | None:
        return None

    def _offers(self, weights: Floats, duals: Duals, deadline: Deadline) -> Iterator[Offer]:
        for finder in self._finders:
            yield from finder.offers(duals, np.zeros((0, self.game.n_players), np.int64), deadline)


class CorrelatedColumns(Columns):
    """Columns that may be any joint actions, in a master with the incentive rows."""

    _master: Master

    def __init__(
        self, rows: IncentiveRows, goal: Goal, finders: Sequence[Finder], deadline: Deadline
    ) -> None:
        super().__init__(rows.game, finders, deadline)
        self._rows, self._has_gathered = rows, False
        self._master = Master(goal, self.span, np.zeros(self.game.n_players), rows.count)

    @property
    def span(self) -> float:
        return float(self._rows.units.max())

    def find_first_equilibrium(self) -> None:
        """Gather columns until they hold a CE, where no Nash equilibrium is at hand."""
        n, artificial = self.game.n_players, ArtificialColumn(self.game, self._rows.obedience)
        self._master.add(artificial.costs)
        self._profiles.append(np.full(n, -1))
        self._master.set_goal(goal := Linear(np.ones(n)))
        for slack in _SLACKS:
            self._gather(slack, self._deadline.share(0.4))
        self._heeds_deadline = True
        while artificial.is_needed(self.minimise(goal, 1)):
            pass
        self._master.retire(0)
        self._heeds_deadline = False

    def _add_pure(self, profiles: Ints) -> None:
        self._master.add(*self._rows.of_profiles(profiles))

    def _gather_first(self) -> float | None:
        if self._has_gathered:
            return None
        self._has_gathered = True
        return max(self._gather(slack, self._deadline.share(0.25)) for slack in _SLACKS)

    def _gather(self, slack: float, deadline: Deadline) -> float:
        """Collect columns under slightly loose incentives, and return a bound.

        The exact rows all pass through the origin, where the simplex method stalls. The loose
        lotteries are no equilibria and are never returned; their duals give true bounds.
        """
        bound = -math.inf
        if not deadline.remaining:
            return bound
        self._master.loosen(slack)
        with contextlib.suppress(OutOfTime):
            while True:
                weights, duals = self._master.solve(deadline)
                offer = next(self._offers(weights, duals, deadline), Offer())
                bound = max(bound, offer.least + duals.constant)
                if not self.add(offer.columns):
                    break
        self._master.loosen(0)
        return bound

    def _offers(self, weights: Floats, duals: Duals, deadline: Deadline) -> Iterator[Offer]:
        used = np.array([self._profiles[column] for column in (weights > 0).nonzero()[0]])
        for finder in self._finders:
            yield from finder.offers(self._rows.by_pair(duals), used[used[:, 0] >= 0], deadline)
