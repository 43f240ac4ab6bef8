"""Many rounds of one airport, for coordinators that decide them all at once."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .games.runway import RunwayGame, check_not_repriced, repriced
from .games.runway_stakes import Stakes, stakes_of
from .lookahead.costs import look_ahead
from .rules import Rules
from .states import States
from .support import checks
from .support.arrays import Bools, Floats, Ints


@dataclasses.dataclass(frozen=True, eq=False)
class Rounds(States):
    """One round of each of b days at an airport of n queues and r runways.

    `envs.unwrapped.rounds` is a batched env's next round, every built-in coordinator's `recommend`
    takes one, and `BatchCoordinator.assign` gets one. `len(rounds)` is b. `rounds[k]` is row k as a
    `RunwayGame` with the same costs, and an array or a slice picks several rows.

    Args:
        rules: The airport's constants, which are `scenario.rules`.
        states: The b raw observations, as one array of shape `(b, d)`.
        snapshot: The env's present in full, which an env adds for `fork_batch`. Default: none.
        looks_ahead: Whether the costs are those of `ahead`, which sets it. Default: `False`.

    Example:
        >>> import gymnasium as gym
        >>> from coordinators import Rounds
        >>> envs = gym.make_vec("rrce_env:Runway-v0", 8, scenario="wake")
        >>> rounds = Rounds(envs.scenario.rules, envs.reset(seed=0)[0])
        >>> rounds.backlog.shape, rounds.waits.shape, rounds.gaps.shape
        ((8, 5), (8, 5, 1), (5, 5))
    """

    _repriced: Stakes | None = dataclasses.field(default=None, kw_only=True, repr=False)
    looks_ahead: bool = dataclasses.field(default=False, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(rules := self.rules, Rules):
            raise InputError(f"rules must be a scenario's rules, got {checks.brief(rules)}")
        # numpy rounds the sum of a row differently if the batch is stored column by column.
        states = np.ascontiguousarray(checks.unmasked(self.states, "states"), dtype=np.float64)
        if states.shape[1:] not in [(size,) for size in rules.state_sizes]:
            raise InputError(
                f"states must be this airport's raw observations, of shape (b, "
                f"{rules.observation_size}) or with the ledger (b, {rules.ledger_size}); got shape "
                f"{states.shape}"
            )
        object.__setattr__(self, "states", states)

    @overload
    def __getitem__(self, index: int) -> RunwayGame: ...
    @overload
    def __getitem__(self, index: slice | Ints | Bools) -> Self: ...
    def __getitem__(self, index: int | slice | Ints | Bools) -> RunwayGame | Self:
        rows = np.arange(len(self))[index]
        stakes = self._repriced and self._repriced.rows(np.atleast_1d(rows))
        if not rows.ndim:
            game = RunwayGame(self.rules, self.states[rows].astype(np.float32).tobytes())
            if stakes and (self.looks_ahead or np.any(stakes.prices)):
                return repriced(game, stakes.rows(0), self.looks_ahead)
            return game
        snapshot = None if self.snapshot is None else self.snapshot[rows]
        return dataclasses.replace(
            self, states=self.states[rows], snapshot=snapshot, _repriced=stakes
        )

    @property
    def stakes(self) -> Stakes:
        """The numbers that decide each round's costs, in the form that solvers read."""
        return self._repriced or stakes_of(self)

    def ahead(self) -> Self:
        """Return these rounds with each queue's weighted minutes of delay from now on as its cost.

        Row k is `rounds[k].ahead()`, whose description says more.

        Raises:
            InputError: If these rounds are a result of `ahead` or `with_prices`.

        Example:
            >>> import gymnasium as gym
            >>> from coordinators import RRCECoordinator
            >>> envs = gym.make_vec("rrce_env:Runway-v0", 8, scenario="twin")
            >>> _ = envs.reset(seed=0)
            >>> RRCECoordinator().recommend(envs.unwrapped.rounds.ahead()).shape
            (8, 12)
        """
        check_not_repriced(self._repriced is not None)
        stakes = look_ahead(self.rules)(self, self.stakes)
        return dataclasses.replace(self, _repriced=stakes, looks_ahead=True)

    def with_prices(self, prices: ArrayLike) -> Self:
        """Return these rounds with further costs, such as values that you have learned.

        Args:
            prices: An array of shape `(b, n, n, r)`, or `(n, n, r)` for all rounds alike. In each
                round, queue i also pays `prices[..., i, j, k]` if queue j claims runway k, as in
                `RunwayGame.with_prices`.

        Raises:
            InputError: If `prices` has another shape, or an entry that is not finite.
        """
        before = self.stakes
        after = before.with_prices(prices)
        return self if after is before else dataclasses.replace(self, _repriced=after)

    def in_turn(self, *priorities: Callable[[int, Ints], Any]) -> Ints:
        """Give each runway in turn to the queue with the highest priority among those that may use
        it and have aircraft left. No runway stays idle that a queue could use.

        Args:
            *priorities: Functions `priority(runway, won)` that return an array of shape `(b, n)`.
                `won` counts the runways that each queue has been given before this one. A later
                function breaks the ties of those before it, and `turn` breaks the rest.

        Returns:
            The queue that gets each runway, or −1 for none. The shape is `(b, r)`.
        """
        backlog, is_open, turn = self.backlog, self.is_open, self.turn
        queues, won = np.arange(turn.shape[1]), np.zeros(turn.shape, dtype=np.int64)
        owners = np.empty(is_open.shape, dtype=np.int64)
        for runway, allowed in enumerate(self.allowed.T):
            leading = allowed & (backlog > won * self.rules.capacity)
            is_wanted = is_open[:, runway] & leading.any(axis=1)
            for priority in priorities:
                scores = _masked(priority, runway, won, leading)
                if math.isnan((best := scores.max(axis=1, keepdims=True)).max(initial=0)):
                    raise InputError(f"a priority for runway {runway} is NaN")
                leading &= scores == best
            first = np.where(leading, turn, len(queues)).argmin(axis=1)
            owners[:, runway] = np.where(is_wanted, first, -1)
            won = won + (owners[:, runway, None] == queues)
        return owners


def _masked(priority: Any, runway: int, won: Ints, leading: Bools) -> Floats:
    """Return a priority's scores for the `leading` queues, and −∞ for the others."""
    scores: Any = priority(runway, won) if callable(priority) else None
    checks.unmasked(scores, "a priority")
    if np.shape(scores) not in (won.shape, won.shape[1:]):
        got = f"shape {tuple(np.shape(scores))}" if callable(priority) else checks.brief(priority)
        raise InputError(
            f"a priority must be a function of (runway, won) that returns an array of shape "
            f"{won.shape}; got {got}"
        )
    return np.where(leading, scores, -np.inf)


def as_rounds(game: RunwayGame) -> Rounds:
    """Return a game as the one row of a `Rounds`, with the same costs."""
    stakes = game.stakes.rows(None) if game.is_repriced else None
    return Rounds(game.rules, game.state[None], _repriced=stakes, looks_ahead=game.looks_ahead)
