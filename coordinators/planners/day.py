"""The built-in `rrce-day`: RRCE on the game ahead, with the day's delay so far as its past."""

import numpy as np

from rrce_env import Game, InputError, RunwayGame
from rrce_env.games.runway import seen_ahead
from rrce_env.lookahead.costs import trust
from rrce_env.rounds import as_rounds
from rrce_env.support import checks

from ..base import Randomness, Solver, seed_of
from ..objectives import FairnessThreshold, Utilitarian
from ..rrce import RRCECoordinator
from ..solution import Solution
from .multipliers import believed_minutes


class DayCoordinator(Solver):
    """Solves `game.ahead()` for the least J of the queues' weighted delays over the whole day.

    Δ is a `share` of the queues' mean weighted delay so far. It has no unit, and so suits any
    airport and any hour.
    """

    takes_rounds = True

    def __init__(self, share: float = 0.4) -> None:
        super().__init__()
        self._share = checks.number(share, "the threshold of rrce-day")

    def solve(self, game: Game) -> Solution:
        if not isinstance(game, RunwayGame):
            raise InputError(f'expected a game such as info["game"], got {checks.brief(game)}')
        if game.ledger is None:
            raise InputError("rrce-day needs the ledger: make the env with ledger=True")
        if np.count_nonzero(game.stakes.claimable) <= 1:  # There is only one equilibrium.
            return self._cached(game, lambda _: RRCECoordinator(Utilitarian(), seed=0).solve(game))

        def solve(_: Randomness) -> Solution:
            past = believed_minutes(as_rounds(game), game.rules)[0] * game.rules.weights
            fair = RRCECoordinator(FairnessThreshold(self._share * past.mean()), seed=seed_of(self))
            ahead = game if game.looks_ahead else seen_ahead(game)
            return fair.solve(_with_liars_last(ahead), past=past)

        return self._cached(game, solve, game.state)


def _with_liars_last(game: RunwayGame) -> RunwayGame:
    """Charge the other queues up to a round of delay for each claim of a queue with no-shows.

    The discount alone is too mild, because J heeds only the queues that are worst off, and lets a
    liar go first whenever that suits them. A price on another's claim changes no equilibrium.
    """
    if not game.no_shows.any():
        return game
    rules, trusted = game.rules, trust(game.no_shows)
    prices = np.outer(trusted * rules.weights * rules.round_minutes, 1 - trusted)
    np.fill_diagonal(prices, 0)
    return game.with_prices(prices[..., None].repeat(rules.n_runways, axis=2))
