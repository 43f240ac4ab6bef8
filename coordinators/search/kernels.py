"""The compiled moves of the local search, in a sum of costs over pairs of players.

A kernel hears neither Ctrl-C nor a deadline. So each one returns after a bounded amount of work,
with the number of the visit to a player from which it can go on. Indices are unsigned,
since numba would test each signed one for counting from the end.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rrce_env.support.arrays import Floats, Ints
from rrce_env.support.compiled import kernel

Indices = NDArray[np.uint32]
MIRROR = 2**32 - 1
CLOSED = 1e200
"""What a closed action costs. It is finite, so that differences are."""
BARRIER = 24.0
"""Two players move together only if a pair can cost so many times the heat."""
WORK_PER_CALL = 2**23
LINK = 8
"""Reaching a player or a neighbour takes about as long as so many of its actions."""
_CHAIN = 48
"""A kick is given up after so many moves."""


class Graph(NamedTuple):
    """The links from each player i to its neighbours j, which begin at `firsts[i]`.

    Because of i, j pays the block of `table` at `felt`, which has a row for each action of i.
    Because of j, i pays the block at `paid`, which has a row for each action of j. If both always
    pay the same, `paid` may be `MIRROR`.
    """

    starts: Indices
    firsts: Indices
    neighbours: Indices
    felt: Indices
    paid: Indices
    table: Floats


class State(NamedTuple):
    """A joint action, and in `field` what each action of each player would cost against it.

    Player j weighs what it pays by `selves[j]`, and what it makes player i pay by `others[i]`. No
    entry of a block counts as more than `cap`.
    """

    actions: Indices
    field: Floats
    selves: Floats
    others: Floats
    cap: float


class Leash(NamedTuple):
    """A player pays the `charge` for leaving its action in `origin`, and `room` more may do so."""

    origin: Ints
    charge: float
    room: int


def graph_of(*parts: Any) -> Graph:
    """Make a graph from its fields, in the one form that the kernels are compiled for."""
    starts, firsts, neighbours, felt, paid = (part.astype(np.uint32) for part in parts[:-1])
    return Graph(starts, firsts, neighbours, felt, paid, parts[-1])


@kernel
def inspect_links(graph: Graph, barriers: Floats) -> None:
    """Mark the mirrored links, which take half the work, and note each player's dearest pair."""
    starts, firsts, neighbours, felt, paid, table = graph
    known, is_mirror, highest = (MIRROR, MIRROR, starts[0], starts[0]), False, 0.0
    for i in range(len(firsts) - 1):
        for t in range(firsts[i], firsts[i + 1]):
            mi, mj = starts[i + 1] - starts[i], starts[neighbours[t] + 1] - starts[neighbours[t]]
            if known != (felt[t], paid[t], mi, mj):
                known, is_mirror, highest = (felt[t], paid[t], mi, mj), True, 0.0
                for a in range(mi):
                    for b in range(mj):
                        theirs, mine = table[felt[t] + a * mj + b], table[paid[t] + b * mi + a]
                        is_mirror = is_mirror and theirs == mine
                        highest = max(highest, theirs, mine)
            barriers[i] = max(barriers[i], highest)
            if is_mirror:
                paid[t] = MIRROR


@kernel
def _move(graph: Graph, state: State, i: Any, new: Any, was_there: float) -> int:
    """Give player i a `new` action, update its neighbours' fields, and return the work."""
    starts, firsts, neighbours, felt, paid, table = graph
    actions, field, selves, others, cap = state
    old, mi, work = actions[i], starts[i + 1] - starts[i], 0
    actions[i] = new
    for t in range(firsts[i], firsts[i + 1]):
        j, back = neighbours[t], paid[t]
        start, mj = starts[j], starts[j + 1] - starts[j]
        weight = selves[j] + others[i] if back == MIRROR else selves[j]
        come, gone = felt[t] + new * mj, felt[t] + old * mj
        for c in range(mj):
            change = min(table[come + c], cap) - was_there * min(table[gone + c], cap)
            field[start + c] += weight * change
        if back != MIRROR and others[i] != 0:
            for c in range(mj):
                row = back + c * mi
                change = min(table[row + new], cap) - was_there * min(table[row + old], cap)
                field[start + c] += others[i] * change
        work += LINK + int(np.int64(mj))
    return work


