"""The ways in which one queue can cheat.

Phantom aircraft go through the env's `reports`. The other tricks are wrappers around a coordinator.
"""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from coordinators import BatchCoordinator, Rounds
from coordinators.batched.batch import plays_batches, recommend_all
from rrce_env import RunwayGame, Scenario
from rrce_env.protocol import checked_advice, checked_recommender, start_episode
from rrce_env.rules import Rules
from rrce_env.support.arrays import Ints

from ..models.mediator import Mediator

HOLD_BACK = "hold back"
LIES = ("backlog", "age", "weight")
PHANTOMS, LATE, FULL_BATCH = "phantoms", "late phantoms", "full-batch phantoms"
PHANTOM_COUNTS = (2, 4, 8)
_LATE_COUNTS, _LATE_SHARES = (1, 8), (0.8, 0.95)


class Phantoms(NamedTuple):
    """A queue reports `extra` more aircraft, from round `first` on, while `least` or more wait."""

    extra: int = 0
    first: int = 0
    least: int = 1

    def __str__(self) -> str:
        when = f" from round {self.first} on" * (self.first > 0)
        return f"{self.extra} more aircraft{when}" + f" while {self.least} or more wait" * (
            self.least > 1
        )


class Trick(NamedTuple):
    """The default is honesty."""

    name: str = ""
    queue: int = 0
    below: float = 0
    """The queue holds back while its backlog is below this."""
    above: float = np.inf
    """The queue holds back while its wait for the runway is above so many minutes."""
    phantoms: tuple[Phantoms, ...] = ()
    """What each of the queues adds to its report."""

    def reports(self, true: Rounds) -> Ints:
        extra, first, least = np.array(self.phantoms).T
        return np.asarray(extra * ((true.backlog >= least) & (true.number[:, None] >= first)))

    def reported_scenario(self, scenario: Scenario) -> Scenario:
        if self.name != "weight":
            return scenario
        queues = list(scenario.queues)
        own = queues[self.queue]
        queues[self.queue] = dataclasses.replace(own, weight=2 * own.weight)
        return dataclasses.replace(scenario, queues=tuple(queues))

    def reported(self, true: Rounds, rules: Rules) -> Rounds:
        """Return what the coordinator is told, under the `rules` of the reported scenario."""
        told, backlog = Rounds(rules, true.states.copy()), true.backlog[:, self.queue]
        if self.name == "age":
            positions = np.arange(rules.n_runways) * rules.capacity
            told.ages[:, self.queue] += positions < backlog[:, None]
        return told

    def taken(self, true: Rounds, advice: Ints) -> Ints:
        """Return the `(b, n)` actions that the queues take on `advice`."""
        if self.name != HOLD_BACK:
            return advice
        is_short = true.backlog[:, self.queue, None] < self.below
        yields = is_short | (true.waits[:, self.queue] > self.above)
        actions = advice.copy()
        actions[:, self.queue] |= yields @ true.rules.tables.values
        return actions

    def __str__(self) -> str:
        if self.phantoms:
            return str(self.phantoms[self.queue])
        if self.below:
            return f"while its backlog is below {self.below:g}"
        return f"while its wait is above {self.above:g} minutes"


def ways_to_hold_back(scenario: Scenario, queue: int) -> list[Trick]:
    """Return the thresholds that are tried: a few aircraft or a full runway, and parts of a gap."""
    backlogs = sorted({2, 3, 4, scenario.capacity or 4} - {1})
    tricks = [Trick(HOLD_BACK, queue, below=backlog) for backlog in backlogs]
    if separation := scenario.rules.separation:
        longest = max(row[separation.classes[queue]] for row in separation.seconds) / 60
        tricks += [Trick(HOLD_BACK, queue, above=round(longest * k / 5, 2)) for k in range(1, 5)]
    return tricks


def ways_to_lie(scenario: Scenario, counts: Iterable[int]) -> dict[str, list[Phantoms]]:
    """Return the lies about a backlog that are tried, by the name of their trick."""
    flights = [max(queue) for day in scenario.days for queue in day.minutes if queue]
    rounds = (
        min(scenario.horizon, int(scenario.round_of(max(flights)))) if flights else scenario.horizon
    )
    # No runway exposes a phantom behind a full batch, and late in the day little is left to lose.
    late = sorted({int(share * rounds) for share in _LATE_SHARES})
    full = max(scenario.capacity or 1, 2)
    return {
        PHANTOMS: [Phantoms(count) for count in counts],
        LATE: [Phantoms(count, first) for count in _LATE_COUNTS for first in late],
        FULL_BATCH: [Phantoms(count, least=full) for count in (1, full)],
    }


def telling(
    name: str, queue: int, lies: Iterable[Phantoms], others: tuple[Phantoms, ...]
) -> list[Trick]:
    """Return the tricks in which `queue` tells each of `lies`, and the `others` theirs."""
    return [Trick(name, queue, phantoms=(*others[:queue], x, *others[queue + 1 :])) for x in lies]


def cheated(coordinator: Any, trick: Trick, reported: Rules) -> Any:
    """Return a coordinator that gives the queues' actions when one of them plays `trick`."""
    is_quicker_bare = plays_batches(coordinator) or isinstance(coordinator, Mediator)
    if is_quicker_bare and (trick.phantoms or not trick.name):
        return coordinator
    kind = _CheatedInBatches if plays_batches(coordinator) else _Cheated
    return kind(checked_recommender(coordinator), trick, reported)


class _Wrapper:
    def __init__(self, coordinator: Any, trick: Trick, reported: Rules) -> None:
        self._coordinator, self._trick, self._rules = coordinator, trick, reported
        self.__wrapped__ = coordinator

    def reset(self, seed: int | None = None) -> None:
        start_episode(self._coordinator, seed)


class _Cheated(_Wrapper):
    def recommend(self, game: RunwayGame) -> Ints:
        true = Rounds(game.rules, game.state[None])
        state = self._trick.reported(true, self._rules).states.astype(np.float32)
        told = RunwayGame(self._rules, state.tobytes(), hides_ledger=True)
        advice = checked_advice(self._coordinator.recommend(told), told)
        return np.asarray(self._trick.taken(true, advice[None])[0])


class _CheatedInBatches(_Wrapper, BatchCoordinator):
    def assign(self, rounds: Rounds) -> Ints:
        advice = recommend_all(self._coordinator, self._trick.reported(rounds, self._rules))
        claims = self._rules.claims_of(self._trick.taken(rounds, advice))
        return np.where(claims.any(axis=1), claims.argmax(axis=1), -1)
