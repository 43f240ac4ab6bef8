"""The equilibria near a user's `start`, for which few players must change their action."""

import math
from collections.abc import Iterator

import numpy as np

from rrce_env.support.arrays import Floats, Ints

from ..correlated.master import Duals
from ..problem import Problem
from ..support.deadline import Deadline
from .kernels import Leash
from .runs import AnnealingFinder

_MOST_MOVED, _WORK = 0.15, 32
"""The share of the players who may leave a start, and a run's work in moves of everyone."""
_BARS = (1.2, 0.8, 0.5, 0.1)
"""What a mover must gain in one run after another, as shares of the heat. The best go first."""
_HIGH_BAR = 3
"""This brings players back to a start that best responses alone leave too far behind."""


class StartFinder(AnnealingFinder):
    """Goes on from given joint actions by kicks, and charges for leaving them."""

    def __init__(self, problem: Problem, effort: float, starts: Ints) -> None:
        self._starts, self._most = starts, math.inf
        super().__init__(problem, effort)

    def _begin(self) -> None:
        most = most_moved(self._past, 0)
        for start in self._starts:
            self._search.start(start)
            profile, is_calm = self._search.settle(self._margins, self._shakes)
            if is_calm and moved(start, profile) > most:
                self._kick(profile, self._equal, _HIGH_BAR, 0, self._deadline.share(0.2))
            self._finish()

    def _lower_total(self, is_all: bool, deadline: Deadline) -> None:
        needed, self._latest = moved(self._starts, self._best).min(), self._best
        self._most = most_moved(self._past, needed)
        # With a past, the few moves are kept for the steered runs.
        for bar in _BARS if is_all or not self._past.any() else ():
            self._go_on(self._equal, bar, deadline)

    def _steered_runs(self, duals: Duals, deadline: Deadline) -> Iterator[None]:
        while self._steered < len(_BARS):
            bar = _BARS[self._steered]
            self._go_on(self._multipliers(duals.players), bar, deadline)
            yield

    def _go_on(self, multipliers: Floats, bar: float, deadline: Deadline) -> None:
        if self._least:
            soon = self._before(deadline.share(0.25))
            self._kick(self._latest, multipliers, bar, int(self._most), soon)
            self._finish()

    def _kick(
        self, profile: Ints, multipliers: Floats, bar: float, most: int, deadline: Deadline
    ) -> None:
        """Improve on an equilibrium, so that `most` players have left the start nearest to it."""
        movers, charge = moved(self._starts, profile), bar * self._measured_heats()[0]
        leash = Leash(self._starts[movers.argmin()], charge, most - movers.min())
        self._search.start(profile)
        work = self._effort * max(_WORK * self._search.size, self._is_hard * self._small_work)
        self._search.kick(multipliers, self._margins, work, deadline, leash)

    def _is_wanted(self, profile: Ints) -> bool:
        return bool(moved(self._starts, profile).min() <= self._most)


def moved(start: Ints, profiles: Ints) -> Ints:
    """Count the players who have left the start. A newcomer, with −1, is none of them."""
    return np.asarray(np.count_nonzero((start != profiles) & (start >= 0), axis=-1))


def most_moved(past: Floats, needed: int) -> int:
    """Return how many players may leave a start. To even out a past, two can always swap."""
    return max(int(_MOST_MOVED * len(past)), needed, 1 + bool(past.any()))
