"""The best CE of a runway game, as a lottery over assignments."""

from collections.abc import Iterator

import numpy as np

from rrce_env import Game
from rrce_env.support.arrays import Ints

from ..incentives import have_margins
from ..nash.assignments import Assignments
from ..obedience import NoSuchEquilibrium, Obedience
from ..objectives import Objective, is_built_in, split_past
from ..support.deadline import NEVER, Deadline
from .best_lottery import BestLottery, OutsideDomain, optimise
from .columns import Columns, Offer, pure_columns
from .master import Duals


def best_over_assignments(
    game: Game, obedience: Obedience, objective: Objective, deadline: Deadline = NEVER
) -> BestLottery | None:
    """Return the best lottery over a runway game's assignments.

    The result is `None` unless the assignments are equilibria and that lottery has the margins.
    Where the objective falls with some player's cost, the optimum may not be `proved`.
    """
    assignments = Assignments.of(game)
    if assignments is None:
        return None
    if obedience.is_strict:
        assignments = assignments.worth_at_least(obedience.margins)
    columns = Columns(game, [_AssignmentPricer(assignments)], deadline)
    first = assignments.profiles(assignments.favouring_each_queue())
    columns.add(pure_columns(first))
    try:
        optimum = optimise(columns, objective)
    except OutsideDomain:
        return None
    columns.close()
    lottery = optimum.lottery
    if is_built_in(objective):
        _, past = split_past(objective, game.n_players)
        lottery = assignments.treat_equals_alike(lottery, past)
    lottery = assignments.spread(lottery)
    if obedience.is_strict and not (
        lottery.profiles is not None
        and have_margins(game, lottery.profiles, obedience.margins).all()
    ):
        if assignments.serve_nobody:
            raise NoSuchEquilibrium
        return None
    return optimum._replace(lottery=lottery)


class _AssignmentPricer:
    """Finds a runway game's cheapest joint action, as long as no price is negative.

    The master must start from the assignments that favour each queue.
    """

    def __init__(self, assignments: Assignments) -> None:
        self._assignments = assignments

    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        deadline.check()
        assignments, game = self._assignments, self._assignments.game
        prices = np.maximum(duals.prices, 0)
        # A player with a negative price could lower the priced cost by up to its whole span.
        lowered = (duals.prices - prices).dot(game.cost_span)
        if assignments.are_linear:
            # Any assignment costs what some mix of the first columns does, where one queue has all.
            losses = prices * (game.stakes.yield_costs[:, 0] - game.cost_floor)
            yield Offer((), sum(sorted(losses.tolist())[:-1]) + lowered)
            return
        owners = assignments.cheapest(prices)
        costs = assignments.costs(owners) - game.cost_floor
        least = prices.dot(costs) + lowered
        improves = duals.prices.dot(costs) < duals.cutoff
        yield Offer(pure_columns(assignments.profiles(owners[None])) if improves else (), least)
