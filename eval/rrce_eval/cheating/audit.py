"""Playing each trick beside honest play, on the same days."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from coordinators.registry import BUILT_INS, make_coordinator
from rrce_env import InputError, Scenario
from rrce_env.commands.console import ProgressBar
from rrce_env.env import ScenarioLike
from rrce_env.support import checks
from rrce_env.support.arrays import Floats
from rrce_env.support.text import each_once

from .. import held_out, intervals
from ..copies import snapshot
from ..entrants import Entrant, factory_for
from ..evaluation import default_episodes
from ..models.mediator import Mediator
from ..play.episodes import EpisodeJob
from ..play.players import Players
from ..running.store import MOST_TASKS
from .results import AuditResults
from .tricks import (
    HOLD_BACK,
    LIES,
    PHANTOM_COUNTS,
    PHANTOMS,
    Phantoms,
    Trick,
    cheated,
    telling,
    ways_to_hold_back,
    ways_to_lie,
)

_LIE_DAYS, _HOLDING_DAYS, _CHOOSING_DAYS = 60, 400, 60
_SWEEPS = 2
_TOO_FEW_DAYS = "a schedule needs 3 days, to choose on some and score on others"
_UNHEARD = "it changed no decision of this coordinator"
_OWN_WEIGHTS = ". If that holds its own weights, give a factory with a parameter scenario"


def audit(
    coordinator: Any,
    scenario: ScenarioLike = "hub",
    episodes: int | None = None,
    seed: int | None = None,
    *,
    together: bool = False,
    in_sample: bool = False,
) -> AuditResults:
    """Test whether a queue can cut its own delay by lying to a coordinator, or by holding back.

    One queue cheats at a time, and all others are honest. These are the tricks:

    - "hold back": it yields a runway that it was given while its backlog is below a threshold, or
      its wait for the runway is above one. The threshold is chosen on other days than it is scored.
    - "backlog": it reports one more aircraft, just joined, whenever it has any.
    - "age": it reports all its aircraft as one round older.
    - "weight": it reports twice its weight.
    - "phantoms": it reports 2, 4 or 8 more aircraft whenever it has any. The number is chosen on
      other days too.
    - "late phantoms": it reports 1 or 8 more, but only in the last 20% or 5% of the day.
    - "full-batch phantoms": it reports more only while its true aircraft would fill a runway.

    Lies about a backlog go through the env's `reports`, so the coordinator's ledger believes them
    too. Gains are measured in true delays. A gain is a lower bound, since a cleverer trick may gain
    more, so finding none proves nothing.

    Args:
        coordinator: A built-in's name, anything with `recommend(game)` such as the result of
            `from_policy`, or a class or function that makes one. A name, or a factory with a
            required parameter `scenario`, gets the scenario as it is reported. A trick that changes
            no decision of a ready-made coordinator counts as not tried.
        scenario: A `Scenario`, a built-in's name or a TOML file. Default: "hub".
        episodes: The days on which each trick is scored. Default: 60 for a lie and 400 for holding
            back; for a schedule of several days, each day once.
        seed: Picks the traffic. Default: a reserved seed that no training meets.
        together: Whether the queues also take their best lies about their backlogs in turn, none
            included, for two sweeps. `summary["together"]` then has those lies, and the true
            weighted delay over the honest one. Default: `False`.
        in_sample: Whether a model may be audited on days that it has trained on. Default: `False`.

    Returns:
        `AuditResults`, which print as a table. `rows` has a dict for each queue and trick. If
        the coordinator raises under a trick, `summary["failed"]` says so, and the other rows stand.

    Raises:
        InputError: If an argument is not valid, or the coordinator cannot play the scenario or has
            trained on its days.

    Example:
        >>> from rrce_env import Queue, Scenario
        >>> from rrce_eval import audit
        >>> field = Scenario([Queue("north", 0.45), Queue("south", 0.45)], horizon=48)
        >>> rows = audit("fcfs", field, episodes=20).rows
        >>> gains = {row["trick"]: row["gain"] for row in rows if row["queue"] == "north"}
        >>> gains["age"] > 0.1, gains["weight"]
        (True, 0.0)
    """
    scenario, seed = Scenario.load(scenario), held_out.checked_seed(seed)
    if episodes is not None:
        checks.integer(episodes, "episodes", 1, MOST_TASKS)
    lying, holding, choosing = _days(scenario, episodes)
    # A schedule's days for choosing are among those that score the other lies.
    apart, lies = holding if scenario.days else lying, ways_to_lie(scenario, PHANTOM_COUNTS)
    honest = (Phantoms(),) * len(scenario.queues)
    trials: list[_Trial] = []
    for queue in range(len(honest)):
        trials.append(_Trial(ways_to_hold_back(scenario, queue), holding, choosing))
        for lie in LIES:
            one = (
                telling(lie, queue, [Phantoms(1)], honest)
                if lie == "backlog"
                else [Trick(lie, queue)]
            )
            trials.append(_Trial(one, lying))
        trials += [_Trial(telling(x, queue, lies[x], honest), apart, choosing) for x in lies]
    every = [Phantoms(), *itertools.chain(*lies.values())]
    scored = sorted({*lying, *holding})
    total = len(scored) + sum(trial.size for trial in trials)
    if checks.flag(together, "together"):
        total += _SWEEPS * len(honest) * len(every) * len(choosing) + len(apart)
    name = coordinator if isinstance(coordinator, str) else _name_of(coordinator)
    with ProgressBar("audit", total) as bar, each_once():
        auditor = _Auditor(coordinator, scenario, seed, bar)
        count = max(scored[-1] + 1, choosing.stop)
        held_out.check_held_out(name, auditor.factory(scenario)(), scenario, seed, count, in_sample)
        auditor.play_honestly(scored)
        rows = list(map(auditor.row, trials))
        found = auditor.together(every, apart, choosing) if together else None
    days = {"lies": len(lying), HOLD_BACK: len(holding), PHANTOMS: len(apart)}
    return AuditResults(
        name, scenario.name, seed, days, rows, found, auditor.failed, len(scenario.days)
    )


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


class _Trial(NamedTuple):
    """A row's one trick, or several `ways`, of which the best on `choosing` is scored."""

    ways: list[Trick]
    days: range
    choosing: range | None = None

    @property
    def size(self) -> int:
        return len(self.days) + len(self.choosing or ()) * len(self.ways)


