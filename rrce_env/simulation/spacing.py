"""The separation of the movements on each runway. Like the simulator, it works on lanes."""

import copy
from typing import Any, Self

import numpy as np

from ..rules import Rules
from ..separation import Separation
from ..states import States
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
        self._batched, self._gaps = size is not None, np.array(separation.seconds)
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

    def resume(self, states: States) -> None:
        """Give a batch the waits and the busy runways of `states`."""
        minutes = states.waits[:, np.unique(self._classes, return_index=True)[1]].T
        # Observations are float32, which must not move a whole second across the end of a round.
        whole = (60 * minutes).round(3)
        clear = np.where((whole / 60).astype(np.float32) == minutes, whole, 60 * minutes)
        self._clear = [list(by_class) for by_class in clear]
        # The last movement is not observed. It lies one gap before its own class is clear, and no
        # class is clear sooner than its gap allows. Of such leaders, take the one that fits best.
        latest, least = np.zeros_like(clear[:, 0]), np.full(clear[:, 0].shape, np.inf)
        for leader, gaps in enumerate(self._gaps):
            moved = clear[:, leader] - gaps[leader]
            slack = clear - moved[:, None] - gaps[:, None]
            misfit = np.where((slack > -0.01).all(axis=1), (slack > 0.01).sum(axis=1), np.inf)
            misfit += 0.5 * ((moved >= 0) == self._late)  # Deciding late, few movements are held.
            latest, least = np.where(misfit < least, moved, latest), np.minimum(misfit, least)
        self._latest = list((latest.clip(0) + self._round) * ~states.is_open.T)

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
