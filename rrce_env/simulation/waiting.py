"""The record of the round in which each waiting aircraft joined its queue."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ..support.arrays import Ints, Lane

# Rings a power of two apart would all compete for the same few lines of the processor's cache.
_PADDING = 20


class WaitingLines:
    """A ring buffer per airport and queue, holding the round in which each aircraft joins.

    Aircraft are numbered from 0 as they join, and stored a block of rounds ahead. The rings double
    when they are full, so memory follows the longest queue, not the length of the episode.
    """

    def __init__(self, size: int | None, n_queues: int) -> None:
        self._batched = size is not None
        self.shape = (size or 1, n_queues)
        self.count = (size or 1) * n_queues
        self._stored = np.zeros(self.shape, dtype=np.int64)
        self._rings = np.zeros(self.count, dtype=np.int32)  # flat, which is quickest to index
        self._size = 1
        self._grow(1)

    def clear(self, airports: Sequence[int]) -> None:
        self._stored[airports] = 0

    def cut(self, joined: Ints) -> Self:
        """Return a copy that holds only the first `joined[b, i]` aircraft of each queue."""
        twin = copy.copy(self)
        twin._stored, twin._rings = joined, self._rings.copy()
        return twin

    def fill(self, joined: Ints, backlog: Ints, departed: Ints, capacity: int) -> None:
        """Replace all lines by `backlog[b, i]` aircraft, after `departed[b, i]` that have left.

        Those from position k × `capacity` on joined in round `joined[b, i, k]`.
        """
        ahead = np.minimum(backlog[..., None], np.arange(joined.shape[2]) * capacity)
        counts = np.diff(ahead, append=backlog[..., None]).transpose(0, 2, 1)
        self._stored = departed.copy()
        self.store(np.arange(len(backlog)), joined, counts, departed)

    def store(self, airports: Ints, rounds: Ints, counts: Ints, departed: Ints) -> None:
        """Add `counts[b, t, i]` aircraft to queue i, of which `departed[b, i]` have left.

        They join in round `rounds[b, i, t]`, or that of any array that broadcasts to this shape.
        """
        counts = np.ascontiguousarray(counts.transpose(0, 2, 1))
        by_queue = counts.reshape(-1, counts.shape[2])
        stored, totals = self._stored[airports].ravel(), by_queue.sum(axis=1)
        needed = int((stored + totals - departed.ravel()).max())
        if needed > self._size:
            self._grow(needed)
        joins = np.broadcast_to(rounds.astype(np.int32), counts.shape).repeat(counts.ravel())
        slots = np.arange(len(joins)) + (stored - totals.cumsum() + totals).repeat(totals)
        slots &= self._size - 1
        slots += self._origins[airports].ravel().repeat(totals)
        self._rings[slots] = joins
        self._stored[airports] += totals.reshape(len(airports), -1)

    def ages(
        self, now: Lane, departed: list[Lane], backlog: list[Lane], positions: list[int]
    ) -> list[Lane]:
        """Return the rounds waited by the aircraft at each position of each queue, or 0 if none."""
        joined_in: Any = self._rings.take if self._batched else self._rings.item
        wrap, ages = self._size - 1, []
        for i, origin in enumerate(self._lane_origins):
            gone, waiting = departed[i], backlog[i]
            for position in positions:
                joined = joined_in(origin + (gone + position & wrap))
                ages.append((now - joined) * (position < waiting))
        return ages

    def _grow(self, needed: int) -> None:
        old, self._size = self._size, 1 << (needed - 1).bit_length()
        rings = np.zeros((self.count, self._size + _PADDING), dtype=np.int32)
        # Repeating a ring keeps every aircraft at its number modulo the new size.
        before = self._rings.reshape(self.count, -1)[:, :old]
        rings[:, : self._size] = np.tile(before, self._size // old)
        self._rings = rings.ravel()
        self._origins = np.arange(self.count).reshape(self.shape) * rings.shape[1]
        by_queue = self._origins.T.copy()
        self._lane_origins = list(by_queue) if self._batched else by_queue[:, 0].tolist()
