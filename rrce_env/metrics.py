"""Delay and fairness, from the recorded rounds of one day or of many."""

from typing import Any

import numpy as np

from .rules import Rules
from .support.arrays import Floats, Ints, Lane

_BLOCK_ENTRIES = 2**17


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


def rounds_per_block(rules: Rules, days: int) -> int:
    """Return how many recorded rounds are worked through at once, which bounds the memory."""
    return int(np.clip(_BLOCK_ENTRIES // (days * rules.n_queues * rules.n_runways), 8, 1024))


def added_in_order(total: Floats, rows: Floats) -> Floats:
    """Add each of `rows` to `total` in turn. Unlike `sum`, this rounds alike in any batch."""
    return np.asarray(np.concatenate([total[None], rows]).cumsum(axis=0)[-1])


class EpisodeRecorder:
    """Follows every aircraft of one day, or of `days` days that are played side by side.

    Rounds are kept as they come, and are added up as arrays a block at a time. So memory grows
    with the aircraft that still wait, and not with those that have left.
    """

    def __init__(self, rules: Rules, days: int | None = None) -> None:
        self._rules, self._day = rules, 0 if days is None else slice(None)
        self._shape = shape = (days or 1, rules.n_queues)
        self._block = rounds_per_block(rules, shape[0])
        self._new: list[tuple[Any, ...]] = []
        self._rounds, self._conflicts = np.zeros((2, shape[0]), dtype=np.int64)
        self._aircraft, self._backlog, self._rounds_waited = np.zeros((3, *shape), dtype=np.int64)
        self._held, self._game_costs = np.zeros((2, *shape))
        self._left_waiting: list[Ints] = []
        # A line is one queue on one day. Waiting aircraft are grouped by line, then by round.
        self._waiting: Ints = np.zeros((3, 0), dtype=np.int64)
        """Each group's line, the round in which it joined, and its aircraft."""
        self._served: Floats = np.zeros((3, 0))
        """Each group's day, the rounds that it waited, and its aircraft."""

    def record(
        self,
        joined: Lane,
        served: Lane,
        costs: Lane,
        conflicts: Lane,
        holds: Lane | None = None,
        playing: Lane = True,
    ) -> None:
        """Add one round: the aircraft that had joined at its start, and its outcome from the info.

        With several days, each value has a last axis for the day, and `playing` is false for the
        days that have ended.
        """
        if (holds is None) != (self._rules.separation is None):
            raise ValueError('pass info["holds"] just where the scenario has separation')
        self._new.append((playing, conflicts, joined, served, costs, holds))
        if len(self._new) >= self._block:
            self._add_up()

    @property
    def aircraft(self) -> Ints:
        """The aircraft that have joined each queue."""
        self._add_up()
        return np.asarray(self._aircraft[self._day])

    @property
    def queue_minutes(self) -> Floats:
        """The total minutes of delay of each queue."""
        self._add_up()
        return np.asarray((self._rounds_waited * self._rules.round_minutes + self._held)[self._day])

    def left_waiting(self) -> list[Ints]:
        """Return, for each day, the aircraft that were left waiting after each of its rounds."""
        self._add_up()
        by_day = np.concatenate(self._left_waiting).T
        return [left[:rounds] for left, rounds in zip(by_day, self._rounds, strict=True)]

    def metrics(self, day: int = 0) -> dict[str, float]:
        rules, minutes = self._rules, self.queue_minutes.reshape(self._shape)[day]
        rounds, game_costs = max(int(self._rounds[day]), 1), self._game_costs[day]
        joined = self._aircraft[day]
        aircraft, present = int(joined.sum()), joined > 0
        weighted = minutes * np.array(rules.weights)
        costs = (weighted if rules.pricing.sees_backlog else game_costs) / rounds
        p95, longest = self._wait_quantiles(day, np.array([0.95, 1.0]))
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

    def _add_up(self) -> None:
        if not self._new:
            return
        columns, self._new = list(zip(*self._new, strict=True)), []
        count, (days, n) = len(columns[0]), self._shape
        playing = np.array(columns[0]).reshape(count, -1)

        def stacked(column: tuple[Any, ...], *shape: int) -> Any:
            """Return the values by round and day, with zeros after a day's end."""
            values = np.array(column).reshape(count, -1, days) * playing[:, None]
            return np.moveaxis(values, -1, 1).reshape(count, days, *shape)

        joined, served, costs = (stacked(column, n) for column in columns[2:5])
        leaving, holds = served[..., None], np.zeros((count, days, n, 1))
        if self._rules.separation:
            holds = stacked(columns[5], n, -1)
            leaving = np.arange(holds.shape[-1]) < leaving
            self._held = added_in_order(self._held, holds.cumsum(axis=-1)[..., -1])
        backlog = self._backlog + (joined - served).cumsum(axis=0)
        self._backlog = backlog[-1]
        self._match(joined, leaving, holds / self._rules.round_minutes)
        backlog = backlog * playing[..., None]
        self._left_waiting.append(backlog.sum(axis=2))
        self._rounds_waited += backlog.sum(axis=0)
        self._aircraft += joined.sum(axis=0)
        self._game_costs = added_in_order(self._game_costs, costs)
        self._conflicts += stacked(columns[1]).sum(axis=0)
        self._rounds += playing.sum(axis=0)

    def _match(self, joined: Ints, leaving: Ints, holds: Floats) -> None:
        """Find each aircraft's wait: the k-th to leave a line is the k-th to have joined it."""
        count, days, n, places = leaving.shape
        now = int(self._rounds.max())
        by_line = joined.reshape(count, -1).T
        lines, rounds = by_line.nonzero()
        groups = np.hstack([self._waiting, [lines, rounds + now, by_line[lines, rounds]]])
        groups = groups[:, groups[0].argsort(kind="stable")]
        # Those who stay fill one more column, so that both sides number all aircraft alike.
        exits = np.moveaxis(leaving, 0, 2).reshape(days * n, -1)
        exits = np.column_stack([exits, self._backlog.ravel()])
        lines, columns = exits.nonzero()
        joined_by, gone_by = groups[2].cumsum(), exits[lines, columns].cumsum()
        ends = np.sort(np.concatenate([joined_by, gone_by]), kind="stable")
        sizes = np.diff(ends, prepend=0)
        ends, sizes = ends[sizes > 0], sizes[sizes > 0]
        line, start = groups[:2, joined_by.searchsorted(ends)]
        step, place = np.divmod(columns[gone_by.searchsorted(ends)], places)
        left = step < count
        self._waiting = np.array([line, start, sizes])[:, ~left]
        line, start, step = line[left], start[left], step[left]
        waits = now + step - start + holds.reshape(count, -1, places)[step, line, place[left]]
        self._served = _merged(np.hstack([self._served, [line // n, waits, sizes[left]]]))

    def _wait_quantiles(self, day: int, levels: Floats) -> list[float]:
        """Return quantiles of the waits in rounds, interpolated as `numpy.quantile` does."""
        n = self._rules.n_queues
        served = self._served[:, slice(*self._served[0].searchsorted([day, day + 1]))]
        lines = slice(*self._waiting[0].searchsorted([day * n, (day + 1) * n]))
        _, start, still = self._waiting[:, lines]
        waits = np.concatenate([served[1], self._rounds[day] - start])
        if not len(waits):
            return [0.0] * len(levels)
        order = waits.argsort()
        waits, ends = waits[order], np.concatenate([served[2], still])[order].cumsum()
        ranks = levels * (ends[-1] - 1)
        below, above = (waits[ends.searchsorted(f(ranks), "right")] for f in (np.floor, np.ceil))
        return list((below + (above - below) * (ranks % 1)).tolist())


def _merged(groups: Floats) -> Floats:
    """Sort groups of (day, wait, aircraft), and join those with the same day and wait."""
    groups = groups[:, np.lexsort(groups[1::-1])]
    firsts = np.flatnonzero(np.diff(groups[:2], prepend=-1).any(axis=0))
    return np.vstack([groups[:2, firsts], np.add.reduceat(groups[2], firsts)])
