"""Many rounds of one airport, for coordinators that decide them all at once."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Self, overload

import numpy as np

from .errors import InputError
from .games.runway import RunwayGame
from .rules import Rules
from .states import States
from .support import checks
from .support.arrays import Bools, Floats, Ints

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 times the golden ratio's fraction


@dataclasses.dataclass(frozen=True, eq=False)
class Rounds(States):
    """One round of each of b days at an airport of n queues and r runways.

    `BatchCoordinator.assign` gets one. `len(rounds)` is b, and `rounds[k]` is row k as a
    `RunwayGame`.

    Args:
        rules: The airport's constants, which are `scenario.rules`.
        states: The b raw observations, as one array of shape `(b, d)`.

    Example:
        >>> import gymnasium as gym
        >>> from coordinators import Rounds
        >>> envs = gym.make_vec("rrce_env:Runway-v0", 8, scenario="wake")
        >>> rounds = Rounds(envs.scenario.rules, envs.reset(seed=0)[0])
        >>> rounds.backlog.shape, rounds.waits.shape, rounds.gaps.shape
        ((8, 5), (8, 5, 1), (5, 5))
    """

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
        if not rows.ndim:
            return RunwayGame(self.rules, self.states[rows].astype(np.float32).tobytes())
        snapshot = None if self.snapshot is None else self.snapshot[rows]
        return dataclasses.replace(self, states=self.states[rows], snapshot=snapshot)

    @property
    def turn(self) -> Ints:
        """Each queue's place in an order for breaking ties that favours none. The shape is
        `(b, n)`.

        The order rotates, starting from queue (round mod n). Under separation it is shuffled by the
        round's number instead: rotation mostly sends aircraft in the order in which their queues
        are listed, and heavy before small wastes the runway.
        """
        n, number = self.rules.n_queues, self.number[:, None]
        if not self.rules.separation:
            return (np.arange(n) - number) % n
        return _scrambled(number * n + np.arange(n)).argsort(axis=1)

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
                if math.isnan((best := scores.max(axis=1, keepdims=True)).max()):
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


def _scrambled(numbers: Ints) -> Ints:
    """Hash `numbers` to distinct ones with no pattern, in the same way on every machine."""
    mixed = numbers.astype(np.uint64)
    for _ in range(3):
        mixed *= _GOLDEN
        mixed ^= mixed >> np.uint64(32)
    return mixed.view(np.int64)
