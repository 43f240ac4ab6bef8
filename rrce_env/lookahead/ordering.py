"""A beam search, under separation, over the orders in which the waiting aircraft could move.

An order grows by one aircraft at a time, on the runway that is given out first. Its score is the
weighted delay of the aircraft placed so far, exactly, plus an estimate for the rest: they follow in
the best order for fixed occupancies (Smith's rule), and those still to join queue up behind them.
Width, depth and the number of queues searched are fixed, so a decision's time is bounded.

The orders form a tree of movements, in which each names the one before it. Times are minutes from
now.
"""

from typing import Any, NamedTuple

import numpy as np

from ..rules import Rules
from ..states import States
from ..support.arrays import Bools, Floats, Ints
from ..support.compiled import kernel

_WIDTH = 16
_DEPTH = 3
"""The aircraft placed beyond one for each runway. New arrivals would undo a deeper order."""
_ORDERS_IN_ALL = 64
"""The orders that the searches for a round's claims keep between them."""
_MOST_QUEUES = 48
_BLOCKED = 0.2
"""An inflow that is blocked for t minutes waits t²/2, of which the score has more than half."""
_MOVEMENT = np.dtype(
    [(name, np.int64) for name in ("parent", "queue", "runway")]
    + [(name, np.float64) for name in ("time", "cost", "score")]
)


