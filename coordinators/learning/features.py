"""Features of each queue that mean the same at any airport.

Stored policies read them, so a change here needs a new policy format version.
"""

import numpy as np

from rrce_env import InputError
from rrce_env.rounds import Rounds
from rrce_env.simulation.features import scaled_debts
from rrce_env.simulation.settings import FAIRNESS
from rrce_env.states import Ledger
from rrce_env.support import checks
from rrce_env.support.arrays import Bools, Floats, Ints, Observation

CAN_USE, IS_WAITING = 0, 1
"""The columns of the two masks."""
SIZE = 38


def queue_features(
    rounds: Rounds, runway: int = 0, won: Ints | None = None, fairness: str | None = None
) -> Observation:
    """Describe each queue's claim to one runway, in numbers that suit a network at any airport.

    A network that scores every queue from its own row, and from a mean over the rows, can play
    airports of any size. `rounds.in_turn` gives the runways out by such scores.

    Args:
        rounds: One round of each of b days.
        runway: The runway that is given out now. Default: 0.
        won: How many of the earlier runways each queue has been given in this round, of shape
            `(b, n)`. Default: none.
        fairness: "queue" or "aircraft" puts each queue's debt in the last column, which needs the
            ledger. Default: that column is 0.

    Returns:
        A float32 array of shape `(b, n, 38)`, with values of about the size of 1. Column 0 is 1
        where the queue can use the runway now, and column 1 where it has aircraft left. Columns 2
        to 5 describe its backlog and what the runway would serve; 6 to 9 its weight and its claim
        beside the best; 10 to 13 its rate, its age and the capacity; 14 to 18 its choice of
        runways; and 19 and 20 the airport's backlog and the rivals. Under separation, 21 to 25
        describe its waits, 26 to 35 its gaps to and from the others, and 36 the airport's load.
        Column 37 is its debt.

    Raises:
        InputError: If an argument is not valid.

    Example:
        >>> import gymnasium as gym
        >>> from coordinators import Rounds, queue_features
        >>> envs = gym.make_vec("rrce_env:Runway-v0", 8, scenario="twin")
        >>> queue_features(Rounds(envs.scenario.rules, envs.reset(seed=0)[0]), runway=1).shape
        (8, 12, 38)
    """
    if not isinstance(rounds, Rounds):
        raise InputError(f"expected Rounds, as assign gets them, got {checks.brief(rounds)}")
    shape, r = rounds.backlog.shape, rounds.rules.n_runways
    if checks.integer(runway, "runway") >= r:
        raise InputError(f"runway must be from 0 to {r - 1}, got {runway}")
    won = np.zeros(shape, np.int64) if won is None else checks.indices(won, shape, r, "won")
    left = np.maximum(rounds.backlog - won * rounds.capacity, 0)
    can_use = (left > 0) & rounds.allowed[:, runway] & rounds.is_open[:, runway, None]
    columns = [can_use, left > 0, *_of_backlogs(rounds, runway, won, left, can_use)]
    if rounds.rules.separation:
        columns += _of_gaps(rounds, runway, left, can_use)
    features = np.zeros((SIZE, *shape), dtype=np.float32)
    for feature, column in zip(features, columns, strict=False):
        feature[:] = column
    if fairness is not None:
        fairness = checks.choice(fairness, FAIRNESS, "fairness")
        features[-1] = scaled_debts(rounds.rules, fairness, *ledger_of(rounds)) / 2
    return np.ascontiguousarray(np.moveaxis(features, 0, -1))


