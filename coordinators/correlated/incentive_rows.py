"""The one builder of the incentive constraints.

Each player has a block of rows. The row (a, b), in row-major order, holds what it gains by playing
b when told a, plus its margin. A coarse equilibrium has one row for each b, the sum of those over
a. A lottery must keep each row at or below 0.
"""

import functools
from typing import NamedTuple

import numpy as np

from rrce_env import Game
from rrce_env.games.polymatrix import action_slices
from rrce_env.support.arrays import Bools, Floats, Ints

from ..incentives import Obedience
from .master import Duals, Entries


class Deviations(NamedTuple):
    """In entry k, `players[k]` leaves the column `columns[k]`, which enters the row `rows[k]`.

    It then pays the cost at `played[k]` in some flat array, and not that at `told[k]`. Rows rise.
    """

    rows: Ints
    columns: Ints
    players: Ints
    told: Ints
    played: Ints


@functools.lru_cache(8)
def _swaps(sizes: tuple[int, ...], coarse: bool) -> Ints:
    """List the row, the player, the action told and the step to the other action of each swap.

    The action is given by its place among all players' actions. The rows rise.
    """
    parts, first_row = [], 0
    for player, actions in enumerate(action_slices(sizes)):
        m, start = sizes[player], actions.start
        told, played = (~np.eye(m, dtype=bool)).nonzero()[:: -1 if coarse else 1]
        rows = first_row + (played if coarse else told * m + played)
        parts.append([rows, np.full_like(rows, player), start + told, played - told])
        first_row += m if coarse else m * m
    return np.concatenate(parts, axis=1)


class IncentiveRows:
    def __init__(self, game: Game, obedience: Obedience, units: Floats | None = None) -> None:
        """Each player's gains are measured in its entry of `units`, or else in its `cost_scale`."""
        self.game, self.obedience = game, obedience
        self._units = units
        self.blocks = action_slices([m if obedience.coarse else m * m for m in game.n_actions])
        self.count: int = self.blocks[-1].stop

    @property
    def units(self) -> Floats:
        return self.game.cost_scale if self._units is None else self._units

    def deviations(
        self, profiles: Ints, places: Ints, strides: Ints, wanted: Bools | None = None
    ) -> Deviations:
        """Return the entries of the columns `profiles` `(k, n)`, in all or the `wanted` rows.

        The players' costs in those columns stand at `places` `(k, n)` in a flat array, and the
        costs of a player's other actions are its stride apart.
        """
        sizes = self.game.n_actions
        swaps = _swaps(sizes, self.obedience.coarse)
        rows, players, actions, steps = swaps if wanted is None else swaps[:, wanted[swaps[0]]]
        chosen = (profiles + self.game.starts).ravel()
        times_told = np.bincount(chosen, minlength=sum(sizes))
        # Sorted by action, the columns that tell each action stand in one run.
        runs = chosen.astype(np.min_scalar_type(sum(sizes))).argsort(kind="stable")
        counts = times_told[actions]
        at = (times_told.cumsum()[actions] - counts.cumsum()).repeat(counts)
        at += np.arange(len(at))
        told, columns = places.ravel()[runs][at], (runs // len(sizes))[at]
        played = told + (steps * strides[players]).repeat(counts)
        return Deviations(rows.repeat(counts), columns, players.repeat(counts), told, played)

    def of_profiles(self, profiles: Ints) -> tuple[Floats, Entries]:
        """Return the costs above the floor and the entries of pure columns, with no table."""
        game = self.game
        costs = np.hstack(list(game.pure_responses(profiles))).ravel()
        places = profiles + game.starts + sum(game.n_actions) * np.arange(len(profiles))[:, None]
        strides = np.ones(game.n_players, dtype=np.int64)
        rows, columns, players, told, played = self.deviations(profiles, places, strides)
        gains = costs[told] - costs[played] + self.obedience.margins[players]
        gains /= self.units[players]
        kept = np.abs(gains) > 1e-13
        return costs[places], Entries(rows[kept], columns[kept], gains[kept])

    def by_pair(self, duals: Duals) -> Duals:
        """Rewrite duals with one for each pair of actions, per unit of cost, and margins apart."""
        game, margins = self.game, self.obedience.margins
        scales = self.units.repeat([block.stop - block.start for block in self.blocks])
        duals = duals._replace(incentives=duals.incentives / scales)
        if self.obedience.is_plain:
            return duals
        pairs, surcharges = [], []
        for m, block, margin in zip(game.n_actions, self.blocks, margins, strict=True):
            by_pair = np.broadcast_to(duals.incentives[block].reshape(-1, m), (m, m))
            pairs.append(by_pair.ravel())
            surcharges.append(margin * (by_pair.sum(axis=1) - by_pair.diagonal()))
        return duals._replace(incentives=np.concatenate(pairs), surcharges=surcharges)
