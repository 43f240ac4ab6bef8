"""Lemke's algorithm for polymatrix and two-player games.

Each action's cost gets a surcharge z·g. For large z every player plays its action of least g; the
algorithm follows that equilibrium until z = 0. Strategies are bounded, so the path has no other
end, and the lexicographic rule keeps it from cycling on ties. Rounding can still close a circle
where costs differ hugely in size; Brent's test sees that.
"""

import numpy as np
from scipy.linalg.blas import dger

from rrce_env.support.arrays import Floats, Ints

from ..support.deadline import Deadline
from .conditions import Conditions
from .newton import newton

_PIVOT_TOLERANCE = 1e-11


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

    artificial = 2 * size
    tableau = np.asfortranarray(np.column_stack([np.eye(size), -slopes, -cover, q]))
    basis = np.arange(size)
    if q.min() < 0:
        entering, direction, artificial_row = artificial, cover, -1
        exchanged, landmark = 0, None
        for pivots in range(1, most_pivots + 1):
            deadline.check()
            row = _leaving_row(tableau, direction, artificial_row)
            if row is None:
                return None
            pivot_row = tableau[row] / tableau[row, entering]
            tableau = dger(
                -1.0, tableau[:, entering].copy(), pivot_row, a=tableau, overwrite_a=True
            )
            tableau[row] = pivot_row
            leaving, basis[row] = int(basis[row]), entering
            if leaving == artificial:
                break
            if entering == artificial:
                artificial_row = row
            exchanged ^= 1 << entering | 1 << leaving  # a bit per variable, which names the basis
            if (exchanged, leaving) == landmark:
                return None
            if pivots.bit_count() == 1:
                landmark = exchanged, leaving
            entering = (leaving + size) % (2 * size)
            direction = tableau[:, entering]
        else:
            return None
    values = np.zeros(2 * size + 1)
    values[basis] = tableau[:, -1]
    x = values[size:artificial]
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


def _leaving_row(tableau: Floats, direction: Floats, artificial_row: int) -> int | None:
    """Apply the minimum ratio test.

    A tie goes to the artificial variable, or else is broken by the basis's inverse.
    """
    rows: Ints = (direction > _PIVOT_TOLERANCE).nonzero()[0]
    if not len(rows):
        return None
    for column in range(-1, len(tableau)):
        ratios = tableau[:, column][rows] / direction[rows]
        least = ratios.item(ratios.argmin())
        rows = rows[ratios <= least + 1e-12 * (1 + abs(least))]
        if len(rows) == 1:
            break
        if column == -1 and artificial_row in rows:
            return artificial_row
    return int(rows[0])
