"""Column generation, shared by the exact CE and by RRCE."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from rrce_env import Game, RunwayGame
from rrce_env.support.arrays import Floats, Ints

from .. import incentives
from ..lottery import Lottery, from_mixed, one_hot
from ..obedience import Obedience
from ..support.deadline import NEVER, Deadline, OutOfTime
from .artificial import ArtificialColumn
from .goals import Goal, Linear, Weighting, padded
from .incentive_rows import IncentiveRows
from .master import Duals, Entries, Master
from .reduced_master import ReducedMaster

_SLACKS = (1e-3, 1e-5, 1e-7)
_FEW_PLAYERS = 30


class Offer(NamedTuple):
    """What one attempt of a pricer has found."""

    columns: Sequence[Lottery] = ()
    """The components of these lotteries become columns, whatever their weights."""
    least_priced: float = -math.inf
    """A proved lower bound on the priced cost of every joint action of the game."""


class Pricer(Protocol):
    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        """Yield ever more thorough attempts at columns with a priced cost below the cutoff.

        The first offer with a new column is the last one read. If none has one, the search ends.
        For a CE, `in_use` are the pure profiles of the present lottery.
        """


def pure_columns(profiles: Ints) -> list[Lottery]:
    return [Lottery(np.ones(len(profiles)), profiles)] if len(profiles) else []


def _may_be_reduced(game: Game) -> bool:
    """The two masters break ties differently, and an env's games must keep their lotteries."""
    return game.is_repriced if isinstance(game, RunwayGame) else game.n_players > _FEW_PLAYERS


