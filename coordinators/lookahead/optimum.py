"""Value iteration's choice, as factors that put its runways above all others."""

import functools

import numpy as np

from rrce_env import RRCEError, Scenario
from rrce_env.support.arrays import Floats

from .joint import quick_plan

_ABOVE_ALL = 1e50


class Optimum:
    """Backlogs too long for the model get no factors, and are left to the index."""

    def __init__(self, scenario: Scenario) -> None:
        plan, rules = quick_plan(scenario), scenario.rules
        given = plan.served[:, :, None] > np.arange(rules.n_runways) * rules.capacity
        self._factors = np.where(np.concatenate([given, np.zeros_like(given[:1])]), _ABOVE_ALL, 1)
        trusted = plan.choices[(slice(plan.untrusted),) * rules.n_queues].astype(np.int16)
        self._choices = np.pad(trusted, (0, 1), constant_values=len(given))
        self._most = plan.untrusted

    def __call__(self, backlog: Floats) -> Floats:
        """`(..., n, r)` factors for `(..., n)` backlogs."""
        state = np.minimum(backlog, self._most).astype(np.int64)
        return np.asarray(self._factors[self._choices[tuple(state.T)]])


@functools.lru_cache(maxsize=32)
def optimum_of(scenario: Scenario) -> Optimum | None:
    """`None` where value iteration does not fit, or the index is the optimum anyway. Either answer
    is worked out once per process."""
    rules = scenario.rules
    if rules.capacity == 1 and min(rules.allowed) == rules.all_runways:
        return None
    try:
        return Optimum(scenario)
    except RRCEError:
        return None
