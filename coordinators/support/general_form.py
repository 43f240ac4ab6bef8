"""Turning any game into a polymatrix or normal-form game, which the general algorithms need."""

import math
from typing import NamedTuple

import numpy as np

from rrce_env import Game, InputError, NormalFormGame, PolymatrixGame, RunwayGame
from rrce_env.support.arrays import Ints

from ..lottery import Lottery

Tabular = PolymatrixGame | NormalFormGame


class GeneralForm(NamedTuple):
    """`game` is `original` without illegal actions, and `legal[i]` has i's original numbers."""

    game: Tabular
    original: Game
    legal: list[Ints] | None

    def original_profiles(self, profiles: Ints) -> Ints:
        if self.legal is None:
            return profiles
        return np.stack([legal[a] for legal, a in zip(self.legal, profiles.T, strict=True)], axis=1)

    def restore(self, lottery: Lottery) -> Lottery:
        if self.legal is None:
            return lottery
        if lottery.profiles is not None:
            return Lottery(lottery.weights, self.original_profiles(lottery.profiles))
        mixed = [np.zeros((len(lottery.weights), m)) for m in self.original.n_actions]
        for full, legal, strategy in zip(mixed, self.legal, lottery.mixed, strict=True):
            full[:, legal] = strategy
        return Lottery(lottery.weights, None, mixed)


def general_form(game: Game) -> GeneralForm:
    if isinstance(game, PolymatrixGame) and game.n_players == 1:
        return GeneralForm(NormalFormGame(game.cost_table()), game, None)  # It has no pair.
    if isinstance(game, PolymatrixGame | NormalFormGame):
        return GeneralForm(game, game, None)
    if not isinstance(game, RunwayGame):
        raise InputError(
            f"expected a PolymatrixGame, NormalFormGame or RunwayGame, got {type(game).__name__}"
        )
    legal = [mask.nonzero()[0] for mask in game.legal]
    if game.n_players == 1:
        return GeneralForm(NormalFormGame(game.profile_costs(legal[0][:, None]).T), game, legal)
    return GeneralForm(game.legal_polymatrix(), game, legal)


def legal_counts(game: Game) -> list[int]:
    if isinstance(game, RunwayGame):
        return list(game.legal.sum(axis=1).tolist())
    return list(game.n_actions)


def joint_actions(game: Game) -> int:
    return math.prod(legal_counts(game))
