"""The episodes of one entrant of a comparison, in the form in which they are stored."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rrce_env import Scenario
from rrce_env.env import RunwayEnv

from ..entrants import Entrant
from ..reporting.comparison import backlog_points
from ..running.tasks import Result
from .players import Players
from .playing import Actor, CoordinatorInEnv, days_at_once, play
from .scoring import Days


class EpisodeJob:
    def __init__(
        self,
        entrant: Entrant,
        scenario: Scenario,
        seed: int,
        players: Players,
        checks_batches: bool = True,
    ) -> None:
        self.entrant, self._scenario, self._seed, self._players = entrant, scenario, seed, players
        self.identity = entrant.identity
        self._plays_batches = entrant.plays_batches
        self._refuses_batches = False
        self._built_in: Any = None
        self._checks_batches = checks_batches

    @property
    def batch_size(self) -> int:
        return days_at_once(self._scenario) if self._plays_batches else 1

    def __call__(self, numbers: Sequence[int]) -> list[Result]:
        actor = self._actor()
        days = Days(self._seed, numbers, self._scenario)
        actor.plays_batches &= not self._refuses_batches
        actor.checks_batches = self._checks_batches
        could, renewed = actor.plays_batches, self._actor if self.entrant.is_factory else None
        results = list(map(_as_stored, play(actor, days, self._players, renewed)))
        # What a user's function makes is known only once it has been called.
        self._plays_batches = actor.plays_batches
        self._refuses_batches |= could and not actor.plays_batches
        return results

    def _actor(self) -> Actor:
        source = self.entrant.source
        if isinstance(source, Actor):
            return source
        if self.entrant.is_factory and self.identity:
            # A built-in starts afresh at each reset, so it can keep its cache for all its days.
            source = self._built_in = self._built_in or source()
        elif self.entrant.is_factory:
            source = source()
        return CoordinatorInEnv(source, RunwayEnv(self._scenario))


def _as_stored(result: Result) -> Result:
    points = backlog_points(rounds := len(result["backlog"]))
    backlog = np.bincount(points, result["backlog"]) / np.bincount(points)
    return result | {"backlog": backlog.tolist(), "rounds": rounds}
