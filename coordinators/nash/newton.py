"""The fast method: semismooth Newton on the KKT conditions, min(x, cost − value) = 0.

A step makes the actions of the guessed support cost the same, then drops those with a negative
probability and adds those that cost less. It reaches mixed equilibria that no best-response
process does, but can cycle, so it gets few steps.
"""

import numpy as np
from scipy.linalg.lapack import dgesv

from rrce_env.support.arrays import Bools, Floats

from ..support.deadline import Deadline
from .conditions import Conditions

# A pull towards the present point keeps a degenerate support's equations solvable.
_PULL = 1e-13


def newton(
    conditions: Conditions, x: Floats, support: Bools, steps: int, deadline: Deadline
) -> Floats | None:
    players, n = conditions.players, len(conditions.starts)
    costs, jacobian = conditions.linearise(x)
    for _ in range(steps):
        deadline.check()
        used = support.nonzero()[0]
        size = len(used)
        system = np.zeros((size + n, size + n))
        system[:size, :size] = jacobian[used[:, None], used]
        rows = np.arange(size)
        system[rows, rows] = _PULL
        system[rows, size + players[used]] = -1
        system[size + players[used], rows] = 1
        constant = costs - jacobian @ x
        target = np.concatenate([_PULL * x[used] - constant[used], np.ones(n)])
        *_, solution, singular = dgesv(system, target)
        if singular or not np.isfinite(solution).all():
            return None
        step = np.zeros(conditions.size)
        step[used] = solution[:size]
        if not (np.maximum.reduceat(step, conditions.starts) > 1e-9).all():
            return None
        slack = jacobian @ step + constant - solution[size:][players]
        support = np.where(support, step > 1e-15, slack < -1e-12)
        x = conditions.normalise(step)
        costs, jacobian = conditions.linearise(x)
        if conditions.hold(x, costs):
            return x
    return None
