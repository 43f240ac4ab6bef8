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
_Tree = Any
"""An array of `_MOVEMENT`, whose first entry is the root and no movement."""


class OrderSearch:
    def __init__(self, rules: Rules, hourly_rates: Floats) -> None:
        self._gaps, rates = np.array(rules.gaps, order="C"), np.array(rules.rates) + 1e-9
        mix = rates / rates.sum()
        # Rounding keeps the occupancies of queues of one class equal.
        self._occupancy = (self._gaps @ mix).round(12)
        """The mean gap behind an aircraft of each queue."""
        self._inflow = hourly_rates / rules.round_minutes
        self._joining = self._inflow * float(mix @ self._occupancy) / 2
        """By hour, the aircraft that join in half a gap, and are held up by a longer order too."""
        self.gap_rounds = float(self._occupancy.mean()) / rules.round_minutes
        """A typical gap between two movements, in rounds."""

    def __call__(
        self, rounds: States, weights: Floats, hours: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """Return the queues' weighted delays from now on, in three parts.

        They are each queue's delay if no runway is used `(b, n)`, what each runway of its own saves
        it `(b, n)`, and the prices of the others' claims `(b, n, n, r)`.
        """
        waits, is_open = rounds.waits, rounds.is_open
        # Aircraft far beyond what a queue's rate explains would reward phantoms, and add little.
        joined = self._inflow[hours] * rounds.ages[:, :, 0] * rounds.rules.round_minutes
        backlog = np.minimum(rounds.backlog, is_open.shape[1] + 1 + np.floor(2 * joined), order="C")
        # A runway that is not open is either busy, and so free soon, or closed.
        in_use = is_open | waits.any(axis=1)
        waits = np.where(rounds.allowed & in_use[:, None], waits, np.inf)
        idle, gains = np.zeros((2, *backlog.shape))
        prices = np.zeros((len(backlog), *self._gaps.shape, waits.shape[2]))
        urgency = weights / self._occupancy * ((backlog > 0) & (waits.min(axis=2) < np.inf))
        queues = (-urgency).argsort(axis=1)
        counts = np.minimum((urgency > 0).sum(axis=1), _MOST_QUEUES)
        held_up = weights * (backlog + self._joining[hours])
        inflow = weights * self._inflow[hours] * (rounds.rules.n_runways > 1)
        airport = self._occupancy, self._gaps, float(rounds.rules.round_minutes)
        state = queues, counts, weights, backlog, held_up, inflow, waits, is_open
        _value_claims(idle, gains, prices, *state, *airport)
        return idle, gains, prices


class _Round(NamedTuple):
    """The m queues of one round that are searched."""

    weights: Floats
    backlog: Floats
    occupancy: Floats
    gaps: Floats  # (m, m)
    pairs: Floats  # (m, m): what two aircraft that are not yet placed cost each other
    relief: Floats  # (m,): by how much the pairs' cost falls once an aircraft is placed
    waits: Floats  # (m, r): ∞ where the queue may not use the runway, or that is closed
    busy: Floats  # (r,): until when each runway is likely to be occupied
    share: float  # one over the number of runways in use
    held_up: float  # the cost of a minute's delay to all aircraft, with those to come
    minutes: float  # the length of a round
    depth: int


class _Progress(NamedTuple):
    """Where an order has got to."""

    left: Floats  # (m,): the aircraft that are not yet placed
    turn: Floats  # (r,): when each runway is next given out
    busy: Floats  # (r,)


@kernel
def _value_claims(
    idle: Floats,
    gains: Floats,
    prices: Floats,
    queues: Ints,
    counts: Ints,
    weights: Floats,
    backlog: Floats,
    held_up: Floats,
    inflow: Floats,
    waits: Floats,
    is_open: Bools,
    occupancy: Floats,
    gaps: Floats,
    minutes: float,
) -> None:
    """Fill in `idle`, `gains` and `prices`. The first `counts` of a row's `queues` are searched.

    Prices add up over the runways, and delays do not. So each claim is valued by what it changes
    in the assignment that the search finds best.
    """
    rows, n, r = waits.shape
    tree = np.zeros(1 + (r + _DEPTH) * _ORDERS_IN_ALL, _MOVEMENT)
    at = _Progress(np.empty(n), np.empty(r), np.empty(r))
    opens, later, delays = np.empty(r), np.empty(r), np.empty(n)
    best, option = np.empty(r, np.int64), np.empty(r, np.int64)
    for row in range(rows):
        m, claims = counts[row], 0
        listed = queues[row, :m]
        for k in range(r):
            opens[k], later[k], best[k] = 0.0 if is_open[row, k] else minutes, minutes, -1
            for i in range(n):
                claims += is_open[row, k] and backlog[row, i] > 0 and waits[row, i, k] < np.inf
        if not claims:
            continue
        state = weights[row], backlog[row], held_up[row], waits[row]
        day = _searched(listed, *state, occupancy, gaps, minutes)
        node = _search(day, tree, at, best, opens, _WIDTH)
        while node:
            first = tree[node]
            if is_open[row, first.runway]:
                best[first.runway] = first.queue
            node = first.parent
        width = max(_ORDERS_IN_ALL // (claims + 1), 1)
        node = _search(day, tree, at, best, later, width)
        _split(idle[row], day, tree, at, node, later, listed, held_up[row])
        _add_blocked(idle[row], tree, node, listed, inflow[row], waits[row], gaps)
        for i in range(m):
            for k in range(r):
                if is_open[row, k] and day.waits[i, k] < np.inf and best[k] != i:
                    _with_claim(option, day, best, i, k)
                    node = _search(day, tree, at, option, later, width)
                    _split(delays, day, tree, at, node, later, listed, held_up[row])
                    _add_blocked(delays, tree, node, listed, inflow[row], waits[row], gaps)
                    for j in range(n):
                        prices[row, j, listed[i], k] = delays[j] - idle[row, j]
        for i in range(n):
            gains[row, i] = weights[row, i] * backlog[row, i] * minutes
        _from_changes(idle[row], gains[row], prices[row], day, listed, best, opens)


@kernel
def _searched(
    listed: Ints,
    weights: Floats,
    backlog: Floats,
    held_up: Floats,
    waits: Floats,
    occupancy: Floats,
    gaps: Floats,
    minutes: float,
) -> _Round:
    """Gather what the search reads of the `listed` queues, which are the most urgent first."""
    m, (n, r) = len(listed), waits.shape
    own, their_waits, busy = np.empty((4, m)), np.empty((m, r)), np.empty(r)
    their_gaps, pairs = np.empty((m, m)), np.empty((m, m))
    in_use, total, aircraft = 0, 0.0, 0.0
    for k in range(r):
        is_used, waiting, waited = False, 0, 0.0
        for i in range(n):
            if waits[i, k] < np.inf:
                is_used, waiting = True, waiting + (backlog[i] > 0)
                waited += (backlog[i] > 0) * waits[i, k]
        in_use, busy[k] = in_use + is_used, waited / max(waiting, 1)
    for i in range(n):
        total += held_up[i]
    for i in range(m):
        queue, relief = listed[i], 0.0
        for j in range(m):
            their_gaps[i, j] = gaps[queue, listed[j]]
            pairs[i, j] = weights[listed[max(i, j)]] * occupancy[listed[min(i, j)]] / in_use
            relief += pairs[i, j] * (backlog[listed[j]] - (i == j))
        for k in range(r):
            their_waits[i, k] = waits[queue, k]
        own[0, i], own[1, i], own[2, i] = weights[queue], backlog[queue], occupancy[queue]
        own[3, i], aircraft = relief, aircraft + backlog[queue]
    depth = int(min(r + _DEPTH, aircraft))
    parts = own[0], own[1], own[2], their_gaps, pairs, own[3], their_waits, busy
    return _Round(*parts, 1 / in_use, total, minutes, depth)


@kernel
def _follow(day: _Round, tree: _Tree, at: _Progress, node: int, opens: Floats) -> float:
    """Set `at` to the end of the order `node`, and return the weight that it has placed."""
    for i in range(len(day.backlog)):
        at.left[i] = day.backlog[i]
    for k in range(len(opens)):
        at.turn[k], at.busy[k] = opens[k], day.busy[k]
    placed = 0.0
    while node:
        move = tree[node]
        at.left[move.queue] -= 1
        placed += day.weights[move.queue]
        if move.time + day.minutes >= at.turn[move.runway]:
            at.turn[move.runway] = move.time + day.minutes
            at.busy[move.runway] = move.time + day.occupancy[move.queue]
        node = move.parent
    return placed


@kernel
def _search(
    day: _Round, tree: _Tree, at: _Progress, owners: Ints, opens: Floats, width: int
) -> int:
    """Return the last movement of the best order in which `owners` get this round's runways.

    Each other runway is first given out at its time in `opens`.
    """
    (m, r), start = day.waits.shape, 0
    for k in range(r):
        if owners[k] >= 0:
            move = tree[start + 1]
            move.parent, move.queue, move.runway = start, owners[k], k
            move.time, move.cost = day.waits[owners[k], k], 0.0
            start += 1
    stop = start + 1
    for _ in range(day.depth - start):
        end = stop
        for parent in range(start, stop):
            held_up = day.held_up - _follow(day, tree, at, parent, opens)
            runway, busy = -1, 0.0
            for k in range(r):
                busy += at.busy[k]
                if runway < 0 or at.turn[k] < at.turn[runway]:
                    for i in range(m):
                        if at.left[i] > 0 and day.waits[i, k] < np.inf:
                            runway = k
                            break
            for i in range(m):
                if at.left[i] <= 0 or day.waits[i, runway] == np.inf:
                    continue
                time, node = max(day.waits[i, runway], at.turn[runway]), parent
                cost = tree[parent].cost - day.relief[i]
                while node:
                    move = tree[node]
                    cost += day.pairs[move.queue, i]
                    if move.runway == runway:
                        time = max(time, move.time + day.gaps[move.queue, i])
                    node = move.parent
                cost += day.weights[i] * time
                longer = time + day.occupancy[i] - at.busy[runway]
                score = cost + (held_up - day.weights[i]) * (busy + longer) * day.share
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
        if end > stop:
            start, stop = stop, end
    return start


@kernel
def _with_claim(option: Ints, day: _Round, owners: Ints, queue: int, runway: int) -> None:
    """Set `option` to `owners`, but for `runway`, which goes to `queue`.

    A queue with no aircraft to spare gives one of its runways to the queue that it displaces.
    """
    held, given_up, displaced = 0, 0, owners[runway]
    for k in range(len(owners)):
        option[k] = owners[k]
        if owners[k] == queue:
            held, given_up = held + 1, k
    if held >= day.backlog[queue]:
        fits = displaced >= 0 and day.waits[displaced, given_up] < np.inf
        option[given_up] = displaced if fits else -1
    option[runway] = queue


@kernel
def _split(
    delays: Floats,
    day: _Round,
    tree: _Tree,
    at: _Progress,
    node: int,
    opens: Floats,
    listed: Ints,
    held_up: Floats,
) -> None:
    """Split the score of the order `node` into the weighted `delays` of all n queues."""
    _follow(day, tree, at, node, opens)
    busy = 0.0
    for k in range(len(opens)):
        busy += at.busy[k] * day.share
    for i in range(len(delays)):
        delays[i] = held_up[i] * busy
    while node:
        move = tree[node]
        delays[listed[move.queue]] += day.weights[move.queue] * (move.time - busy)
        node = move.parent
    for i in range(len(listed)):
        delays[listed[i]] += day.pairs[i, i] * at.left[i] * (at.left[i] - 1) / 2
        for j in range(i):
            # Of two aircraft the less urgent one waits, and equally urgent ones share the wait.
            wait = day.pairs[i, j] * at.left[i] * at.left[j]
            is_tie = (
                day.weights[j] * day.occupancy[i] < 1.000001 * day.weights[i] * day.occupancy[j]
            )
            delays[listed[i]] += wait - is_tie * wait / 2
            delays[listed[j]] += is_tie * wait / 2


@kernel
def _add_blocked(
    delays: Floats,
    tree: _Tree,
    last: int,
    listed: Ints,
    inflow: Floats,
    waits: Floats,
    gaps: Floats,
) -> None:
    """Add the delay of the aircraft that join a queue before any runway is clear for it.

    This favours orders after which the runways suit different queues. With one runway it would only
    starve the queues that leave long gaps, so their `inflow` is then given as 0.
    """
    for i in range(len(delays)):
        soonest = np.inf
        for k in range(waits.shape[1]):
            clear, node = waits[i, k], last
            while node:
                move = tree[node]
                if move.runway == k:
                    clear = max(clear, move.time + gaps[listed[move.queue], i])
                node = move.parent
            soonest = min(soonest, clear)
        if soonest < np.inf:
            delays[i] += _BLOCKED * inflow[i] * soonest**2


@kernel
def _from_changes(
    delays: Floats,
    gains: Floats,
    prices: Floats,
    day: _Round,
    listed: Ints,
    best: Ints,
    opens: Floats,
) -> None:
    """Measure the `delays` under `best`, and the changes in `prices`, from idle runways instead.

    An idle runway costs each queue more than the worst use of it does, by what `gains` holds on
    entry. So the claim of a queue that was not searched is worth less than any other.
    """
    n, (m, r) = len(delays), day.waits.shape
    for i in range(m):
        queue, own = listed[i], np.inf
        for k in range(r):
            if opens[k] == 0 and day.waits[i, k] < np.inf:
                own = min(own, prices[queue, queue, k])
        # A queue that preferred one runway would lose equilibria, so the others bear that.
        for k in range(r):
            if opens[k] == 0 and day.waits[i, k] < np.inf:
                shared = (prices[queue, queue, k] - own) / max(n - 1, 1)
                for j in range(n):
                    prices[j, queue, k] = own if j == queue else prices[j, queue, k] + shared
    for j in range(n):
        worst, own = 0.0, np.inf
        for i in range(m):
            for k in range(r):
                worst = max(worst, prices[j, listed[i], k])
        for i in range(m):
            for k in range(r):
                if opens[k] == 0 and day.waits[i, k] < np.inf:
                    change = prices[j, listed[i], k]
                    own = change if j == listed[i] else own
                    prices[j, listed[i], k] = 0.0 if j == listed[i] else change - worst - gains[j]
        for k in range(r):
            delays[j] += (best[k] >= 0) * (worst + gains[j])
        gains[j] += max(worst - own, 0.0)