class _Auditor:
    def __init__(self, coordinator: Any, scenario: Scenario, seed: int, bar: ProgressBar) -> None:
        self._coordinator, self._scenario, self._seed, self._bar = coordinator, scenario, seed, bar
        self._played, self._built_ins = 0, functools.cache(make_coordinator)
        self.failed: dict[str, str] = {}

    def play_honestly(self, days: list[int]) -> None:
        self._honest = self._minutes(Trick(), days)

    def together(self, lies: Sequence[Phantoms], days: range, choosing: range) -> dict[str, Any]:
        rules = self._scenario.rules
        trick = Trick(PHANTOMS, phantoms=(Phantoms(),) * rules.n_queues)
        if not choosing:
            return {"phantoms": None, "ratio": None, "reason": _TOO_FEW_DAYS}
        try:
            for queue in [*range(rules.n_queues)] * _SWEEPS:
                trick = self._best(telling(PHANTOMS, queue, lies, trick.phantoms), choosing)
            lying = self._minutes(trick, days).sum(axis=0) @ rules.weights
        except (Exception, SystemExit) as error:
            return {"phantoms": None, "ratio": None, "reason": self._reason(error, "together")}
        honest = self._honest[days].sum(axis=0) @ rules.weights
        told = dict(zip(rules.names, trick.phantoms, strict=True))
        return {
            "phantoms": {queue: lie.extra for queue, lie in told.items()},
            "lies": {queue: str(lie) for queue, lie in told.items() if lie.extra},
            "ratio": float(lying / honest) if honest else None,
            "reason": None if honest else "there is no delay",
        }

    def _best(self, ways: list[Trick], days: range) -> Trick:
        return min(ways, key=lambda trick: self._minutes(trick, days)[:, trick.queue].sum())

    def _reason(self, error: BaseException, what: str) -> str:
        """Say why a trick has no result. A refusal of the lie is no failure of the coordinator."""
        if isinstance(error, InputError):
            return str(error)
        self.failed[what] = f"{type(error).__name__}: {error}"
        return f"it failed: {self.failed[what]}"

    def row(self, trial: _Trial) -> dict[str, Any]:
        (ways, days, choosing), played = trial, self._played + trial.size
        trick = ways[0]
        if choosing is not None and not choosing:
            return self._not_tried(trick, _TOO_FEW_DAYS)
        try:
            trick = self._best(ways, choosing) if choosing else trick
            minutes = self._minutes(trick, days)
        except (Exception, SystemExit) as error:
            self._played = played
            what = f"{trick.name}: {self._scenario.queues[trick.queue].name}"
            return self._not_tried(trick, self._reason(error, what))
        units = intervals.units_of(self._scenario, self._seed, len(days))
        honest, cheating = intervals.unit_means(np.array([self._honest[days], minutes]), units)
        before, after = honest[:, trick.queue], cheating[:, trick.queue]
        if not before.any():
            return self._not_tried(trick, "the queue has no delay to save")
        if np.array_equal(minutes, self._honest[days]) and self._may_be_deaf(trick):
            return self._not_tried(trick, _UNHEARD + _OWN_WEIGHTS * (trick.name == "weight"))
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
            "detail": str(trick) if choosing else None,
        }

    def _may_be_deaf(self, trick: Trick) -> bool:
        """Return whether the coordinator may have been made from the truth, before the trick."""
        value = self._coordinator
        if isinstance(value, str):
            return False
        if _is_ready_made(value):
            return True
        # A factory that takes no scenario is its own maker.
        return trick.name == "weight" and self.factory(self._scenario) is value

    def _not_tried(self, trick: Trick, reason: str | None) -> dict[str, Any]:
        key = {"queue": self._scenario.queues[trick.queue].name, "trick": trick.name}
        found = {"gain": None, "ci95": [None, None], "others": None}
        return key | found | {"detail": None, "reason": reason}

    def _minutes(self, trick: Trick, days: range | list[int]) -> Floats:
        """Return each queue's true minutes of delay on each of `days`."""
        reported = trick.reported_scenario(self._scenario)
        make = self.factory(reported)

        def wrapped() -> Any:
            return cheated(make(), trick, reported.rules)

        is_built_in = isinstance(self._coordinator, str)
        in_batches = is_built_in and BUILT_INS[self._coordinator].plays_batches
        job = EpisodeJob(
            Entrant(wrapped, "", True, plays_batches=in_batches),
            self._scenario,
            self._seed,
            Players("obedient", 0),
            trick.reports if trick.phantoms else None,
            # A built-in decides in a batch as it does alone, and the check would double the time.
            checks_batches=not is_built_in,
        )
        minutes: list[list[float]] = []
        while batch := days[len(minutes) : len(minutes) + job.batch_size]:
            minutes += [result["queue_minutes"] for result in job(batch)]
            self._played += len(batch)
            self._bar.show(self._played)
        return np.array(minutes)

    def factory(self, reported: Scenario) -> Callable[[], Any]:
        value = self._coordinator
        if isinstance(value, str):
            value = self._built_ins(reported, checks.choice(value, BUILT_INS, "coordinator"))
        elif not _is_ready_made(value):
            if factory := factory_for(value, reported):
                return factory
            raise InputError(
                "audit takes a built-in's name, a coordinator with a method recommend(game), or a "
                f"class or function that makes one; got {checks.brief(value)}"
            )
        # Each trick meets the coordinator as it was given, untaught by the other tricks.
        with contextlib.suppress(Exception):
            value = value.at(reported) if isinstance(value, Mediator) else snapshot(value)
        return lambda: value


def _is_ready_made(value: Any) -> bool:
    return hasattr(value, "recommend") and not isinstance(value, type)
