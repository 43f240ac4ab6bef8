"""Mixed equilibria of a polymatrix game in which most players need not mix.

Each player keeps only the actions that have been a best response so far. Those who have kept
several fall into parts that share no pair, and each part is a small game of its own.
"""

import contextlib
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rrce_env import PolymatrixGame, SolverError
from rrce_env.games.polymatrix import from_whole_matrix
from rrce_env.support.arrays import Floats, Ints

from ..lottery import Lottery, independent
from ..nash.search import NashSearch
from ..support.deadline import Deadline

_MOST_ACTIONS = 256


class Parts:
    def __init__(self, game: PolymatrixGame, margins: Floats, rng: np.random.Generator) -> None:
        self._game, self._margins, self._rng = game, margins, rng
        self._owners = np.arange(game.n_players).repeat(game.blocks.sizes)
        self._known: dict[bytes, Floats] = {}

    def completed(self, profile: Ints, deadline: Deadline) -> Lottery | None:
        """Return an equilibrium near `profile`, or `None` if a part is too large or too hard."""
        with contextlib.suppress(SolverError):
            return self._completed(profile, deadline)
        deadline.check()
        return None

    def _completed(self, profile: Ints, deadline: Deadline) -> Lottery:
        game, blocks, owners = self._game, self._game.blocks, self._owners
        _, firsts, payers, *_ = blocks.packed
        links: Any = sparse.csr_matrix((np.ones(len(payers)), payers, firsts), (len(profile),) * 2)
        chances = blocks.one_hot(profile[None])[0]
        kept = chances > 0
        while True:
            deadline.check()
            costs = blocks.responses(chances[None])[0]
            paid = np.bincount(owners, chances * costs)
            costs[kept if game.illegal is None else kept | game.illegal] = np.inf
            least = np.minimum.reduceat(costs, game.starts)
            gains = paid * (1 - 1e-12) + self._margins > least
            if not gains.any():
                return independent(np.split(chances, game.starts[1:]))
            best = np.flatnonzero((costs == least[owners]) & gains[owners])
            kept[best[np.unique(owners[best], return_index=True)[1]]] = True
            mixes = np.bincount(owners, kept) > 1
            labels = np.full(len(profile), -1)
            labels[mixes] = connected_components(links[mixes][:, mixes], directed=False)[1]
            own = blocks.responses(chances[None] * ~mixes[owners])[0]
            places = np.flatnonzero(kept & np.isin(labels, labels[gains])[owners])
            places = places[labels[owners[places]].argsort(kind="stable")]
            for part in np.split(places, np.flatnonzero(np.diff(labels[owners[places]])) + 1):
                chances[part] = self._solved(part, own[part], deadline)

    def _solved(self, places: Ints, own: Floats, deadline: Deadline) -> Floats:
        """Return the chances of these actions in an equilibrium of the game that has only them."""
        if len(places) > _MOST_ACTIONS:
            raise SolverError("too many players do not settle")
        matrix = self._game.blocks.matrix(places, places, above_floor=True)
        sizes = np.unique(self._owners[places], return_counts=True)[1]
        if (key := sizes.tobytes() + own.tobytes() + matrix.tobytes()) not in self._known:
            part = from_whole_matrix(sizes.tolist(), matrix, own)
            found = NashSearch(part).find(self._rng, deadline)
            self._known[key] = np.concatenate(found.strategies(part.n_actions), axis=None)
        return self._known[key]
