"""How queues answer a recommendation."""

from collections.abc import Sequence

import numpy as np

from coordinators.lottery import Lottery
from rrce_env import InputError, RunwayGame
from rrce_env.games.runway_stakes import stakes_of
from rrce_env.states import States
from rrce_env.support import checks
from rrce_env.support.arrays import Floats, Ints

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
            legal = stakes_of(states).rows(slips).legal
            picks = (draws[:, 1][slips] * legal.sum(axis=1)).astype(np.int64)
            actions[slips] = (legal.cumsum(axis=1) > picks[:, None]).argmax(axis=1)
        return actions


def best_responses(game: RunwayGame, announced: Lottery, advice: Ints, tolerance: Floats) -> Ints:
    """Return what rational queues do in one round. A gain within `tolerance` is a tie."""
    queues, strategies = np.arange(game.n_players), announced.strategies(game.n_actions)
    responses = np.hstack(list(game.mixed_responses(strategies))).reshape(-1, *game.legal.shape)
    chances = np.array(strategies)[queues, :, advice] * announced.weights
    costs = np.einsum("ik,kia->ia", chances, responses)
    best = np.where(game.legal, costs, np.inf).argmin(axis=1)
    return np.where(costs[queues, advice] - costs[queues, best] > tolerance, best, advice)
