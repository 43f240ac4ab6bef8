"""The one equilibrium check. It reads the game itself, and no solver's state."""

import itertools
import math
import operator
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rrce_env import Game
from rrce_env.support.arrays import Bools, Floats, Ints

from .lottery import Lottery
from .obedience import Obedience

_GROUP_ENTRIES = 2**12


class Incentives(NamedTuple):
    """`table[i][s, b]` is E[cost of playing b, and being told `told[i][s]`], above the floor.
    `told[i]` rises, and may list actions that have no chance."""

    told: list[Ints]
    table: list[Floats]
    gains: list[Floats]  # in the shape of `table`: what playing b gains, plus the margin
    costs: Floats  # (n,) expected costs of obeying, above the floor
    gaps: Floats  # (n,) the most that swapping one recommended action for another gains
    coarse_gaps: Floats  # (n,) the most that one fixed action gains over all advice
    shortfalls: Floats  # (n,) like `gaps`, for the deviations and the margins that were asked for
    tolerance: Floats  # (n,) a shortfall up to this is rounding

    @property
    def hold(self) -> bool:
        return all((self.shortfalls <= self.tolerance).tolist())


def measure(game: Game, lottery: Lottery, obedience: Obedience | None = None) -> Incentives:
    """Without `obedience`, against the plain correlated equilibrium."""
    told: list[Ints] = []
    tables: list[Floats] = []
    all_gains: list[Floats] = []
    costs, gaps, coarse_gaps, shortfalls = np.empty((4, game.n_players))
    for players, responses in _in_groups(lottery.responses(game)):
        actions, chances = _recommendations(lottery, players)
        table = chances @ responses
        obeying = table[:, np.arange(len(actions)), actions]
        gains = obeying[:, :, None] - table
        costs[players] = np.add.reduce(obeying, 1)
        gaps[players] = shortfalls[players] = np.maximum.reduce(gains, (1, 2))
        coarse_gaps[players] = np.maximum.reduce(np.add.reduce(gains, 1), 1)
        if obedience and not obedience.is_plain:
            margins = obedience.margins[players, None] * chances.sum(axis=2)
            gains = gains_with_margin(table, actions, margins)
            worst = gains.sum(axis=1) if obedience.coarse else gains.max(axis=1)
            for player, by_action in enumerate(worst, players.start):
                shortfalls[player] = by_action[game.legal_actions(player)].max()
        told += [actions] * len(table)
        tables.extend(table)
        all_gains.extend(gains)
    # Mostly relative to the cost paid: a huge penalty that is never paid must not hide a gain.
    tolerance = game.tie_tolerance if lottery.is_certain else 9e-8 * costs + 1e-9 * game.cost_span
    return Incentives(told, tables, all_gains, costs, gaps, coarse_gaps, shortfalls, tolerance)


def _in_groups(responses: Iterator[Floats]) -> Iterator[tuple[slice, Floats]]:
    """Small arrays of one shape are stacked, since numpy's calls cost more than their work."""
    first = 0
    for shape, alike in itertools.groupby(responses, operator.attrgetter("shape")):
        while group := list(itertools.islice(alike, _GROUP_ENTRIES // math.prod(shape) + 1)):
            stacked = np.array(group) if len(group) > 1 else group[0][None]
            yield slice(first, first := first + len(group)), stacked


def _recommendations(lottery: Lottery, players: slice) -> tuple[Ints, Floats]:
    """The actions that any of the players is told, and `[i, s, k]`: the chance that component k is
    drawn and tells player i the s-th of them."""
    if lottery.profiles is None:
        chances = np.array(lottery.mixed[players]).swapaxes(1, 2) * lottery.weights
        actions = np.flatnonzero(chances.any(axis=(0, 2)))
        return actions, chances[:, actions]
    columns = lottery.profiles.T[players]
    actions = np.bincount(columns.ravel()).nonzero()[0]
    return actions, (actions[:, None] == columns[:, None]) * lottery.weights


def gains_with_margin(costs: Floats, told: Ints, margin: float | Floats) -> Floats:
    """`[..., s, b]`: what action b gains over `told[s]`, plus the margin if it is another."""
    index = np.arange(len(told))
    gains: Floats = (costs[..., index, told] + margin)[..., None] - costs
    gains[..., index, told] = 0
    return gains


def have_margins(game: Game, profiles: Ints, margins: Floats) -> Bools:
    """`measure(...).hold` for each of many pure profiles."""
    kept = np.ones(len(profiles), dtype=bool)
    for player, responses in enumerate(game.pure_responses(profiles)):
        gains = gains_with_margin(responses, profiles[:, player], margins[player])
        kept &= gains[:, game.legal_actions(player)].max(axis=1) <= game.tie_tolerance[player]
    return kept
