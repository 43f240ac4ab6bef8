"""Delay and fairness of one episode."""

from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from .rules import Rules
from .support.arrays import Floats, Ints


def fairness_objective(costs: Floats, threshold: float | Floats) -> Floats:
    """The paper's J = Σ_i max(c_i, c_max − Δ), over the last axis."""
    worst = np.maximum.reduce(costs, -1, keepdims=True)
    return np.asarray(np.add.reduce(np.maximum(costs, worst - threshold), -1))


def gini(costs: Floats) -> float:
    """The paper's GI = Σ_ij |c_i − c_j| / (2 n Σ_i c_i); 0 where nobody pays."""
    total = float(costs.sum())
    if total == 0:
        return 0.0
    return float(np.abs(costs[:, None] - costs).sum() / (2 * len(costs) * total))


class EpisodeRecorder:
    """Follows every aircraft of one episode, in memory that grows with those still waiting."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._rounds = 0
        self._conflicts = 0
        # Per queue, [round, aircraft] for each round whose aircraft have not all left.
        self._waiting: list[deque[list[int]]] = [deque() for _ in rules.names]
        self._served_after: Counter[float] = Counter()
        self._backlog = np.zeros(rules.n_queues, dtype=np.int64)
        self._held = np.zeros(rules.n_queues)
        self._rounds_waited = np.zeros(rules.n_queues, dtype=np.int64)
        self._game_costs = np.zeros(rules.n_queues)
        self.aircraft = np.zeros(rules.n_queues, dtype=np.int64)
        self.left_waiting: list[int] = []

    def record(
        self, joined: Ints, served: Ints, costs: Floats, conflicts: int, holds: Floats | None = None
    ) -> None:
        """One round: who had joined at its start, and what came of it, as the infos give it."""
        if (holds is None) != (self._rules.separation is None):
            raise ValueError('pass info["holds"] just where the scenario has separation')
        if holds is not None:
            self._held += holds.sum(axis=1)
        for queue, (new, leaving) in enumerate(zip(joined.tolist(), served.tolist(), strict=True)):
            line = self._waiting[queue]
            if new:
                line.append([self._rounds, new])
            while leaving:
                oldest = line[0]
                taken, held = min(leaving, oldest[1]), 0.0
                if holds is not None:
                    taken, held = (
                        1,
                        holds[queue, served[queue] - leaving] / self._rules.round_minutes,
                    )
                self._served_after[self._rounds - oldest[0] + held] += taken
                leaving -= taken
                oldest[1] -= taken
                if not oldest[1]:
                    line.popleft()
        self.aircraft += joined
        self._backlog += joined - served
        self._rounds_waited += self._backlog
        self._game_costs += costs
        self._conflicts += conflicts
        self._rounds += 1
        self.left_waiting.append(int(self._backlog.sum()))

    @property
    def queue_minutes(self) -> Floats:
        """Each queue's total delay."""
        return self._rounds_waited.astype(np.float64) * self._rules.round_minutes + self._held

    def metrics(self) -> dict[str, float]:
        rules, minutes, rounds = self._rules, self.queue_minutes, max(self._rounds, 1)
        aircraft = int(self.aircraft.sum())
        weighted = minutes * np.array(rules.weights)
        costs = (self._game_costs if rules.stakes == "rate" else weighted) / rounds
        present = self.aircraft > 0
        p95, longest = self._wait_quantiles((0.95, 1.0))
        return {
            "aircraft": float(aircraft),
            "mean_delay": float(minutes.sum()) / max(aircraft, 1),
            "weighted_delay": float(weighted.sum()) / max(aircraft, 1),
            "p95_delay": p95 * rules.round_minutes,
            "max_delay": longest * rules.round_minutes,
            "average_cost": float(costs.mean()),
            "gini": gini(costs),
            "aircraft_gini": gini(minutes[present] / self.aircraft[present]),
            "conflicts": float(self._conflicts),
            "objective": float(fairness_objective(self._game_costs / rounds, rules.threshold)),
        }

    def _wait_quantiles(self, levels: Sequence[float]) -> list[float]:
        """In rounds, interpolated as numpy.quantile does, but from a histogram."""
        histogram = self._served_after.copy()
        for line in self._waiting:
            for joined_in, count in line:
                histogram[self._rounds - joined_in] += count
        if not histogram:
            return [0.0] * len(levels)
        waits, counts = np.array(sorted(histogram.items())).T
        ends = counts.cumsum()
        ranks = np.array(levels) * (ends[-1] - 1)
        below, above = (waits[ends.searchsorted(f(ranks), "right")] for f in (np.floor, np.ceil))
        return list((below + (above - below) * (ranks % 1)).tolist())
