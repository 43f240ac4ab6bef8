"""Games given by a full table."""

import hashlib
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support import checks
from ..support.arrays import Bools, Floats, Ints, frozen
from .base import Game
from .given_table import in_order_of, read_table
from .plausible import FACTOR, Plausible, plausible_actions


class NormalFormGame(Game):
    """A game of n players given by its whole table of costs. For payoffs, use `from_payoffs`.

    Args:
        costs: An array `(n, m1, ..., mn)`, in which `costs[i, a1, ..., an]` is player i's cost when
            the players take the actions a1, …, an. Two players' tables may be DataFrames, each with
            the first player's actions as its rows; they are matched by their labels.
        players_last: Whether the player is the last axis, `(m1, ..., mn, n)`, as in a textbook's
            table of pairs. Default: it is the first, and lists whose cells look like pairs are
            refused.
        title: A label for the game. Default: no label.
        player_names: One name per player. Default: "Player 1", "Player 2", and so on.
        action_names: For each player, one name per action. Names are no part of equality.
            Default: the labels of DataFrames, or else "1", "2", and so on.

    Raises:
        InputError: If the shape is wrong or ambiguous, the labels of DataFrames do not match, or a
            cost is not finite.

    Example:
        >>> from rrce_env import NormalFormGame
        >>> dilemma = NormalFormGame.from_payoffs([[[3, 0], [5, 1]], [[3, 5], [0, 1]]])
        >>> dilemma.n_actions, dilemma.costs([1, 1]).tolist()
        ((2, 2), [-1.0, -1.0])
    """

    def __init__(
        self,
        costs: ArrayLike,
        *,
        players_last: bool | None = None,
        title: str = "",
        player_names: Sequence[str] | None = None,
        action_names: Sequence[Sequence[str]] | None = None,
    ) -> None:
        table, self._actions = _read(costs, "costs", players_last, action_names)
        self._table = frozen(table)
        self._title = str(title)
        self._players = None if player_names is None else _names(player_names, len(table))

    @classmethod
    def from_payoffs(
        cls,
        payoffs: ArrayLike,
        *,
        players_last: bool | None = None,
        title: str = "",
        player_names: Sequence[str] | None = None,
        action_names: Sequence[Sequence[str]] | None = None,
    ) -> Self:
        """Make the game whose costs are the negated payoffs.

        Args:
            payoffs: An array `(n, m1, ..., mn)`, in which `payoffs[i, a1, ..., an]` is player i's
                payoff. Two players' tables may be DataFrames, each with the first player's actions
                as its rows; they are matched by their labels.
            players_last: Whether the player is the last axis, as in a textbook's table of pairs,
                `[[(4, 4), (1, 6)], [(6, 1), (2, 2)]]`. Default: it is the first, and lists whose
                cells look like pairs are refused.
            title: A label for the game. Default: no label.
            player_names: One name per player. Default: "Player 1", "Player 2", and so on.
            action_names: For each player, one name per action. Names are no part of equality.
                Default: the labels of DataFrames, or else "1", "2", and so on.
        """
        table, names = _read(payoffs, "payoffs", players_last, action_names)
        return cls(-table, title=title, player_names=player_names, action_names=names)

    @property
    def n_actions(self) -> tuple[int, ...]:
        return self._table.shape[1:]

    @property
    def title(self) -> str:
        return self._title

    @property
    def player_names(self) -> tuple[str, ...]:
        return self._players or super().player_names

    @property
    def action_names(self) -> tuple[tuple[str, ...], ...]:
        return self._actions or super().action_names

    def cost_table(self) -> Floats:
        return self._table.copy()

    def profile_costs(self, profiles: Ints) -> Floats:
        return np.asarray(self._table[:, *profiles.T].T)

    def pure_responses(self, profiles: Ints) -> Iterator[Floats]:
        sizes, size = np.array(self.n_actions), self._table[0].size
        players, strides = np.arange(self.n_players).repeat(sizes), size // sizes.cumprod()
        steps = np.arange(len(players)) - self.starts[players] - profiles[:, players]
        places = players * size + (profiles @ strides)[:, None] + steps * strides[players]
        yield self.above_floor.ravel()[places]

    def mixed_responses(self, strategies: Sequence[Floats]) -> Iterator[Floats]:
        tables, profiles = list(enumerate(self.above_floor)), zip(*strategies, strict=True)
        yield np.array([np.concatenate([_against(t, x, i) for i, t in tables]) for x in profiles])

    @cached_property
    def above_floor(self) -> Floats:
        """The table of costs, less each player's smallest cost."""
        return frozen(self._table - self.cost_floor.reshape(-1, *[1] * self.n_players))

    @cached_property
    def cost_floor(self) -> Floats:
        return frozen(self._table.reshape(self.n_players, -1).min(axis=1))

    @cached_property
    def cost_span(self) -> Floats:
        return frozen(self.above_floor.reshape(self.n_players, -1).max(axis=1))

    @cached_property
    def plausible(self) -> Plausible:
        # An action can be huge only beside one whose costs are all small. Most tables have none.
        costs = self.above_floor.reshape(self.n_players, -1)
        small = np.count_nonzero((costs <= self.cost_span[:, None] / FACTOR) & (costs > 0))
        if small:
            found = plausible_actions(np.array(self.n_actions), None, self._extreme_responses)
            if found.actions is not None:
                return found
        return super().plausible

    def _extreme_responses(
        self, pick: np.ufunc, allowed: Bools | None, less: Ints | None = None
    ) -> Floats:
        extremes = []
        kept = [] if allowed is None else np.split(allowed, self.starts[1:])
        for player, table in enumerate(self.above_floor):
            table = table if less is None else table - table.take([less[player]], player)
            for other, actions in enumerate(kept):
                table = table if other == player else table.compress(actions, other)
            others = tuple(axis for axis in range(self.n_players) if axis != player)
            extremes.append(pick.reduce(table, others))
        return np.concatenate(extremes)

    @cached_property
    def cost_key(self) -> Hashable:
        return "normal form", self.n_actions, hashlib.sha256(self._table.data).digest()


def _against(table: Floats, profile: Sequence[Floats], player: int) -> Floats:
    """Average `table` over the mixed strategies of all players but `player`."""
    for other in reversed(range(len(profile))):
        if other != player:
            table = np.moveaxis(table, other, -1) @ profile[other]
    return table


def _read(
    values: ArrayLike, what: str, players_last: bool | None, action_names: Any
) -> tuple[Floats, tuple[tuple[str, ...], ...] | None]:
    """Return the table with the player first, and the names of the actions if there are any."""
    table, labels = read_table(values, what, players_last)
    if action_names is None and labels is None:
        return table, None
    lists = checks.items(labels if action_names is None else action_names, "action_names")
    if len(lists) != len(table):
        raise InputError(f"expected {len(table)} lists of action names, got {len(lists)}")
    names = tuple(map(_names, lists, table.shape[1:]))
    return in_order_of(names, table, labels) if labels else table, names


def _names(names: Sequence[str], count: int) -> tuple[str, ...]:
    checked = checks.items(names, "names")
    if len(checked) != count:
        raise InputError(f"expected {count} names, got {len(checked)}: {checks.brief(names)}")
    return tuple(map(str, checked))
