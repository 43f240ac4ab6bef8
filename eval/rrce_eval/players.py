"""How queues answer a recommendation."""

import numpy as np

from coordinators.incentives import Incentives
from rrce_env import Game
from rrce_env.support import checks
from rrce_env.support.arrays import Ints

PLAYERS = ("obedient", "noisy", "rational")
DEFAULT_NOISE = 0.1


class Players:
    def __init__(self, kind: str, noise: float) -> None:
        self.kind = checks.choice(kind, PLAYERS, "players")
        self._noise = checks.number(noise, "noise, a probability,", most=1)

    def respond(
        self, game: Game, announced: Incentives, advice: Ints, rng: np.random.Generator
    ) -> Ints:
        actions = advice.copy()
        if self.kind == "noisy":
            # The same draws in every round, so that all coordinators meet the same slips.
            slips, picks = rng.random((2, game.n_players))
            for player in (slips < self._noise).nonzero()[0]:
                legal = game.legal_actions(player)
                actions[player] = legal[int(picks[player] * len(legal))]
        elif self.kind == "rational":
            for player, told in enumerate(advice):
                costs = announced.table[player][announced.told[player].searchsorted(told)]
                legal = game.legal_actions(player)
                best = legal[costs[legal].argmin()]
                if costs[told] - costs[best] > announced.tolerance[player]:
                    actions[player] = best
        return actions
