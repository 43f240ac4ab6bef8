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
    """What each player pays and could gain under a lottery.

    `told[i]` lists, in rising order, the actions that player i may be told; some may have no
    chance. `table[i][s, b]` is its cost above the floor for playing b when told `told[i][s]`, times
    the chance of being told that.
    """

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
    """Measure the incentives that `obedience` asks for, or else those of a plain CE."""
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
    # The tolerance follows the cost paid, so that a huge penalty that is never paid hides no gain.
    tolerance = game.tie_tolerance if lottery.is_certain else 9e-8 * costs + 1e-9 * game.cost_span
    return Incentives(told, tables, all_gains, costs, gaps, coarse_gaps, shortfalls, tolerance)


def _in_groups(responses: Iterator[Floats]) -> Iterator[tuple[slice, Floats]]:
    """Stack small arrays of one shape, since numpy's calls cost more than their work."""
    first = 0
    for shape, alike in itertools.groupby(responses, operator.attrgetter("shape")):
        while group := list(itertools.islice(alike, _GROUP_ENTRIES // math.prod(shape) + 1)):
            stacked = np.array(group) if len(group) > 1 else group[0][None]
            yield slice(first, first := first + len(group)), stacked


def _recommendations(lottery: Lottery, players: slice) -> tuple[Ints, Floats]:
    """Return the actions that any of the players is told, and their chances.

    Entry `[i, s, k]` is the chance that component k is drawn and tells player i the s-th action.
    """
    if lottery.profiles is None:
        chances = np.array(lottery.mixed[players]).swapaxes(1, 2) * lottery.weights
        actions = np.flatnonzero(chances.any(axis=(0, 2)))
        return actions, chances[:, actions]
    columns = lottery.profiles.T[players]
    actions = np.bincount(columns.ravel()).nonzero()[0]
    return actions, (actions[:, None] == columns[:, None]) * lottery.weights


def gains_with_margin(costs: Floats, told: Ints, margin: float | Floats) -> Floats:
    """Return at `[..., s, b]` what b gains over `told[s]`, plus the margin if the two differ."""
    index = np.arange(len(told))
    gains: Floats = (costs[..., index, told] + margin)[..., None] - costs
    gains[..., index, told] = 0
    return gains


def have_margins(game: Game, profiles: Ints, margins: Floats) -> Bools:
    """Return, for each pure profile, whether it is an equilibrium with these margins."""
    kept = np.ones(len(profiles), dtype=bool)
    for player, responses in enumerate(game.pure_responses(profiles)):
        gains = gains_with_margin(responses, profiles[:, player], margins[player])
        kept &= gains[:, game.legal_actions(player)].max(axis=1) <= game.tie_tolerance[player]
    return kept