class OrderSearch:
    def __init__(self, rules: Rules, hourly_rates: Floats) -> None:
        self._gaps, rates = np.array(rules.gaps, order="C"), np.array(rules.rates) + 1e-9
        mix = rates / rates.sum()
        # Rounding keeps the occupancies of queues of one class equal.
        self._occupancy = (self._gaps @ mix).round(12)
        """The mean gap behind an aircraft of each queue."""
        self._inflow = hourly_rates / rules.round_minutes
        """By hour, the aircraft that join each queue in a minute."""
        self._half_gap = float(mix @ self._occupancy) / 2
        """Aircraft that join within this time are held up by a longer order too."""
        self.gap_rounds = float(self._occupancy.mean()) / rules.round_minutes
        """A typical gap between two movements, in rounds."""

    def __call__(
        self, rounds: States, weights: Floats, hours: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """Return the queues' weighted delays from now on, in three parts.

        They are each queue's delay if no runway is used `(b, n)`, what each runway of its own saves
        it `(b, n)`, and the prices of the others' claims `(b, n, n, r)`.
        """
        waits, is_open, minutes = rounds.waits, rounds.is_open, float(rounds.rules.round_minutes)
        inflow, r = self._inflow[hours], is_open.shape[1]
        # Aircraft far beyond what a queue's rate explains would reward phantoms, and add little.
        most = r + 1 + np.floor(2 * inflow * rounds.ages[:, :, 0] * minutes)
        backlog = np.minimum(rounds.backlog, most, order="C")
        # A runway that is not open is either busy, and so free soon, or closed.
        usable = rounds.allowed & (is_open | waits.any(axis=1))[:, None]
        wanted = usable & (backlog > 0)[..., None]
        urgency = weights / self._occupancy * wanted.any(axis=2)
        batch = _Batch(
            (-urgency).argsort(axis=1),
            np.minimum((urgency > 0).sum(axis=1), _MOST_QUEUES),
            weights,
            backlog,
            weights * (backlog + inflow * self._half_gap),
            # With one runway this term would only starve the queues that leave long gaps.
            weights * inflow * (_BLOCKED * (r > 1)),
            np.where(usable, waits, np.inf),
            wanted & is_open[:, None],
            (waits * wanted).sum(axis=1) / np.maximum(wanted.sum(axis=1), 1),
            np.maximum(usable.any(axis=1).sum(axis=1), 1),
        )
        idle, gains = np.zeros(backlog.shape), weights * backlog * minutes
        prices = np.zeros((len(backlog), *self._gaps.shape, r))
        _value_claims(idle, gains, prices, batch, self._occupancy, self._gaps, minutes)
        return idle, gains, prices


class _Batch(NamedTuple):
    """The first axis of each array is the round."""

    queues: Ints  # (n,): the most urgent first
    counts: Ints  # how many of these are searched
    weights: Floats  # (n,)
    backlog: Floats  # (n,)
    held_up: Floats  # (n,): the cost of a minute's delay to all aircraft, with those to come
    blocked: Floats  # (n,): the cost of the square of the time until some runway is clear
    waits: Floats  # (n, r): ∞ where the queue may not use the runway, or that is closed
    claims: Bools  # (n, r)
    busy: Floats  # (r,): until when each runway is likely to be occupied
    in_use: Ints  # the number of runways that are not closed


class _Round(NamedTuple):
    """What the search reads of one round, and then what it writes."""

    queues: Ints  # those that are searched
    weights: Floats
    backlog: Floats
    waits: Floats
    first_busy: Floats
    occupancy: Floats
    gaps: Floats
    in_use: int
    held_up: float
    minutes: float
    depth: int
    relief: Floats  # (n,): by how much the pairs' cost falls once an aircraft is placed
    tree: Any  # movements, of which the first is the root and no movement
    left: Floats  # (n,): the aircraft that the order last followed has not placed
    turn: Floats  # (r,): when each runway is next given out after that order
    busy: Floats  # (r,)


@kernel
def _value_claims(
    idle: Floats,
    gains: Floats,
    prices: Floats,
    batch: _Batch,
    occupancy: Floats,
    gaps: Floats,
    minutes: float,
) -> None:
    """Fill in `idle` and `prices`, and add to `gains`.

    Prices add up over the runways, and delays do not. So each claim is valued by what it changes
    in the assignment that the search finds best.
    """
    rows, n, r = batch.waits.shape
    tree = np.zeros(1 + (r + _DEPTH) * _ORDERS_IN_ALL, _MOVEMENT)
    work = np.empty(n), tree, np.empty(n), np.empty(r), np.empty(r)
    opens, later, delays = np.empty(r), np.empty(r), np.empty(n)
    best, option = np.empty(r, np.int64), np.empty(r, np.int64)
    for row in range(rows):
        queues, claims = batch.queues[row, : batch.counts[row]], batch.claims[row]
        count, held_up, aircraft = 0, 0.0, 0.0
        for k in range(r):
            opens[k], later[k], best[k] = minutes, minutes, -1
            for i in queues:
                if claims[i, k]:
                    count, opens[k] = count + 1, 0.0
        if not count:
            continue
        for i in range(n):
            held_up += batch.held_up[row, i]
        for i in queues:
            aircraft += batch.backlog[row, i]
        state = batch.weights[row], batch.backlog[row], batch.waits[row], batch.busy[row]
        sizes = batch.in_use[row], held_up, minutes, int(min(r + _DEPTH, aircraft))
        now = _Round(queues, *state, occupancy, gaps, *sizes, *work)
        for i in queues:
            now.relief[i] = -_pair(now, i, i)
            for j in queues:
                now.relief[i] += _pair(now, i, j) * now.backlog[j]
        node = _search(now, best, opens, np.int64(_WIDTH))
        while node:
            if opens[tree[node].runway] == 0:
                best[tree[node].runway] = tree[node].queue
            node = tree[node].parent
        width = max(_ORDERS_IN_ALL // (count + 1), 1)
        rest = batch.held_up[row], batch.blocked[row]
        _split(idle[row], now, _search(now, best, later, width), later, *rest)
        for i in queues:
            for k in range(r):
                if claims[i, k] and best[k] != i:
                    _with_claim(option, now, best, i, k)
                    _split(delays, now, _search(now, option, later, width), later, *rest)
                    for j in range(n):
                        prices[row, j, i, k] = delays[j] - idle[row, j]
        _from_idle_runways(idle[row], gains[row], prices[row], queues, claims, best)


@kernel
def _pair(now: _Round, i: int, j: int) -> float:
    """Return what two aircraft that are not yet placed cost each other."""
    wait: float = min(now.weights[i] * now.occupancy[j], now.weights[j] * now.occupancy[i])
    return wait / now.in_use


@kernel
def _follow(now: _Round, node: int, opens: Floats) -> float:
    """Set `left`, `turn` and `busy` for the order `node`, and return the weight that it placed."""
    for i in now.queues:
        now.left[i] = now.backlog[i]
    for k in range(len(opens)):
        now.turn[k], now.busy[k] = opens[k], now.first_busy[k]
    placed = 0.0
    while node:
        move = now.tree[node]
        now.left[move.queue] -= 1
        placed += now.weights[move.queue]
        if move.time + now.minutes >= now.turn[move.runway]:
            now.turn[move.runway] = move.time + now.minutes
            now.busy[move.runway] = move.time + now.occupancy[move.queue]
        node = move.parent
    return placed


@kernel
def _search(now: _Round, owners: Ints, opens: Floats, width: Any) -> Any:
    """Return the last movement of the best order in which `owners` get this round's runways.

    Each other runway is first given out at its time in `opens`.
    """
    tree, start = now.tree, np.int64(0)
    for k in range(len(owners)):
        if owners[k] >= 0:
            move = tree[start + 1]
            move.parent, move.queue, move.runway = start, owners[k], k
            move.time, move.cost = now.waits[owners[k], k], 0.0
            start += 1
    stop = start + 1
    for _ in range(now.depth - start):
        end = stop
        for parent in range(start, stop):
            held_up = now.held_up - _follow(now, parent, opens)
            runway, busy = -1, 0.0
            for k in range(len(owners)):
                busy += now.busy[k]
                if runway < 0 or now.turn[k] < now.turn[runway]:
                    for i in now.queues:
                        if now.left[i] > 0 and now.waits[i, k] < np.inf:
                            runway = k
                            break
            for i in now.queues:
                if now.left[i] <= 0 or now.waits[i, runway] == np.inf:
                    continue
                time, node = max(now.waits[i, runway], now.turn[runway]), parent
                cost = tree[parent].cost - now.relief[i]
                while node:
                    move = tree[node]
                    cost += _pair(now, move.queue, i)
                    if move.runway == runway:
                        time = max(time, move.time + now.gaps[move.queue, i])
                    node = move.parent
                cost += now.weights[i] * time
                longer = time + now.occupancy[i] - now.busy[runway]
                score = cost + (held_up - now.weights[i]) * (busy + longer) / now.in_use
                # The new order is sorted in among the best, and the worst of them drops out.
                if end - stop < width:
                    end += 1
                elif score >= tree[end - 1].score:
                    continue
                place = end - 1
                while place > stop and score < tree[place - 1].score:
                    tree[place] = tree[place - 1]
                    place -= 1
                move = tree[place]
                move.parent, move.queue, move.runway = parent, i, runway
                move.time, move.cost, move.score = time, cost, score
        start, stop = stop, end
    return start


@kernel
def _with_claim(option: Ints, now: _Round, owners: Ints, queue: int, runway: int) -> None:
    """Set `option` to `owners`, but for `runway`, which goes to `queue`.

    A queue with no aircraft to spare gives one of its runways to the queue that it displaces.
    """
    held, given_up, displaced = 0, 0, owners[runway]
    for k in range(len(owners)):
        option[k] = owners[k]
        if owners[k] == queue:
            held, given_up = held + 1, k
    if held >= now.backlog[queue]:
        fits = displaced >= 0 and now.waits[displaced, given_up] < np.inf
        option[given_up] = displaced if fits else -1
    option[runway] = queue


@kernel
def _split(
    delays: Floats, now: _Round, last: int, opens: Floats, held_up: Floats, blocked: Floats
) -> None:
    """Split the score of the order `last` into the weighted `delays` of all queues.

    Aircraft that join a queue before any runway is clear for it add to its delay. That favours
    orders after which the runways suit different queues.
    """
    _follow(now, last, opens)
    busy = 0.0
    for k in range(len(opens)):
        busy += now.busy[k] / now.in_use
    for i in range(len(delays)):
        delays[i], soonest = held_up[i] * busy, np.inf
        for k in range(len(opens)):
            clear, node = now.waits[i, k], last
            while node:
                move = now.tree[node]
                if move.runway == k:
                    clear = max(clear, move.time + now.gaps[move.queue, i])
                    delays[i] += (move.queue == i) * now.weights[i] * (move.time - busy)
                node = move.parent
            soonest = min(soonest, clear)
        if soonest < np.inf:
            delays[i] += blocked[i] * soonest * soonest
    for i in now.queues:
        for j in now.queues:
            # Of two aircraft the less urgent one waits, and equally urgent ones share the wait.
            ratio = now.weights[j] * now.occupancy[i] / (now.weights[i] * now.occupancy[j])
            share = 0.5 if abs(ratio - 1) < 1e-6 else 1.0 * (ratio > 1)
            delays[i] += share * _pair(now, i, j) * now.left[i] * (now.left[j] - (i == j))


@kernel
def _from_idle_runways(
    delays: Floats, gains: Floats, prices: Floats, queues: Ints, claims: Bools, best: Ints
) -> None:
    """Measure the `delays` under `best`, and the changes in `prices`, from idle runways instead.

    An idle runway costs each queue more than the worst use of it does, by what `gains` holds on
    entry. So the claim of a queue that was not searched is worth less than any other.
    """
    n, r = claims.shape
    for i in queues:
        own = np.inf
        for k in range(r):
            own = min(own, prices[i, i, k]) if claims[i, k] else own
        # A queue that preferred one runway would lose equilibria, so the others bear that.
        for k in range(r):
            shared = (prices[i, i, k] - own) / max(n - 1, 1)
            for j in range(n if claims[i, k] else 0):
                prices[j, i, k] = own if j == i else prices[j, i, k] + shared
    for j in range(n):
        worst, own = 0.0, np.inf
        for i in queues:
            for k in range(r):
                worst = max(worst, prices[j, i, k])
        for i in queues:
            for k in range(r):
                if claims[i, k]:
                    own = prices[j, i, k] if j == i else own
                    prices[j, i, k] = 0.0 if j == i else prices[j, i, k] - worst - gains[j]
        for k in range(r):
            delays[j] += (best[k] >= 0) * (worst + gains[j])
        gains[j] += max(worst - own, 0.0)
