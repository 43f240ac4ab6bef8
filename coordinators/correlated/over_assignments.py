"""The best CE of a runway game, as a lottery over assignments."""

from collections.abc import Iterator

import numpy as np

from rrce_env import Game
from rrce_env.support.arrays import Floats, Ints

from ..incentives import have_margins
from ..nash.assignments import Assignments
from ..obedience import NoSuchEquilibrium, Obedience
from ..objectives import Objective, groups_of, is_built_in, split_past
from ..support.deadline import NEVER, Deadline
from .best_lottery import BestLottery, OutsideDomain, optimise
from .columns import Columns, Offer, pure_columns
from .master import Duals


def best_over_assignments(
    game: Game, obedience: Obedience, objective: Objective, deadline: Deadline = NEVER
) -> BestLottery | None:
    """Return the best lottery over a runway game's assignments.

    The result is `None` unless the assignments are equilibria and that lottery has the margins.
    Where the objective falls with some player's cost, the optimum may not be `proved`. Nor
    may it be under prices on claims, where a CE can gain by an idle runway or a rare conflict.
    """
    assignments = Assignments.of(game)
    if assignments is None:
        return None
    if obedience.is_strict:
        if assignments.priced and assignments.priced.own.any():
            return None
        assignments = assignments.worth_at_least(obedience.margins)
    pricer = _AssignmentPricer(assignments, obedience.margins)
    columns = Columns(game, [pricer], deadline)
    is_repriced = assignments.game.is_repriced
    if is_repriced and not assignments.are_linear:
        first = assignments.cheapest(np.ones(game.n_players))[None]
    else:
        first = assignments.favouring_each_queue()
    columns.add(pure_columns(assignments.profiles(first)))
    try:
        optimum = optimise(columns, objective)
    except OutsideDomain:
        return None
    lottery = optimum.lottery
    if is_built_in(objective):
        _, past = split_past(objective, game.n_players)
        if groups := groups_of(objective):
            past = np.column_stack([past, groups.numbers])
        lottery = assignments.treat_equals_alike(lottery, past)
    lottery = assignments.spread(lottery)
    if obedience.is_strict and not (
        lottery.profiles is not None
        and have_margins(game, lottery.profiles, obedience.margins).all()
    ):
        if assignments.serve_nobody:
            raise NoSuchEquilibrium
        return None
    is_best = is_repriced and pricer.was_exact and assignments.are_all_pure_equilibria
    return optimum._replace(lottery=lottery, is_best_of_pure=is_best and optimum.finished)


class _AssignmentPricer:
    """Finds a runway game's cheapest assignment, as long as no price is negative.

    If the assignments are linear, the master must start from those that favour each queue.
    """

    def __init__(self, assignments: Assignments, margins: Floats) -> None:
        self._assignments, self._margins = assignments, margins
        self.was_exact = False
        """Whether no price was negative in the latest search."""

    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        deadline.check()
        assignments, game = self._assignments, self._assignments.game
        prices = np.maximum(duals.players, 0)
        # A player with a negative price could lower the priced cost by up to its whole span.
        lowered = (duals.players - prices).dot(game.cost_span)
        self.was_exact = not lowered
        if assignments.are_linear:
            # Any assignment costs what some mix of the first columns does, where one queue has all.
            losses = prices * (game.stakes.yield_costs[:, 0] - game.cost_floor)
            yield Offer((), sum(sorted(losses.tolist())[:-1]) + lowered)
            return
        owners = assignments.cheapest(prices)
        costs = assignments.costs(owners) - game.cost_floor
        priced = assignments.priced
        least = (priced.bound(prices, self._margins) if priced else prices.dot(costs)) + lowered
        improves = duals.players.dot(costs) < duals.cutoff
        yield Offer(pure_columns(assignments.profiles(owners[None])) if improves else (), least)
