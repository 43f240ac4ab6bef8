"""The aircraft that join, and the runways that are open, in each round."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from ..scenario import Scenario
from ..states import States
from ..support import seeding
from ..support.arrays import Floats, Ints, Lane
from .poisson import PoissonTable
from .waiting import WaitingLines

_NEVER = 2**62
_FORK_BLOCK = 64
_BATCH_FORK_BLOCK = 16
# The step of PCG64.jumped: 2^128 times the golden ratio's fraction, which keeps streams far apart.
_JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835


class Traffic:
    """An airport's demand is a function of its seed and its episode's number alone.

    It is drawn a block of rounds ahead. Poisson counts are drawn in the order of the rounds, so
    the length of a block does not change them.
    """

    def __init__(self, scenario: Scenario, size: int | None) -> None:
        self._scenario, self._batched = scenario, size is not None
        count, n = size or 1, len(scenario.queues)
        peak = float(scenario.hourly_rates.sum(axis=1).max())
        self._block = int(np.clip(2**16 // (peak + n), 1, min(512, scenario.horizon + 2)))
        self._coming = np.zeros((count, self._block, n + 1), dtype=np.int32)
        """For each round, the aircraft that join each queue, then the mask of the open runways."""
        self._first_rows = np.arange(count) * self._block
        self._starts = np.zeros(count, dtype=np.int64)
        """In a batch, the round in which each airport's first block starts."""
        self._generators: dict[int, tuple[int | None, np.random.Generator, Any]] = {}
        """Each airport's seed, its generator, and that at its origin. A fork has no seed."""
        self._poisson = PoissonTable(scenario.hourly_rates)
        self.episodes = [(0, 0)] * count
        self.lines = WaitingLines(size, n)
        self.last_round: Lane = np.full(count, _NEVER) if self._batched else _NEVER
        """The round in which a schedule's last aircraft joins."""
        self._days = [[scenario.round_of(queue) for queue in day.minutes] for day in scenario.days]
        self._last_rounds = [max(int(queue.max(initial=0)) for queue in day) for day in self._days]
        self._today: dict[int, list[Ints]] = {}

    def restart(
        self,
        airports: Sequence[int],
        episodes: Sequence[tuple[int, int]],
        backlogs: Mapping[int, Ints],
    ) -> None:
        """Start an episode at each of `airports`.

        An airport's entry in `backlogs` joins in round 0, in place of that round's demand.
        """
        for airport, (seed, number) in zip(airports, episodes, strict=True):
            self.episodes[airport] = seed, number
            if not self._days:
                self._seek(airport, seed, number)
            else:
                self._play_day(airport, self._scenario.day_of(seed, number))
        self._starts[airports] = 0
        self.lines.clear(airports)
        nobody = np.zeros(self.lines.shape, np.int64)
        self._draw(np.array(airports, dtype=np.int64), 0, nobody, backlogs)

    def fork(self, seed: int, now: int, departed: list[int], backlog: list[int]) -> Self:
        """Return a copy of a single airport's traffic that is drawn from `seed` after `now`."""
        twin = copy.copy(self)
        # A fork has a stream of its own, so that no seed gives away the true future.
        rng = seeding.generator(seed, seeding.Stream.FORK, now)
        twin.episodes = [(int(rng.integers(2**63)), 0)]
        twin._generators, twin._today = {0: (None, rng, None)}, self._today.copy()
        # A look-ahead seldom goes far, so it draws little at a time.
        twin._block = min(self._block, _FORK_BLOCK)
        twin._coming = np.zeros_like(self._coming[:, : twin._block])
        gone = np.array([departed])
        twin.lines = self.lines.cut(gone + backlog)
        if (now + 1) % twin._block:
            twin._draw(np.zeros(1, dtype=np.int64), now + 1, gone)
        return twin

    def resume(self, states: States, seeds: Ints, departed: Ints) -> None:
        """Give a new batch the aircraft of `states`, and traffic to come that `seeds` decide.

        The first block starts with the next round. So equal seeds meet equal draws at each step,
        and can share one generator.
        """
        now, backlog = states.number, states.backlog.astype(np.int64)
        joined = now[:, None, None] - states.ages.astype(np.int64)
        self.lines.fill(joined, backlog, departed, states.capacity)
        self._block = min(self._block, _BATCH_FORK_BLOCK)
        self._coming = np.zeros_like(self._coming[:, : self._block])
        self._coming[:, -1, -1] = self._open_runways(now)
        self._first_rows, self._starts = np.arange(len(now)) * self._block, now + 1
        streams = {x: seeding.generator(x, seeding.Stream.FORK) for x in set(seeds.tolist())}
        later = {seed: (rng.bit_generator.random_raw() >> 1, 0) for seed, rng in streams.items()}
        for airport, seed in enumerate(seeds.tolist()):
            self._generators[airport], self.episodes[airport] = (
                (None, streams[seed], None),
                later[seed],
            )
        if self._days:
            for airport, day in enumerate(_likeliest_days(self._days, states, seeds).tolist()):
                self._play_day(airport, day)

    def look_ahead(self, rounds: Lane, departed: list[Lane]) -> None:
        """Draw the next block of traffic for each airport whose round is the first of a block."""
        if self._batched:
            if len(due := ((rounds - self._starts) % self._block == 0).nonzero()[0]):
                self._draw(due, rounds[due], np.array(departed).T)
        elif rounds % self._block == 0:
            self._draw(np.zeros(1, dtype=np.int64), rounds, np.array([departed]))

    def at(self, rounds: Lane) -> tuple[list[Lane], Lane]:
        """Return the aircraft that join each queue in a round, and the mask of its open runways."""
        if self._batched:
            rows = self._coming.reshape(-1, self._coming.shape[2])
            taken = rows.take(self._first_rows + (rounds - self._starts) % self._block, axis=0)
            *joining, is_open = taken.T.astype(np.int64, order="C")
        else:
            *joining, is_open = self._coming[0, rounds % self._block].tolist()
        return joining, is_open

    def _play_day(self, airport: int, day: int) -> None:
        self._today[airport] = self._days[day]
        if self._batched:
            self.last_round[airport] = self._last_rounds[day]
        else:
            self.last_round = self._last_rounds[day]

    def _seek(self, airport: int, seed: int, number: int) -> None:
        """Jump to the episode's stretch of the seed's stream, which is cheaper than seeding."""
        if airport not in self._generators or self._generators[airport][0] != seed:
            rng = seeding.generator(seed, seeding.Stream.TRAFFIC)
            self._generators[airport] = seed, rng, rng.bit_generator.state
        _, rng, origin = self._generators[airport]
        rng.bit_generator.state = origin
        rng.bit_generator.advance(number * _JUMP % 2**128)  # type: ignore[attr-defined]

    def _draw(
        self,
        airports: Ints,
        first: Lane,
        departed: Ints,
        backlogs: Mapping[int, Ints] | None = None,
    ) -> None:
        """Draw the traffic from round `first`, one for all or one each, to the end of its block."""
        row = 0 if self._batched else first % self._block
        firsts, which = np.unique(np.full(len(airports), first), return_inverse=True)
        rounds = firsts[:, None] + np.arange(self._block - row)
        kinds = self._poisson.kinds[self._scenario.hour_of(rounds)]
        self._coming[airports, row:, -1] = self._open_runways(rounds)[which]
        # Airports are drawn in groups, so that their aircraft fit the processor's cache.
        size = max(16, 2**15 // self._coming[0].size)
        shared: dict[np.random.Generator, Floats] = {}
        for start in range(0, len(airports), size):
            group = airports[start : start + size]
            own = which[start : start + size] if len(firsts) > 1 else which[:1]
            if self._days:
                each = rounds[which[start : start + size]]
                counts = np.array(list(map(self._scheduled, group.tolist(), each)))
            else:
                uniform = np.empty((len(group), *kinds.shape[1:]))
                for airport, draws in zip(group.tolist(), uniform, strict=True):
                    seed, rng, _ = self._generators[airport]
                    if rng in shared:
                        draws[:] = shared[rng]
                        continue
                    rng.random(out=draws)
                    if seed is None:
                        shared[rng] = draws
                counts = self._poisson.invert(uniform, kinds[own])
            if backlogs:
                for airport, joining in zip(group.tolist(), counts, strict=True):
                    joining[0] = backlogs.get(airport, joining[0])
            self._coming[group, row:, :-1] = counts
            self.lines.store(group, rounds[own, None], counts, departed[group])

    def _open_runways(self, rounds: Ints) -> Ints:
        first = int(rounds.min())
        return self._scenario.open_runways(first, int(rounds.max()) + 1 - first)[rounds - first]

    def _scheduled(self, airport: int, rounds: Ints) -> Ints:
        edges = np.append(rounds, rounds[-1] + 1)
        joined: Ints = np.array([queue.searchsorted(edges) for queue in self._today[airport]]).T
        return joined[1:] - joined[:-1]


def _likeliest_days(days: list[list[Ints]], states: States, seeds: Ints) -> Ints:
    """Return the day whose past flights fit each state best. Its seed picks among equal days."""
    now, backlog, ledger = states.number, states.backlog.astype(np.int64), states.ledger
    misfits = np.zeros((len(states), len(days)), dtype=np.int64)
    for day, queues in enumerate(days):
        for i, flights in enumerate(queues):
            count = flights.searchsorted(now, "right")
            oldest = np.append(-1, flights).take(count - backlog[:, i] + 1, mode="clip")
            misfits[:, day] += (backlog[:, i] > 0) & (oldest != now - states.ages[:, i, 0])
            if ledger:
                misfits[:, day] += count != ledger.aircraft[:, i]
    ranks = (misfits == misfits.min(axis=1, keepdims=True)).cumsum(axis=1)
    return np.asarray((ranks > (seeds % ranks[:, -1])[:, None]).argmax(axis=1))
