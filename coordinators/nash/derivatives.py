"""How each action's cost in a dense game changes with each other player's chances.

Both classes give the same matrix, for one vector that holds all players' strategies.
"""

import itertools
from collections.abc import Callable

import numpy as np

from rrce_env.games.polymatrix import action_slices
from rrce_env.support.arrays import Floats

_MOST_COPIED = 2**17


def derivatives(tables: list[Floats]) -> Callable[[Floats], Floats]:
    """Return the function from a profile to its Jacobian, given each player's table of costs."""
    n = len(tables)
    return (_ByPair if n > 2 and n * n * tables[0].size <= _MOST_COPIED else _ByPlayer)(tables)


class _ByPlayer:
    """Averages each table over one opponent after another."""

    def __init__(self, tables: list[Floats]) -> None:
        self._slices = action_slices(tables[0].shape)
        self._tables = [
            np.ascontiguousarray(np.moveaxis(table, player, 0))
            for player, table in enumerate(tables)
        ]

    def __call__(self, x: Floats) -> Floats:
        jacobian, slices = np.zeros((len(x), len(x))), self._slices
        for player, (actions, table) in enumerate(zip(slices, self._tables, strict=True)):
            others = slices[:player] + slices[player + 1 :]
            before = [np.ones(1)]
            for other in others[:-1]:
                before.append(np.outer(before[-1], x[other]).ravel())
            for other, chances in zip(reversed(others), reversed(before), strict=False):
                table = table.reshape(len(table), len(chances), -1)
                jacobian[actions, other] = chances @ table
                table = table @ x[other]
        return jacobian


class _ByPair:
    """Keeps a copy of the tables for each pair of players, and so needs few calls to numpy."""

    def __init__(self, tables: list[Floats]) -> None:
        sizes, n = tables[0].shape, len(tables)
        positions = np.indices(sizes) + np.cumsum((0, *sizes[:-1])).reshape(n, *[1] * n)
        self._blocks, targets, rests = [], [], []
        for pair in itertools.combinations(range(n), 2):
            both = np.array([tables[player] for player in pair])
            axes, height = [player + 1 for player in pair], sizes[pair[0]] * sizes[pair[1]]
            self._blocks.append(np.moveaxis(both, axes, (1, 2)).reshape(2 * height, -1))
            moved = np.moveaxis(positions, axes, (1, 2)).reshape(n, height, -1)
            first, second = moved[list(pair), :, 0]
            targets += [first * sum(sizes) + second, second * sum(sizes) + first]
            rests.append(np.delete(moved[:, 0], pair, axis=0))
        self._parts = action_slices([rest.shape[1] for rest in rests])
        self._targets, self._rests = np.concatenate(targets), np.concatenate(rests, axis=1)

    def __call__(self, x: Floats) -> Floats:
        chances, jacobian = np.multiply.reduce(x[self._rests]), np.zeros(len(x) ** 2)
        pairs = zip(self._blocks, self._parts, strict=True)
        jacobian[self._targets] = np.concatenate(
            [block.dot(chances[part]) for block, part in pairs]
        )
        return jacobian.reshape(len(x), -1)
