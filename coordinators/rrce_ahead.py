"""RRCE on the game that looks ahead, which are the built-ins `rrce-ahead` and `rrce-day`."""

import numpy as np

from rrce_env import Game, InputError, RunwayGame
from rrce_env.games.runway import check_looks_ahead
from rrce_env.support import checks

from .base import Coordinator, seed_of
from .objectives import FairnessThreshold, Utilitarian
from .rrce import RRCECoordinator
from .solution import Solution

DAY_SHARE = 0.4
"""The Δ of `rrce-day`, as a share of the mean of the queues' weighted delays so far."""


class RRCEAhead(Coordinator):
    """Solves `game.ahead()` for the least total, or with a `share` for J over the day's delay.

    Δ is then that share of the queues' mean weighted delay so far. It has no unit, and so suits any
    airport and any hour.
    """

    def __init__(self, share: float | None = None) -> None:
        super().__init__()
        self._share = None if share is None else checks.number(share, "the threshold of rrce-day")
        self._least_total = RRCECoordinator(Utilitarian(), seed=0)
        self._latest: tuple[Game, Solution] | None = None

    def solve(self, game: Game) -> Solution:
        # The scorer asks again for the lottery behind each recommendation.
        if self._latest is None or self._latest[0] is not game:
            self._latest = game, self._solve(game)
        return self._latest[1]

    def _solve(self, game: Game) -> Solution:
        if not isinstance(game, RunwayGame):
            raise InputError(f'expected a game such as info["game"], got {checks.brief(game)}')
        check_looks_ahead(game.rules, "rrce-ahead" if self._share is None else "rrce-day")
        if np.count_nonzero(game.claimable) <= 1:  # There is only one equilibrium.
            return self._least_total.solve(game)
        if self._share is None:
            return self._least_total.solve(game.ahead())
        if (ledger := game.ledger) is None:
            raise InputError("rrce-day needs the ledger: make the env with ledger=True")
        past = ledger.minutes * game.rules.weights
        fair = RRCECoordinator(FairnessThreshold(self._share * past.mean()), seed=seed_of(self))
        return fair.solve(game.ahead(), past=past)
