"""The kernels that play a round at each of b airports, and the records that they work on.

A queue's waiting aircraft are the stretch of `lines` from its `head` to its `tail`, which holds the
round in which each joined. Times on a runway are in seconds from the start of a round, so that they
lose no precision in a long episode.
"""

from typing import Any

import numpy as np

from ..support.compiled import kernel

REWARDS = ("delay", "game", "fair")
_GAME, _FAIR = REWARDS.index("game"), REWARDS.index("fair")
_ROUNDING = 1e-9


def _record(*fields: tuple[str, type]) -> np.dtype[Any]:
    return np.dtype(list(fields), align=True)


CONSTANTS = _record(
    ("capacity", np.int64),
    ("horizon", np.int64),
    ("round_minutes", np.float64),
    ("collision_penalty", np.float64),
    ("threshold", np.float64),
    ("reward", np.int64),  # its place in REWARDS
    ("sees_backlog", np.bool_),
    ("decides_late", np.bool_),
)
TRAITS = _record(
    ("allowed", np.int64),  # the mask of the runways that the queue may use
    ("wake", np.int64),  # its class under separation
    ("weight", np.float64),
    ("unit_cost", np.float64),
    ("conflict_cost", np.float64),  # with one aircraft waiting
)
AIRPORT = _record(
    # The first four are of the round just played.
    ("reward", np.float64),
    ("terminated", np.bool_),
    ("truncated", np.bool_),
    ("conflicts", np.int32),
    ("round", np.int32),
    ("unclosed", np.int32),  # the mask of the runways that have no closure now
    ("open", np.int32),  # the mask of those that can be given out
    ("cursor", np.int32),  # where the next round stands in the traffic that has been drawn
    ("day", np.int32),  # of a schedule
    ("last_round", np.int32),  # in which an aircraft joins
)
QUEUE = _record(
    ("head", np.int64),
    ("tail", np.int64),
    ("end", np.int64),  # of its room in the lines
    ("joined", np.int64),  # at the start of this round
    ("backlog", np.int32),
    # These count the episode so far.
    ("aircraft", np.int32),
    ("no_shows", np.int32),
    ("minutes", np.float64),
    ("total_cost", np.float64),
    ("charge", np.float64),  # for its debt, in a reward with fairness
    # These are of the round just played.
    ("claims", np.int16),  # the mask of its usable claims
    ("won", np.int16),  # the mask of those that met no conflict
    ("claimed", np.int16),  # the number of its usable claims
    ("lost", np.int16),  # the number of those that met a conflict
    ("rivals", np.int32),
    ("served", np.int64),
    ("held", np.float64),  # minutes, until its served aircraft could move
    ("cost", np.float64),
    ("reward", np.float64),
)


@kernel
def play(
    constants: Any,
    traits: Any,
    gaps: Any,
    actions: Any,
    coming: Any,
    airports: Any,
    queues: Any,
    clear: Any,
    latest: Any,
    holds: Any,
) -> bool:
    """Play one round, and add the next round's aircraft to the backlogs.

    Return `False`, and change nothing, if some airport's `coming` traffic has run out.
    """
    count, n = queues.shape
    for b in range(count):
        if airports[b].cursor == coming.shape[1]:
            return False
    claim(constants, traits, actions, airports, queues, clear.shape[1])
    if len(gaps):
        _move(constants, traits, gaps, queues, clear, latest, holds)
    _serve(constants, traits, airports, queues)
    for b in range(count):
        airport = airports[b]
        for i in range(n):
            queue = queues[b, i]
            queue.joined = coming[b, airport.cursor, i]
            queue.backlog += queue.joined
            queue.aircraft += queue.joined
        airport.unclosed = coming[b, airport.cursor, n]
        airport.cursor += 1
    return True


