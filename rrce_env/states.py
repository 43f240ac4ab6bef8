"""The one decoder of raw observations, which `RunwayGame` and `Rounds` share."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from .rules import Rules
from .support.arrays import Bools, Floats, Ints

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 times the golden ratio's fraction


class Ledger(NamedTuple):
    """The delay and the traffic of each queue so far in the episode."""

    minutes: Floats  # (n,): the delay that its aircraft have borne, unweighted
    aircraft: Ints  # (n,): the aircraft that have joined it, including those that still wait


@dataclasses.dataclass(frozen=True, eq=False)
class States:
    """Reads `states`, which are b raw observations in one float64 array of shape `(b, d)`."""

    rules: Rules
    states: np.typing.NDArray[Any]
    snapshot: Any = dataclasses.field(default=None, kw_only=True, repr=False)
    """From an env, the present in full, for `fork_batch`. Indexing it picks rows."""

    def __len__(self) -> int:
        return len(self.states)

    @property
    def number(self) -> Ints:
        """The number of each day's round, counted from 0. The shape is `(b,)`."""
        return self.states[:, self.rules.layout.round.start].astype(np.int64)

    @property
    def backlog(self) -> Floats:
        """The aircraft that wait in each queue. The shape is `(b, n)`."""
        return self.states[:, self.rules.layout.backlog]

    @property
    def ages(self) -> Floats:
        """The rounds that each queue's first aircraft has waited. The shape is `(b, n, r)`.

        `ages[day, i, k]` is the age of the aircraft that heads queue i after k runways have served
        it, so k is no runway's index. It is 0 where no aircraft is left.
        """
        return self._by_runway(self.rules.layout.ages)

    @property
    def waits(self) -> Floats:
        """The minutes until each queue could move on each runway. The shape is `(b, n, r)`, and
        all are 0 without separation."""
        if not self.rules.separation:
            return np.zeros((len(self), self.rules.n_queues, self.rules.n_runways))
        return self._by_runway(self.rules.layout.waits)

    @property
    def is_open(self) -> Bools:
        """Whether each runway can be given out in this round. The shape is `(b, r)`."""
        return self.states[:, self.rules.layout.open] > 0

    @property
    def ledger(self) -> Ledger | None:
        """Each queue's delay so far in the day, `ledger.minutes`, and the aircraft that have joined
        it, `ledger.aircraft`. Both have the shape `(b, n)`.

        The harness always supplies it. It is `None` for observations of an env without
        `ledger=True`.
        """
        states, layout = self.states, self.rules.layout
        if states.shape[1] < self.rules.ledger_size:
            return None
        return Ledger(states[:, layout.minutes], states[:, layout.aircraft].astype(np.int64))

    @property
    def no_shows(self) -> Ints:
        """Each queue's reported aircraft so far that were not there when it got a runway, or that
        vanished from its report. The shape is `(b, n)`, and all are 0 unless queues can lie."""
        if not self.has_no_shows:
            return np.zeros(self.backlog.shape, dtype=np.int64)
        return self.states[:, -self.rules.n_queues :].astype(np.int64)

    @property
    def has_no_shows(self) -> bool:
        """Whether the observations come from an env in which queues can lie."""
        return self.states.shape[1] not in (self.rules.observation_size, self.rules.ledger_size)

    @property
    def weights(self) -> Floats:
        """How much a minute of each queue's delay counts. The shape is `(n,)`."""
        return np.array(self.rules.weights)

    @property
    def allowed(self) -> Bools:
        """Whether each queue may use each runway. The shape is `(n, r)`."""
        return np.asarray(self.rules.tables.bits.take(self.rules.allowed, axis=0) > 0)

    @property
    def capacity(self) -> int:
        """The aircraft that a runway serves in a round. It is 2^24 if a runway clears a queue."""
        return self.rules.capacity

    @property
    def gaps(self) -> Floats:
        """The least minutes between a leading queue (the row) and a following one. The shape is
        `(n, n)`, and all are 0 without separation."""
        return self.rules.gaps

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
        # This hash gives distinct numbers with no pattern, and the same ones on every machine.
        mixed = (number * n + np.arange(n)).astype(np.uint64)
        for _ in range(3):
            mixed *= _GOLDEN
            mixed ^= mixed >> np.uint64(32)
        return mixed.view(np.int64).argsort(axis=1)

    def _by_runway(self, part: slice) -> Floats:
        return self.states[:, part].reshape(-1, self.rules.n_queues, self.rules.n_runways)
