"""The joint actions of a small congestion game, one by one."""

import numpy as np

from rrce_env import CongestionGame, limits
from rrce_env.games.base import unravel
from rrce_env.support.arrays import Ints

from ..incentives import have_margins
from ..support.general_form import joint_actions, legal_counts


def entries_to_list(game: CongestionGame) -> int:
    """Return the number of joint actions, times the number of all players' actions."""
    return joint_actions(game) * sum(game.n_actions)


def fitting_profiles(game: CongestionGame) -> Ints:
    """List the legal joint actions that keep the capacities, as an array `(k, n)`."""
    limits.enforce(
        entries_to_list(game),
        limits.DENSE_CE_NONZEROS,
        "joint actions times all players' actions",
        "A large CongestionGame needs RRCECoordinator, with its default search.",
    )
    places = unravel(np.arange(joint_actions(game)), legal_counts(game))
    profiles = np.stack([game.legal_actions(i)[own] for i, own in enumerate(places.T)], axis=1)
    return np.asarray(profiles[game.fits(profiles)])


def listed_equilibria(game: CongestionGame) -> Ints:
    """List the pure equilibria, in rising order. There are some unless nothing fits."""
    profiles = fitting_profiles(game)
    if not len(profiles):
        return profiles
    return np.asarray(profiles[have_margins(game, profiles, np.zeros(game.n_players))])
