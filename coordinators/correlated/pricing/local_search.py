"""Lists of pure equilibria that grow by local search, which the master's prices steer."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from rrce_env import Game, PolymatrixGame
from rrce_env.support.arrays import Floats, Ints

from ...nash.local.annealing import Annealing
from ...nash.local.in_turns import InTurns
from ...support.deadline import Deadline, OutOfTime
from ..columns import Offer
from ..master import Duals
from .equilibria import ListPricer

_LEAST_SWEEPS, _WORK = 160, 2**20
"""At the default effort, the sweeps for the least total are the work over the game's size."""
_LEAST_GAIN = 0.005
"""At the default effort, a run that lowers the total by a smaller share is the last."""
_STEERED_CHAINS, _LEAST_STEERED_RUNS = 32, 3
_MANY_CHAINS = 16
_STEERED_DESCENTS = 2
_MOST_PRICE = 10.0


class _GrowingList(ListPricer):
    def __init__(self, game: Game) -> None:
        super().__init__(game, np.zeros((0, game.n_players), dtype=np.int64))
        self._known: set[bytes] = set()
        self._prices_so_far, self._steerings = np.zeros(game.n_players), 0

    def _keep(self, found: Ints) -> None:
        new = {row.tobytes(): row for row in found if row.tobytes() not in self._known}
        self._known.update(new)
        self.profiles = np.vstack([self.profiles, *new.values()])

    def _steered(self, duals: Duals) -> Floats:
        """Return prices that lean to the master's, but leave out no player.

        A player without a price would be the next worst off. So they are half equal, and half the
        mean of the master's prices so far.
        """
        self._prices_so_far += duals.prices / (np.abs(duals.prices).mean() or 1)
        self._steerings += 1
        return np.clip((1 + self._prices_so_far / self._steerings) / 2, -_MOST_PRICE, _MOST_PRICE)


def _are_equal(prices: Floats) -> bool:
    return bool(prices[0] > 0 and np.ptp(prices) <= 1e-6 * prices[0])


class AnnealingPricer(_GrowingList):
    """Anneals for the least total in ever longer runs, and then in short ones at other prices.

    The list starts with the equilibria of the first search that has any, and is empty if none has.
    An `effort` of 1 is the default. The runs' lengths and their number grow with it.
    """

    def __init__(
        self,
        game: PolymatrixGame,
        margins: Floats,
        rng: np.random.Generator,
        effort: float,
        deadline: Deadline,
    ) -> None:
        super().__init__(game)
        self._search = search = Annealing(game, margins, rng)
        self._effort, self._equal = effort, np.ones(game.n_players)
        self._first_sweeps = 4 + 2 * min(max(game.n_actions), 64)
        self._steered_runs = effort * max(_STEERED_CHAINS // search.chains, _LEAST_STEERED_RUNS)
        self._has_run = False
        self._is_small = search.chains >= _MANY_CHAINS
        self._keep(search.from_random_starts(self._equal if self._is_small else None, deadline))
        # Annealing also calms players whom random starts leave in circles.
        anywhere = rng.integers(game.n_actions)
        for run in range(3 + math.ceil(math.log2(max(effort, 1)))):
            if not len(self.profiles):
                sweeps = self._first_sweeps << run
                self._keep(search.annealed(self._equal, sweeps, None, anywhere, deadline))
        if not len(self.profiles) and not self._is_small:
            self._keep(search.patiently(deadline))

    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        yield from super().offers(duals, in_use, deadline)
        if not self._has_run:
            self._has_run = True
            with contextlib.suppress(OutOfTime):
                self._lower_total(deadline.share(0.95 if _are_equal(duals.prices) else 0.5))
            yield from super().offers(duals, in_use, deadline)
        # A run of few chains often misses by chance.
        misses = 0 if self._is_small else -3
        while self._steered_runs > 0 and misses < self._patience and not _are_equal(duals.prices):
            self._steered_runs, misses = self._steered_runs - 1, misses + 1
            prices, search = self._steered(duals), self._search
            if self._is_small and self._caps() is None:
                self._keep(search.from_random_starts(prices, deadline))
            else:
                best = self.profiles[(self.costs @ duals.prices).argsort()[: search.chains]]
                self._keep(search.from_starts(best, prices, deadline))
                sweeps, caps = self._first_sweeps, self._caps()
                self._keep(search.annealed(prices, sweeps, caps, best[0], deadline))
            yield from super().offers(duals, in_use, deadline)

    @property
    def _patience(self) -> int:
        """The runs in a row that may gain nothing."""
        return 1 + math.ceil(math.log2(max(self._effort, 1)))

    def _caps(self) -> Floats | None:
        return self._search.caps_for(self.costs.mean(axis=1).min())

    def _lower_total(self, deadline: Deadline) -> None:
        """Double the runs while they gain. Where caps matter, each is made with and without."""
        search, sweeps, misses = self._search, self._first_sweeps, 0
        allowed = max(_LEAST_SWEEPS, _WORK // search.size, 6 * self._first_sweeps)
        left = math.ceil(self._effort * allowed)
        kinds, totals = [True, False], np.sort(self.costs.sum(axis=1))
        # Where many chains end near the best without any heat, there is little to gain by it.
        is_flat = totals[len(totals) // 8] <= totals[0] * (1 + _LEAST_GAIN)
        if self._is_small and self._effort <= 1 and is_flat and self._caps() is None:
            return
        while left > 0 and misses < self._patience and (totals := self.costs.sum(1)).min() > 0:
            caps, best = self._caps(), self.profiles[totals.argmin()]
            tried = [False] if caps is None else kinds
            sweeps = sweeps if left >= 3 * sweeps * len(tried) else -(-left // len(tried))
            reached = []
            for turn, is_capped in enumerate(tried):
                part = deadline.share(1 / (len(tried) - turn))
                found = search.annealed(
                    self._equal, sweeps, caps if is_capped else None, best, part
                )
                self._keep(found)
                costs = self._game.profile_costs(found) - self._game.cost_floor
                reached.append(costs.sum(axis=1).min(initial=np.inf))
            if len(tried) > 1:
                kinds = [
                    x for x, at in zip(kinds, reached, strict=True) if at <= 1.3 * min(reached)
                ]
            gains = min(reached) < totals.min() * (1 - _LEAST_GAIN / self._effort)
            misses, left = 0 if gains else misses + 1, left - sweeps * len(tried)
            sweeps *= 2 if search.chains > 2 else 4


class StartPricer(_GrowingList):
    """Goes on from given joint actions, with no random starts and no heat, so few players move.

    The list starts with the equilibria that best responses lead to, and is empty if none settles.
    """

    def __init__(
        self,
        game: Game,
        margins: Floats,
        starts: Ints,
        rng: np.random.Generator,
        deadline: Deadline,
    ) -> None:
        super().__init__(game)
        self._search: Annealing | InTurns = InTurns(game, margins)
        if isinstance(game, PolymatrixGame):
            self._search = Annealing(game, margins, rng, len(starts))
        self._keep(self._search.from_starts(starts, None, deadline))
        self._starts, self._descents = self.profiles, _STEERED_DESCENTS

    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        yield from super().offers(duals, in_use, deadline)
        if self._descents > 0:
            self._descents -= _STEERED_DESCENTS if _are_equal(duals.prices) else 1
            self._keep(self._search.from_starts(self._starts, self._steered(duals), deadline))
            yield from super().offers(duals, in_use, deadline)
