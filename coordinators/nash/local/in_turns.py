"""Best responses from given starts, in a table or a runway game, one player at a time."""

import numpy as np

from rrce_env import Game
from rrce_env.support.arrays import Floats, Ints

from ...incentives import have_margins
from ...support.deadline import Deadline

_PRICED_SWEEPS, _SELFISH_SWEEPS = 4, 30


class InTurns:
    def __init__(self, game: Game, margins: Floats) -> None:
        self._game, self._margins = game, margins

    def from_starts(self, starts: Ints, prices: Floats | None, deadline: Deadline) -> Ints:
        """Return the equilibria that `starts` lead to, after a descent at any `prices`."""
        profiles = starts.copy()
        for profile in profiles:
            if prices is not None:
                self._take_turns(profile, prices, _PRICED_SWEEPS, deadline)
            self._take_turns(profile, None, _SELFISH_SWEEPS, deadline)
        return np.asarray(profiles[have_margins(self._game, profiles, self._margins)])

    def _take_turns(
        self, profile: Ints, prices: Floats | None, sweeps: int, deadline: Deadline
    ) -> None:
        game = self._game
        ties = game.tie_tolerance / 2 - np.minimum(self._margins, 0)
        for _ in range(sweeps):
            deadline.check()
            before = profile.copy()
            for player in range(game.n_players):
                options = np.tile(profile, (len(legal := game.legal_actions(player)), 1))
                options[:, player] = legal
                paid = game.profile_costs(options)
                costs = paid[:, player] if prices is None else paid @ prices
                tie = ties[player] if prices is None else game.tie_tolerance @ np.abs(prices)
                if profile[player] not in legal[costs <= costs.min() + tie]:
                    profile[player] = legal[costs.argmin()]
            if (profile == before).all():
                return
