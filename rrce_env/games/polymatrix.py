"""Games whose costs are sums over pairs of players."""

import hashlib
import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support import checks
from ..support.arrays import Bools, Floats, Ints, frozen
from .base import Game
from .blocks import Blocks, Packed, Pairs, packed_matrix, packed_pairs
from .given_pairs import read_action_costs, read_array, read_dict, read_pairs
from .given_table import Labels
from .plausible import Plausible, plausible_actions

_MOST_COMPARED = 2**22
"""With more pairs times actions, looking for actions to set aside would take seconds."""


class PolymatrixGame(Game):
    """A game whose costs are sums over pairs of players, so that large ones need no table.

    Player i pays `action_costs[i][a_i]`, plus the sum over j ≠ i of `matrix(i, j)[a_i, a_j]`.
    Memory grows with the pairs that cost something. For many players, `from_pairs` is quickest.

    Args:
        blocks: Those matrices, as an `(n, n, m, m)` array, or as a dict `{(i, j): matrix}` in which
            missing pairs cost nothing. An array's blocks `(i, i)` are no part of the sum.
            DataFrames, and Series in `action_costs`, are matched by their labels, which name the
            actions.
        action_costs: One array per player, with what each of its own actions costs it whatever the
            others do. A cost of `inf`, or a masked one, closes that action: it is not legal, no
            solver recommends it, and it is no deviation. The rows of a DataFrame are matched to the
            players by its index. Default: no such costs.

    Raises:
        InputError: If the shapes or labels do not agree, a block is not finite or has a mask, a
            dict's block `(i, i)` is not zero, or all actions of a player are closed.

    Example:
        >>> from rrce_env import PolymatrixGame
        >>> crowding = [[3, 0], [0, 3]]  # Two drivers each lose 3 if they take the same road.
        >>> tolls = [[0, 1], [0, 2]]
        >>> roads = PolymatrixGame({(0, 1): crowding, (1, 0): crowding}, action_costs=tolls)
        >>> roads.costs([1, 1]).tolist()
        [4.0, 5.0]
    """

    def __init__(
        self,
        blocks: ArrayLike | Mapping[tuple[int, int], ArrayLike],
        action_costs: Sequence[ArrayLike] | Floats | None = None,
    ) -> None:
        labels: Labels = {}
        own = None if action_costs is None else read_action_costs(action_costs, labels)
        if isinstance(blocks, Mapping):
            sizes, groups = read_dict(blocks, own.sizes if own else np.zeros(0, np.int64), labels)
        else:
            sizes, groups = read_array(blocks, labels)
        if own and not np.array_equal(own.sizes, sizes):
            expected, given = (checks.brief(tuple(x.tolist())) for x in (sizes, own.sizes))
            raise InputError(
                "action_costs must have an array for each player and a cost for each action: "
                f"expected the lengths {expected}, got {given}"
            )
        costs = own.costs if own else np.zeros(sizes.sum())
        self._store(costs, packed_pairs(sizes, groups), labels)

    @classmethod
    def from_pairs(
        cls, pairs: ArrayLike, blocks: ArrayLike, action_costs: Sequence[ArrayLike] | Floats
    ) -> Self:
        """Make a game from the pairs of players that meet.

        Args:
            pairs: An array `(e, 2)` of players. In each pair the first player pays, so list both
                `(i, j)` and `(j, i)` if both do, as networkx's `G.to_directed().edges` does. A pair
                that is listed twice pays twice.
            blocks: An array `(e, m, m)`, or one matrix `(m, m)` for all the pairs. Player
                `pairs[t, 0]` pays `blocks[t][its action, the other's action]`.
            action_costs: An array `(n, m)` with what each player's own actions cost it. It also
                gives the number of players. A cost of `inf`, or a masked one, closes that action.

        Raises:
            InputError: If the shapes do not agree, a player is out of range or paired with itself,
                a block is not finite or has a mask, or all actions of a player are closed.

        Example:
            >>> import numpy as np
            >>> from rrce_env import PolymatrixGame
            >>> line = [(0, 1), (1, 0), (1, 2), (2, 1)]  # Neighbours pay 5 for the same action.
            >>> game = PolymatrixGame.from_pairs(line, 5 * np.eye(2), [[0, 1], [0, 1], [np.inf, 1]])
            >>> game.costs([0, 1, 1]).tolist(), game.legal_actions(2).tolist()
            ([0.0, 6.0, 6.0], [1])
        """
        labels: Labels = {}
        sizes, own = read_action_costs(action_costs, labels)
        game = cls.__new__(cls)
        game._store(own, packed_pairs(sizes, read_pairs(pairs, blocks, sizes, labels)), labels)
        return game

    def _store(self, own: Floats, packed: Packed, labels: Labels) -> None:
        sizes = np.diff(packed.starts)
        self._sizes: tuple[int, ...] = tuple(sizes.tolist())
        self._own, self._labels = frozen(own), labels
        if self.illegal is not None:
            # Sums stay finite, and the floor stays where it is.
            own = np.where(self.illegal, np.minimum.reduceat(own, self.starts).repeat(sizes), own)
        self.blocks = Blocks(own, packed)
        """The costs as solvers read them."""

    def __getstate__(self) -> dict[str, Any]:
        packed = tuple(self.blocks.packed)
        return {"version": 3, "packed": packed, "_own": self._own, "_labels": self._labels}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("version") == 3:
            self._store(state["_own"], Packed(*map(np.array, state["packed"])), state["_labels"])
        elif state.get("version") == 2:  # A group has a block for each pair, or one for all.
            groups = [
                Pairs(i, j, np.arange(len(i)) % blocks.shape[2], blocks.transpose(2, 0, 1))
                for i, j, blocks in state["groups"]
            ]
            packed = packed_pairs(np.array(state["_sizes"]), groups)
            self._store(state["_own"], packed, state["_labels"])
        elif "version" in state:
            raise InputError("this game was stored by a newer release of rrce-env; upgrade it")
        else:  # The first version is one matrix, whose blocks (i, i) hold the action costs.
            matrix, players = state["_matrix"], list(enumerate(action_slices(state["_sizes"])))
            pairs = {(i, j): matrix[a, b] for (i, a), (j, b) in itertools.permutations(players, 2)}
            PolymatrixGame.__init__(self, pairs, [matrix.diagonal()[a] for _, a in players])
            self._labels = state.get("_labels", {})

    @property
    def n_actions(self) -> tuple[int, ...]:
        return self._sizes

    @cached_property
    def action_names(self) -> tuple[tuple[str, ...], ...]:
        names = list(super().action_names)
        for player, labels in self._labels.items():
            names[player] = tuple(map(str, labels))
        return tuple(names)

    @property
    def action_costs(self) -> tuple[Floats, ...]:
        """One `(m_i,)` array per player: what each of its own actions costs it; `inf` if closed."""
        costs = self._own.copy()
        return tuple(costs[actions] for actions in self._slices)

    @cached_property
    def illegal(self) -> Bools | None:
        closed = np.isinf(self._own)
        return frozen(closed) if closed.any() else None

    def matrix(self, i: int, j: int) -> Floats:
        """Return the paper's C^ij: what player `i` pays because of player `j`.

        The row is i's action and the column is j's. The matrix is zero for i = j.
        """
        rows, columns = (
            self.starts[k] + np.arange(self._sizes[k]) for k in map(self._player, (i, j))
        )
        return self.blocks.matrix(rows, columns)

    def profile_costs(self, profiles: Ints) -> Floats:
        costs = self.blocks.profile_costs(profiles)
        if self.illegal is not None:
            costs[self.illegal[profiles + self.starts]] = np.inf
        return costs

    def pure_responses(self, profiles: Ints) -> Iterator[Floats]:
        yield self.blocks.responses(profiles)

    def mixed_responses(self, strategies: Sequence[Floats]) -> Iterator[Floats]:
        yield self.blocks.responses(np.concatenate(list(strategies), axis=1, dtype=float))

    @cached_property
    def _slices(self) -> list[slice]:
        return action_slices(self._sizes)

    @cached_property
    def above_floor(self) -> Floats:
        """All blocks in one square matrix, each less its smallest entry.

        Solvers know only pairs, so a player's action costs are added to its block with the player
        before it.
        """
        places, own = np.arange(len(self._own)), self.blocks.own_above_floor
        matrix = self.blocks.matrix(places, places, above_floor=True)
        for player, actions in enumerate(self._slices):
            matrix[actions, self._slices[player - 1]] += own[actions, None]
        return frozen(matrix)

    @cached_property
    def cost_floor(self) -> Floats:
        return frozen(self.blocks.floor)

    @cached_property
    def cost_span(self) -> Floats:
        is_whole = self.plausible.actions is None
        return frozen((self.plausible if is_whole else self._ranges(None)).span)

    @cached_property
    def plausible(self) -> Plausible:
        legal = None if self.illegal is None else ~self.illegal
        if len(self.blocks.packed.payers) * max(self._sizes) > _MOST_COMPARED:
            found = self._ranges(legal)
        else:
            found = plausible_actions(self.blocks.sizes, legal, self.blocks.extreme_responses)
        return found._replace(least=0 * found.least) if found.actions is None else found

    def _ranges(self, kept: Bools | None) -> Plausible:
        """Return each player's least cost and its span, while the others play `kept` actions."""
        least, most = (
            pick.reduceat(self.blocks.extreme_responses(pick, kept), self.starts)
            for pick in (np.minimum, np.maximum)
        )
        return Plausible(kept, least, most - least)

    @property
    def _terms(self) -> int | Ints:
        return self.blocks.terms

    @cached_property
    def cost_key(self) -> Hashable:
        # A cache keeps its keys, so these must not grow with the game.
        arrays = self._own, *self.blocks.packed
        return "polymatrix", *(hashlib.sha256(array.data).digest() for array in arrays)


def from_whole_matrix(
    sizes: Sequence[int], matrix: Floats, action_costs: Floats | None = None
) -> PolymatrixGame:
    """Make a game from a square matrix of all blocks, which is not checked."""
    game = PolymatrixGame.__new__(PolymatrixGame)
    own = np.zeros(len(matrix)) if action_costs is None else action_costs
    game._store(own, packed_matrix(np.array(sizes), matrix), {})
    return game


def action_slices(sizes: Sequence[int]) -> list[slice]:
    """Return where each player's actions lie when all players' actions stand in one row."""
    return [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(sizes)])]
