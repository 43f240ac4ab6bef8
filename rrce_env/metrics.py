"""Delay and fairness, from the recorded rounds of one day or of many."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .rules import Rules
from .support.arrays import Bools, Floats, Ints
from .support.compiled import kernel

_GROUPS_PER_DAY = 2048


def fairness_objective(costs: Floats, threshold: float | Floats) -> Floats:
    """Return the paper's objective J = Σ_i max(c_i, c_max − Δ), over the last axis."""
    worst = np.maximum.reduce(costs, -1, keepdims=True)
    return np.asarray(np.add.reduce(np.maximum(costs, worst - threshold), -1))


def gini(costs: Floats) -> float:
    """Return the paper's Gini index Σ_ij |c_i − c_j| / (2 n Σ_i c_i), or 0 if nobody pays."""
    total = float(costs.sum())
    if total == 0:
        return 0.0
    return float(np.abs(costs[:, None] - costs).sum() / (2 * len(costs) * total))


class EpisodeRecorder:
    """Follows every aircraft of some days that are played side by side, each to its end.

    Aircraft with equal waits are counted together, so memory does not grow with their number.
    """

    def __init__(self, rules: Rules, days: int, horizon: int) -> None:
        self._rules = rules
        self.playing = np.ones(days, dtype=bool)
        """Whether each day still goes on. It is replaced, never changed."""
        self._ends: dict[int, Any] = {}
        self._conflicts = np.zeros(days, dtype=np.int64)
        self._left = np.zeros((days, horizon), dtype=np.int64)
        self._waits, self._used = np.zeros((3, _GROUPS_PER_DAY * days)), 0
        """For each group of served aircraft: its day, the rounds that it waited, and its size."""

    def record(self, present: Any, holds: Floats) -> None:
        """Add the round that has just been played in the simulator's true `present`."""
        arrays = present.airports, present.queues, present.lines, holds, self.playing
        minutes, counts = self._rules.round_minutes, (self._conflicts, self._left)
        while (found := _record(*arrays, minutes, *counts, self._waits, self._used))[0] < 0:
            merged = _merged(self._waits[:, : self._used])
            room = (
                merged.shape[1]
                + _GROUPS_PER_DAY * len(self.playing)
                + int(present.queues["served"].sum())
            )
            self._waits, self._used = np.zeros((3, merged.shape[1] + room)), merged.shape[1]
            self._waits[:, : self._used] = merged
        self._used, has_ended = found
        if has_ended:
            self.end(present, present.airports["terminated"] | present.airports["truncated"])

    def end(self, present: Any, days: Bools | bool = True) -> None:
        """End those of the `days` that still go on."""
        for day in np.flatnonzero(self.playing & days).tolist():
            self._ends[day] = present[[day]]
        self.playing = self.playing > days

    def results(self) -> Iterator[dict[str, Any]]:
        """Yield each ended day's metrics, its queues' totals, and the backlog after each round."""
        waits = _merged(self._waits[:, : self._used])
        by_day = np.split(waits[1:], waits[0].searchsorted(range(1, len(self._ends))), axis=1)
        for day, end in sorted(self._ends.items()):
            queues, rounds = end.queues[0], int(end.airports["round"][0])
            # The aircraft that have just joined belong to a round that is not played.
            aircraft, stayed = (queues[key] - queues["joined"] for key in ("aircraft", "backlog"))
            lines = [end.lines[head:][:n] for head, n in zip(queues["head"], stayed, strict=True)]
            joined, sizes = np.unique(np.concatenate(lines), return_counts=True)
            all_waits = np.hstack([by_day[day], [rounds - joined, sizes]])
            yield {
                "metrics": self.metrics(day, aircraft, all_waits),
                "queue_aircraft": aircraft.tolist(),
                "queue_minutes": queues["minutes"].tolist(),
                "backlog": self._left[day, :rounds],
            }

    def metrics(self, day: int, joined: Ints, waits: Floats) -> dict[str, float]:
        rules, end = self._rules, self._ends[day]
        minutes, game_costs = end.queues["minutes"][0], end.queues["total_cost"][0]
        rounds, aircraft = max(int(end.airports["round"][0]), 1), int(joined.sum())
        weighted, present = minutes * np.array(rules.weights), joined > 0
        costs = (weighted if rules.sees_backlog else game_costs) / rounds
        p95, longest = _quantiles(waits[0], waits[1], np.array([0.95, 1.0]))
        return {
            "aircraft": float(aircraft),
            "mean_delay": float(minutes.sum()) / max(aircraft, 1),
            "weighted_delay": float(weighted.sum()) / max(aircraft, 1),
            "p95_delay": p95 * rules.round_minutes,
            "max_delay": longest * rules.round_minutes,
            "average_cost": float(costs.mean()),
            "gini": gini(costs),
            "aircraft_gini": gini(minutes[present] / joined[present]),
            "conflicts": float(self._conflicts[day]),
            "objective": float(fairness_objective(game_costs / rounds, rules.threshold)),
        }


@kernel
def _record(
    airports: Any,
    queues: Any,
    lines: Any,
    holds: Floats,
    playing: Bools,
    round_minutes: float,
    conflicts: Ints,
    left: Ints,
    waits: Floats,
    used: int,
) -> tuple[int, bool]:
    """Return the groups that `waits` then holds, or −1 if it is full; and whether a day ended."""
    first, has_ended = used, False
    for day in range(len(playing)):
        for i in range(queues.shape[1] * playing[day]):
            queue = queues[day, i]
            for j in range(queue.served):
                wait = airports[day].round - 1.0 - lines[queue.head - queue.served + j]
                wait += holds[day, i, j] / round_minutes if j < holds.shape[2] else 0.0
                if used == first or waits[0, used - 1] != day or waits[1, used - 1] != wait:
                    if used == waits.shape[1]:
                        return -1, False
                    waits[0, used], waits[1, used], waits[2, used] = day, wait, 0
                    used += 1
                waits[2, used - 1] += 1
    for day in range(len(playing)):
        if playing[day]:
            airport = airports[day]
            conflicts[day] += airport.conflicts
            for i in range(queues.shape[1]):
                left[day, airport.round - 1] += queues[day, i].backlog - queues[day, i].joined
            has_ended |= airport.terminated or airport.truncated
    return used, has_ended


def _quantiles(values: Floats, sizes: Floats, levels: Floats) -> list[float]:
    """Return quantiles of groups of equal values, interpolated as `numpy.quantile` does."""
    if not len(values):
        return [0.0] * len(levels)
    order = values.argsort()
    values, ends = values[order], sizes[order].cumsum()
    ranks = levels * (ends[-1] - 1)
    below, above = (values[ends.searchsorted(f(ranks), "right")] for f in (np.floor, np.ceil))
    return list((below + (above - below) * (ranks % 1)).tolist())


def _merged(groups: Floats) -> Floats:
    """Sort groups of (day, wait, aircraft), and join those with the same day and wait."""
    groups = groups[:, np.lexsort(groups[1::-1])]
    firsts = np.flatnonzero(np.diff(groups[:2], prepend=-1).any(axis=0))
    return np.vstack([groups[:2, firsts], np.add.reduceat(groups[2], firsts)])
