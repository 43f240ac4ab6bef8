"""The equilibria near a user's `start`, for which few players must change their action."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rrce_env.support.arrays import Floats, Ints

from ..correlated.master import Duals
from ..support.deadline import Deadline
from .runs import AnnealingPricer

_MOST_MOVED, _CHARGE = 0.15, 0.6
"""The share of the players who may leave a start, and the charge for it as a share of the heat."""
_BARS = (1.2, 0.8, 0.5, 0.1)
"""What a mover must gain in one run after another, as shares of the charge. The best go first."""


class StartPricer(AnnealingPricer):
    """Goes on from given joint actions, and charges for leaving them, so that few players move."""

    def __init__(self, starts: Ints, *arguments: Any) -> None:
        self._starts, self._most, self._bars = starts, math.inf, itertools.cycle(_BARS)
        super().__init__(*arguments)

    def _begin(self) -> None:
        for start in self._starts:
            self._search.start(start)
            self._finish()

    def _steered_runs(self, duals: Duals, deadline: Deadline) -> Iterator[None]:
        while self._steered < self._effort * len(_BARS):
            self._steer(self._multipliers(duals.players), deadline.share(0.25))
            yield

    def _lower_total(self, is_all: bool, deadline: Deadline) -> None:
        needed, self._latest = moved(self._starts, self._best).min(), self._best
        self._most = most_moved(self._game.n_players, needed, self._past)
        # With a past, the few moves are kept for the players who have borne most.
        for _ in range(
            math.ceil(self._effort * len(_BARS)) if is_all or not self._past.any() else 0
        ):
            self._steer(self._equal, deadline.share(0.25))

    def _steer(self, multipliers: Floats, deadline: Deadline) -> None:
        if not self._least:
            return
        heats, search = self._measured_heats(), self._search
        search.start(self._starts[moved(self._starts, self._latest).argmin()])
        charge, caps, soon = _CHARGE * heats[0], np.array([self._cap]), self._before(deadline)
        search.cool(multipliers, 0.6, heats, caps, 16 * search.size, soon, charge)
        search.settle(self._margins, 0)
        # A few more players may move when the clusters that are kept settle together.
        most = math.ceil(0.98 * self._most)
        search.trim(self._latest, multipliers, caps[0], next(self._bars) * charge, most)
        self._finish()

    def _is_wanted(self, profile: Ints) -> bool:
        return bool(moved(self._starts, profile).min() <= self._most)


def moved(start: Ints, profiles: Ints) -> Ints:
    """Count the players who have left the start. A newcomer, with −1, is none of them."""
    return np.asarray(np.count_nonzero((start != profiles) & (start >= 0), axis=-1))


def most_moved(n_players: int, needed: int, past: Floats) -> int:
    """Return how many players may leave a start. To even out a past, two can always swap."""
    return max(int(_MOST_MOVED * n_players), needed, 1 + bool(past.any()))
