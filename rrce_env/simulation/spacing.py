"""Keeping the movements on each runway apart. Like the simulator, this works on lanes."""

from typing import Any

import numpy as np

from ..rules import Rules, positive_part
from ..separation import Separation
from ..support.arrays import Lane

_ROUNDING = 1e-9


class Spacing:
    """Times are in seconds, and relative, so that a long episode takes no digits from them."""

    def __init__(self, rules: Rules, separation: Separation, size: int | None) -> None:
        self._classes, self._round = separation.classes, 60 * rules.round_minutes
        self._values: list[int] = rules.tables.values.tolist()
        self._maximum: Any = max if size is None else np.maximum
        # By the follower's class, then by the leading queue's number plus 1; 0 is no movement.
        behind = np.array(separation.seconds).T[:, self._classes]
        behind = np.pad(behind, ((0, 0), (1, 0)))
        self._behind = list(behind) if size else behind.tolist()
        self._zero: Lane = 0.0 if size is None else np.zeros(size)
        self._clear = [[self._zero] * len(behind) for _ in self._values]
        """Per runway and class: from this round's start until clear of every earlier movement."""
        self._latest = [self._zero] * len(self._values)
        """Per runway: from the last round's start until its last movement, or 0."""

    def restart(self, keep: Lane) -> None:
        self._clear = [[seconds * keep for seconds in own] for own in self._clear]
        self._latest = [seconds * keep for seconds in self._latest]

    def free_runways(self) -> Lane:
        """The mask of the runways whose last movement was before this round."""
        pairs = zip(self._values, self._latest, strict=True)
        return sum(value * (latest < self._round - _ROUNDING) for value, latest in pairs)

    def waits(self) -> list[Lane]:
        """Queue by queue, the minutes until it could move on each runway."""
        minutes = [[seconds / 60 for seconds in own] for own in self._clear]
        return [own[kind] for kind in self._classes for own in minutes]

    def move(self, won: list[Lane]) -> list[list[Lane]]:
        """Send one aircraft on each runway in the queues' masks `won`, and end the round.

        Returns `[i][j]`: the minutes for which queue i's j-th aircraft of this round is held.
        """
        holds = [[self._zero] * len(self._values) for _ in won]
        sent: list[Lane] = [0] * len(won)
        for k, value in enumerate(self._values):
            clear, leader, hold = self._clear[k], 0, self._zero
            for i, kind in enumerate(self._classes):
                moves = won[i] & value != 0
                seconds = moves * clear[kind]
                leader, hold = leader + moves * (i + 1), hold + seconds
                for place in range(k + 1):
                    holds[i][place] = holds[i][place] + seconds / 60 * (sent[i] == place)
                sent[i] = sent[i] + moves
            self._clear[k] = [
                positive_part(self._maximum(before, hold + behind[leader]) - self._round) + 0.0
                for before, behind in zip(clear, self._behind, strict=True)
            ]
            self._latest[k] = self._maximum(self._latest[k] - self._round, hold)
        return holds
