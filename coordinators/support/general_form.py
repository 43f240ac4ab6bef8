"""Turning any game into a polymatrix or normal-form game, which the general algorithms need."""

from typing import NamedTuple

import numpy as np

from rrce_env import Game, InputError, NormalFormGame, PolymatrixGame, RunwayGame
from rrce_env.games.base import count_profiles
from rrce_env.games.polymatrix import action_slices, from_whole_matrix
from rrce_env.support.arrays import Bools, Ints

from ..lottery import Lottery

Tabular = PolymatrixGame | NormalFormGame


class GeneralForm(NamedTuple):
    """`game` is `original` without the actions that are left out."""

    game: Tabular
    original: Game
    legal: list[Ints] | None
    """For each player, the original numbers of the actions in `game`; `None` if all are kept."""
    kept: Bools | None
    """Marks the same actions among all players' actions in one row."""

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


def general_form(game: Game, all_legal: bool = False) -> GeneralForm:
    """Leave out the illegal actions, and those that are never a best response but bring huge costs.

    The latter matter to a coarse equilibrium or a margin, which needs `all_legal` actions.
    """
    if not isinstance(game, PolymatrixGame | NormalFormGame | RunwayGame):
        raise InputError(
            f"expected a PolymatrixGame, NormalFormGame or RunwayGame, got {type(game).__name__}"
        )
    kept = None if all_legal else game.plausible.actions
    if kept is None and game.illegal is not None:
        kept = ~game.illegal
    if kept is None:
        if isinstance(game, NormalFormGame) or (
            isinstance(game, PolymatrixGame) and game.n_players > 1
        ):
            return GeneralForm(game, game, None, None)
        kept = np.ones(sum(game.n_actions), dtype=bool)
    legal = [kept[actions].nonzero()[0] for actions in action_slices(game.n_actions)]
    smaller: Tabular
    if game.n_players == 1:  # It has no pair.
        smaller = NormalFormGame(game.profile_costs(legal[0][:, None]).T)
    elif isinstance(game, RunwayGame):
        smaller = game.legal_polymatrix()
    elif isinstance(game, NormalFormGame):
        smaller = NormalFormGame(game.cost_table()[np.ix_(np.arange(game.n_players), *legal)])
    else:
        places = np.flatnonzero(kept)
        matrix = game.blocks.matrix(places, places)
        smaller = from_whole_matrix(list(map(len, legal)), matrix, game.blocks.own[kept])
    return GeneralForm(smaller, game, legal, kept)


def legal_counts(game: Game) -> list[int]:
    if game.illegal is None:
        return list(game.n_actions)
    return list(np.add.reduceat(~game.illegal, game.starts, dtype=np.int64).tolist())


def joint_actions(game: Game) -> int:
    return count_profiles(legal_counts(game))
