"""Playing each trick beside honest play, on the same days."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from coordinators import LearnedCoordinator
from coordinators.base import copy_with_cache
from coordinators.commands.console import ProgressBar
from coordinators.learned import stored_policy
from coordinators.registry import BUILT_INS, make_coordinator
from rrce_env import InputError, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.support import checks
from rrce_env.support.arrays import Floats

from .. import intervals
from ..entrants import Entrant, factory_for
from ..episodes import EpisodeJob
from ..evaluation import default_episodes
from ..players import Players
from ..running.store import MOST_TASKS
from .results import AuditResults
from .tricks import HOLD_BACK, LIES, Trick, cheated, ways_to_hold_back

_LIE_DAYS, _HOLDING_DAYS, _CHOOSING_DAYS = 60, 400, 60


def audit(
    coordinator: Any, scenario: ScenarioLike = "hub", episodes: int | None = None, seed: int = 0
) -> AuditResults:
    """Test whether a queue can cut its own delay by lying to a coordinator, or by holding back.

    One queue cheats at a time, and all others are honest. These are the tricks:

    - "hold back": it yields a runway that it was given while its backlog is below a threshold, or
      its wait for the runway is above one. The threshold is chosen on other days than it is scored.
    - "backlog": it reports one more aircraft, just joined, whenever it has any.
    - "age": it reports all its aircraft as one round older.
    - "weight": it reports twice its weight.

    The ledger and the metrics are always those of the true queues. A gain is a lower bound, since a
    cleverer trick may gain more, so finding none proves nothing.

    Args:
        coordinator: A built-in's name, anything with `recommend(game)`, or a class or function that
            makes one. A name, or a factory with a required parameter `scenario`, gets the scenario
            as it is reported.
        scenario: A `Scenario`, a built-in's name or a TOML file. Default: "hub".
        episodes: The days on which each trick is scored. Default: 60 for a lie and 400 for holding
            back; for a schedule of several days, each day once.
        seed: Picks the traffic. Default: 0.

    Returns:
        `AuditResults`, which print as a table. `rows` has a dict for each queue and trick.

    Raises:
        InputError: If an argument is not valid, or the coordinator cannot play the scenario.

    Example:
        >>> from rrce_eval import audit
        >>> rows = audit("fcfs", "hub", episodes=4).rows
        >>> {row["trick"]: row["gain"] > 0.2 for row in rows if row["queue"] == "departures A"}
        {'hold back': False, 'backlog': False, 'age': True, 'weight': False}
    """
    scenario, seed = Scenario.load(scenario), checks.integer(seed, "seed")
    if episodes is not None:
        checks.integer(episodes, "episodes", 1, MOST_TASKS)
    lying, holding, choosing = _days(scenario, episodes)
    queues = range(len(scenario.queues))
    ways = [ways_to_hold_back(scenario, queue) for queue in queues]
    total = len(lying) * len(LIES) * len(queues) + len({*lying, *holding})
    total += sum(len(holding) + len(choosing) * len(each) for each in ways)
    rows = []
    with ProgressBar("audit", total) as bar:
        auditor = _Auditor(coordinator, scenario, seed, sorted({*lying, *holding}), bar)
        for queue in queues:
            rows.append(auditor.holding_back(ways[queue], choosing, holding))
            rows += [auditor.row(Trick(lie, queue), lying) for lie in LIES]
    name = coordinator if isinstance(coordinator, str) else _name_of(coordinator)
    days = {"lies": len(lying), HOLD_BACK: len(holding)}
    return AuditResults(name, scenario.name, seed, days, rows)


def _days(scenario: Scenario, episodes: int | None) -> tuple[range, range, range]:
    """Return the episodes that score a lie, that score holding back, and that choose its way."""
    lying = range(episodes or default_episodes(scenario, _LIE_DAYS))
    if not scenario.days:
        holding = episodes or _HOLDING_DAYS
        choosing = range(holding, holding + min(holding, _CHOOSING_DAYS))
        return lying, range(holding), choosing
    # A seed does not change a schedule's traffic, so the days themselves are split.
    count = len(scenario.days)
    distinct = min(episodes or count, count)
    scored = distinct - distinct // 3 if distinct >= 3 else 0
    return lying, range(scored), range(scored, distinct if scored else 0)


def _name_of(coordinator: Any) -> str:
    return str(getattr(coordinator, "__name__", type(coordinator).__name__))


class _Auditor:
    def __init__(
        self, coordinator: Any, scenario: Scenario, seed: int, days: list[int], bar: ProgressBar
    ) -> None:
        self._coordinator, self._scenario, self._seed, self._bar = coordinator, scenario, seed, bar
        self._played, self._built_ins = 0, functools.cache(make_coordinator)
        self._honest = self._minutes(Trick(), days)

    def holding_back(self, ways: list[Trick], choosing: range, days: range) -> dict[str, Any]:
        if not choosing:
            reason = "a schedule needs 3 days, to choose a threshold on some and score it on others"
            return self._not_tried(ways[0], reason)
        best = min(ways, key=lambda trick: self._minutes(trick, choosing)[:, trick.queue].sum())
        return self.row(best, days) | {"detail": str(best)}

    def row(self, trick: Trick, days: range) -> dict[str, Any]:
        played = self._played + len(days)
        try:
            minutes = self._minutes(trick, days)
        except InputError as error:
            self._played = played
            return self._not_tried(trick, str(error))
        units = intervals.units_of(self._scenario, self._seed, len(days))
        honest, cheating = intervals.unit_means(np.array([self._honest[days], minutes]), units)
        before, after = honest[:, trick.queue], cheating[:, trick.queue]
        if not before.any():
            return self._not_tried(trick, "the queue has no delay to save")
        gain = float((before - after).sum() / before.sum())
        # The interval of a ratio of two means comes from what the ratio leaves unexplained.
        _, reach = intervals.estimate(((before - after - gain * before) / before.mean())[None])
        weights = np.delete(self._scenario.rules.weights, trick.queue)
        rest, rest_after = (
            np.delete(x.sum(axis=0), trick.queue) @ weights for x in (honest, cheating)
        )
        return self._not_tried(trick, None) | {
            "gain": gain,
            "ci95": [None, None] if reach is None else [gain - reach, gain + reach],
            "others": float(rest_after / rest - 1) if rest else None,
        }

    def _not_tried(self, trick: Trick, reason: str | None) -> dict[str, Any]:
        key = {"queue": self._scenario.queues[trick.queue].name, "trick": trick.name}
        found = {"gain": None, "ci95": [None, None], "others": None}
        return key | found | {"detail": None, "reason": reason}

    def _minutes(self, trick: Trick, days: range | list[int]) -> Floats:
        """Return each queue's true minutes of delay on each of `days`."""
        reported = trick.reported_scenario(self._scenario)
        make = self._factory(reported)

        def wrapped() -> Any:
            coordinator = make()
            if trick.name == "weight":
                _check_hears_weights(coordinator, reported)
            return cheated(coordinator, trick, reported.rules)

        job = EpisodeJob(
            Entrant(wrapped, "", True), self._scenario, self._seed, Players("obedient", 0)
        )
        minutes: list[list[float]] = []
        while batch := days[len(minutes) : len(minutes) + job.batch_size]:
            minutes += [result["queue_minutes"] for result in job(batch)]
            self._played += len(batch)
            self._bar.show(self._played)
        return np.array(minutes)

    def _factory(self, reported: Scenario) -> Callable[[], Any]:
        value = self._coordinator
        if isinstance(value, str):
            value = self._built_ins(reported, checks.choice(value, BUILT_INS, "coordinator"))
        elif isinstance(value, type) or not hasattr(value, "recommend"):
            if factory := factory_for(value, reported):
                return factory
            raise InputError(
                "audit takes a built-in's name, a coordinator with a method recommend(game), or a "
                f"class or function that makes one; got {checks.brief(value)}"
            )
        # Each trick meets the coordinator as it was given, untaught by the other tricks.
        with contextlib.suppress(Exception):
            value = copy_with_cache(value)
        return lambda: value


def _check_hears_weights(coordinator: Any, reported: Scenario) -> None:
    if isinstance(coordinator, LearnedCoordinator) and stored_policy(coordinator).is_shared:
        return
    for held in getattr(coordinator, "__dict__", {}).values():
        if isinstance(held, Scenario) and held.rules.weights != reported.rules.weights:
            raise InputError(
                "the coordinator was made for its scenario before the lie, so it cannot hear "
                "another weight; give a built-in's name, or a factory with a parameter scenario"
            )
