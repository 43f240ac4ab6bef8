"""How queues answer a recommendation."""

from collections.abc import Sequence

import numpy as np

from coordinators.incentives import Incentives
from rrce_env import Game, InputError
from rrce_env.states import States
from rrce_env.support import checks
from rrce_env.support.arrays import Ints

PLAYERS = ("obedient", "noisy", "rational")
_DEFAULT_NOISE = 0.1


class Players:
    def __init__(self, kind: str = "obedient", noise: float | None = None) -> None:
        self.kind = checks.choice(kind, PLAYERS, "players")
        if noise and kind != "noisy":
            raise InputError('noise needs --players noisy, or in Python players="noisy"')
        chance = _DEFAULT_NOISE if noise is None else noise
        self.noise = checks.number(chance, "noise, a probability,", most=1)

    def with_slips(
        self, states: States, advice: Ints, generators: Sequence[np.random.Generator]
    ) -> Ints:
        """Return what noisy queues do. Each day has a row of the arrays, and its own generator."""
        # Every round takes the same draws, so that all coordinators meet the same slips.
        draws = np.array([rng.random((2, states.rules.n_queues)) for rng in generators])
        actions, slips = advice.copy(), draws[:, 0] < self.noise
        if slips.any():
            legal = states.rules.legal(*(bound[slips] for bound in states.claim_bounds))
            picks = (draws[:, 1][slips] * legal.sum(axis=1)).astype(np.int64)
            actions[slips] = (legal.cumsum(axis=1) > picks[:, None]).argmax(axis=1)
        return actions


def best_responses(game: Game, announced: Incentives, advice: Ints) -> Ints:
    """Return what rational queues do in one round. They obey on ties."""
    actions = advice.copy()
    for player, possible, table in announced.tables():
        told = advice[player]
        costs = table[possible.searchsorted(told)]
        legal = game.legal_actions(player)
        best = legal[costs[legal].argmin()]
        if costs[told] - costs[best] > announced.tolerance[player]:
            actions[player] = best
    return actions
