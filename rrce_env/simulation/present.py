"""All that there is to know about the present of b airports, and nothing of their future."""

import dataclasses
from typing import Any, Self

import numpy as np

from ..rules import Rules
from ..support.arrays import Floats, Ints
from . import dynamics


@dataclasses.dataclass(eq=False, slots=True)
class Present:
    airports: Any
    """`(b,)` records of `dynamics.AIRPORT`."""
    queues: Any
    """`(b, n)` records of `dynamics.QUEUE`."""
    clear: Floats
    """By airport, runway and class, the seconds from this round's start until one may move."""
    latest: Floats
    """By airport and runway, the seconds from the last round's start until its last movement."""
    lines: np.typing.NDArray[np.int32]
    """No entry changes once it is written, so a snapshot need not copy the waiting aircraft."""

    @classmethod
    def empty(cls, rules: Rules, size: int) -> Self:
        classes = len(rules.separation.seconds) if rules.separation else 0
        return cls(
            np.zeros(size, dynamics.AIRPORT),
            np.zeros((size, rules.n_queues), dynamics.QUEUE),
            np.zeros((size, rules.n_runways, classes)),
            np.zeros((size, rules.n_runways)),
            np.zeros(0, np.int32),
        )

    def __getitem__(self, rows: Ints) -> Self:
        """Return a snapshot of some airports. It can be read, but not played on."""
        parts = self.airports, self.queues, self.clear, self.latest
        airports, queues, clear, latest = (part.take(rows, axis=0) for part in parts)
        return type(self)(airports, queues, clear, latest, self.lines)

    def playable(self) -> Self:
        """Return a copy with lines of its own."""
        twin = self[np.arange(len(self.airports))]
        twin.move_lines(spare=32)  # A look-ahead seldom goes far.
        return twin

    def move_lines(self, spare: int = 128) -> None:
        self.lines = dynamics.moved_lines(self.queues, self.lines, spare)

    def restart(self, rows: Ints) -> None:
        """Empty some airports, and put them in round 0."""
        queues = np.zeros((len(rows), self.queues.shape[1]), dynamics.QUEUE)
        queues["head"] = queues["tail"] = self.queues["tail"][rows]
        queues["end"] = self.queues["end"][rows]
        self.queues[rows], self.airports[rows] = queues, np.zeros((), dynamics.AIRPORT)
        self.clear[rows] = self.latest[rows] = 0
