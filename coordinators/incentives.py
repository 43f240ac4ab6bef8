"""The one equilibrium check. It reads the game itself, and no solver's state."""

from typing import NamedTuple

import numpy as np

from rrce_env import Game
from rrce_env.support.arrays import Bools, Floats, Ints

from .concept import Concept
from .lottery import Lottery


class Incentives(NamedTuple):
    """`table[i][s, b]` is E[cost of playing b, and being told `told[i][s]`], above the floor."""

    told: list[Ints]
    table: list[Floats]
    gains: list[Floats]  # in the shape of `table`: what playing b gains, plus the margin
    costs: Floats  # (n,) expected costs of obeying, above the floor
    gaps: Floats  # (n,) the most that swapping one recommended action for another gains
    shortfalls: Floats  # (n,) the same, for the deviations and the margins that were asked for
    tolerance: Floats  # (n,) a shortfall up to this is rounding

    @property
    def hold(self) -> bool:
        return bool((self.shortfalls <= self.tolerance).all())


def measure(game: Game, lottery: Lottery, concept: Concept | None = None) -> Incentives:
    """Without a `concept`, against the plain correlated equilibrium."""
    weights, profiles = lottery.weights, lottery.profiles
    concept = None if concept is None or concept.is_plain else concept
    told, tables, all_gains, costs, gaps, shortfalls = [], [], [], [], [], []
    for player, responses in enumerate(lottery.responses(game)):
        if profiles is None:
            chances = lottery.mixed[player].T * weights
            actions = np.flatnonzero(chances.any(axis=1))
            chances = chances[actions]
        else:
            column = profiles[:, player]
            actions = np.bincount(column).nonzero()[0]
            chances = (actions[:, None] == column) * weights
        table = chances @ responses
        obeying = table[np.arange(len(actions)), actions]
        gains = obeying[:, None] - table
        gaps.append(gains.max())
        if concept:
            gains = gains_with_margin(table, actions, concept.margins[player] * chances.sum(axis=1))
            counted = gains.sum(axis=0) if concept.coarse else gains
            shortfalls.append(counted[..., game.legal_actions(player)].max())
        told.append(actions)
        tables.append(table)
        all_gains.append(gains)
        costs.append(sum(obeying.tolist()))
    above_floor = np.array(costs)
    if lottery.is_certain:
        tolerance = game.tie_tolerance
    else:
        # Mostly relative to the cost paid: a huge penalty that is never paid must not hide a gain.
        tolerance = 9e-8 * above_floor + 1e-9 * game.cost_span
    return Incentives(
        told,
        tables,
        all_gains,
        above_floor,
        np.array(gaps),
        np.array(shortfalls or gaps),
        tolerance,
    )


def gains_with_margin(costs: Floats, told: Ints, margin: float | Floats) -> Floats:
    """`[s, b]`: what action b gains over `told[s]` at `costs[s]`, plus the margin if it differs."""
    index = np.arange(len(told))
    gains: Floats = (costs[index, told] + margin)[:, None] - costs
    gains[index, told] = 0
    return gains


def have_margins(game: Game, profiles: Ints, margins: Floats) -> Bools:
    """`measure(...).hold` for each of many pure profiles."""
    kept = np.ones(len(profiles), dtype=bool)
    for player, responses in enumerate(game.pure_responses(profiles)):
        gains = gains_with_margin(responses, profiles[:, player], margins[player])
        kept &= gains[:, game.legal_actions(player)].max(axis=1) <= game.tie_tolerance[player]
    return kept