@kernel
def claim(constants: Any, traits: Any, actions: Any, airports: Any, queues: Any, r: int) -> None:
    """Find the usable claims of `actions`, their conflicts, and their costs in the round's game."""
    capacity, sees_backlog = constants[0].capacity, constants[0].sees_backlog
    count, n = queues.shape
    for b in range(count):
        airport, taken, contested = airports[b], 0, 0
        for i in range(n):
            queue, claims, claimed = queues[b, i], 0, 0
            wanted = ~actions[b, i] & traits[i].allowed & airport.open
            for bit in range(r - 1, -1, -1):
                takes = wanted >> bit & ((queue.backlog > claimed * capacity) | (not sees_backlog))
                claims |= takes << bit
                claimed += takes
            queue.claims, queue.claimed, queue.lost, queue.rivals = claims, claimed, 0, 0
            contested |= taken & claims
            taken |= claims
        airport.conflicts = 0
        for bit in range(r):
            if contested >> bit & 1:
                airport.conflicts += 1
                others = -1
                for i in range(n):
                    others += queues[b, i].claims >> bit & 1
                for i in range(n):
                    queue = queues[b, i]
                    queue.lost += queue.claims >> bit & 1
                    queue.rivals += (queue.claims >> bit & 1) * others
        for i in range(n):
            queue = queues[b, i]
            yielded, at_stake = r - queue.claimed, 1
            if sees_backlog:
                left = max(queue.backlog - queue.claimed * capacity, 0)
                yielded, at_stake = left * (left + 1), queue.backlog * (queue.backlog + 1) >> 1
            conflict_cost = traits[i].conflict_cost * at_stake
            queue.cost = traits[i].unit_cost * yielded + conflict_cost * queue.rivals
            queue.won = queue.claims & ~contested


@kernel
def _move(
    constants: Any, traits: Any, gaps: Any, queues: Any, clear: Any, latest: Any, holds: Any
) -> None:
    """Send an aircraft on each runway that was won, as soon as separation allows."""
    length = 60 * constants[0].round_minutes
    count, r, classes = clear.shape
    for b in range(count):
        for k in range(r):
            latest[b, k] = max(latest[b, k] - length, 0.0)
        for i in range(queues.shape[1]):
            queue, wake, sent = queues[b, i], traits[i].wake, 0
            queue.held = 0.0
            for k in range(r):
                holds[b, i, k] = 0.0
                if queue.won >> (r - 1 - k) & 1:
                    seconds = latest[b, k] = clear[b, k, wake]
                    for c in range(classes):
                        clear[b, k, c] = max(clear[b, k, c], seconds + gaps[wake, c])
                    holds[b, i, sent] = seconds / 60
                    queue.held += seconds / 60
                    sent += 1
        for k in range(r):
            for c in range(classes):
                clear[b, k, c] = max(clear[b, k, c], length) - length


@kernel
def _serve(constants: Any, traits: Any, airports: Any, queues: Any) -> None:
    """Let the served aircraft leave, and find the rewards and the episodes that end."""
    rules, (count, n) = constants[0], queues.shape
    for b in range(count):
        airport, waiting, reward = airports[b], 0, 0.0
        worst_before = worst = -np.inf
        for i in range(n):
            queue = queues[b, i]
            queue.served = min(queue.backlog, (queue.claimed - queue.lost) * rules.capacity)
            queue.backlog -= queue.served
            queue.head += queue.served
            minutes = rules.round_minutes * queue.backlog + queue.held
            queue.minutes += minutes
            delay = traits[i].weight * minutes + rules.collision_penalty * queue.lost
            queue.reward = 0.0 - (queue.cost if rules.reward == _GAME else delay)
            reward += queue.reward
            waiting += queue.backlog
            worst_before = max(worst_before, queue.total_cost)
            worst = max(worst, queue.total_cost + queue.cost)
        if rules.reward == _FAIR:  # It is the fall of the paper's J, with the threshold Δ·t.
            reward, level_before = 0.0, worst_before - rules.threshold * airport.round
            level = worst - rules.threshold * (airport.round + 1)
            for i in range(n):
                total = queues[b, i].total_cost
                reward += max(total, level_before) - max(total + queues[b, i].cost, level)
        for i in range(n):
            queue = queues[b, i]
            queue.total_cost += queue.cost
            if rules.reward == _FAIR:
                queue.reward = reward
        airport.reward = reward
        airport.round += 1
        airport.terminated = airport.round > airport.last_round and waiting == 0
        airport.truncated = airport.round >= rules.horizon and not airport.terminated


