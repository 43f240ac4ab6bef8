"""The separation of the movements on each runway. Like the simulator, it works on lanes."""

import copy
from typing import Any, Self

import numpy as np

from ..rules import Rules
from ..separation import Separation
from ..support.arrays import Lane

_ROUNDING = 1e-9


class Spacing:
    """Tracks when each runway is clear for each class of aircraft.

    Times are in seconds from the start of a round, so that they lose no precision in a long
    episode.
    """

    def __init__(self, rules: Rules, separation: Separation, size: int | None) -> None:
        self._classes, self._round = separation.classes, 60 * rules.round_minutes
        self._allowed, self._late = rules.allowed, rules.decide == "late"
        self._values: list[int] = rules.tables.values.tolist()
        self._batched = size is not None
        self._maximum: Any = np.maximum if size else max
        # Rows are the follower's class. Columns are the leading queue plus 1, or 0 for no leader.
        behind = np.array(separation.seconds).T[:, self._classes]
        behind = np.pad(behind, ((0, 0), (1, 0)))
        self._behind = list(behind) if size else behind.tolist()
        self._zero: Lane = 0.0 if size is None else np.zeros(size)
        self._clear = [[self._zero] * len(behind) for _ in self._values]
        """By runway and class, the seconds from this round's start until an aircraft may move."""
        self._latest = [self._zero] * len(self._values)
        """By runway, the seconds from the last round's start until its last movement, or 0."""

    def restart(self, keep: Lane) -> None:
        self._clear = [[seconds * keep for seconds in clear] for clear in self._clear]
        self._latest = [seconds * keep for seconds in self._latest]

    def fork(self) -> Self:
        twin = copy.copy(self)
        twin._clear, twin._latest = self._clear.copy(), self._latest.copy()
        return twin

    def free_runways(self, backlog: list[Lane]) -> Lane:
        """Return the mask of the runways whose last movement was before this round.

        When deciding late, a runway also needs a waiting aircraft that could move in this round.
        """
        free: Lane = 0
        end = self._round - _ROUNDING
        for value, latest, clear in zip(self._values, self._latest, self._clear, strict=False):
            is_free = latest < end
            if self._late:
                ready: Lane = False
                for waiting, kind, allowed in zip(
                    backlog, self._classes, self._allowed, strict=False
                ):
                    if allowed & value:
                        ready = ready | ((waiting > 0) & (clear[kind] < end))
                is_free = is_free & ready
            free = free + value * is_free
        return free

    def waits(self) -> list[Lane]:
        """Return the minutes until each queue could move on each runway, queue by queue."""
        return [clear[kind] / 60 for kind in self._classes for clear in self._clear]

    def move(self, won: list[Lane]) -> list[list[Lane]]:
        """Send one aircraft on each runway in the queues' masks `won`, and end the round.

        Entry `[i][j]` of the result is the minutes for which queue i's j-th aircraft is held.
        """
        maximum, length, zero = self._maximum, self._round, self._zero
        holds = [[zero] * len(self._values) for _ in won]
        sent: list[Lane] = [0] * len(won)
        # One airport can skip the queues that won nothing, which are most.
        movers = [i for i, mask in enumerate(won) if self._batched or mask]
        for k, value in enumerate(self._values):
            clear, leader, hold = self._clear[k], 0, zero
            for i in movers:
                moves = won[i] & value != 0
                seconds = moves * clear[self._classes[i]]
                leader, hold = leader + moves * (i + 1), hold + seconds
                minutes = seconds / 60
                for place in range(k + 1):
                    holds[i][place] = holds[i][place] + minutes * (sent[i] == place)
                sent[i] = sent[i] + moves
            self._clear[k] = [
                maximum(maximum(before, hold + behind[leader]), length) - length
                for before, behind in zip(clear, self._behind, strict=False)
            ]
            self._latest[k] = maximum(self._latest[k] - length, hold)
        return holds
