"""Dense games of three or more players, as a series of polymatrix games.

Near any profile a game is close to a polymatrix game, which Lemke's algorithm solves whatever the
sizes of its costs. Newton's method tries to finish from that equilibrium, and if it fails, the game
is linearised again there. This can go round in circles, so a run is short and is best restarted.
"""

from rrce_env.support.arrays import Floats

from ..support.deadline import Deadline
from .conditions import Conditions
from .lemke import lemke
from .newton import newton

BRIEF, PATIENT = (6, 4), (20, 8)
"""Linearisations, and Newton steps after each. Patience pays in the games that resist."""


def iterate_linearised(
    conditions: Conditions, weights: Floats, effort: tuple[int, int], deadline: Deadline
) -> Floats | None:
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
