"""The best CE of a runway game, as a lottery over assignments."""

from rrce_env import Game

from .assignment import Assignments
from .columns import Columns, pure_columns
from .deadline import NEVER, Deadline
from .objectives import ConvexObjective, Objective
from .optimise import is_proved, optimise, proved_bound
from .pricing.equilibria import AssignmentPricer
from .solution import Solution, verified


def best_over_assignments(
    game: Game, objective: Objective, deadline: Deadline = NEVER
) -> tuple[Solution | None, bool]:
    """The best such lottery, if assignments are equilibria of the game; and whether it is final:
    proved to be the best CE, or all that the time allowed."""
    assignments = Assignments.of(game)
    if assignments is None:
        return None, False
    columns = Columns(game, with_incentives=False)
    columns.add(pure_columns(assignments.profiles(assignments.favouring_each_queue())))
    outcome = optimise(columns, objective, AssignmentPricer(assignments), deadline)
    if outcome is None:
        return None, False
    lottery = columns.lottery(outcome.weights)
    if not isinstance(objective, ConvexObjective):
        lottery = assignments.treat_equals_alike(lottery)
    lottery = assignments.spread(lottery)
    solution = verified(game, lottery, objective, proved_bound(outcome, objective, game))
    return solution, not outcome.finished or is_proved(solution, objective, columns.span)
