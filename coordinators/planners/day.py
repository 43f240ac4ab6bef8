"""The built-in `rrce-day`: RRCE on the game ahead, with the day's delay so far as its past."""

import numpy as np

from rrce_env import Game, InputError, RunwayGame
from rrce_env.games.runway import seen_ahead
from rrce_env.lookahead.costs import trust
from rrce_env.support import checks

from ..base import Coordinator, seed_of
from ..objectives import FairnessThreshold, Utilitarian
from ..rrce import RRCECoordinator
from ..solution import Solution


class DayCoordinator(Coordinator):
    """Solves `game.ahead()` for the least J of the queues' weighted delays over the whole day.

    Δ is a `share` of the queues' mean weighted delay so far. It has no unit, and so suits any
    airport and any hour.
    """

    takes_rounds = True

    def __init__(self, share: float = 0.4) -> None:
        super().__init__()
        self._share = checks.number(share, "the threshold of rrce-day")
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
        if (ledger := game.ledger) is None:
            raise InputError("rrce-day needs the ledger: make the env with ledger=True")
        if np.count_nonzero(game.claimable) <= 1:  # There is only one equilibrium.
            return self._least_total.solve(game)
        past = ledger.minutes * game.rules.weights * trust(game.no_shows)
        fair = RRCECoordinator(FairnessThreshold(self._share * past.mean()), seed=seed_of(self))
        return fair.solve(game if game.looks_ahead else seen_ahead(game), past=past)
