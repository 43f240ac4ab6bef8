"""The aircraft that join, and the runways that are closed, in each round."""

import copy
import hashlib
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .. import limits
from ..scenario import Scenario
from ..support import seeding
from ..support.arrays import Floats, Ints
from ..support.compiled import kernel

_FORK_BLOCK = 32
# The step of PCG64.jumped: 2^128 times the golden ratio's fraction, which keeps streams far apart.
_JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835


class Traffic:
    """An airport's demand is a function of its seed and its episode's number alone.

    It is drawn a block of rounds ahead. Each episode has a stretch of its seed's stream, and each
    round a place in that, so the length of a block changes nothing. The argument `airports` is the
    records of `dynamics.AIRPORT`, which hold each one's place in its block and its day.
    """

    def __init__(self, scenario: Scenario, size: int) -> None:
        self._scenario, n = scenario, len(scenario.queues)
        block = int(np.clip(2**16 // n, 1, min(512, scenario.horizon + 2)))
        self.coming = np.zeros((size, block, n + 1), dtype=np.int32)
        """For each round, the aircraft that join each queue, then the mask of unclosed runways."""
        self.episodes = [(0, 0)] * size
        self._rng = seeding.generator(0, seeding.Stream.FORK)
        self._origins: list[tuple[int | None, Any]] = [(None, None)] * size
        """Each airport's seed, and the first state of that seed's stream. A fork has no seed."""
        self._offsets = [0] * size
        """Where each airport's episode begins in its stream. A jump is cheaper than seeding."""
        self._poisson = PoissonTable(scenario.hourly_rates)
        self._days = flight_rounds(scenario)
        last_rounds = [max(queue.max(initial=0) for queue in day) for day in self._days]
        self._last_rounds = np.array(last_rounds or [limits.ROUNDS + 1])

    def restart(self, airports: Any, rows: Ints, episodes: Sequence[tuple[int, int]]) -> Any:
        """Start an episode at each of `rows`, and return the aircraft that join in round 0."""
        for row, (seed, number) in zip(rows.tolist(), episodes, strict=True):
            self.episodes[row], self._offsets[row] = (seed, number), number * _JUMP
            if not self._days and self._origins[row][0] != seed:
                stream = seeding.generator(seed, seeding.Stream.TRAFFIC)
                self._origins[row] = seed, stream.bit_generator.state
        if self._days:
            airports["day"][rows] = [self._scenario.day_of(*episode) for episode in episodes]
        airports["last_round"][rows] = self._last_rounds[airports["day"][rows]]
        self._draw(rows, np.zeros_like(rows), airports["day"][rows])
        airports["unclosed"][rows], airports["cursor"][rows] = self.coming[rows, 0, -1], 1
        return self.coming[rows, 0, :-1]

    def draw_more(self, airports: Any) -> None:
        """Draw the next block for each airport that has used up its own."""
        rows = np.flatnonzero(airports["cursor"] == self.coming.shape[1])
        self._draw(rows, airports["round"][rows] + 1, airports["day"][rows])
        airports["cursor"][rows] = 0

    def fork(self, airports: Any, seeds: Sequence[int]) -> Self:
        """Return traffic for `airports` whose draws depend on each one's seed and round alone."""
        twin, keys = copy.copy(self), zip(seeds, airports["round"].tolist(), strict=True)
        # Forks have a stream of their own, so that no seed gives away the true future.
        twin._rng = seeding.generator(0, seeding.Stream.FORK)
        twin._origins = [(None, twin._rng.bit_generator.state)] * len(seeds)
        digests = (hashlib.blake2s(b"%x %x" % key, digest_size=16).digest() for key in keys)
        twin._offsets = list(map(int.from_bytes, digests))
        twin.episodes = [(offset >> 65, 0) for offset in twin._offsets]
        # A look-ahead seldom goes far, so it draws little at a time.
        size, block, width = self.coming.shape
        twin.coming = np.zeros((size, min(block, _FORK_BLOCK), width), dtype=np.int32)
        airports["cursor"] = twin.coming.shape[1]
        airports["last_round"] = self._last_rounds[airports["day"]]
        return twin

    def _draw(self, rows: Ints, firsts: Ints, days: Ints) -> None:
        """Fill the block of each of `rows`, from its round in `firsts` on."""
        scenario, block = self._scenario, self.coming.shape[1]
        groups: dict[tuple[int, int], list[int]] = {}
        bits: Any = self._rng.bit_generator
        for row, first, day in zip(rows.tolist(), firsts.tolist(), days.tolist(), strict=True):
            groups.setdefault((first, day), []).append(row)
        for (first, day), group in groups.items():
            rounds = np.arange(first, first + block + 1)
            unclosed = scenario.open_runways(first, block)
            if self._days:
                joined = np.diff([queue.searchsorted(rounds) for queue in self._days[day]])
                self.coming[group] = np.vstack([joined, unclosed]).T
                continue
            kinds = self._poisson.kinds[scenario.hour_of(rounds[:-1])]
            for row in group:
                bits.state = self._origins[row][1]
                bits.advance((self._offsets[row] + first * kinds.shape[1]) % 2**128)
                self._poisson.invert(self._rng.random(kinds.shape), kinds, self.coming[row])
            self.coming[group, :, -1] = unclosed


def flight_rounds(scenario: Scenario) -> list[list[Ints]]:
    """Return, for each day of a schedule and each queue, the rounds in which its flights join."""
    return [[scenario.round_of(queue) for queue in day.minutes] for day in scenario.days]


class PoissonTable:
    """Gives Poisson counts by inverting the distribution function through a guide table.

    For a few fixed rates this is faster than `Generator.poisson`, whose cost would dominate a
    batched step. It also uses one uniform number per count, so changing one queue's rate leaves the
    other queues' traffic as it was.
    """

    def __init__(self, rates: Floats) -> None:
        distinct, kinds = np.unique(rates, return_inverse=True)
        self.kinds: Ints = kinds.reshape(rates.shape)
        """The number in this table of each of the given rates."""
        counts, ends = zip(*map(_distribution, distinct.tolist()), strict=True)
        self._counts, self._ends = np.concatenate(counts), np.concatenate(ends)
        buckets = 2 ** max(9 - len(ends).bit_length() // 2, 4)
        guides = [each.searchsorted(np.arange(buckets) / buckets, "right") for each in ends]
        self._guide = np.array(guides) + np.cumsum([0, *map(len, ends[:-1])])[:, None]

    def invert(self, uniform: Floats, kinds: Ints, counts: Any) -> None:
        """Write into `counts` the quantiles at `uniform`, in [0, 1), of the rates in `kinds`."""
        _invert(self._guide, self._ends, self._counts, uniform, kinds, counts)


@kernel
def _invert(
    guide: Ints, ends: Floats, values: Ints, uniform: Floats, kinds: Ints, out: Any
) -> None:
    for t in range(uniform.shape[0]):
        for i in range(uniform.shape[1]):
            place = guide[kinds[t, i], int(uniform[t, i] * guide.shape[1])]
            while ends[place] <= uniform[t, i]:
                place += 1
            out[t, i] = values[place]


def _distribution(rate: float) -> tuple[Ints, Floats]:
    """Return the counts whose chance is not negligible, and the distribution function at each."""
    if rate == 0:
        return np.zeros(1, dtype=np.int64), np.ones(1)
    reach = 9 * rate**0.5 + 25
    counts = np.arange(max(int(rate - reach), 0), int(rate + reach))
    log_chances = np.concatenate([[0.0], (np.log(rate) - np.log(counts[1:])).cumsum()])
    ends = np.exp(log_chances - log_chances.max()).cumsum()
    return counts, ends / ends[-1]
