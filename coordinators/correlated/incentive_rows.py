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

from ..obedience import Obedience
from .master import Duals, Entries


class Deviations(NamedTuple):
    """In entry k, `players[k]` plays `played[k]` where the column `columns[k]` says `told[k]`.

    Actions are given by their places among all players' actions. The `rows` rise.
    """

    rows: Ints
    columns: Ints
    players: Ints
    told: Ints
    played: Ints


@functools.lru_cache(8)
def _swaps(sizes: tuple[int, ...], coarse: bool) -> Ints:
    """List the row, the player, the action told and the action played of each swap, by row."""
    parts, first_row = [], 0
    for player, actions in enumerate(action_slices(sizes)):
        m, start = sizes[player], actions.start
        told, played = (~np.eye(m, dtype=bool)).nonzero()[:: -1 if coarse else 1]
        rows = first_row + (played if coarse else told * m + played)
        parts.append([rows, np.full_like(rows, player), start + told, start + played])
        first_row += m if coarse else m * m
    return np.concatenate(parts, axis=1)


class IncentiveRows:
    def __init__(self, game: Game, obedience: Obedience) -> None:
        self.game, self.obedience = game, obedience
        self.blocks = action_slices([m if obedience.coarse else m * m for m in game.n_actions])
        self.count: int = self.blocks[-1].stop

    def deviations(self, profiles: Ints, wanted: Bools | None = None) -> Deviations:
        """Return the entries of the columns `profiles`, in all rows or in the `wanted` ones."""
        sizes = self.game.n_actions
        swaps = _swaps(sizes, self.obedience.coarse)
        rows, players, told, played = swaps if wanted is None else swaps[:, wanted[swaps[0]]]
        places = (profiles + self.game.starts).T.ravel().astype(np.min_scalar_type(sum(sizes)))
        times_told = np.bincount(places, minlength=sum(sizes))
        # Sorted by action, the columns that tell each action stand in one run.
        runs, counts = places.argsort(kind="stable") % len(profiles), times_told[told]
        shifts = (times_told.cumsum()[told] - counts.cumsum()).repeat(counts)
        rows, players, told, played = (x.repeat(counts) for x in (rows, players, told, played))
        return Deviations(rows, runs[np.arange(len(shifts)) + shifts], players, told, played)

    def of_profiles(self, profiles: Ints) -> tuple[Floats, Entries]:
        """Return the costs above the floor and the entries of pure columns, with no table."""
        responses = np.concatenate(list(self.game.pure_responses(profiles)), axis=1)
        rows, columns, players, told, played = self.deviations(profiles)
        gains = responses[columns, told] - responses[columns, played]
        values = (gains + self.obedience.margins[players]) / self.game.cost_scale[players]
        kept = np.abs(values) > 1e-13
        costs = np.take_along_axis(responses, profiles + self.game.starts, axis=1)
        return costs, Entries(rows[kept], columns[kept], values[kept])

    def for_pricing(self, duals: Duals) -> Duals:
        """Rewrite duals with one for each pair of actions, and the margins set apart."""
        pairs, surcharges = [], []
        game, margins = self.game, self.obedience.margins
        for player, (m, block) in enumerate(zip(game.n_actions, self.blocks, strict=True)):
            by_pair = np.broadcast_to(duals.incentives[block].reshape(-1, m), (m, m))
            by_pair = by_pair / game.cost_scale[player]
            pairs.append(by_pair.ravel() * (game.cost_span[player] or 1))
            if margins.any():
                surcharges.append(margins[player] * (by_pair.sum(axis=1) - by_pair.diagonal()))
        return duals._replace(incentives=np.concatenate(pairs), surcharges=surcharges)
