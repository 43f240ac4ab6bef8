"""The spaces of one airport, shared by every env."""

import numpy as np
from gymnasium import spaces

from ..rules import UNLIMITED
from ..scenario import Scenario

# Gymnasium warns of infinite bounds. This one is above any total that the limits allow.
_TOTAL_BOUND = 1e37


def observation_space(
    scenario: Scenario, ledger: bool = False, no_shows: bool = False
) -> "spaces.Box[np.float32]":
    rules, layout = scenario.rules, scenario.rules.layout
    low = np.zeros(rules.ledger_size + rules.n_queues * no_shows, np.float32)
    high = np.full_like(low, scenario.horizon)
    high[layout.backlog] = UNLIMITED
    high[layout.open] = 1
    low[layout.standing], high[layout.standing] = -_TOTAL_BOUND, _TOTAL_BOUND
    if separation := rules.separation:
        # A movement that is held for one separation is followed by another.
        high[layout.waits] = 2 * max(map(max, separation.seconds)) / 60
    high[layout.minutes], high[layout.aircraft.start :] = _TOTAL_BOUND, UNLIMITED
    if not ledger:
        low, high = rules.without_ledger(low), rules.without_ledger(high)
    return spaces.Box(low, high, dtype=np.float32)


def action_space(scenario: Scenario) -> spaces.MultiDiscrete:
    return spaces.MultiDiscrete([2 ** len(scenario.runways)] * len(scenario.queues))
