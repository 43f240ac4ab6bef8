"""The best CE of a runway game, as a lottery over assignments."""

from rrce_env import Game

from ..incentives import have_margins
from ..nash.assignments import Assignments
from ..obedience import NoSuchEquilibrium, Obedience
from ..objectives import ConvexObjective, Objective
from ..support.deadline import NEVER, Deadline
from .best_lottery import Optimum, OutsideDomain, optimise
from .columns import Columns, pure_columns
from .pricing.equilibria import AssignmentPricer


def best_over_assignments(
    game: Game, obedience: Obedience, objective: Objective, deadline: Deadline = NEVER
) -> Optimum | None:
    """`None` unless assignments are equilibria of the game, and the best lottery over them has the
    margins. Where the objective falls with some player's cost, it may not be `proved`."""
    assignments = Assignments.of(game)
    if assignments is None:
        return None
    if obedience.is_strict:
        assignments = assignments.worth_at_least(obedience.margins)
    columns = Columns(game, AssignmentPricer(assignments), deadline)
    first = assignments.profiles(assignments.favouring_each_queue())
    columns.add(pure_columns(first))
    try:
        optimum = optimise(columns, objective)
    except OutsideDomain:
        return None
    columns.close()
    lottery = optimum.lottery
    if not isinstance(objective, ConvexObjective):
        lottery = assignments.treat_equals_alike(lottery)
    lottery = assignments.spread(lottery)
    if obedience.is_strict and not (
        lottery.profiles is not None
        and have_margins(game, lottery.profiles, obedience.margins).all()
    ):
        if assignments.serve_nobody:
            raise NoSuchEquilibrium
        return None
    return optimum._replace(lottery=lottery)
