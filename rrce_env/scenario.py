"""The class `Scenario`, which describes an airport and its traffic."""

import dataclasses
import datetime
import os
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from . import catalogue, limits
from .errors import DemandWarning, InputError
from .formats.scenario_document import arguments_of, read_toml
from .formats.schedules.options import ReadOptions
from .games.runway import RunwayGame, checked_observations, checked_runway_count
from .rules import STAKES, UNLIMITED, Rules
from .scenario_parts import Day, Queue, Runway, assign, positive
from .separation import DECIDE, GapTable, Separation, between, check_round, checked_table
from .simulation.demand import shortfall
from .support import checks
from .support.arrays import Floats, Ints
from .support.dates import HOURS, MINUTES_PER_DAY, Dates, date_span, iso

# Stored pickles look for Day, Queue and Runway in this module.
__all__ = ["Day", "Queue", "Runway", "Scenario", "overload"]


@dataclasses.dataclass(frozen=True, init=False)
class Scenario:
    """An airport and its traffic. It is immutable; `dataclasses.replace` makes a changed copy.

    `Scenario.load` gives the built-in ones, and `Scenario.from_schedule` reads real flights.

    Args:
        queues: A list of `Queue` objects, which are the players of each round's game.
        runways: A list of `Runway` objects, or the number of runways, which is at most 12.
            Default: 1.
        capacity: How many aircraft a runway serves per round. With `None` it serves the whole
            queue. Default: 1.
        round_minutes: The length of a round in minutes. Default: 5.
        horizon: The number of rounds in an episode. Default: 288, or with `days` enough to serve
            all of a day's flights.
        stakes: What a queue's cost in a round's game depends on. Under "backlog" it grows with the
            aircraft that the queue leaves waiting. Under "rate", as in the paper of Im et al., it
            scales with the queue's rate and ignores the backlog. Default: "backlog".
        collision_penalty: The cost, in minutes, of claiming a runway that another queue claims too.
            It is scaled by the queue's weight and backlog, or under rate stakes by its rate.
            Default: 1000 × `round_minutes`.
        threshold: By how much the queues' costs in a round may differ before the coordinators'
            default objective counts that as unfair. The paper calls it Δ. Default: `round_minutes`,
            or under rate stakes 0.1 per queue.
        days: Scheduled traffic as a list of `Day` objects, in place of the queues' rates. Each
            episode plays one day. Default: traffic is drawn from the rates.
        name: The name that reports and pictures show. Default: "custom".
        row_report: The report of `from_schedule` on the table that it read. Default: empty.
        separation: The least gaps between movements on a runway. It is "standard", or for n queues
            an `(n, n)` table of seconds, with a row for each leading queue and a column for each
            following one. It needs backlog stakes, a capacity of 1, and rounds no longer than the
            least gap. Default: no separation.
        decide: When a runway opens for the next aircraft, under separation. With "early" it opens
            as soon as its last movement is past. With "late" it opens only when some waiting
            aircraft could move in that round. Default: "early".

    Raises:
        InputError: If an argument is not valid.

    Example:
        >>> from rrce_env import Queue, Scenario
        >>> queues = [Queue("arrivals", rate=0.5, weight=2), Queue("departures", rate=0.4)]
        >>> Scenario(queues, runways=1).horizon
        288
    """

    queues: tuple[Queue, ...]
    runways: tuple[Runway, ...]
    capacity: int | None
    round_minutes: float
    horizon: int
    stakes: str
    collision_penalty: float
    threshold: float
    days: tuple[Day, ...] = dataclasses.field(repr=False)
    name: str
    row_report: str = dataclasses.field(compare=False, repr=False)
    separation: str | GapTable | None = None
    decide: str = "early"  # A stored pickle may lack this field, and gets the default.

    def __init__(
        self,
        queues: Sequence[Queue],
        runways: int | Sequence[Runway] = 1,
        *,
        capacity: int | None = 1,
        round_minutes: float = 5,
        horizon: int | None = None,
        stakes: str = "backlog",
        collision_penalty: float | None = None,
        threshold: float | None = None,
        days: Sequence[Day] = (),
        name: str = "custom",
        row_report: str = "",
        separation: str | ArrayLike | None = None,
        decide: str = "early",
    ) -> None:
        queues = _named(queues, Queue, "queues", limits.QUEUES)
        if not isinstance(runways, Sequence):
            runways = [Runway(f"R{k}") for k in range(checked_runway_count(runways))]
        round_minutes = positive(round_minutes, "round_minutes")
        if capacity is not None:
            capacity = checks.integer(capacity, "capacity", 1, limits.AIRCRAFT_PER_QUEUE)
        if collision_penalty is None:
            collision_penalty = 1000 * round_minutes
        stakes = checks.choice(stakes, STAKES, "stakes")
        if threshold is None:
            threshold = round_minutes if stakes == "backlog" else len(queues) / 10
        most = limits.SCENARIO_NUMBER
        assign(
            self,
            queues=queues,
            runways=_named(runways, Runway, "runways", limits.RUNWAYS),
            capacity=capacity,
            round_minutes=round_minutes,
            stakes=stakes,
            collision_penalty=checks.number(collision_penalty, "collision_penalty", most=most),
            threshold=checks.number(threshold, "threshold", most=most),
            days=checks.items(days, "days"),
            name=checks.text(name, "the scenario's name"),
            row_report=row_report,
            separation=None if separation is None else checked_table(separation, len(queues)),
            decide=checks.choice(decide, DECIDE, "decide"),
        )
        self._check_separation()
        self._check_days()
        horizon = self._default_horizon() if horizon is None else horizon
        assign(self, horizon=checks.integer(horizon, "the horizon in rounds", 1, limits.ROUNDS))
        self._check_traffic()
        assign(self, _allowed=tuple(map(self._runway_mask, self.queues)))

    @staticmethod
    def load(source: "str | os.PathLike[str] | Scenario") -> "Scenario":
        """Return a built-in scenario, or read one from a TOML file.

        Args:
            source: A built-in's name, the path of a TOML file, or a `Scenario`, which is returned
                as it is. The built-ins are "hub" (four queues, two runways), "wake" (five queues,
                one runway, wake separation), "rush" (the queues of "wake" with peak hours), "twin"
                (twelve queues, two runways, wake separation), "gaps" (eight queues, irregular
                separation), "metro" (24 queues, three runways), "laguardia" (one real day) and
                "paper" (the game of Im et al.).

        Raises:
            InputError: If there is no such scenario, or the file is not valid.
        """
        if isinstance(source, Scenario):
            return source
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"expected a Scenario, a built-in's name or a TOML path, got {checks.brief(source)}"
            )
        if built_in := catalogue.find(source):
            return Scenario(**built_in)
        document = read_toml(source)
        try:
            scenario = Scenario(**arguments_of(document))
        except InputError as error:
            raise type(error)(f"{source}: {error}") from None
        warn_if_overloaded(scenario)
        return scenario

    @staticmethod
    def from_schedule(
        path: Any,
        airport: str | int | None = None,
        date: Dates | None = None,
        runways: int | Sequence[Runway] = 1,
        capacity: int | None = 1,
        round_minutes: float | None = None,
        group_by: str | None = None,
        flown_only: bool = False,
        date_order: str | None = None,
        *,
        columns: Mapping[str, str | None] | str | None = None,
        timezone: str | datetime.tzinfo | None = None,
        separation: str | ArrayLike | None = None,
        decide: str = "early",
        sheet: str | None = None,
    ) -> "Scenario":
        """Make a scenario from a table of flights. Each episode plays one of its days.

        Rows that are provably one aircraft are merged. The result's `row_report` says how each
        column was used, and which rows were left out or merged.

        Args:
            path: The path of a CSV, .xlsx or Parquet file, or a pandas or Polars DataFrame. The
                columns `time` and `queue` are enough. The layouts of BTS, EUROCONTROL and several
                other sources are recognised too.
            airport: The airport's code, such as "MDW", or its BTS id. Default: the table's only
                origin.
            date: The day to read, such as "2024-01-10", or a range, such as
                "2024-01-01..2024-01-31". A `datetime.date` or a pair of dates works too.
                Default: the table's only day.
            runways: A list of `Runway` objects, or the number of runways. Default: 1.
            capacity: How many aircraft a runway serves per round. Default: 1.
            round_minutes: The length of a round in minutes. Default: 2, or 1 with `separation`.
            group_by: How flights are grouped into queues: by "airline", by "direction" (arrivals
                and departures) or by "both". Default: "airline" if the table names airlines, and
                otherwise "direction".
            flown_only: Whether cancelled flights and diverted arrivals are left out.
                Default: False.
            date_order: The order of day and month in dates such as 01/02/2024: "dmy" or "mdy".
                Default: the order that the table itself shows.
            columns: A dict from roles to the table's headers, such as `{"time": "STD", "airline":
                "Operator"}`. Other roles include "date", "arrival_time", "origin", "destination",
                "airport", "direction", "wake", "cancelled", "flight" and "gate". A header of `None`
                says that no column has the role. Default: roles are found by their usual headers.
            timezone: The airport's time zone, such as "Europe/Paris". Times in UTC or with an
                offset are converted to it. Default: times are taken as written.
            separation: "standard" keeps movements apart by their direction and wake category.
                Default: no separation.
            decide: When a runway opens under `separation`. With "early" it opens once its last
                movement is past, and with "late" only once some aircraft could move.
                Default: "early".
            sheet: The name of the workbook's sheet to read. Default: the only sheet with flights.

        Raises:
            InputError: If the table cannot be read without a guess. The message says how to go on.

        Example:
            >>> import pathlib
            >>> from rrce_env import Scenario
            >>> _ = pathlib.Path("day.csv").write_text("time,queue\\n06:00,north\\n06:05,south\\n")
            >>> Scenario.from_schedule("day.csv").days[0].minutes
            ((360.0,), (365.0,))
        """
        from .formats.schedules.reader import read_schedule  # It imports pandas, which is slow.

        if round_minutes is None:
            round_minutes = 2 if separation is None else 1
        options = ReadOptions(
            airport=airport,
            date=date,
            group_by=group_by,
            flown_only=flown_only,
            date_order=date_order,
            columns=columns,
            timezone=timezone,
            separation=separation,
        )
        scenario = Scenario(
            **read_schedule(path, sheet, options),
            runways=runways,
            capacity=capacity,
            round_minutes=round_minutes,
            separation=separation,
            decide=decide,
        )
        warn_if_overloaded(scenario)
        return scenario

    def on_days(self, dates: Dates) -> Self:
        """Return a copy with all the queues but only some days, to split training from testing.

        Args:
            dates: The day to keep, such as "2024-01-10", or a range, such as
                "2024-01-01..2024-01-24". A `datetime.date` or a pair of dates works too.
        """
        first, last = map(iso, date_span(dates))
        days = [day for day in self.days if first <= day.date <= last]
        if not days:
            has = f"{self.days[0].date} to {self.days[-1].date}" if self.days else "no schedule"
            raise InputError(f"no day from {first} to {last} in the scenario, which has {has}")
        return dataclasses.replace(self, days=tuple(days))

    def game(self, observation: ArrayLike) -> RunwayGame:
        """Return the round's game for a raw `observation` of the env, with or without a ledger."""
        return RunwayGame(self.rules, checked_observations(self.rules, observation, 1).tobytes())

    @cached_property
    def rules(self) -> Rules:
        """The constants that decide the costs of every round, in the form that games use."""
        return Rules(
            stakes=self.stakes,
            n_runways=len(self.runways),
            capacity=self.capacity or UNLIMITED,
            round_minutes=self.round_minutes,
            collision_penalty=self.collision_penalty,
            threshold=self.threshold,
            names=tuple(queue.name for queue in self.queues),
            rates=tuple(self._mean_rates()),
            weights=tuple(queue.weight for queue in self.queues),
            allowed=self.__dict__["_allowed"],
            separation=self._separation,
            decide=self.decide,
            hourly_rates=self._rates_by_hour(),
        )

    @cached_property
    def hourly_rates(self) -> Floats:
        """Each queue's Poisson rate per round in each hour of the day, with shape `(24, n)`."""
        return np.stack([np.broadcast_to(queue.rate, HOURS) for queue in self.queues], axis=1)

    @property
    def stationary(self) -> bool:
        """Whether every round has the same rates and the same open runways."""
        varies = self.days or np.ptp(self.hourly_rates, axis=0).any()
        return not varies and not any(runway.closures for runway in self.runways)

    def round_of(self, minutes: ArrayLike) -> Ints:
        """Return the round that contains each of the times `minutes`, counted from midnight."""
        # Without the 1e-9, rounding would put minute 0.3 with rounds of 0.1 in round 2.
        return np.asarray(np.asarray(minutes) / self.round_minutes + 1e-9, dtype=np.int64)

    def day_of(self, seed: int, episode: int) -> int:
        """Return the index in `days` of the day that is played in that `episode` of a `seed`."""
        return (seed + episode) % len(self.days)

    def hour_of(self, rounds: Ints) -> Ints:
        """Return the hour of the day, from 0 to 23, in which each of `rounds` begins."""
        return np.asarray((rounds * self.round_minutes / 60 + 1e-9) % HOURS, dtype=np.int64)

    def open_runways(self, first: int, count: int) -> Ints:
        """Return the runways that are not closed in each of `count` rounds, from round `first` on.

        Each entry is a bit mask in which the first runway is the most significant bit.
        """
        masks = np.full(count, self.rules.all_runways)
        for runway, value in zip(self.runways, self.rules.tables.values, strict=True):
            for start, end in runway.closures:
                masks[max(start - first, 0) : max(end + 1 - first, 0)] &= ~value
        return masks

    @cached_property
    def _separation(self) -> Separation | None:
        return None if self.separation is None else between(self.queues, self.separation)

    def _check_separation(self) -> None:
        if self._separation is None:
            if self.decide == "late":
                raise InputError(
                    'decide "late" needs separation: without it, every aircraft moves as soon as '
                    "it is chosen"
                )
            return
        if self.stakes != "backlog" or self.capacity != 1:
            raise InputError(
                "separation needs backlog stakes and capacity 1, got "
                f"{self.stakes} stakes and capacity {self.capacity or 'unlimited'}"
            )
        check_round(self._separation, self.round_minutes)

    def _mean_rates(self) -> list[float]:
        if self.days:
            flights = np.array([list(map(len, day.minutes)) for day in self.days])
            return list((flights.mean(axis=0) * self.round_minutes / MINUTES_PER_DAY).tolist())
        return [float(np.mean(queue.rate)) for queue in self.queues]

    def _rates_by_hour(self) -> tuple[tuple[float, ...], ...]:
        """Return the rates of each hour, or none if they never change. A schedule has its means."""
        rates = self.hourly_rates.copy()
        for queue, days in enumerate(zip(*(day.minutes for day in self.days), strict=True)):
            flights = np.bincount(
                self.hour_of(self.round_of(np.concatenate(days))), minlength=HOURS
            )
            rates[:, queue] = flights * self.round_minutes / 60 / len(days)
        return tuple(map(tuple, rates.tolist())) if np.ptp(rates, axis=0).any() else ()

    def _runway_mask(self, queue: Queue) -> int:
        names = [runway.name for runway in self.runways]
        mask = 0
        for runway in names if queue.runways is None else queue.runways:
            what = f"runway of queue {checks.brief(queue.name)}"
            if isinstance(runway, str):
                runway = names.index(checks.choice(runway, names, f"{what}:"))
            elif checks.integer(runway, f"a {what}") >= len(names):
                raise InputError(
                    f"a {what} must be from 0 to {len(names) - 1}, got {checks.brief(runway)}"
                )
            mask |= 1 << (len(names) - 1 - int(runway))
        return mask

    def _check_days(self) -> None:
        for day in self.days:
            if not isinstance(day, Day) or len(day.minutes) != len(self.queues):
                raise InputError(
                    f"each day must be a Day with flights for {len(self.queues)} queues, "
                    f"got {checks.brief(day)}"
                )
        if self.days and self.hourly_rates.any():
            raise InputError("demand comes from rates or from a schedule's days, not from both")

    def _default_horizon(self) -> int:
        if not self.days:
            return 288
        last_minute = max(max(queue, default=0) for day in self.days for queue in day.minutes)
        closed = [span[1] for runway in self.runways for span in runway.closures]
        # This leaves time to serve a whole day after its last flight, even at half the pace.
        last_event = max([int(self.round_of(last_minute)), *closed])
        longest = max(map(max, self._separation.seconds)) if self._separation else 0
        rounds_each = 2 + int(self.round_of(longest / 60))
        return last_event + 1 + rounds_each * max(day.aircraft for day in self.days)

    def _check_traffic(self) -> None:
        peaks = self.hourly_rates.max(axis=0) * self.horizon
        advice = "Lower the rates or the horizon."
        limits.enforce(
            int(peaks.max()), limits.AIRCRAFT_PER_QUEUE, "aircraft per queue and episode", advice
        )
        limits.enforce(
            int(peaks.sum()), limits.AIRCRAFT_PER_EPISODE, "aircraft per episode", advice
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The rules are worked out again, since a stored copy may lack some of their fields.
        vars(self).update({name: value for name, value in state.items() if name != "rules"})

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def warn_if_overloaded(scenario: Scenario) -> None:
    if problem := overload(scenario):
        warnings.warn(problem, DemandWarning, stacklevel=3)


def overload(scenario: Scenario) -> str | None:
    """Return a message if some queues bring more aircraft than their runways can serve."""
    if scenario.capacity is None:
        return None
    if scenario.days:
        rounds = max(min(int(scenario.round_of(MINUTES_PER_DAY)), scenario.horizon), 1)
        demand = np.array([list(map(len, day.minutes)) for day in scenario.days]) / rounds
    else:
        rounds = scenario.horizon
        hours = np.bincount(scenario.hour_of(np.arange(rounds)), minlength=HOURS)
        demand = (hours @ scenario.hourly_rates / rounds)[None]
    names = [runway.name for runway in scenario.runways]
    problem = shortfall(scenario.rules, demand, scenario.open_runways(0, rounds), names)
    return problem and f"demand exceeds capacity in {scenario.name!r}: {problem}"


def _named(values: Any, kind: type[Queue | Runway], what: str, most: int) -> tuple[Any, ...]:
    listed = checks.items(values, what)
    checks.integer(len(listed), f"the number of {what}", 1, most)
    for value in listed:
        if not isinstance(value, kind):
            raise InputError(f"{what} must be {kind.__name__} objects, got {checks.brief(value)}")
    name, uses = Counter(value.name for value in listed).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{uses} {what} are named {checks.brief(name)}; names must differ")
    return listed