class Columns:
    """The master, and the pure and mixed profiles that its columns stand for."""

    def __init__(
        self,
        game: Game,
        pricers: Sequence[Pricer],
        deadline: Deadline = NEVER,
        rows: IncentiveRows | None = None,
    ) -> None:
        """The pricers are asked in turn. With no `rows`, every column must be an equilibrium."""
        self._pricers, self._deadline = pricers, deadline
        self.game, self._rows = game, rows
        self._heeds_deadline = False
        self._seen: set[bytes] = set()
        self._profiles = np.zeros((0, game.n_players), dtype=np.int64)
        self._mixed: dict[int, Sequence[Floats]] = {}
        self.costs = np.zeros((0, game.n_players))
        """The columns' costs above the floor, as an array `(k, n)`."""
        if isinstance(game, RunwayGame) and not rows:
            # In an equilibrium most queues yield everything, and none pays more than that costs.
            origin = self.span = game.stakes.yield_costs[:, 0] - game.cost_floor
            if game.prices is not None:
                self.span = origin + np.maximum(game.prices, 0).sum(axis=(1, 2))
        else:
            origin = np.zeros(game.n_players)
            self.span = game.cost_span if rows else game.plausible.least + game.plausible.span
        self._master: Master | ReducedMaster
        if not rows and _may_be_reduced(game):
            self._master = ReducedMaster(game.cost_floor)
        else:
            count = rows.count if rows else 0
            self._master = Master(game.cost_floor, origin, max(self.span.tolist()), count)

    def add(self, candidates: Sequence[Lottery]) -> int:
        """Add the components that are new, and count them."""
        before = len(self.costs)
        for lottery in candidates:
            if lottery.profiles is None:
                self._add_mixed(lottery)
            else:
                self._add_pure(lottery.profiles)
        return len(self.costs) - before

    def find_first_equilibrium(self, obedience: Obedience) -> None:
        """Gather columns until they hold a CE, where no Nash equilibrium is at hand."""
        n, artificial = self.game.n_players, ArtificialColumn(self.game, obedience)
        self._append(np.full((1, n), -1), artificial.costs, None)
        goal = Linear(np.ones(n))
        self._master.set_goal(goal)
        for slack in _SLACKS:
            self._gather(slack, self._deadline.share(0.4))
        self._heeds_deadline = True
        while artificial.is_needed(self.minimise(goal, 1)):
            pass
        self._whole_master.retire(0)
        self._heeds_deadline = False

    def minimise(self, goal: Goal, rounds: float = math.inf) -> Weighting:
        """Solve and price in turn, until no column is left, `rounds` times, or the time is up."""
        deadline = self._deadline
        self._master.set_goal(goal)
        # The first solve over true equilibria is the answer to fall back on, so it has no limit.
        weights, duals = self._master.solve(deadline if self._heeds_deadline else NEVER)
        self._heeds_deadline = True
        bound, finished = -math.inf, False
        with contextlib.suppress(OutOfTime):
            if self._rows and rounds == math.inf:
                bound = max(self._gather(slack, deadline.share(0.25)) for slack in _SLACKS)
                weights, duals = self._master.solve(deadline)
            while rounds > 0 and not (finished := bound >= duals.cutoff + duals.constant):
                for offer in self._offers(weights, duals, deadline):
                    bound = max(bound, offer.least_priced + duals.constant)
                    if self.add(offer.columns):
                        break
                else:
                    finished = deadline.remaining > 0
                    break
                weights, duals = self._master.solve(deadline)
                rounds -= 1
        return Weighting(padded(weights, len(self.costs)), bound, finished)

    def _gather(self, slack: float, deadline: Deadline) -> float:
        """Collect columns under slightly loose incentives, and return a bound.

        The exact rows all pass through the origin, where the simplex method stalls. The loose
        lotteries are no equilibria and are never returned; their duals give true bounds.
        """
        bound = -math.inf
        if not deadline.remaining:
            return bound
        self._whole_master.loosen(slack)
        with contextlib.suppress(OutOfTime):
            while True:
                weights, duals = self._master.solve(deadline)
                offer = next(self._offers(weights, duals, deadline), Offer())
                bound = max(bound, offer.least_priced + duals.constant)
                if not self.add(offer.columns):
                    break
        self._whole_master.loosen(0)
        return bound

    def _offers(self, weights: Floats, duals: Duals, deadline: Deadline) -> Iterator[Offer]:
        in_use = self._profiles[:0]
        if self._rows:
            in_use = self._profiles[(weights > 0) & (self._profiles[:, 0] >= 0)]
            duals = self._rows.for_pricing(duals)
        for pricer in self._pricers:
            yield from pricer.offers(duals, in_use, deadline)

    def lottery(self, weights: Floats) -> Lottery:
        used = weights.nonzero()[0]
        profiles = self._profiles[used]
        if not self._mixed or profiles.min() >= 0:
            return Lottery(weights[used], profiles)
        mixed = [one_hot(a, m) for a, m in zip(profiles.T, self.game.n_actions, strict=True)]
        for row in (profiles[:, 0] < 0).nonzero()[0]:
            for strategy, stored in zip(mixed, self._mixed[used[row]], strict=True):
                strategy[row] = stored[0]
        return from_mixed(weights[used], mixed)

    def close(self) -> None:
        if isinstance(self._master, Master):
            self._master.close()

    @property
    def _whole_master(self) -> Master:
        assert isinstance(self._master, Master)
        return self._master

    def _is_new(self, key: bytes) -> bool:
        known = key in self._seen
        self._seen.add(key)
        return not known

    def _add_pure(self, profiles: Ints) -> None:
        are_new = [self._is_new(profile.tobytes()) for profile in profiles]
        if not any(are_new):
            return
        profiles = profiles if all(are_new) else profiles[are_new]
        if self._rows:
            costs, regrets = self._rows.of_profiles(profiles)
        else:
            costs, regrets = self.game.profile_costs(profiles) - self.game.cost_floor, None
        self._append(profiles, costs, regrets)

    def _add_mixed(self, lottery: Lottery) -> None:
        if not self._is_new(lottery.key()):
            return
        rows = self._rows
        measured = incentives.measure(self.game, lottery, rows.obedience if rows else None)
        regrets = rows.of_equilibrium(measured) if rows else None
        self._mixed[len(self.costs)] = lottery.mixed
        self._append(np.full((1, self.game.n_players), -1), measured.costs[None], regrets)

    def _append(self, profiles: Ints, costs: Floats, regrets: Entries | None) -> None:
        if regrets is None:
            self._master.add(costs)
        else:
            self._whole_master.add(costs, regrets)
        self._profiles = np.concatenate([self._profiles, profiles])
        self.costs = np.concatenate([self.costs, costs])
