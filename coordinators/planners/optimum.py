"""The optimum of value iteration, in a form that a planner can combine with its index."""

import functools

import numpy as np

from rrce_env import RRCEError, Scenario
from rrce_env.support.arrays import Floats

from .joint import quick_plan

_ABOVE_ALL = 1e50


class OptimalFactors:
    """Factors that lift the worth of the optimum's claims above all others.

    Backlogs that are too long for the model get the factor 1, and so are left to the index.
    """

    def __init__(self, scenario: Scenario) -> None:
        plan, rules = quick_plan(scenario), scenario.rules
        given = plan.served[:, :, None] > np.arange(rules.n_runways) * rules.capacity
        self._factors = np.where(np.concatenate([given, np.zeros_like(given[:1])]), _ABOVE_ALL, 1)
        trusted = plan.choices[(slice(plan.untrusted),) * rules.n_queues].astype(np.int16)
        self._choices = np.pad(trusted, (0, 1), constant_values=len(given))
        self._most = plan.untrusted

    def __call__(self, backlog: Floats) -> Floats:
        """Return the `(..., n, r)` factors for `(..., n)` backlogs."""
        state = np.minimum(backlog, self._most).astype(np.int64)
        return np.asarray(self._factors[self._choices[tuple(state.T)]])


@functools.lru_cache(maxsize=32)
def optimum_of(scenario: Scenario) -> OptimalFactors | None:
    """Return the factors, or `None` if value iteration does not fit or the index is optimal."""
    rules = scenario.rules
    if rules.capacity == 1 and min(rules.allowed) == rules.all_runways:
        return None
    try:
        return OptimalFactors(scenario)
    except RRCEError:
        return None
