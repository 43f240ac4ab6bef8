"""Whether the runways can keep up with the demand."""

import warnings

import numpy as np

from ..errors import DemandWarning
from ..scenario import Scenario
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
    worst = int(np.argmax(needed - supply))
    if needed[worst] <= supply[worst] * (1 + 1e-9):
        return None
    names = [scenario.runways[k].name for k in rules.tables.bits[worst].nonzero()[0]]
    return (
        f"demand exceeds capacity in {scenario.name!r}: {needed[worst]:.3g} aircraft per round "
        f"need runway {', '.join(names)}, which can serve {supply[worst]:.3g}"
    )
