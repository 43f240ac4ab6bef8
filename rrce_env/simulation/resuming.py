"""Putting a batch in the states of given rounds or observations."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..games.runway import checked_observations
from ..scenario import Scenario
from ..states import States
from ..support import checks
from ..support.arrays import Bools, Floats, Ints
from .present import Present
from .simulator import Simulator, check_room
from .traffic import flight_rounds

_GIVE_ROUNDS = "Give fork_batch the env's Rounds, such as envs.unwrapped.rounds, which are exact."
# Observations are float32, so their waits are right to within so many seconds.
_BLUR = 0.02


def checked_states(scenario: Scenario, given: Any) -> States:
    """Check `Rounds`, or a stack of raw observations, as far as their form goes."""
    if isinstance(given, States) and given.rules != scenario.rules:
        raise InputError(
            "the rounds are of another scenario; to carry them over, give their states"
        )
    snapshot, rows = (given.snapshot, given.states) if isinstance(given, States) else (None, given)
    checks.unmasked(rows, "observations")
    try:
        raw = np.asarray(rows, dtype=np.float32)
    except (TypeError, ValueError):
        raw = np.empty(0, dtype=np.float32)
    if raw.ndim != 2 or not len(raw):
        raise InputError(
            "observations must be Rounds, or an array with one raw observation in each row, got "
            f"{checks.brief(given)}"
        )
    states = checked_observations(scenario.rules, raw, 2).astype(np.float64)
    return States(scenario.rules, states, snapshot=snapshot)


def resume(simulator: Simulator, states: States, seeds: Sequence[int]) -> None:
    """Put each airport of a new `simulator` in its row of `states`, or refuse them."""
    scenario, layout, raw = simulator.scenario, states.rules.layout, states.states
    space = simulator.settings.observation_space(scenario)
    wrong = (raw < space.low) | (raw > space.high)
    oldest = np.minimum.accumulate(states.ages, 2).clip(0, states.number[:, None, None])
    wrong[:, layout.ages] |= (states.ages > oldest).reshape(len(raw), -1)
    if states.ledger:
        wrong[:, layout.aircraft] |= states.ledger.aircraft < states.backlog
    _refuse(states, wrong)
    if (ended := states.number == scenario.horizon).any():
        raise InputError(
            f"observation {ended.argmax()} is the last of its episode, so no round is left to play"
        )
    check_room(states.backlog)
    present = states.snapshot or _inferred(scenario, states)
    if present.airports["day"].max() >= max(len(scenario.days), 1):
        raise InputError("the rounds are of a day that the scenario does not have")
    simulator.resume(present, seeds, states.ledger is not None)
    wrong = simulator.states != raw
    wrong[:, layout.standing] = False  # They are centred anew, which rounds them.
    _refuse(states, wrong)


def _refuse(states: States, wrong: Bools) -> None:
    if wrong.any():
        row, entry = np.argwhere(wrong)[0]
        parts = states.rules.layout._asdict()
        part = next((name for name, place in parts.items() if entry < place.stop), "no_shows")
        raise InputError(
            f"observation {row} is no state of this scenario: entry {entry} ({part}) cannot be "
            f"{states.states[row, entry]:g}. Give raw observations of the same scenario, not "
            "scaled or normalised ones."
        )


def _inferred(scenario: Scenario, states: States) -> Present:
    """Work out the present from observations alone."""
    rules, now, backlog = states.rules, states.number, states.backlog.astype(np.int64)
    present = Present.empty(rules, len(states))
    airports, queues = present.airports, present.queues
    airports["round"] = now
    airports["unclosed"] = scenario.open_runways(0, int(now.max()) + 1)[now]
    queues["backlog"], queues["no_shows"] = backlog, states.no_shows
    queues["minutes"], queues["aircraft"] = states.ledger or (0, backlog)
    # The costs are known up to a constant, which changes no reward and no observation.
    queues["total_cost"] = states.states[:, rules.layout.standing]
    queues["tail"] = backlog.cumsum().reshape(backlog.shape)
    queues["head"] = queues["tail"] - backlog
    ahead = np.minimum(backlog[..., None], np.arange(rules.n_runways) * rules.capacity)
    joined = (now[:, None, None] - states.ages).astype(np.int32)
    present.lines = joined.repeat(np.diff(ahead, append=backlog[..., None]).ravel())
    if len(scenario.days) > 1:
        airports["day"] = _days(scenario, states)
    if separation := rules.separation:
        minutes = states.waits[:, np.unique(separation.classes, return_index=True)[1]].swapaxes(
            1, 2
        )
        # Rounding to float32 must not move a whole second across the end of a round.
        whole = (60 * minutes).round(3)
        present.clear[:] = np.where((whole / 60).astype(np.float32) == minutes, whole, 60 * minutes)
        if rules.decide == "early":  # Deciding late, the waits alone say when a runway opens.
            unclosed = rules.tables.bits[airports["unclosed"]] > 0
            present.latest[:] = _last_movements(states, present.clear, unclosed)
    return present


def _last_movements(states: States, clear: Floats, unclosed: Bools) -> Floats:
    """Return the start of the round in which each runway reopens, in seconds from this one's."""
    assert states.rules.separation
    gaps, length = np.array(states.rules.separation.seconds), 60 * states.rules.round_minutes
    # Try each class as the last to move. It did so one gap before its own class is clear. Every
    # other class is clear one gap after it, or as much later as an earlier movement can explain.
    moved = clear - gaps.diagonal()
    longest = np.maximum(gaps, [(gaps - gaps[:, [last]]).max(axis=0) for last in range(len(gaps))])
    after = clear[:, :, None] - moved[..., None]
    fits = ((after > gaps - _BLUR) & (after < longest + _BLUR)).all(axis=3)
    busy_rounds = np.floor(moved / length + 1 + 1e-9).clip(0)
    fits &= (busy_rounds > 0) | ~unclosed[..., None]
    fits &= ~states.is_open[..., None] & (clear.min(axis=2, keepdims=True) > 0)
    most = np.where(fits, busy_rounds, 0).max(axis=2)
    if (doubts := fits & (busy_rounds != most[..., None])).any():
        row, runway, _ = np.argwhere(doubts)[0]
        raise InputError(
            f"observation {row} does not show when runway {runway} reopens. {_GIVE_ROUNDS}"
        )
    return np.asarray(most * length)


def _days(scenario: Scenario, states: States) -> Ints:
    """Return the one day of the schedule whose past flights fit each state."""
    now, backlog, ledger = states.number, states.backlog.astype(np.int64), states.ledger
    fits = np.ones((len(states), len(scenario.days)), dtype=bool)
    for day, queues in enumerate(flight_rounds(scenario)):
        for i, flights in enumerate(queues):
            count = flights.searchsorted(now, "right")
            oldest = np.append(-1, flights).take(count - backlog[:, i] + 1, mode="clip")
            fits[:, day] &= (backlog[:, i] == 0) | (oldest == now - states.ages[:, i, 0])
            if ledger:
                fits[:, day] &= count == ledger.aircraft[:, i]
    if (doubts := fits.sum(axis=1) != 1).any():
        row = doubts.argmax()
        raise InputError(
            f"observation {row} fits {fits[row].sum()} days of the schedule, so the flights to "
            f"come are in doubt. {_GIVE_ROUNDS}"
        )
    return np.asarray(fits.argmax(axis=1))
