"""Whether the runways can keep up with the demand."""

import warnings

import numpy as np

from ..errors import DemandWarning
from ..rules import Rules
from ..scenario import Scenario
from ..support.arrays import Floats
from ..support.dates import MINUTES_PER_DAY


def warn_if_overloaded(scenario: Scenario) -> None:
    if problem := overload(scenario):
        warnings.warn(problem, DemandWarning, stacklevel=4)


def overload(scenario: Scenario) -> str | None:
    """Says so if the queues confined to some set of runways bring more than it can serve."""
    if scenario.capacity is None:
        return None
    rules = scenario.rules
    if scenario.days:
        rounds = max(min(int(scenario.round_of(MINUTES_PER_DAY)), scenario.horizon), 1)
        demand = np.array([list(map(len, day.minutes)) for day in scenario.days]) / rounds
    else:
        rounds = scenario.horizon
        rates = scenario.hourly_rates
        hours = np.bincount(scenario.hour_of(np.arange(rounds)), minlength=len(rates))
        demand = (hours @ rates / rounds)[None]
    open_share = np.bincount(scenario.open_runways(0, rounds), minlength=rules.all_runways + 1)
    supply = rules.tables.bits @ (open_share @ rules.tables.bits) * scenario.capacity / rounds
    subsets = np.arange(rules.all_runways + 1)
    confined = np.array(rules.allowed)[:, None] & ~subsets == 0
    needed = (demand @ confined).max(axis=0)
    if rules.separation:
        needed = np.max([_rounds_needed(rules, own[:, None] * confined) for own in demand], axis=0)
    worst = int(np.argmax(needed - supply))
    if needed[worst] <= supply[worst] * (1 + 1e-9):
        return None
    names = [scenario.runways[k].name for k in rules.tables.bits[worst].nonzero()[0]]
    if rules.separation:
        return (
            f"demand exceeds capacity in {scenario.name!r}: served as they come and kept apart, "
            f"its aircraft need {needed[worst]:.3g} runways' time, and runway {', '.join(names)} "
            f"has {supply[worst]:.3g}"
        )
    return (
        f"demand exceeds capacity in {scenario.name!r}: {needed[worst]:.3g} aircraft per round "
        f"need runway {', '.join(names)}, which can serve {supply[worst]:.3g}"
    )


def _rounds_needed(rules: Rules, demand: Floats) -> Floats:
    """For each column of aircraft per queue, the runway time that they take in a random order."""
    assert rules.separation
    seconds = np.array(rules.separation.seconds)
    by_class = np.zeros((len(seconds), demand.shape[1]))
    np.add.at(by_class, list(rules.separation.classes), demand)
    pairs = (by_class * (seconds @ by_class)).sum(axis=0)
    return np.asarray(pairs / np.maximum(by_class.sum(axis=0), 1e-300) / (60 * rules.round_minutes))