def _of_backlogs(
    rounds: Rounds, runway: int, won: Ints, left: Floats, can_use: Bools
) -> list[Floats]:
    rules, allowed, capacity = rounds.rules, rounds.allowed, rounds.capacity
    rates, weights = np.array(rules.rates) + 1e-4, rounds.weights / rounds.weights.mean()
    sent = np.minimum(left, capacity)
    supply = min(capacity, max(rates.sum() / rules.n_runways, 1) * 3)
    later = rounds.is_open[:, runway + 1 :].astype(np.float64)
    # `within[i, j]` says that queue j can use no runway that queue i cannot use.
    within = ~(allowed[None] & ~allowed[:, None]).any(axis=2)
    room = allowed.sum(axis=1) * supply
    ages = np.take_along_axis(rounds.ages, won[..., None], axis=2)[..., 0]
    worth = np.log(weights * np.maximum(sent, 1))
    return [
        np.log1p(left),
        np.log1p(sent),
        sent / capacity,
        left > capacity,
        np.log(weights),
        _below_best(np.log(weights), can_use),
        _below_best(worth, can_use),
        _below_best(worth - 0.5 * np.log(rates), can_use),
        np.log(rates) / 2,
        np.log1p(rates / supply),
        np.log1p(ages) / 2,
        np.full(1, 1 / capacity),
        np.log1p(later.sum(axis=1, keepdims=True)),
        np.log1p(later @ allowed[:, runway + 1 :].T),
        1 - allowed.mean(axis=1),
        np.log1p(left @ within.T / room),
        np.minimum(within @ rates / room, 2),
        np.log1p((left * weights).sum(axis=1, keepdims=True) / (rules.n_runways * supply)),
        np.log1p(can_use.sum(axis=1, keepdims=True)),
    ]


def _of_gaps(rounds: Rounds, runway: int, left: Floats, can_use: Bools) -> list[Floats]:
    """Times are in units of the mean gap between two aircraft that come in a random order."""
    rules, allowed, weights = rounds.rules, rounds.allowed, rounds.weights
    mix = np.array(rules.rates) + 1e-4
    mix, gaps = mix / mix.sum(), rounds.gaps
    unit = mix @ gaps @ mix
    gaps, waits = gaps / unit, rounds.waits / unit
    wait, behind, ahead = waits[..., runway], gaps @ mix, mix @ gaps
    elsewhere = allowed & (np.arange(rules.n_runways) != runway)
    wait_elsewhere = np.where(elsewhere, waits, 3).min(axis=2)
    # `[b, i, j]`: the aircraft of queue j that could follow one of queue i, and the gap to them.
    others = np.maximum((left * allowed[:, runway])[:, None] - np.eye(rules.n_queues), 0)
    others, follows = others.astype(np.float32), others > 0
    onward = np.maximum(gaps, wait[:, None] - wait[..., None], dtype=np.float32)

    def least(times: Floats, instead: Floats) -> Floats:
        found = np.where(follows, times.astype(np.float32), np.float32(np.inf)).min(axis=2)
        return np.where(found < np.inf, found, instead)

    def mean(times: Floats, instead: Floats) -> Floats:
        total = np.einsum("bij,bij->bi", others, np.broadcast_to(times, others.shape))
        return np.asarray((total + instead) / (others.sum(axis=2) + 1))

    next_gap, way_in = least(onward, behind), least(gaps.T, ahead)
    lost = wait + next_gap - way_in
    return [
        np.ones(1),
        wait,
        _below_best(-wait, can_use),
        wait - ahead,
        np.clip(wait_elsewhere - wait, -2, 2),
        behind - 1,
        next_gap - 1,
        mean(onward, behind) - 1,
        way_in - 1,
        mean(gaps.T.astype(np.float32), ahead) - 1,
        np.where(left > 1, gaps.diagonal() - 1, 0),
        least(onward + (next_gap - way_in)[:, None], behind) - 1,
        least(onward / np.sqrt(weights / weights.mean()), behind) - 1,
        _below_best(-lost, can_use),
        _below_best(np.log(weights / (wait + next_gap)), can_use),
        np.full(1, min(sum(rules.rates) * unit / rules.round_minutes / rules.n_runways, 2)),
    ]


def _below_best(values: Floats, can_use: Bools) -> Floats:
    """Return how far each value lies below the highest among the queues that can use the runway."""
    best = np.where(can_use, values, -np.inf).max(axis=1, keepdims=True)
    return np.asarray(np.clip(values - best, -4, 4))


def ledger_of(rounds: Rounds) -> Ledger:
    if (ledger := rounds.ledger) is None:
        raise InputError(
            "a policy or a feature with fairness needs the ledger: make the env with ledger=True "
            'so that its observations hold it, or give a coordinator info["game"]'
        )
    return ledger
