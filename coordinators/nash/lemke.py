"""Lemke's algorithm for polymatrix and two-player games.

Each action's cost gets a surcharge z·g. For large z every player plays its action of least g; the
algorithm follows that equilibrium until z = 0. Strategies are bounded, so the path has no other
end, and the lexicographic rule keeps it from cycling on ties. Rounding can still close a circle
where costs differ hugely in size; the search then gives up.
"""

import numpy as np

from rrce_env.support.arrays import Floats, Ints
from rrce_env.support.compiled import kernel

from ..support.deadline import Deadline
from .conditions import Conditions
from .newton import newton

_PIVOT_TOLERANCE = 1e-11
_ENTRIES_PER_CALL, _MOST_PER_CALL = 2**24, 128  # A kernel hears neither Ctrl-C nor a deadline.
_SOLVED, _STUCK = -1, -2


def lemke(
    conditions: Conditions, matrix: Floats, weights: Floats, most_pivots: int, deadline: Deadline
) -> Floats | None:
    """Return an equilibrium up to rounding, or `None` if the pivots break down or run out."""
    size, players = conditions.size, conditions.players
    favourites = conditions.best(weights)
    favourite = favourites[players]
    # Solve w = q + Mz + z0·d. For a favourite action, w is its probability and z its regret; for
    # any other action, z is its probability and w its regret.
    regret = matrix - matrix[favourite]
    q = regret[:, favourites].sum(axis=1)
    slopes = regret - regret[:, favourite]
    slopes[np.arange(size), favourite] = 1
    slopes[favourites] = -1.0 * (players == np.arange(len(favourites))[:, None])
    slopes[favourites, favourites] = 0
    q[favourites] = 1
    cover = np.log(weights[favourite] / weights) + 1e-3
    cover[favourites] = 0

    tableau = np.ascontiguousarray(np.column_stack([np.eye(size), -slopes, -cover, q]))
    basis = np.arange(size)
    entering, seen = 2 * size if q.min() < 0 else _SOLVED, set[tuple[int, bytes]]()
    step = min(_ENTRIES_PER_CALL // tableau.size + 1, _MOST_PER_CALL)
    while entering != _SOLVED:
        deadline.check()
        place = entering, np.sort(basis).tobytes()
        if entering == _STUCK or place in seen or step * len(seen) >= most_pivots:
            return None
        seen.add(place)
        entering = _pivot(tableau, basis, entering, step)
    values = np.zeros(2 * size + 1)
    values[basis] = tableau[:, -1]
    x = values[size:-1]
    x[favourites] = values[favourites]
    return x if np.abs(np.add.reduceat(x, conditions.starts) - 1).max() <= 1e-3 else None


def iterate_linearised(
    conditions: Conditions, weights: Floats, effort: tuple[int, int], deadline: Deadline
) -> Floats | None:
    """Solve a dense game of three or more players as a series of polymatrix games.

    Near any profile a game is close to a polymatrix game, which Lemke's algorithm solves whatever
    the sizes of its costs. Newton's method tries to finish from that equilibrium. If it fails, the
    game is linearised again there. This can go round in circles, so `effort` limits the
    linearisations and the Newton steps after each.
    """
    x, n = conditions.normalise(weights), len(conditions.starts)
    rounds, steps = effort
    for _ in range(rounds):
        costs, jacobian = conditions.linearise(x)
        # jacobian @ x counts each cost once per opponent, and the strategies in x add up to n.
        matrix = jacobian - (n - 2) / n * costs[:, None]
        found = lemke(conditions, matrix, x + 1e-3 * weights, 10 * conditions.size, deadline)
        if found is None:
            return None
        x = conditions.normalise(found)
        if (finished := newton(conditions, x, x > 0, steps, deadline)) is not None:
            return finished
    return None


@kernel
def _pivot(tableau: Floats, basis: Ints, entering: int, count: int) -> int:
    """Make `count` pivots, and return the variable that enters next, `_SOLVED` or `_STUCK`.

    The columns are each w, each z, the artificial variable and the values. A tie in the ratio test
    goes to the artificial variable, or else is broken by the basis's inverse.
    """
    size, width = tableau.shape
    artificial, tied, divided = 2 * size, np.empty(size, np.int64), np.empty(width)
    for _ in range(count):
        sign, ties = -1.0 if entering == artificial else 1.0, 0
        for row in range(size):
            if sign * tableau[row, entering] > _PIVOT_TOLERANCE:
                tied[ties], ties = row, ties + 1
        if not ties:
            return _STUCK
        for column in range(-1, size):
            least, among, ties = np.inf, ties, 0
            for row in tied[:among]:
                least = min(least, tableau[row, column] / (sign * tableau[row, entering]))
            for row in tied[:among]:
                ratio = tableau[row, column] / (sign * tableau[row, entering])
                if not ratio > least + 1e-12 * (1 + abs(least)):
                    tied[ties], ties = row, ties + 1
                    if basis[row] == artificial:
                        tied[0], ties = row, 1
                        break
            if ties == 1:
                break
        for column in range(width):
            divided[column] = tableau[tied[0], column] / tableau[tied[0], entering]
        for row in range(size):
            factor = tableau[row, entering]
            for column in range(width if factor else 0):
                tableau[row, column] -= factor * divided[column]
        for column in range(width):
            tableau[tied[0], column] = divided[column]
        leaving, basis[tied[0]] = basis[tied[0]], entering
        if leaving == artificial:
            return _SOLVED
        entering = (leaving + size) % artificial
    return entering
