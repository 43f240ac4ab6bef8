"""The best CE of a runway game, as a lottery over assignments."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from rrce_env import Game, LimitError, RunwayGame
from rrce_env.support.arrays import Floats, Ints

from ..correlated.best_lottery import BestLottery, OutsideDomain, mix
from ..correlated.columns import Offer, pure_columns
from ..correlated.goals import Linear, Threshold, goal_of
from ..correlated.master import Duals
from ..incentives import NoSuchEquilibrium, have_margins, measure
from ..lottery import Lottery, certain
from ..nash.pure import pure_equilibria
from ..problem import Problem
from ..solution import Solution
from ..support.deadline import Deadline
from .assignments import Assignments
from .shares import best_shares


def best_over_assignments(problem: Problem) -> BestLottery | None:
    """Return the best lottery over a runway game's assignments.

    The result is `None` unless the assignments are equilibria and that lottery has the margins.
    Where the objective falls with some player's cost, the optimum may not be `proved`. Nor
    may it be under prices on claims, where a CE can gain by an idle runway or a rare conflict.
    Ties go to the claims of the problem's starts.
    """
    game, obedience = problem.game, problem.obedience
    assignments = Assignments.of(game)
    if assignments is None:
        return None
    if obedience.is_strict:
        if _has_own_prices(game):
            return None
        assignments = assignments.worth_at_least(obedience.margins)
    finder = _AssignmentFinder(assignments, problem)
    try:
        optimum = finder.optimum()
    except OutsideDomain:
        return None
    lottery = optimum.lottery
    if problem.is_built_in and problem.starts is None:
        past, groups = problem.past, problem.groups
        past = np.column_stack([past, groups.numbers]) if groups else past
        lottery = assignments.treat_equals_alike(lottery, past)
    lottery = assignments.spread(lottery)
    if obedience.is_strict and not (
        lottery.profiles is not None
        and have_margins(game, lottery.profiles, obedience.margins).all()
    ):
        if assignments.serve_nobody:
            raise NoSuchEquilibrium
        return None
    is_best = assignments.game.is_repriced and finder.was_exact and assignments.rule_out_conflicts
    return optimum._replace(lottery=lottery, is_best_of_pure=is_best and optimum.finished)


def best_by_look_ahead(
    problem: Problem, ahead: Problem, equilibria: list[Lottery]
) -> Solution | None:
    """Return the lottery over the problem's Nash equilibria that is best by the costs `ahead`.

    It mixes `equilibria`, or all pure ones if none are given. The result is `None` if none of them
    has the margins.
    """
    game, obedience, lottery = problem.game, problem.obedience, None
    if not equilibria and not _has_own_prices(game) and (best := best_over_assignments(ahead)):
        lottery = best.lottery
    if lottery is None or (obedience.is_strict and not measure(game, lottery, obedience).hold):
        try:
            found = equilibria or pure_columns(pure_equilibria(game, obedience.margins.clip(0)))
        except LimitError:
            raise LimitError(
                "this game has too many equilibria to choose among by the look-ahead. Name an "
                "objective, such as Utilitarian(), and pass game.ahead() or the game itself."
            ) from None
        if not found:
            return None
        lottery = mix(ahead, found).lottery
    lottery = start_if_tied(problem, ahead, lottery)
    value = ahead.value(ahead.game.cost_floor + measure(ahead.game, lottery).costs)
    return dataclasses.replace(problem.verified(lottery), objective=value)


def start_if_tied(problem: Problem, judged: Problem, best: Lottery) -> Lottery:
    """Return the first start of a runway game that is an equilibrium of it, and as good as `best`
    by the costs of `judged`. If there is none, return `best`."""
    game, starts = problem.game, problem.starts
    if starts is None or not isinstance(game, RunwayGame) or starts.min(axis=1).max() < 0:
        return best
    starts = game.stakes.made_legal(starts[starts.min(axis=1) >= 0])
    costs = judged.game.cost_floor + measure(judged.game, best).costs
    rounding = 1e-9 * np.abs(costs).sum()
    for start in starts[have_margins(game, starts, problem.obedience.margins)]:
        own = judged.game.costs(start)
        if max(judged.value(own) - judged.value(costs), own.sum() - costs.sum()) <= rounding:
            return certain(start)
    return best


def _has_own_prices(game: Game) -> bool:
    prices = game.prices if isinstance(game, RunwayGame) else None
    return prices is not None and bool(prices.diagonal().any())


class _AssignmentFinder:
    """Finds a runway game's cheapest assignment, as long as no dual is negative."""

    def __init__(self, assignments: Assignments, problem: Problem) -> None:
        self._assignments, self._problem = assignments, problem
        self.was_exact = True
        """Whether no dual was negative in the latest search."""

    def optimum(self) -> BestLottery:
        assignments, game, problem = self._assignments, self._assignments.game, self._problem
        goal = goal_of(problem)
        if (is_total := isinstance(goal, Linear)) or game.is_repriced:
            profiles, total, least = self._cheapest(np.ones(game.n_players))
            if is_total:
                bound = problem.value(game.cost_floor) + max(least, 0)
                return BestLottery(certain(profiles[0]), bound, True, total - least <= 1e-9 * total)
        else:
            profiles = assignments.profiles(assignments.favouring_each_queue())
            if assignments.are_linear and isinstance(goal, Threshold):
                gains = game.stakes.yield_costs[:, 0] - game.cost_floor
                if found := best_shares(problem, goal, profiles, gains):
                    return found
        return mix(problem, pure_columns(profiles), [self], np.inf)

    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        deadline.check()
        game, positive = self._assignments.game, np.maximum(duals.players, 0)
        # A player with a negative dual could lower the sum by up to its whole span.
        lowered = (duals.players - positive).dot(game.cost_span)
        self.was_exact = not lowered
        if self._assignments.are_linear:
            # Any assignment costs what some mix of the first columns does, where one queue has all.
            losses = positive * (game.stakes.yield_costs[:, 0] - game.cost_floor)
            yield Offer((), sum(sorted(losses.tolist())[:-1]) + lowered)
            return
        profiles, value, least = self._cheapest(positive)
        yield Offer(
            pure_columns(profiles) if value + lowered < duals.cutoff else (), least + lowered
        )

    def _cheapest(self, duals: Floats) -> tuple[Ints, float, float]:
        """Return the equilibrium `(1, n)` with the least `duals @ costs` above the floor, that sum,
        and a lower bound on it in any CE."""
        assignments, game = self._assignments, self._assignments.game
        owners, forgone = assignments.cheapest(duals, self._problem.starts)
        profiles = assignments.profiles(owners[None])
        value = float(duals @ (game.profile_costs(profiles)[0] - game.cost_floor))
        saving = assignments.saving_by_conflicts(duals, self._problem.obedience.margins)
        return profiles, value, value - forgone - saving
