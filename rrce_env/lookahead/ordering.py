"""A beam search, under separation, over the orders in which the waiting aircraft could move.

An order grows by one aircraft at a time, on the runway that is given out first. Its score is the
priced delay of the aircraft placed so far, exactly, plus an estimate for the rest: they follow in
the best order for fixed occupancies (Smith's rule), and those still to join queue up behind them.
Width, depth and the number of queues searched are fixed, so a decision's time is bounded.
"""

import numpy as np

from ..rules import Rules
from ..separation import Separation
from ..states import States
from ..support.arrays import Floats, Ints, Lane

_WIDTH = 16
_DEPTH = 3
"""The aircraft placed beyond one for each runway. New arrivals would undo a deeper order."""
_ORDERS_IN_ALL = 64
"""The orders that `delays` keeps, which its options share."""
_MOST_QUEUES = 32
_ROWS_AT_ONCE = 256
_OF_ORDERS = ("_left", "_relief", "_clear", "_turn", "_busy", "owners", "_cost", "_weight")


class OrderSearch:
    def __init__(self, rules: Rules, separation: Separation) -> None:
        self._classes = np.array(separation.classes)
        self._gaps = np.array(separation.seconds) / 60
        rates = np.array(rules.rates) + 1e-9
        mix = np.bincount(self._classes, rates) / rates.sum()
        self._occupancy = (self._gaps @ mix)[self._classes]
        """The mean gap behind an aircraft of each queue."""
        self._joining = rates / rules.round_minutes * float(mix @ self._gaps @ mix) / 2
        """The aircraft that join in half a gap, and are held up by a longer order too."""
        self.gap_rounds = float(self._occupancy.mean()) / rules.round_minutes
        """A typical gap between two movements, in rounds."""

    def __call__(self, rounds: States, prices: Floats) -> Ints:
        """Return the `(b, r)` owners, given the positive `(b, n)` prices of a minute's delay."""
        backlog, rules = rounds.backlog, rounds.rules
        usable = rounds.allowed & rounds.is_open[:, None]
        owners = np.full((len(backlog), rules.n_runways), -1)
        has_choice = (usable & (backlog > 0)[:, :, None]).sum(axis=(1, 2)) > 1
        to_search = has_choice.nonzero()[0]
        for start in range(0, len(to_search), _ROWS_AT_ONCE):
            rows = to_search[start : start + _ROWS_AT_ONCE]
            owners[rows] = self._search(States(rules, rounds.states[rows]), prices[rows])
        # In an equilibrium no runway idles while any queue could use it, searched or not.
        for runway, owner in enumerate(owners.T):
            sent = (owners[:, None] == np.arange(rules.n_queues)[:, None]).sum(axis=2)
            bids = prices * (usable[:, :, runway] & (backlog > sent))
            np.copyto(owner, bids.argmax(axis=1), where=(owner < 0) & bids.any(axis=1))
        return owners

    def delays(self, state: States, options: Ints) -> Floats:
        """Return each queue's weighted minutes of delay from now on, in the shape `(c, n)`.

        `state` is one round in which somebody can move. Its runways go to each of the `(c, r)`
        owners in `options`, and the best order that the search finds follows.
        """
        backlog, weights = state.backlog[0], state.weights
        queues = backlog.nonzero()[0]
        delays = np.zeros((len(options), len(backlog)))
        beam = self._beam(state, queues[None], weights[None])
        beam.branch(np.where(options < 0, -1, queues.searchsorted(options)))
        given = np.count_nonzero(options >= 0, axis=1)
        depth = min(state.rules.n_runways + _DEPTH, backlog.sum()) - given.min()
        width = max(_ORDERS_IN_ALL // len(options), 1)
        for _ in range(int(depth)):
            beam.extend(width)
        delays[:, queues], busy = beam.best_delays()
        return np.asarray(delays + weights * self._joining * busy)

    def _beam(self, rounds: States, queues: Ints, prices: Floats) -> "_Beam":
        rows, classes = np.arange(len(queues))[:, None], self._classes[queues]
        return _Beam(
            rounds,
            queues,
            prices[rows, queues],
            self._occupancy[queues],
            self._gaps[classes[:, :, None], classes[:, None]],
            (prices * (rounds.backlog + self._joining)).sum(axis=1),
        )

    def _search(self, rounds: States, prices: Floats) -> Ints:
        backlog, rules = rounds.backlog, rounds.rules
        rows = np.arange(len(backlog))[:, None]
        urgency = prices / self._occupancy * (backlog > 0)
        queues = (-urgency).argsort(axis=1, kind="stable")[:, :_MOST_QUEUES]
        beam = self._beam(rounds, queues, prices)
        # Each row takes its answer at its own depth. Searching deeper for the sake of another row
        # would round its scores again, and so reorder those that tie.
        depths = np.minimum(rules.n_runways + _DEPTH, backlog.sum(axis=1, keepdims=True))
        best = beam.owners[:, 0]
        for depth in range(int(depths.max())):
            beam.extend(_WIDTH)
            best = np.where(depth < depths, beam.owners[:, 0], best)
        return np.where(best < 0, -1, queues[rows, best])


class _Beam:
    """The w best orders of m queues in each of b rounds, best first. Times are minutes from now."""

    def __init__(
        self,
        rounds: States,
        queues: Ints,
        prices: Floats,
        occupancy: Floats,
        gaps: Floats,
        weight: Floats,
    ) -> None:
        self._rows = rows = np.arange(len(queues))[:, None]
        self._prices, self._occupancy, self._gaps = prices, occupancy, gaps
        self._round = rounds.rules.round_minutes
        waits = rounds.waits[rows, queues].transpose(0, 2, 1)
        # A runway that is not open is either busy, and so free soon, or closed.
        in_use = rounds.is_open | waits.any(axis=2)
        self._share = 1 / in_use.sum(axis=1)[:, None]
        self._allowed = (rounds.allowed[queues].transpose(0, 2, 1) & in_use[:, :, None])[:, None]
        ahead = prices[:, :, None] * (occupancy * self._share)[:, None]
        self._pairs = np.minimum(ahead, ahead.transpose(0, 2, 1))
        """`[b, i, j]`: what two aircraft that are not yet placed cost each other."""
        left = rounds.backlog[rows, queues]

        self._left = left[:, None]
        self._relief = (
            (self._pairs * left[:, None]).sum(axis=2) - prices * occupancy * self._share
        )[:, None]
        """`[b, w, i]`: by how much the pairs' cost falls once an aircraft of queue i is placed."""
        self._clear = waits[:, None]
        """`[b, w, k, i]`: when queue i could move on runway k."""
        self._turn = np.where(rounds.is_open, 0.0, self._round)[:, None]
        """`[b, w, k]`: when runway k is next given out."""
        self._busy = waits.mean(axis=2)[:, None]
        """`[b, w, k]`: until when runway k is likely to be occupied."""
        self._weight = weight[:, None]
        """`[b, w]`: the price of a minute's delay to all aircraft that are not yet placed."""
        self._cost = np.zeros((len(queues), 1))
        self.owners = np.full(self._turn.shape, -1)
        self._minutes: Floats | None = None
        """`[b, w, i]`: the delay of queue i's aircraft that are placed. `branch` starts it."""

    def branch(self, options: Ints) -> None:
        """Turn the one row into a row for each of `(c, r)` owners, who get this round's runways."""
        count = len(options)
        self._rows = np.arange(count)[:, None]
        for name in _OF_ORDERS:
            setattr(self, name, getattr(self, name).repeat(count, axis=0))
        self._minutes = np.zeros(self._left.shape)
        for runway, owners in enumerate(options.T):
            row = (owners >= 0).nonzero()[0]
            queue = owners[row]
            self._weight[row, 0] -= self._prices[0, queue]
            self._place(row, 0, runway, queue, self._clear[row, 0, runway, queue])
        self._turn = np.maximum(self._turn, self._round)

    def best_delays(self) -> tuple[Floats, Floats]:
        """Split the score of each branch's best order into the queues' `(c, m)` priced delays.

        Also return the `(c, 1)` minutes until a runway is likely to be free.
        """
        assert self._minutes is not None
        left, prices, pairs = self._left[:, 0], self._prices[0], self._pairs[0]
        busy = self._busy[:, 0].sum(axis=1, keepdims=True) * self._share
        # Of two aircraft the less urgent one waits, and equally urgent ones share the wait.
        urgency = prices / self._occupancy[0]
        behind = pairs * (1 + np.sign(urgency - urgency[:, None])) / 2
        queueing = left * (left @ behind.T - behind.diagonal())
        return prices * (self._minutes[:, 0] + left * busy) + queueing, busy

    def extend(self, width: int) -> None:
        """Place one more aircraft in every way, and keep the `width` best orders."""
        rows, orders = self._rows, np.arange(self._cost.shape[1])
        able = self._allowed & (self._left > 0)[:, :, None]
        runway = np.where(able.any(axis=3), self._turn, np.inf).argmin(axis=2)
        at = rows, orders, runway
        able, prices = able[at], self._prices[:, None]
        moves = np.maximum(self._clear[at], self._turn[at][:, :, None])
        freed = moves + self._occupancy[:, None]
        longer = (freed - self._busy[at][:, :, None]) * able
        cost = self._cost[:, :, None] + (prices * moves - self._relief) * able
        weight = self._weight[:, :, None] - prices * able
        # An order with nobody left to place goes on as it is, through its first queue.
        stays = np.arange(able.shape[2]) < ~able.any(axis=2, keepdims=True)
        cost[~(able | stays)] = np.inf
        busy = (self._busy.sum(axis=2, keepdims=True) + longer) * self._share[:, None]
        scores = (cost + weight * busy).reshape(len(rows), -1)
        parent, queue = np.divmod(scores.argsort(axis=1, kind="stable")[:, :width], able.shape[2])

        kept, chosen = (rows, parent), (rows, parent, queue)
        self._cost, self._weight = cost[chosen], weight[chosen]
        self._left, self._relief = self._left[kept], self._relief[kept]
        self._clear, self._turn = self._clear[kept], self._turn[kept]
        self._busy, self.owners = self._busy[kept], self.owners[kept]
        if self._minutes is not None:
            self._minutes = self._minutes[kept]

        row, order = able[chosen].nonzero()
        parent, queue = parent[row, order], queue[row, order]
        self._place(row, order, runway[row, parent], queue, moves[row, parent, queue])

    def _place(self, row: Ints, order: Lane, runway: Lane, queue: Ints, moved: Floats) -> None:
        """In each of these orders, let an aircraft of `queue` move on `runway` at `moved`."""
        at, mover = (row, order, runway), (row if self._minutes is None else 0, queue)
        self._left[row, order, queue] -= 1
        self._relief[row, order] -= self._pairs[mover]
        self.owners[at] = np.where(self._turn[at] == 0, queue, self.owners[at])
        self._clear[at] = np.maximum(self._clear[at], moved[:, None] + self._gaps[mover])
        self._turn[at], self._busy[at] = moved + self._round, moved + self._occupancy[mover]
        if self._minutes is not None:
            self._minutes[row, order, queue] += moved
