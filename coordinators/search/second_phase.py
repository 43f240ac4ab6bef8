"""RRCE's second phase, which chooses the best lottery over the equilibria of the first."""

from collections.abc import Sequence

from rrce_env import Game

from ..correlated.best_lottery import optimise
from ..correlated.columns import Columns, Pricer
from ..lottery import Lottery
from ..objectives import Objective
from ..support.deadline import NEVER, Deadline


def choose_best_lottery(
    game: Game,
    equilibria: list[Lottery],
    pricers: Sequence[Pricer],
    objective: Objective,
    deadline: Deadline = NEVER,
) -> Lottery:
    """Weight the equilibria for the least objective, and add more while the pricers have any."""
    columns = Columns(game, pricers, deadline)
    columns.add(equilibria)
    # A convex objective's slope changes with each new equilibrium, and should steer the next.
    return optimise(columns, objective, rounds_per_slope=1).lottery
