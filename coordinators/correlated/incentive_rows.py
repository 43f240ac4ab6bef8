"""The incentive constraints, column by column.

Each player has a block of rows. The row (a, b), in row-major order, holds what it gains by playing
b when told a, plus its margin. A coarse equilibrium has one row for each b, the sum of those over
a. Entries are shares of the player's cost span, and a lottery must keep each row at or below 0.
"""

import numpy as np

from rrce_env import Game
from rrce_env.games.polymatrix import action_slices
from rrce_env.support.arrays import Floats, Ints

from ..incentives import Incentives, gains_with_margin
from ..obedience import Obedience
from .master import Duals, Entries


class IncentiveRows:
    def __init__(self, game: Game, obedience: Obedience) -> None:
        self.game, self.obedience = game, obedience
        self._blocks = action_slices([m if obedience.coarse else m * m for m in game.n_actions])
        self.count: int = self._blocks[-1].stop
        self._scales = np.where(game.cost_span > 0, game.cost_span, 1)

    def of_profiles(self, profiles: Ints) -> tuple[Floats, Entries]:
        """Return the costs above the floor and the entries of pure columns."""
        index, costs, rows, values = np.arange(len(profiles)), [], [], []
        for player, responses in enumerate(self.game.pure_responses(profiles)):
            told = profiles[:, player]
            costs.append(responses[index, told])
            gains = gains_with_margin(responses, told, self.obedience.margins[player])
            values.append(gains / self._scales[player])
            rows.append(self._rows(player, told))
        all_rows, all_values = np.concatenate(rows, axis=1), np.concatenate(values, axis=1)
        kept = np.abs(all_values) > 1e-13
        return np.array(costs).T, Entries(kept.nonzero()[0], all_rows[kept], all_values[kept])

    def of_equilibrium(self, measured: Incentives) -> Entries:
        """Return the entries of one mixed column that is known to meet the constraints."""
        values = np.zeros(self.count)
        for player, told, _, gains in measured.by_player():
            np.add.at(values, self._rows(player, told), gains / self._scales[player])
        # Its rounding must not make the first master infeasible.
        rows = (values < -1e-11).nonzero()[0]
        return Entries(np.zeros_like(rows), rows, values[rows])

    def for_pricing(self, duals: Duals) -> Duals:
        """Rewrite duals with a multiplier for each pair of actions, and the margins set apart."""
        if self.obedience.is_plain:
            return duals
        pairs, surcharges = [], []
        for m, block, share in zip(
            self.game.n_actions, self._blocks, self.obedience.margins / self._scales, strict=True
        ):
            by_pair = np.broadcast_to(duals.multipliers[block].reshape(-1, m), (m, m))
            pairs.append(by_pair.ravel())
            surcharges.append(share * (by_pair.sum(axis=1) - by_pair.diagonal()))
        return duals._replace(multipliers=np.concatenate(pairs), surcharges=surcharges)

    def _rows(self, player: int, told: Ints) -> Ints:
        m = self.game.n_actions[player]
        stride = 0 if self.obedience.coarse else m
        return np.asarray(self._blocks[player].start + told[:, None] * stride + np.arange(m))
