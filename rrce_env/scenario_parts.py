"""The queues, runways and days that a scenario is made of."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import limits
from .errors import InputError
from .separation import WAKES
from .support import checks
from .support.dates import HOURS


@dataclasses.dataclass(frozen=True)
class Queue:
    """A line of waiting aircraft, such as an airline's departures. It is one player of the game.

    Args:
        name: The queue's name, which must be unique in its scenario.
        rate: The mean number of aircraft that join per round, in Poisson draws. It may also be 24
            such rates, one for each hour from midnight. Default: 0, which scheduled traffic needs.
        weight: How much a minute of this queue's delay counts. Default: 1.
        kind: What its aircraft do: "arrival", "departure" or "mixed". Only standard separation
            depends on it. Default: "mixed".
        runways: The runways that the queue may use, by name or by index from 0. Default: all.
        wake: The wake category of its aircraft: "heavy", "large" or "small". Only standard
            separation depends on it. Default: "large".
    """

    name: str
    rate: float | Sequence[float] = 0.0
    weight: float = 1.0
    kind: str = "mixed"
    runways: Sequence[str | int] | None = None
    wake: str = "large"

    def __post_init__(self) -> None:
        of = f"of queue {checks.brief(checks.text(self.name, 'the name of a queue'))}"
        rate: float | tuple[float, ...]
        if isinstance(self.rate, list | tuple | np.ndarray):
            hourly = checks.items(self.rate, f"the rate {of}")
            if len(hourly) != HOURS:
                raise InputError(f"the hourly rates {of} must be 24, got {len(hourly)}")
            rate = tuple(checks.number(x, f"an hourly rate {of}", most=limits.RATE) for x in hourly)
        else:
            rate = checks.number(self.rate, f"the rate {of}", most=limits.RATE)
        assign(self, rate=rate, weight=positive(self.weight, f"the weight {of}"))
        checks.choice(self.kind, ("arrival", "departure", "mixed"), f"kind {of}:")
        checks.choice(self.wake, WAKES, f"wake {of}:")
        if self.runways is not None:
            assign(self, runways=checks.items(self.runways, f"the runways {of}"))
            if not self.runways:
                raise InputError(f"the runways {of} must not be empty; leave them out for all")


@dataclasses.dataclass(frozen=True)
class Runway:
    """A runway, with the rounds in which it is closed.

    Args:
        name: The runway's name, which must be unique in its scenario.
        closures: A list of pairs, each with the first and the last round of a closure. Default: the
            runway is always open.
    """

    name: str
    closures: Sequence[Sequence[int]] = ()

    def __post_init__(self) -> None:
        what = f"a closure of runway {checks.brief(checks.text(self.name, 'the name of a runway'))}"
        spans = []
        for span in checks.items(self.closures, what):
            ends = checks.items(span, f"{what}, such as [10, 20],")
            rounds = tuple(checks.integer(end, what, most=limits.ROUNDS) for end in ends)
            if len(rounds) != 2 or rounds[0] > rounds[1]:
                raise InputError(f"{what} must be [first, last], got {checks.brief(span)}")
            spans.append(rounds)
        assign(self, closures=tuple(spans))


@dataclasses.dataclass(frozen=True)
class Day:
    """One day of scheduled flights, which is played as one episode.

    Args:
        date: The day's label, such as "2013-07-11".
        minutes: For each queue, a list of its flights' times in minutes after midnight.
    """

    date: str
    minutes: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        what = f"the minutes of day {checks.brief(checks.text(self.date, 'the date of a day'))}"
        minutes = tuple(
            tuple(sorted(checks.number(x, what, most=1e7) for x in checks.items(queue, what)))
            for queue in checks.items(self.minutes, what)
        )
        assign(self, minutes=minutes)

    @property
    def aircraft(self) -> int:
        """The number of the day's flights."""
        return sum(map(len, self.minutes))


def assign(instance: object, **fields: object) -> None:
    """Store checked values in a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def positive(value: Any, what: str) -> float:
    checked = checks.number(value, what, positive=True, most=1e6)
    if checked < 1e-6:
        raise InputError(f"{what} must be at least 1e-06, got {checked:g}")
    return checked
