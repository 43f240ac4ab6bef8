"""What every game offers to users and to solvers."""

import abc
import math
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats, Ints, frozen


class Game(abc.ABC):
    """An immutable finite game of n players, each of whom minimises a cost.

    Make a `NormalFormGame`, `PolymatrixGame` or `RunwayGame`. A *profile*, or joint action, has one
    action index for each player.

    Solvers see a game through *responses*: for each player in turn, a `(k, m_i)` array with the
    cost of each of its actions against k choices of the others. Responses are measured from the
    player's `cost_floor`, so a large constant in the costs takes no digits from the differences.
    """

    @property
    @abc.abstractmethod
    def n_actions(self) -> tuple[int, ...]:
        """The number of actions of each player."""

    @property
    def n_players(self) -> int:
        """The number of players, n."""
        return len(self.n_actions)

    @property
    def threshold(self) -> float:
        """The default objective's threshold Δ: the scenario's, or else 0.1 per player."""
        return self.n_players / 10

    @property
    def title(self) -> str:
        """The game's label, which may be empty."""
        return ""

    @property
    def player_names(self) -> tuple[str, ...]:
        """One name per player."""
        return tuple(f"Player {i + 1}" for i in range(self.n_players))

    @property
    def action_names(self) -> tuple[tuple[str, ...], ...]:
        """For each player, one name per action."""
        return tuple(tuple(str(a + 1) for a in range(m)) for m in self.n_actions)

    def legal_actions(self, player: int) -> Ints:
        """Return the actions that solvers consider for `player`, in rising order."""
        return np.arange(self.n_actions[self._player(player)])

    def costs(self, profile: ArrayLike) -> Floats:
        """Return each player's cost under a `profile` `(n,)`, or a stack of them `(..., n)`."""
        profiles = checks.indices(profile, None, np.array(self.n_actions), "the profile")
        return self.profile_costs(profiles.reshape(-1, self.n_players)).reshape(profiles.shape)

    def cost_table(self) -> Floats:
        """Return the whole table of costs, as an array `(n, m1, ..., mn)`."""
        n, joint = self.n_players, math.prod(self.n_actions)
        limits.enforce(
            n * joint,
            limits.TABLE_ENTRIES,
            "entries of the dense table",
            "Use costs(profile); the default coordinators need no table.",
        )
        table = np.empty((n, joint))
        for start in range(0, joint, 2**14):
            numbers = np.arange(start, min(start + 2**14, joint))
            table[:, numbers] = self.profile_costs(unravel(numbers, self.n_actions)).T
        return table.reshape(n, *self.n_actions)

    @abc.abstractmethod
    def profile_costs(self, profiles: Ints) -> Floats:
        """Return the costs `(k, n)` of k `profiles` `(k, n)`. Unlike `costs`, it checks nothing."""

    @abc.abstractmethod
    def pure_responses(self, profiles: Ints) -> Iterator[Floats]:
        """Yield for each player the costs `(k, m_i)` of its actions against k `profiles`.

        These costs are measured from the player's `cost_floor`.
        """

    @abc.abstractmethod
    def mixed_responses(self, strategies: Sequence[Floats]) -> Iterator[Floats]:
        """Yield for each player the costs `(k, m_i)` of its actions against k mixed profiles.

        `strategies` has one `(k, m_i)` array of chances per player. The costs are measured from the
        player's `cost_floor`.
        """

    @property
    @abc.abstractmethod
    def cost_floor(self) -> Floats:
        """A lower bound on each player's cost, from which solvers measure its costs."""

    @property
    @abc.abstractmethod
    def cost_span(self) -> Floats:
        """Each player's highest cost less its lowest."""

    @property
    @abc.abstractmethod
    def cost_key(self) -> Hashable:
        """A key that is equal for two games just when their costs and legal actions are."""

    @cached_property
    def tie_tolerance(self) -> Floats:
        """For each player, the largest difference in cost that is rounding and counts as a tie."""
        rounding = 2.0**-51 * self.n_players * (np.abs(self.cost_floor) + self.cost_span)
        return frozen(np.minimum(rounding, 1e-9 * self.cost_span))

    def _player(self, player: int) -> int:
        if checks.integer(player, "a player's index") >= self.n_players:
            raise InputError(f"expected a player from 0 to {self.n_players - 1}, got {player}")
        return int(player)

    def _value(self) -> Hashable:
        return self.cost_key

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._value() == other._value()

    def __hash__(self) -> int:
        return hash(self._value())

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __repr__(self) -> str:
        return f"{type(self).__name__}(n_actions={checks.brief(self.n_actions)})"


def unravel(numbers: Ints, sizes: Sequence[int]) -> Ints:
    """Return profiles `(k, n)` from their row-major numbers. Unlike numpy's, it takes any n."""
    profiles = np.empty((len(sizes), len(numbers)), dtype=np.int64)
    for player in reversed(range(len(sizes))):
        numbers, profiles[player] = np.divmod(numbers, sizes[player])
    return profiles.T
