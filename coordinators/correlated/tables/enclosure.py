"""A proof that a basis has the least cost, from floats and bounds on all their rounding.

That is far quicker than the rational duals, which can have thousands of digits.
"""

import numpy as np

from rrce_env.support.arrays import Bools, Floats

_UNDERFLOW = 1e-100


def duals_are_positive(tight: Floats, costs: Floats, used: Bools) -> bool:
    """Whether each variable outside the basis surely has a reduced cost above 0.

    For the least `costs @ x` under `A @ x <= limits`, where each entry may have been rounded once.
    `used` marks the basic columns, and `tight` holds the rows of A whose slack is not basic. A tie
    or bad conditioning gives `False`.
    """
    columns = tight.T
    square, targets = columns[used], costs[used]
    rounding = 2 * (len(square) + 4) * np.finfo(float).eps  # of any one sum of products below
    with np.errstate(all="ignore"):
        try:
            inverse = np.linalg.inv(square)
        except np.linalg.LinAlgError:
            return False
        duals = inverse @ targets
        # With |I − inverse·square| ≤ 1/2, the duals are off by at most 2·|inverse·residual|.
        defect = abs(np.eye(len(square)) - inverse @ square) + rounding * abs(inverse) @ abs(square)
        residual = abs(targets - square @ duals) + rounding * (abs(square) @ abs(duals) + targets)
        error = 4 * (abs(inverse) @ residual).max(initial=0) + _UNDERFLOW
        doubt = abs(columns) @ (error + rounding * abs(duals)) + rounding * costs
        return bool(
            (defect.sum(axis=1) <= 0.5).all()
            and (-duals > error).all()
            and (costs - columns @ duals > doubt)[~used].all()
        )
