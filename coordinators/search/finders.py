"""The searches for Nash equilibria that would improve a lottery at the master's duals."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from rrce_env import Game, NormalFormGame, PolymatrixGame, SolverError
from rrce_env.support.arrays import Bools, Floats, Ints

from .. import incentives
from ..correlated.columns import Offer, pure_columns
from ..correlated.master import Duals
from ..correlated.tables.outcomes import OutcomeTable
from ..correlated.weighted_costs import PairwiseCosts, lowest_in_table
from ..incentives import Obedience
from ..lottery import Lottery
from ..nash.search import NashSearch
from ..support.deadline import Deadline
from ..support.general_form import general_form

_SMALL_TABLE = 2**16


class ListFinder:
    """Picks from a list of pure equilibria, so that the master holds only a few of them."""

    def __init__(self, game: Game, profiles: Ints) -> None:
        self._game, self.profiles = game, profiles
        self._costs = np.zeros((0, game.n_players))

    def _costs_within(self, deadline: Deadline) -> Floats:
        """Return the costs of as many of the equilibria as there is time for."""
        chunks = [self._costs]
        for start in range(len(self._costs), len(self.profiles), 2**14):
            costs = self._game.profile_costs(self.profiles[start : start + 2**14])
            chunks.append(costs - self._game.cost_floor)
            if start + 2**14 < len(self.profiles) and not deadline.remaining:
                break
        self._costs = np.concatenate(chunks) if len(chunks) > 1 else self._costs
        return self._costs

    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        yield Offer(self.helpful(duals, deadline))

    def helpful(self, duals: Duals, deadline: Deadline) -> list[Lottery]:
        """Return some of the equilibria that would improve the master's lottery most."""
        totals = self._costs_within(deadline.share(0.5)) @ duals.players
        cheap = (totals < duals.cutoff).nonzero()[0]
        return pure_columns(self.profiles[cheap[totals[cheap].argsort(kind="stable")[:20]]])


class MixedFinder:
    """Searches for one equilibrium at a time, near joint actions that are cheap at the duals.

    It gives up after some searches in a row that gain nothing. How many depends on the game, and on
    whether the lottery `has_pure` equilibria already.
    """

    def __init__(self, game: Game, rng: np.random.Generator, restarts: int, has_pure: bool) -> None:
        self._general, self._is_costly = general_form(game), has_many_players(game)
        # With many players, Newton's method mostly fails or finds the pure equilibria again.
        self._search = NashSearch(game, self._general, not (self._is_costly and has_pure))
        self._rng, self._restarts = rng, restarts
        self._patience, self._repeats = _patience(game, has_pure) * max(restarts / 100, 1), 0
        self._tried: set[bytes] = set()
        self._possible: Bools | None = None

    def first(self, deadline: Deadline) -> Lottery:
        """Return the equilibrium of the first start that leads to one."""
        while self._restarts > 1:
            self._restarts -= 1
            with contextlib.suppress(SolverError):
                return self._search.find(self._rng, deadline)
            deadline.check()
        self._restarts = 0
        return self._search.find(self._rng, deadline)

    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        if self._least_sum(duals, deadline) >= duals.cutoff:
            return
        starts = self._cheap_profiles(duals, deadline)
        while self._restarts > 0 and self._repeats < self._patience:
            deadline.check()
            self._restarts -= 1
            # Every other start is random: cheap joint actions tend to lead to the same few.
            near = next(starts, None) if self._restarts % 2 else None
            known = len(self._search.known)
            found = self._search.find_another(self._rng, deadline, near)
            gains = len(self._search.known) > known
            if found and gains and self._is_costly:
                costs = incentives.measure(self._general.original, found).costs
                gains = bool(duals.players @ costs < duals.cutoff)
            self._repeats = 0 if gains else self._repeats + 1
            if found:
                yield Offer([found])

    def _least_sum(self, duals: Duals, deadline: Deadline) -> float:
        """Return a bound on every equilibrium's weighted cost; only a small table gives one."""
        game = self._general.game
        if not isinstance(game, NormalFormGame) or math.prod(game.n_actions) > _SMALL_TABLE:
            return -math.inf
        if self._possible is None:
            self._possible = OutcomeTable(game, Obedience(game), deadline).possible
        return float(lowest_in_table(game, duals, 1, self._possible).totals[0])

    def _cheap_profiles(self, duals: Duals, deadline: Deadline) -> Iterator[Ints]:
        game, count = self._general.game, len(self._tried) + 20
        if isinstance(game, NormalFormGame):
            found = lowest_in_table(game, duals, count)
        else:
            drawn = self._rng.integers(game.n_actions, size=(32, game.n_players))
            found = PairwiseCosts(game, duals).descend(drawn, count, deadline)
        for profile in self._general.original_profiles(found.profiles):
            if profile.tobytes() not in self._tried:
                self._tried.add(profile.tobytes())
                yield profile


def has_many_players(game: Game) -> bool:
    """Return whether a game is of the kind that has too many mixed equilibria to find them all."""
    return isinstance(game, PolymatrixGame) and game.n_players >= 6


def _patience(game: Game, has_pure: bool) -> float:
    """Return how many searches in a row may gain nothing before the rest are given up.

    With many players a search gains only if it improves the lottery. In other games any new
    equilibrium is a gain, and with three players or more the good ones can be hard to hit.
    """
    if has_many_players(game):
        return max(720 // game.n_players**2, 5) if has_pure else 30
    outcomes = math.prod(game.n_actions)
    return max(6, min(outcomes // 4, 10) if game.n_players <= 2 else min(outcomes // 2, 100))
