"""Pricing over Nash equilibria, for RRCE."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from rrce_env import Game, NormalFormGame, RunwayGame, SolverError
from rrce_env.support.arrays import Bools, Ints

from ...lottery import Lottery
from ...nash.assignments import Assignments
from ...nash.search import NashSearch
from ...obedience import Obedience
from ...support.deadline import NEVER, Deadline
from ...support.general_form import general_form
from ..columns import Offer, pure_columns
from ..master import Duals
from ..tables.table import Table
from .priced_costs import PairwiseCosts, lowest_in_table

_SMALL_TABLE = 2**16


class AssignmentPricer:
    """Exact over all joint actions of a runway game, while no price is negative. The master
    starts from the assignments that favour each queue."""

    def __init__(self, assignments: Assignments) -> None:
        self._assignments = assignments

    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        deadline.check()
        assignments, game = self._assignments, self._assignments.game
        prices = np.maximum(duals.prices, 0)
        # A player with a negative price could lower the priced cost by up to its whole span.
        lowered = (duals.prices - prices).dot(game.cost_span)
        if assignments.are_linear:
            # Any assignment costs what some mix of the first columns does, where one queue has all.
            losses = prices * (game.stakes.yield_costs[:, 0] - game.cost_floor)
            yield Offer((), sum(sorted(losses.tolist())[:-1]) + lowered)
            return
        owners = assignments.cheapest(prices)
        costs = assignments.costs(owners) - game.cost_floor
        least = prices.dot(costs) + lowered
        improves = duals.prices.dot(costs) < duals.cutoff
        yield Offer(pure_columns(assignments.profiles(owners[None])) if improves else (), least)


class ListPricer:
    """Picks from a list of pure equilibria, so that the master holds only a few of them."""

    def __init__(self, game: Game, profiles: Ints) -> None:
        self._profiles = profiles
        chunks = np.array_split(profiles, len(profiles) // 2**14 + 1)
        self._costs = np.concatenate([game.profile_costs(chunk) for chunk in chunks])
        self._costs -= game.cost_floor

    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        totals = self._costs @ duals.prices
        best = totals.argsort(kind="stable")[:20]
        yield Offer(pure_columns(self._profiles[best[totals[best] < duals.cutoff]]))


class SteeredPricer:
    """Starts each Nash search near a joint action that is cheap at the present prices."""

    def __init__(self, game: Game, rng: np.random.Generator, restarts: int) -> None:
        self._general = general_form(game)
        self._search = NashSearch(game, general=self._general)
        self._rng, self._restarts = rng, restarts
        self._patience, self._repeats = _patience(game) * max(restarts / 100, 1), 0
        self._tried: set[bytes] = set()
        self._possible: Bools | None = None

    def first(self) -> Lottery:
        """The equilibrium of the first start that leads to one."""
        while self._restarts > 1:
            self._restarts -= 1
            with contextlib.suppress(SolverError):
                return self._search.find(self._rng)
        self._restarts = 0
        return self._search.find(self._rng)

    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        if self._least_priced(duals) >= duals.cutoff:
            return
        starts = self._cheap_profiles(duals)
        while self._restarts > 0 and self._repeats < self._patience:
            self._restarts -= 1
            # Every other start is random: cheap joint actions tend to lead to the same few.
            near = next(starts, None) if self._restarts % 2 else None
            known = len(self._search.known)
            found = self._search.find_another(self._rng, near)
            self._repeats = 0 if len(self._search.known) > known else self._repeats + 1
            if found:
                yield Offer([found])

    def _least_priced(self, duals: Duals) -> float:
        """Of any equilibrium, as far as a small table shows it."""
        game = self._general.game
        if not isinstance(game, NormalFormGame) or math.prod(game.n_actions) > _SMALL_TABLE:
            return -math.inf
        if self._possible is None:
            self._possible = Table(game, Obedience(game), NEVER).possible
        return float(lowest_in_table(game, duals, 1, self._possible).totals[0])

    def _cheap_profiles(self, duals: Duals) -> Iterator[Ints]:
        game, count = self._general.game, len(self._tried) + 20
        if isinstance(game, NormalFormGame):
            found = lowest_in_table(game, duals, count)
        else:
            drawn = self._rng.integers(game.n_actions, size=(32, game.n_players))
            found = PairwiseCosts(game, duals).descend(drawn, count, NEVER)
        for profile in self._general.original_profiles(found.profiles):
            if profile.tobytes() not in self._tried:
                self._tried.add(profile.tobytes())
                yield profile


def _patience(game: Game) -> float:
    """After so many of 100 searches in a row with nothing new, more would rarely pay. With three
    players or more, good equilibria can be hard to hit. A runway game gets all its searches, since
    its lottery decides a seed's episodes."""
    if isinstance(game, RunwayGame):
        return math.inf
    outcomes = math.prod(game.n_actions)
    return max(6, min(outcomes // 4, 10) if game.n_players <= 2 else min(outcomes // 2, 100))


class Chain:
    """Asks pricers in turn."""

    def __init__(self, *pricers: AssignmentPricer | ListPricer | SteeredPricer) -> None:
        self._pricers = pricers

    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        for pricer in self._pricers:
            yield from pricer.offers(duals, in_use, deadline)
