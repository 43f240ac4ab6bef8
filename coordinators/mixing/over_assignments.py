"""The best CE of a runway game, as a lottery over assignments."""

from rrce_env import Game

from ..nash.assignments import Assignments
from ..objectives import ConvexObjective, Objective
from ..support.deadline import NEVER, Deadline
from .best_lottery import Optimum, OutsideDomain, optimise
from .columns import Columns, pure_columns
from .pricing.equilibria import AssignmentPricer


def best_over_assignments(
    game: Game, objective: Objective, deadline: Deadline = NEVER
) -> Optimum | None:
    """`None` unless assignments are equilibria of the game. Where the objective falls with some
    player's cost, the result may not be `proved`."""
    assignments = Assignments.of(game)
    if assignments is None:
        return None
    columns = Columns(game, AssignmentPricer(assignments), deadline, with_incentives=False)
    columns.add(pure_columns(assignments.profiles(assignments.favouring_each_queue())))
    try:
        optimum = optimise(columns, objective)
    except OutsideDomain:
        return None
    lottery = optimum.lottery
    if not isinstance(objective, ConvexObjective):
        lottery = assignments.treat_equals_alike(lottery)
    return optimum._replace(lottery=assignments.spread(lottery))
