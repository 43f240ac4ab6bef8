"""Column generation, shared by the exact CE and by RRCE."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from rrce_env import Game, RunwayGame, SolverError
from rrce_env.support.arrays import Floats, Ints

from .. import incentives
from ..lottery import Lottery, from_mixed, one_hot
from ..support.deadline import NEVER, Deadline, OutOfTime
from .goals import Goal, Linear, Outcome, padded
from .master import Duals, Entries, Master

_SLACKS = (1e-3, 1e-5, 1e-7)


class Offer(NamedTuple):
    """What one attempt of a pricer has found."""

    columns: Sequence[Lottery] = ()
    """Their components become columns; their weights do not matter."""
    least_energy: float = -math.inf
    """A proved lower bound on the energy of every outcome of the game."""


class Pricer(Protocol):
    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        """Ever more thorough attempts to find columns whose energy is below `duals.cutoff`.

        The first offer with a new column is the last one read. If none has one, the search ends.
        `in_use` are the pure profiles of the present lottery.
        """


def pure_columns(profiles: Ints) -> list[Lottery]:
    return [Lottery(np.ones(len(profiles)), profiles)] if len(profiles) else []


class Columns:
    """The master, and the pure and mixed profiles that its columns stand for."""

    def __init__(
        self, game: Game, pricer: Pricer, deadline: Deadline = NEVER, *, with_incentives: bool
    ) -> None:
        self._pricer, self._deadline = pricer, deadline
        self.game, self._with_incentives = game, with_incentives
        self._has_answer = False
        self._seen: set[bytes] = set()
        self._profiles = np.zeros((0, game.n_players), dtype=np.int64)
        self._mixed: dict[int, Sequence[Floats]] = {}
        self.costs = np.zeros((0, game.n_players))
        """`(k, n)`: the columns' costs above the floor."""
        if isinstance(game, RunwayGame) and not with_incentives:
            # In an equilibrium most queues yield everything, and none pays more than that costs.
            origin = self.span = game.stakes.yield_costs[:, 0] - game.cost_floor
        else:
            origin, self.span = np.zeros(game.n_players), game.cost_span
        rows = sum(m * m for m in game.n_actions) if with_incentives else 0
        self._master = Master(game.cost_floor, origin, float(self.span.max()), rows)

    def add(self, candidates: Sequence[Lottery]) -> int:
        """Add the components that are new, and count them."""
        before = len(self.costs)
        for lottery in candidates:
            if lottery.profiles is None:
                self._add_mixed(lottery)
            else:
                self._add_pure(lottery.profiles)
        return len(self.costs) - before

    def find_first_equilibrium(self) -> None:
        """Start an empty master with no Nash equilibrium, from a stand-in that tempts nobody and
        costs more than any outcome. The master leaves it as soon as its columns hold a CE."""
        n = self.game.n_players
        self._append(np.full((1, n), -1), np.full((1, n), 2 * self.span.max() or 1.0), None)
        goal = Linear(np.ones(n))
        self._master.aim(goal)
        for slack in _SLACKS:
            self._gather(slack, self._deadline.share(0.4))
        while (outcome := self.minimise(goal, 1)).weights[0] > 0:
            if outcome.finished:
                raise SolverError("found no correlated equilibrium to start from")
        self._master.retire(0)
        self._has_answer = False

    def minimise(self, goal: Goal, rounds: float = math.inf) -> Outcome:
        """Solve and price in turn, until no column is left, `rounds` times, or the time is up."""
        deadline = self._deadline
        self._master.aim(goal)
        # Until there is an answer to fall back on, the time limit must not take it away.
        if self._has_answer:
            deadline.check()
        weights, duals = self._master.solve(deadline if self._has_answer else NEVER)
        self._has_answer = True
        bound, finished = -math.inf, False
        with contextlib.suppress(OutOfTime):
            if self._with_incentives and rounds == math.inf:
                bound = max(self._gather(slack, deadline.share(0.25)) for slack in _SLACKS)
                weights, duals = self._master.solve(deadline)
            while rounds > 0 and not (finished := bound >= duals.cutoff + duals.constant):
                for offer in self._offers(weights, duals, deadline):
                    bound = max(bound, offer.least_energy + duals.constant)
                    if self.add(offer.columns):
                        break
                else:
                    finished = deadline.remaining > 0
                    break
                weights, duals = self._master.solve(deadline)
                rounds -= 1
        return Outcome(padded(weights, len(self.costs)), bound, finished)

    def _gather(self, slack: float, deadline: Deadline) -> float:
        """Collect columns under slightly loose incentives, and return a bound.

        The exact rows all pass through the origin, where the simplex method stalls. The loose
        lotteries are no equilibria and are never returned; their duals give true bounds.
        """
        bound = -math.inf
        self._master.loosen(slack)
        with contextlib.suppress(OutOfTime):
            while True:
                weights, duals = self._master.solve(deadline)
                offer = next(self._offers(weights, duals, deadline), Offer())
                bound = max(bound, offer.least_energy + duals.constant)
                if not self.add(offer.columns):
                    break
        self._master.loosen(0)
        return bound

    def _offers(self, weights: Floats, duals: Duals, deadline: Deadline) -> Iterator[Offer]:
        in_use = self._profiles[(weights > 0) & (self._profiles[:, 0] >= 0)]
        return self._pricer.offers(duals, in_use, deadline)

    def lottery(self, weights: Floats) -> Lottery:
        used = weights.nonzero()[0]
        profiles = self._profiles[used]
        if profiles.min() >= 0:
            return Lottery(weights[used], profiles)
        mixed = [one_hot(a, m) for a, m in zip(profiles.T, self.game.n_actions, strict=True)]
        for row in (profiles[:, 0] < 0).nonzero()[0]:
            for strategy, own in zip(mixed, self._mixed[used[row]], strict=True):
                strategy[row] = own[0]
        return from_mixed(weights[used], mixed)

    def _is_new(self, key: bytes) -> bool:
        known = key in self._seen
        self._seen.add(key)
        return not known

    def _add_pure(self, profiles: Ints) -> None:
        profiles = profiles[[self._is_new(profile.tobytes()) for profile in profiles]]
        if not len(profiles):
            return
        if self._with_incentives:
            costs, regrets = pure_regrets(self.game, profiles)
        else:
            costs, regrets = self.game.profile_costs(profiles) - self.game.cost_floor, None
        self._append(profiles, costs, regrets)

    def _add_mixed(self, lottery: Lottery) -> None:
        if not self._is_new(np.concatenate(list(lottery.mixed), axis=1).round(9).tobytes()):
            return
        measured, regrets = incentives.measure(self.game, lottery), None
        if self._with_incentives:
            blocks = [np.zeros((m, m)) for m in self.game.n_actions]
            for block, told, table, span in zip(
                blocks, measured.told, measured.table, self.span, strict=True
            ):
                block[told] = (table[np.arange(len(told)), told, None] - table) / (span or 1)
            # It is a verified equilibrium; its rounding must not make the first master infeasible.
            values = np.concatenate([block.ravel() for block in blocks])
            rows = (values < -1e-11).nonzero()[0]
            regrets = Entries(np.zeros_like(rows), rows, values[rows])
        self._mixed[len(self.costs)] = lottery.mixed
        self._append(np.full((1, self.game.n_players), -1), measured.costs[None], regrets)

    def _append(self, profiles: Ints, costs: Floats, regrets: Entries | None) -> None:
        self._master.add(costs, regrets)
        self._profiles = np.concatenate([self._profiles, profiles])
        self.costs = np.concatenate([self.costs, costs])


def pure_regrets(game: Game, profiles: Ints) -> tuple[Floats, Entries]:
    """Costs above the floor, and what each player would gain by each other action.

    The row of player i, told a and playing b, is the i-th block's entry (a, b), in row-major order.
    """
    index, first_row = np.arange(len(profiles)), 0
    costs, rows, values = [], [], []
    for told, responses, span in zip(
        profiles.T, game.pure_responses(profiles), game.cost_span, strict=True
    ):
        m = responses.shape[1]
        costs.append(responses[index, told])
        values.append((costs[-1][:, None] - responses) / (span or 1))
        rows.append(first_row + told[:, None] * m + np.arange(m))
        first_row += m * m
    all_rows, all_values = np.concatenate(rows, axis=1), np.concatenate(values, axis=1)
    kept = np.abs(all_values) > 1e-13
    return np.array(costs).T, Entries(kept.nonzero()[0], all_rows[kept], all_values[kept])
