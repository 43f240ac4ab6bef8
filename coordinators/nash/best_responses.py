"""Pure equilibria of a polymatrix game, by best responses from many starts at once.

The players take turns, and each turn is one matrix product for all the starts. Best responses can
circle for ever, so a start counts only if it ends at a profile that passes the equilibrium check.
"""

import numpy as np

from rrce_env import PolymatrixGame
from rrce_env.games.polymatrix import action_slices
from rrce_env.support.arrays import Floats, Ints

from ..incentives import have_margins
from ..support.deadline import Deadline

_STEERING = ((3.0, 6), (0.3, 3))
"""The weight of the common cost in each stage, and the stage's turns per player."""
_SELFISH_TURNS = 30


def settle(
    game: PolymatrixGame, starts: Ints, common: Floats, margins: Floats, deadline: Deadline
) -> Ints:
    """Return the distinct pure equilibria `(k, n)` that the profiles `starts` lead to.

    In half of the starts the players at first also weigh `common`, a cost that is laid out like
    `game.above_floor`. That steers them to the few equilibria where it is low, while the other half
    finds a wider choice. No margin may be above 0.
    """
    slices, profiles = action_slices(game.n_actions), starts.T.copy()
    # While they are steered, players leave a tie, since that may open a way down for the others.
    restless = np.full(game.n_players, -1e-9 * game.cost_span.max())
    for weight, turns in _STEERING:
        matrix = game.above_floor + weight * common
        _take_turns(matrix, slices, profiles[:, ::2], restless, turns, deadline)
    inertia = game.tie_tolerance / 2 - margins + np.finfo(float).tiny
    settled = _take_turns(game.above_floor, slices, profiles, inertia, _SELFISH_TURNS, deadline)
    found = np.unique(settled.T, axis=0)
    return np.asarray(found[have_margins(game, found, margins)])


def _take_turns(
    matrix: Floats,
    slices: list[slice],
    profiles: Ints,
    inertia: Floats,
    turns: int,
    deadline: Deadline,
) -> Ints:
    """Improve `profiles` `(n, k)` in place, and return those in which nobody moves any more.

    A player moves only if that gains it more than its `inertia`.
    """
    moving = np.arange(profiles.shape[1])
    for _ in range(turns):
        before, index = profiles[:, moving], np.arange(len(moving))
        after, chosen = before.copy(), np.zeros((len(matrix), len(moving)))
        chosen[before + [[block.start] for block in slices], index] = 1
        for actions, block, bonus in zip(after, slices, inertia, strict=True):
            deadline.check()
            costs = matrix[block] @ chosen - bonus * chosen[block]
            actions[:] = costs.argmin(axis=0)
            chosen[block] = 0
            chosen[block][actions, index] = 1
        profiles[:, moving] = after
        moving = moving[(after != before).any(axis=0)]
        if len(moving) <= profiles.shape[1] // 8:  # The last few are mostly going in circles.
            break
    return np.delete(profiles, moving, axis=1)
