"""Making room on an overfull resource by a chain of moves.

One user moves on to a full resource, one user of that moves on, and so forth, until one finds room.
Where each action uses one resource, this is an augmenting path, and a fit is found if there is one.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from rrce_env import CongestionGame
from rrce_env.support.arrays import Ints


def along_a_chain(game: CongestionGame, actions: Ints) -> Ints:
    """Return the actions after the shortest chain, or as they are if there is no chain."""
    network = game.network
    excess = game.loads(actions) - network.capacity
    room = len(excess)  # This node stands for every move that finds room.
    # Players of one kind with one action are alike, so one of them stands for all.
    players = np.unique(network.kinds * game.n_actions[0] + actions, return_index=True)[1]
    options = network.uses[network.kinds[players]]
    own = options[np.arange(len(players)), actions[players]]
    is_kept = options[..., None] == own[:, None, None]
    is_full = np.append(excess >= 0, False)[options] & ~is_kept.any(axis=3)
    is_move = np.isfinite(network.costs[network.kinds[players]]) & (is_full.sum(axis=2) <= 1)
    who, action, place = (is_move[..., None] & (own >= 0)[:, None] & ~is_kept.any(axis=2)).nonzero()
    left = own[who, place]
    entered = np.where(is_full.any(axis=2), (options * is_full).sum(axis=2), room)[who, action]
    graph = csr_array((np.ones(len(who)), (entered, left)), (room + 1, room + 1))
    reached, onward = breadth_first_order(graph, room)
    moved = actions.copy()
    for resource in reached[1:][excess[reached[1:]] > 0][:1]:
        while resource != room:
            move = ((left == resource) & (entered == onward[resource])).argmax()
            moved[players[who[move]]], resource = action[move], onward[resource]
    return moved