@kernel
def charge_debts(
    weights: Any, per_aircraft: bool, debt_weight: float, airports: Any, queues: Any
) -> None:
    """Take from the rewards what the charge for each queue's debt has grown by."""
    count, n = queues.shape
    minutes, aircraft = np.empty((n, count)), np.empty((n, count))
    for b in range(count):
        for i in range(n):
            minutes[i, b], aircraft[i, b] = queues[b, i].minutes, queues[b, i].aircraft
    owed = debts(weights, per_aircraft, minutes, aircraft)
    for b in range(count):
        for i in range(n):
            queue, charge = queues[b, i], debt_weight * abs(owed[i, b])
            queue.reward -= charge - queue.charge
            airports[b].reward -= charge - queue.charge
            queue.charge = charge


@kernel
def debts(weights: Any, per_aircraft: bool, minutes: Any, aircraft: Any) -> Any:
    """Return the `(n, b)` minutes of delay beyond an equal share for each queue or aircraft."""
    n, count = minutes.shape
    owed = np.empty((n, count))
    for b in range(count):
        delay = shares = 0.0
        for i in range(n):
            owed[i, b] = minutes[i, b] * (1.0 if per_aircraft else weights[i])
            delay += owed[i, b]
            shares += aircraft[i, b] if per_aircraft else 1.0
        for i in range(n):
            owed[i, b] -= delay / max(shares, 1.0) * (aircraft[i, b] if per_aircraft else 1.0)
    return owed


@kernel
def show(
    constants: Any,
    traits: Any,
    airports: Any,
    queues: Any,
    clear: Any,
    latest: Any,
    lines: Any,
    states: Any,
) -> bool:
    """Line up the new aircraft, open the runways, and write the observations into `states`.

    Return `False` if a line has no room. It does no harm to show a round twice.
    """
    rules, (count, n), (_, r, classes) = constants[0], queues.shape, clear.shape
    round_end = 60 * rules.round_minutes - _ROUNDING
    # These are the places of `Rules.layout`.
    is_open = n + n * r
    standing = is_open + r
    waits = standing + n + 1
    ledger = waits + (n * r if classes else 0)
    for b in range(count):
        airport, total, ready = airports[b], 0.0, 0
        for i in range(n):
            queue, wake = queues[b, i], traits[i].wake
            tail = queue.head + queue.backlog
            if tail > queue.end:
                return False
            for place in range(queue.tail, tail):
                lines[place] = airport.round
            queue.tail = tail
            states[b, i] = queue.backlog
            for k in range(r):
                place = queue.head + k * rules.capacity
                states[b, n + i * r + k] = airport.round - lines[place] if place < tail else 0
            for k in range(r if classes else 0):
                states[b, waits + i * r + k] = clear[b, k, wake] / 60
                can_move = (queue.backlog > 0) & (clear[b, k, wake] < round_end)
                ready |= traits[i].allowed & can_move << (r - 1 - k)
            states[b, ledger + i], states[b, ledger + n + i] = queue.minutes, queue.aircraft
            if states.shape[1] > ledger + 2 * n:
                states[b, ledger + 2 * n + i] = queue.no_shows
            total += queue.total_cost
        airport.open = airport.unclosed & ready if rules.decides_late else airport.unclosed
        for k in range(r):
            airport.open &= ~((latest[b, k] >= round_end) << (r - 1 - k))
            states[b, is_open + k] = airport.open >> (r - 1 - k) & 1
        for i in range(n):
            states[b, standing + i] = queues[b, i].total_cost - total / n
        states[b, standing + n] = airport.round
    return True


@kernel
def moved_lines(queues: Any, lines: Any, spare: int) -> Any:
    """Return new lines with only the waiting aircraft, and room for as many and `spare` more."""
    size = 0
    for queue in queues.flat:
        size += 2 * queue.backlog + spare
    moved, start = np.zeros(size, np.int32), 0
    for queue in queues.flat:
        for place in range(queue.tail - queue.head):
            moved[start + place] = lines[queue.head + place]
        queue.head, queue.tail = start, start + queue.tail - queue.head
        start = queue.end = start + 2 * queue.backlog + spare
    return moved