@kernel
def fill(graph: Graph, state: State, visit: int, chooses: bool) -> int:
    """Add each player's part to its neighbours' fields.

    If a player `chooses`, it first takes its best action against the players before it.
    """
    actions, field, work = state.actions, state.field, 0
    while visit < len(actions) and work < WORK_PER_CALL:
        start, best = graph.starts[visit], actions[visit]
        for b in range(graph.starts[visit + 1] - start):
            if chooses and field[start + b] < field[start + best]:
                best = np.uint32(b)
        work += _move(graph, state, np.uint32(visit), best, 0.0)
        visit += 1
    return visit


@kernel
def _best_response(starts: Indices, state: State, i: Any, margin: float) -> Any:
    """Return player i's best other action, or its own if that is cheaper by the `margin`."""
    start, own, field = starts[i], state.actions[i], state.field
    best, least = own, field[start + own] + margin
    for b in range(starts[i + 1] - start):
        if field[start + b] < least and b != own:
            best, least = np.uint32(b), field[start + b]
    return best


@kernel
def descend(
    graph: Graph, state: State, visit: int, sweeps: int, margins: Floats, moves: Ints
) -> int:
    """Let the players take their best other actions in turn, and note each one's last sweep.

    Every other sweep goes backwards, since a change may have to travel down a line.
    """
    actions, n, work = state.actions, len(margins), 0
    for sweep in range(visit // n, sweeps):
        is_calm = visit == sweep * n
        for turn in range(visit - sweep * n, n):
            i, visit = np.uint32(n - 1 - turn if sweep % 2 else turn), visit + 1
            best = _best_response(graph.starts, state, i, margins[i])
            if best != actions[i]:
                work += _move(graph, state, i, best, 1.0)
                moves[i], is_calm = sweep + 1, False
                if work > WORK_PER_CALL:
                    return visit
        if is_calm:
            break
    return sweeps * n


@kernel
def descend_each(
    graph: Graph, state: State, profiles: Indices, fields: Floats, sweeps: int, margins: Floats
) -> None:
    """Descend from each of `profiles`, and fill in its row of `fields`. It does not return early.

    The `state` gives the weights, and in its field what the actions cost by themselves.
    """
    n, moves = len(margins), np.zeros(len(margins), np.int64)
    for k in range(len(profiles)):
        for place in range(len(state.field)):
            fields[k, place] = state.field[place]
        one, visit = State(profiles[k], fields[k], state.selves, state.others, state.cap), 0 * k
        while visit < n:
            visit = fill(graph, one, visit, visit < 0)
        visit -= n
        while visit < sweeps * n:
            visit = descend(graph, one, visit, sweeps, margins, moves)


@kernel
def _best_pair(graph: Graph, state: State, i: Any, b: Any) -> tuple[Any, Any, float]:
    """Return whom action b of player i hurts most, its best other answer, and that one's change."""
    starts, firsts, neighbours, felt, paid, table = graph
    actions, field, selves, others, cap = state
    old, mi, weight = actions[i], starts[i + 1] - starts[i], others[i]

    def part(t: Any, j: Any, a: Any, c: Any) -> Any:
        """Return what action a of player i adds to action c of j. numba puts this in line."""
        theirs = min(table[felt[t] + a * (starts[j + 1] - starts[j]) + c], cap)
        mine = theirs if paid[t] == MIRROR else min(table[paid[t] + c * mi + a], cap)
        return selves[j] * theirs + weight * mine

    link, most = firsts[i], -np.inf
    for t in range(firsts[i], firsts[i + 1]):
        hurt = part(t, neighbours[t], b, actions[neighbours[t]])
        if hurt > most:
            link, most = np.uint32(t), hurt
    j = neighbours[link]
    best, least, staying = actions[j], np.inf, 0.0
    for c in range(starts[j + 1] - starts[j]):
        cost = field[starts[j] + c] + (part(link, j, b, c) - part(link, j, old, c))
        if c == actions[j]:
            staying = cost
        elif cost < least:
            best, least = np.uint32(c), cost
    return j, best, least - staying


@kernel
def anneal(
    graph: Graph,
    state: State,
    visit: int,
    budget: int,
    heat: float,
    barriers: Floats,
    steps: Floats,
    noise: Floats,
    seed: int,
) -> int:
    """Make Metropolis moves in turn for a `budget` of work.

    A player who stays, and whose pairs can cost as much as its entry of `barriers`, also tries one
    action together with a neighbour. `steps` keeps each player's least rise by such a move. `noise`
    has 2^k draws, of which each sweep reads a random window.
    """
    starts, firsts, actions, field = graph.starts, graph.firsts, state.actions, state.field
    n, work, mask = len(actions), 0, len(noise) - 1
    while True:
        seed += 1
        draw = int(noise[seed & mask] * 2**30)
        for i in range(np.uint32(visit), np.uint32(n)):
            if work > budget:
                return int(np.int64(i))
            start, m, old = starts[i], starts[i + 1] - starts[i], actions[i]
            new = b = old
            for _ in range(m - np.uint32(1)):
                b, draw = np.uint32(b + 1 if b + 1 < m else 0), draw + 1
                if field[start + b] - field[start + new] <= heat * noise[np.uint32(draw & mask)]:
                    new = b
            work += LINK + int(np.int64(m))
            if new != old:
                work += _move(graph, state, np.uint32(i), new, 1.0)
            elif barriers[i] > BARRIER * heat:
                new, draw = np.uint32(np.uint32(noise[(draw + 1) & mask] * 2**24) % m), draw + 2
                rise = field[start + new] - field[start + old]
                if new != old and rise < CLOSED / 2:
                    j, answer, change = _best_pair(graph, state, np.uint32(i), new)
                    work += 4 * (LINK + int(np.int64(m)) + firsts[i + 1] - firsts[i])
                    if rise + change <= heat * noise[np.uint32(draw & mask)]:
                        work += _move(graph, state, np.uint32(i), new, 1.0)
                        work += _move(graph, state, j, answer, 1.0)
                    elif rise + change > 1e-10 * rise:
                        steps[i] = min(steps[i], rise + change)
        visit = 0


@kernel
def _weighed_move(graph: Graph, state: State, multipliers: Floats, i: Any, new: Any) -> float:
    """Move a selfish player i, and return the rise in all costs times their `multipliers`."""
    starts, firsts, neighbours, felt, _, table = graph
    actions, field, old = state.actions, state.field, state.actions[i]
    rise = multipliers[i] * (field[starts[i] + new] - field[starts[i] + old])
    for t in range(firsts[i], firsts[i + 1]):
        j = neighbours[t]
        column, mj = felt[t] + actions[j], starts[j + 1] - starts[j]
        come, gone = table[column + new * mj], table[column + old * mj]
        rise += multipliers[j] * (min(come, state.cap) - min(gone, state.cap))
    _move(graph, state, i, new, 1.0)
    return float(rise)


@kernel
def kick(
    graph: Graph,
    state: State,
    margins: Floats,
    multipliers: Floats,
    leash: Leash,
    centres: Ints,
    draws: Floats,
    budget: int,
) -> tuple[int, int]:
    """Go from an equilibrium of selfish players to better ones. Return the work and the room left.

    Each of the `centres` and some neighbours take random actions, and the players around each mover
    answer. That is undone unless all come to rest, at lower costs times their `multipliers`.
    """
    starts, firsts, neighbours = graph.starts, graph.firsts, graph.neighbours
    (origin, charge, room), actions, field, work = leash, state.actions, state.field, 0
    movers, olds = np.empty(_CHAIN, np.uint32), np.empty(_CHAIN, np.uint32)
    for k in range(len(centres)):
        # The first turn of the loop is the kick, and each later one answers the next mover.
        count, answered, leavers, rise = 0, -1, 0, 0.0
        while answered < count < _CHAIN:
            is_kick = answered < 0
            source = np.uint32(centres[k]) if is_kick else movers[answered]
            first, degree = np.int64(firsts[source]), np.int64(firsts[source + 1] - firsts[source])
            last = min(degree, k % draws.shape[1]) if is_kick else degree
            for turn in range(last + 1):
                link = int(draws[k, turn, 0] * degree) if is_kick else turn
                i = source if turn == last else neighbours[first + link]
                m = np.int64(starts[i + 1] - starts[i])
                if is_kick:
                    new = np.uint32(draws[k, turn, 1] * m)
                else:
                    new = _best_response(starts, state, i, margins[i])
                work += LINK + int(m)
                if new != actions[i] and field[starts[i] + new] < CLOSED / 2 and count < _CHAIN:
                    movers[count], olds[count], count = i, actions[i], count + 1
                    leavers += int(actions[i] == origin[i]) - int(new == origin[i])
                    rise += _weighed_move(graph, state, multipliers, i, new)
                    work += int(2 * (LINK + m) * np.int64(firsts[i + 1] - firsts[i]))
            answered += 1
        if count < _CHAIN and leavers <= max(room, 0) and rise + charge * leavers < 0:
            room -= leavers
        else:
            for back in range(count - 1, -1, -1):
                _move(graph, state, movers[back], olds[back], 1.0)
        if work > budget:
            break
    return work, room
