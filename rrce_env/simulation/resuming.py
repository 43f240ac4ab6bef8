"""The checks that observations, from which a batch is to go on, are states of its airport."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..games.runway import checked_observations
from ..scenario import Scenario
from ..states import States
from ..support import checks
from ..support.arrays import Bools, Observation
from . import spaces


def checked_states(scenario: Scenario, observations: Any) -> States:
    """Check a stack of raw observations as far as the simulator needs to take them."""
    rules = scenario.rules
    checks.unmasked(observations, "observations")
    try:
        given = np.asarray(observations, dtype=np.float32)
    except (TypeError, ValueError):
        given = np.empty(0, dtype=np.float32)
    if given.ndim != 2 or not len(given):
        raise InputError(
            "observations must be an array with one raw observation in each row, got "
            f"{checks.brief(observations)}"
        )
    states = States(rules, checked_observations(rules, given, 2).astype(np.float64))
    space = spaces.observation_space(scenario, states.ledger is not None)
    wrong = (given < space.low) | (given > space.high)
    too_old = states.ages > np.minimum.accumulate(states.ages, 2).clip(
        0, states.number[:, None, None]
    )
    wrong[:, rules.layout.ages] |= too_old.reshape(len(given), -1)
    if states.ledger:
        wrong[:, rules.layout.aircraft] |= states.ledger.aircraft < states.backlog
    _refuse(states, wrong)
    if (ended := states.number == scenario.horizon).any():
        raise InputError(
            f"observation {ended.argmax()} is the last of its episode, so no round is left to play"
        )
    return states


def check_reproduced(states: States, shown: Observation) -> None:
    """Refuse `states` unless the simulator that has taken them shows them again."""
    wrong = shown != states.states
    wrong[:, states.rules.layout.standing] = False  # They are centred anew, which rounds them.
    _refuse(states, wrong)


def _refuse(states: States, wrong: Bools) -> None:
    if wrong.any():
        row, entry = np.argwhere(wrong)[0]
        parts = states.rules.layout._asdict()
        part = next(name for name, place in parts.items() if entry < place.stop)
        raise InputError(
            f"observation {row} is no state of this scenario: entry {entry} ({part}) cannot be "
            f"{states.states[row, entry]:g}. Give raw observations of the same scenario, not "
            "scaled or normalised ones."
        )
