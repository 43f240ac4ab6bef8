"""The episodes of one entrant of a comparison, in the form in which they are stored."""

import copy
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from rrce_env import Scenario
from rrce_env.env import RunwayEnv
from rrce_env.simulation.reports import Reports

from ..copies import fingerprints
from ..entrants import Entrant, check_same_airport
from ..held_out import check_held_out
from ..models.agents import Agents
from ..models.mediator import Mediator
from ..reporting.comparison import backlog_points
from ..running.tasks import Result
from .players import Players
from .playing import Actor, CoordinatorInEnv, days_at_once, play
from .scoring import Days


class EpisodeJob:
    """Plays an entrant's days. `reports` must have no memory. With `in_sample=False`, it refuses
    what a factory makes if that has trained on those days."""

    def __init__(
        self,
        entrant: Entrant,
        scenario: Scenario,
        seed: int,
        players: Players,
        reports: Reports | None = None,
        checks_batches: bool = True,
        in_sample: bool = True,
    ) -> None:
        self.entrant, self._scenario, self._seed, self._players = entrant, scenario, seed, players
        self.identity = entrant.identity
        self._reports, self._checks_batches, self._in_sample = reports, checks_batches, in_sample
        self._is_made_anew = entrant.is_factory and not entrant.identity
        """A built-in starts afresh at each reset, so it can keep its cache for all its days."""
        self._latest: Actor | None = None

    @property
    def batch_size(self) -> int:
        # What a user's function makes is known only once it has been called.
        return days_at_once(self._scenario) if (self._latest or self.entrant).plays_batches else 1

    def __call__(self, numbers: Sequence[int]) -> list[Result]:
        renewed = self._actor if self._is_made_anew else None
        actor = self._latest if self._latest and not renewed else self._actor()
        actor.plays_batches &= (self._latest or actor).plays_batches
        self._latest, days = actor, Days(self._seed, numbers, self._scenario)
        name, count = "what it makes", max(numbers) + 1
        check_held_out(name, actor.subject, self._scenario, self._seed, count, self._in_sample)
        return list(map(_as_stored, play(actor, days, self._players, renewed)))

    def state(self) -> dict[Hashable, bytes]:
        """Start a day, and return the fingerprints of all that the entrant brings into it."""
        actor = self._latest if self._latest and not self._is_made_anew else self._actor()
        held = self.entrant.is_factory and self.entrant.source, actor.subject
        with actor.alone(0):
            if not self._latest:
                fingerprints(held)  # The first pickle of an object adds a field to its class.
            self._latest = actor
            return fingerprints(held)

    def _actor(self) -> Actor:
        source = self.entrant.source() if self.entrant.is_factory else self.entrant.source
        actor = actor_at(source, RunwayEnv(self._scenario, reports=self._reports))
        actor.checks_batches = self._checks_batches
        return actor


def actor_at(entrant: Any, airport: RunwayEnv) -> Actor:
    """Return the actor in which `entrant` meets the scenario and the reports of `airport`."""
    if isinstance(entrant, Agents | Mediator):
        check_same_airport("the model", entrant.airport.scenario, airport.scenario)
    if isinstance(entrant, Agents):
        return copy.copy(entrant)
    if isinstance(entrant, Mediator):
        entrant = fitted = entrant.at(airport.scenario)
        if not (fitted.airport.arguments["reports"] or airport.arguments["reports"]):
            return fitted
    return CoordinatorInEnv(entrant, airport)


def _as_stored(result: Result) -> Result:
    points = backlog_points(rounds := len(result["backlog"]))
    backlog = np.bincount(points, result["backlog"]) / np.bincount(points)
    return result | {"backlog": backlog.tolist(), "rounds": rounds}
