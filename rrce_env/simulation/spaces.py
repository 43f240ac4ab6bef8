"""The spaces of one airport, and the actions that pick one queue for each runway.

A flat action numbers the picks as `numpy.ravel_multi_index` does: the last runway counts fastest.
"""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from .. import limits
from ..games.runway import owners_to_actions
from ..games.runway_stakes import stakes_of
from ..rules import UNLIMITED, Rules
from ..scenario import Scenario
from ..states import States
from ..support import checks
from ..support.arrays import Bools, Ints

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


def pick_space(scenario: Scenario, flat: bool = False) -> gym.Space[Any]:
    n, r = len(scenario.queues), len(scenario.runways)
    if not checks.flag(flat, "flat"):
        return gym.spaces.MultiDiscrete([n] * r)
    limits.enforce(n**r, limits.TABLE_ENTRIES, "flat actions", "Leave out flat=True.")
    return gym.spaces.Discrete(n**r)


def is_flat(space: gym.Space[Any], scenario: Scenario) -> bool:
    count = len(scenario.queues) ** len(scenario.runways)
    return count <= limits.TABLE_ENTRIES and space == pick_space(scenario, flat=True)


def actions_to_picks(rules: Rules, actions: Ints, flat: bool) -> Ints:
    """Return each runway's first claimant, for a batch. An idle runway is given to queue 0."""
    picks = rules.claims_of(actions).argmax(axis=1)
    return np.asarray(picks @ rules.n_queues ** np.arange(rules.n_runways)[::-1] if flat else picks)


def picks_to_actions(rules: Rules, picks: Any, flat: bool, size: int | None = None) -> Ints:
    """Check the `picks` of one env or of `size`, and turn them into one action for each queue."""
    n, r = rules.n_queues, rules.n_runways
    batch, what = ((size,), "actions") if size else ((), "the action")
    if flat:
        numbers = checks.indices(picks, batch, n**r, what)
        return owners_to_actions(rules, np.array(np.unravel_index(numbers, (n,) * r)).T)
    return owners_to_actions(rules, checks.indices(picks, (*batch, r), n, what))


def pick_masks(states: States, flat: bool) -> Bools:
    """Return which picks are of use, in the shape `(b, r·n)`, or `(b, n^r)` if `flat`.

    If no queue can use a runway, every pick is allowed for it.
    """
    rules, shape = states.rules, (len(states), -1)
    masks = stakes_of(states).claimable.swapaxes(1, 2)
    masks = masks | ~masks.any(axis=2, keepdims=True)
    if not flat:
        return np.asarray(masks.reshape(shape))
    joint = masks[:, 0]
    for runway in range(1, rules.n_runways):
        joint = (joint[:, :, None] & masks[:, runway, None]).reshape(shape)
    return np.asarray(joint)
