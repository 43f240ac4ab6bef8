"""Path following for dense games of three or more players.

The logit equilibria x ∝ prior · exp(−λ · cost) form a curve that starts at the prior for λ = 0 and
tends to a Nash equilibrium as λ grows. For almost every prior the curve is smooth, even in a
degenerate game. A predictor-corrector follows it, and Newton's method finishes from its points.
"""

import numpy as np

from rrce_env.support.arrays import Floats

from ..support.deadline import Deadline
from .conditions import Conditions
from .newton import newton


def follow_logit_path(
    conditions: Conditions, prior: Floats, most_steps: int, deadline: Deadline
) -> Floats | None:
    size, n = conditions.size, len(conditions.starts)
    log_prior = np.log(np.maximum(prior, 1e-12))
    # A point is (log x, each player's normalising constant, λ).
    point = np.concatenate([log_prior, np.zeros(n + 1)])
    tangent = np.zeros(size + n + 1)
    tangent[-1] = 1
    length, next_finish = 0.0, 4.0
    for _ in range(most_steps):
        deadline.check()
        corrected = _correct(conditions, log_prior, point + length * tangent, tangent, length)
        if corrected is None:
            length /= 2
            if length < 1e-9:
                return None
            continue
        point, tangent, effort = corrected
        length = length * (2.0 if effort <= 2 else 1.2 if effort == 3 else 0.8) or 0.5
        if point[-1] < 0:
            return None
        if point[-1] >= next_finish:
            next_finish = 1.5 * point[-1]
            x = conditions.normalise(np.exp(point[:size]))
            support = x > conditions.regrets(conditions.linearise(x)[0])
            support[conditions.best(x)] = True
            if (
                found := newton(conditions, x, support, 30 if point[-1] > 1e3 else 6, deadline)
            ) is not None:
                return found
    return None


def _correct(
    conditions: Conditions, log_prior: Floats, point: Floats, tangent: Floats, length: float
) -> tuple[Floats, Floats, int] | None:
    """Move a point back onto the curve, at right angles to `tangent`.

    Return the new point, its tangent and the number of steps, or `None` if the move fails.
    """
    size, players = conditions.size, conditions.players
    actions = np.arange(size)
    allowed = 0.3 * length + 1e-6
    for effort in range(1, 7):
        log_x, constants, precision = point[:size], point[size:-1], point[-1]
        if log_x.max() > 1:
            return None
        x = np.exp(log_x)
        costs, jacobian = conditions.linearise(x)
        system = np.zeros((len(point), len(point)))
        system[:size, :size] = precision * jacobian * x
        system[actions, actions] = 1
        system[actions, size + players] = -1
        system[:size, -1] = costs
        system[size + players, actions] = x
        system[-1] = tangent
        targets = np.zeros((len(point), 2))
        targets[:size, 0] = log_x - log_prior + precision * costs - constants[players]
        targets[size:-1, 0] = np.add.reduceat(x, conditions.starts) - 1
        targets[-1, 1] = 1
        try:
            step, direction = np.linalg.solve(system, targets).T
        except np.linalg.LinAlgError:
            return None
        distance = float(np.linalg.norm(step))
        if not distance <= allowed:
            return None
        point, allowed = point - step, 0.6 * distance
        if distance <= 1e-6 + 1e-12 * precision:
            direction = direction / np.linalg.norm(direction)
            # A sharp turn means that the step has jumped to another part of the curve.
            return (point, direction, effort) if not length or direction @ tangent > 0.9 else None
    return None
