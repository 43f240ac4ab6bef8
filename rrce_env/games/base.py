"""What every game offers to users and to solvers."""

import abc
import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import InputError
from ..support import checks
from ..support.arrays import Bools, Floats, Ints, frozen
from .plausible import Plausible


class Game(abc.ABC):
    """An immutable finite game of n players, each of whom minimises a cost.

    Make a `NormalFormGame`, `PolymatrixGame`, `CongestionGame` or `RunwayGame`. A *profile*, or
    joint action, has one action index for each player.

    Solvers see a game through *responses*: the cost of each action against k choices of the others.
    All players' actions stand in one row, and a large game gives that row in parts, each for some
    players. Responses are measured from the player's `cost_floor`, so a large constant in the costs
    takes no digits from the differences.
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
        """The default objective's threshold Δ: the scenario's, or 0 for a game that has none."""
        return 0.0

    @property
    def title(self) -> str:
        """The game's label, which may be empty."""
        return ""

    @property
    def player_names(self) -> tuple[str, ...]:
        """One name per player."""
        return _numbered("Player ", self.n_players)

    @property
    def action_names(self) -> tuple[tuple[str, ...], ...]:
        """For each player, one name per action."""
        by_count = {m: _numbered("", m) for m in set(self.n_actions)}
        return tuple(map(by_count.__getitem__, self.n_actions))

    def legal_actions(self, player: int) -> Ints:
        """Return the actions that solvers consider for `player`, in rising order."""
        actions = np.arange(self.n_actions[self._player(player)])
        if self.illegal is None:
            return actions
        return np.asarray(actions[~self.illegal[self.starts[player] + actions]])

    @cached_property
    def starts(self) -> Ints:
        """Where each player's actions begin, when all players' actions stand in one row."""
        return frozen(np.cumsum((0, *self.n_actions[:-1])))

    @property
    def illegal(self) -> Bools | None:
        """Marks the actions in that row that are not legal. It is `None` if all are legal."""
        return None

    def by_player(self, values: Any, what: str) -> Any:
        """Put a pandas Series, or a DataFrame's columns, in the players' order by their labels.

        Other `values` stay as they are. `what` is the name of the values in an error's message.
        """
        is_labelled = hasattr(values, "iloc")
        return checks.by_index(values, what, self.player_names, -1) if is_labelled else values

    def costs(self, profile: ArrayLike) -> Floats:
        """Return each player's cost under a `profile` `(n,)`, or a stack of them `(..., n)`."""
        profile = self.by_player(profile, "the profile")
        profiles = checks.indices(profile, None, np.array(self.n_actions), "the profile")
        return self.profile_costs(profiles.reshape(-1, self.n_players)).reshape(profiles.shape)

    def cost_table(self) -> Floats:
        """Return the whole table of costs, as an array `(n, m1, ..., mn)`."""
        n, joint = self.n_players, count_profiles(self.n_actions)
        limits.enforce(
            n * joint,
            limits.TABLE_ENTRIES,
            "entries of the dense table",
            "Use costs(profile); the default coordinators need no table.",
        )
        limits.enforce(n, limits.TABLE_PLAYERS, "players of the dense table", "Use costs(profile).")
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
        """Yield the costs of all actions against k `profiles`, in parts of shape `(k, actions)`.

        These costs are measured from the player's `cost_floor`.
        """

    @abc.abstractmethod
    def mixed_responses(self, strategies: Sequence[Floats]) -> Iterator[Floats]:
        """Yield the costs of all actions against k mixed profiles, in parts `(k, actions)`.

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
    def plausible(self) -> Plausible:
        """The actions that solvers keep, and their costs. Only huge or dominated ones go."""
        return Plausible(None, np.zeros(self.n_players), self.cost_span)

    @cached_property
    def cost_scale(self) -> Floats:
        """The unit in which solvers measure each player's costs, which is above 0.

        It is the cost span, unless a huge penalty would make the usual costs vanish in that unit.
        """
        span, usual = self.cost_span, self.usual_distance(self.cost_floor)
        return frozen(np.where(span > 1e4 * usual, 30 * usual, np.where(span > 0, span, 1)))

    def usual_distance(self, origin: Floats | float) -> Floats:
        """Return how far each player's nearer costs are from `origin`, in a fixed sample of them.

        It is the lowest decile of the distances above 0, or `inf` if the sample has none.
        """
        # Each player steps through its actions at a pace of its own.
        shares = np.arange(1, 33)[:, None] * np.sqrt(np.arange(self.n_players) + 1.5) % 1
        distances = np.abs(self.profile_costs((shares * self.n_actions).astype(np.int64)) - origin)
        distances[distances <= 1e-14 * np.abs(origin)] = np.inf
        distances.sort(axis=0)
        return np.asarray(distances[(distances < np.inf).sum(0) // 10, np.arange(self.n_players)])

    @cached_property
    def tie_tolerance(self) -> Floats:
        """For each player, the most that `tie_at` is for any cost that it can pay."""
        _, least, span = self.plausible
        rounding = 2.0**-51 * self._terms * (np.abs(self.cost_floor) + least + span)
        return frozen(np.minimum(rounding, 1e-9 * span))

    def tie_at(self, paid: Floats) -> Floats:
        """Return the largest gain that is rounding, for players who pay `paid` above their floor.

        The shape is `(..., n)`. A huge cost that a player does not pay hides no gain.
        """
        rounding = 2.0**-51 * self._terms * (np.abs(self.cost_floor) + 1e3 * np.abs(paid))
        return np.asarray(np.minimum(rounding, self.tie_tolerance))

    @property
    def _terms(self) -> int | Ints:
        """The number of terms that each player's cost may be the sum of."""
        return self.n_players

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


@lru_cache(16)
def _numbered(prefix: str, count: int) -> tuple[str, ...]:
    """Return numbered names. They are shared, since every cached solution keeps its game's."""
    return tuple(f"{prefix}{number + 1}" for number in range(count))


def count_profiles(sizes: Sequence[int]) -> int:
    """Return the number of joint actions. Unlike `math.prod`, it is quick for many players."""
    return math.prod(m**times for m, times in Counter(sizes).items())


def unravel(numbers: Ints, sizes: Sequence[int]) -> Ints:
    """Return profiles `(k, n)` from their row-major numbers. Unlike numpy's, it takes any n."""
    profiles = np.empty((len(sizes), len(numbers)), dtype=np.int64)
    for player in reversed(range(len(sizes))):
        numbers, profiles[player] = np.divmod(numbers, sizes[player])
    return profiles.T
