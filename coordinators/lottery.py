"""Distributions over joint actions, in reduced-rank form."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rrce_env import Game, limits
from rrce_env.games.base import count_profiles
from rrce_env.support.arrays import Floats, Ints

Mixed = Sequence[Floats]
"""A mixed profile holds one probability vector per player."""


class Lottery(NamedTuple):
    """With chance `weights[k]`, the players draw independently from component k.

    Components are `profiles` `(k, n)` when all are pure, else `mixed`, a `(k, m_i)` array each.
    """

    weights: Floats
    profiles: Ints | None = None
    mixed: Sequence[Floats] = ()

    @property
    def is_certain(self) -> bool:
        return self.profiles is not None and len(self.weights) == 1

    def components(self, chosen: Ints) -> "Lottery":
        """Return the chosen components, with their weights unchanged."""
        profiles = None if self.profiles is None else self.profiles[chosen]
        return Lottery(
            self.weights[chosen], profiles, [strategy[chosen] for strategy in self.mixed]
        )

    def key(self) -> bytes:
        """Return bytes that are equal for lotteries with the same components, up to rounding."""
        if self.profiles is not None:
            return self.profiles.tobytes()
        return np.concatenate(list(self.mixed), axis=1).round(9).tobytes()

    def first_players(self, count: int) -> "Lottery":
        profiles = None if self.profiles is None else self.profiles[:, :count]
        return Lottery(self.weights, profiles, self.mixed[:count])

    def played(self, game: Game) -> Ints:
        """Return the actions that have a chance, by their places among all players' actions."""
        used = self.components(self.weights.nonzero()[0])
        if used.profiles is None:
            return np.flatnonzero(np.concatenate(list(used.mixed), axis=1).any(axis=0))
        return np.asarray(used.profiles + game.starts).ravel()

    def strategies(self, n_actions: Sequence[int]) -> list[Floats]:
        if self.profiles is None:
            return list(self.mixed)
        if len(set(n_actions)) == 1:
            return list(one_hot(self.profiles.T, n_actions[0]))
        return [one_hot(column, m) for column, m in zip(self.profiles.T, n_actions, strict=True)]

    def joint(self, n_actions: Sequence[int]) -> Floats:
        """Return the chance of each joint action, as a table."""
        advice = "Use weights and strategies, marginals or sample."
        limits.enforce(count_profiles(n_actions), limits.TABLE_ENTRIES, "joint actions", advice)
        limits.enforce(len(n_actions), limits.TABLE_PLAYERS, "players of the joint table", advice)
        joint = np.zeros(n_actions)
        if self.profiles is not None:
            np.add.at(joint, tuple(self.profiles.T), self.weights)
            return joint
        for weight, *profile in zip(self.weights, *self.mixed, strict=True):
            joint += functools.reduce(np.multiply.outer, profile, weight)
        return joint

    def sum_of_squares(self, n_actions: Sequence[int]) -> float:
        """Return the sum of the squared chances of the joint actions."""
        if self.profiles is None:
            return float(np.square(self.joint(n_actions)).sum())
        same = np.unique(self.profiles, axis=0, return_inverse=True)[1].ravel()
        return float(np.square(np.bincount(same, self.weights)).sum())


def one_hot(actions: Ints, count: int) -> Floats:
    return np.asarray(actions[..., None] == np.arange(count), np.float64, order="C")


def certain(profile: Ints) -> Lottery:
    return Lottery(np.ones(1), profile[None])


def from_mixed(weights: Floats, mixed: Sequence[Floats]) -> Lottery:
    """Make a lottery of mixed profiles. If all of them are pure, it stores them as `profiles`."""
    if all(np.count_nonzero(strategy) == len(weights) for strategy in mixed):
        return Lottery(weights, np.array([strategy.argmax(axis=1) for strategy in mixed]).T)
    return Lottery(weights, None, mixed)


def from_joint(joint: Floats) -> Lottery:
    return Lottery(joint[joint > 0], np.argwhere(joint > 0))


def independent(profile: Mixed) -> Lottery:
    return from_mixed(np.ones(1), [strategy[None] for strategy in profile])
