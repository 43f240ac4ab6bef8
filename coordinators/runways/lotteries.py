"""The best CE of a runway game, as a lottery over assignments."""

from collections.abc import Iterator

import numpy as np

from rrce_env import Game, LimitError, RunwayGame
from rrce_env.support.arrays import Floats, Ints

from ..correlated.best_lottery import BestLottery, OutsideDomain, optimise
from ..correlated.columns import Columns, Offer, pure_columns
from ..correlated.goals import Linear, Threshold, goal_of
from ..correlated.master import Duals
from ..correlated.shares import best_shares
from ..incentives import have_margins, measure
from ..lottery import Lottery, certain
from ..nash.pure import pure_equilibria
from ..obedience import NoSuchEquilibrium, Obedience
from ..objectives import Objective, groups_of, is_built_in, split_past
from ..support.deadline import NEVER, Deadline
from .assignments import Assignments


def best_over_assignments(
    game: Game,
    obedience: Obedience,
    objective: Objective,
    deadline: Deadline = NEVER,
    starts: Ints | None = None,
) -> BestLottery | None:
    """Return the best lottery over a runway game's assignments.

    The result is `None` unless the assignments are equilibria and that lottery has the margins.
    Where the objective falls with some player's cost, the optimum may not be `proved`. Nor
    may it be under prices on claims, where a CE can gain by an idle runway or a rare conflict.
    Ties go to the claims of the joint actions `starts`.
    """
    assignments = Assignments.of(game)
    if assignments is None:
        return None
    if obedience.is_strict:
        if _has_own_prices(assignments.game):
            return None
        assignments = assignments.worth_at_least(obedience.margins)
    pricer = _AssignmentPricer(assignments, obedience.margins, starts)
    try:
        optimum = pricer.optimum(objective, deadline)
    except OutsideDomain:
        return None
    lottery = optimum.lottery
    if is_built_in(objective) and starts is None:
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
    is_best = assignments.game.is_repriced and pricer.was_exact and assignments.rule_out_conflicts
    return optimum._replace(lottery=lottery, is_best_of_pure=is_best and optimum.finished)


def best_by_look_ahead(
    game: RunwayGame,
    ahead: RunwayGame,
    obedience: Obedience,
    objective: Objective,
    starts: Ints | None,
    equilibria: list[Lottery],
) -> Lottery | None:
    """Return the lottery over Nash equilibria of `game` that is best by the costs of `ahead`.

    It mixes `equilibria`, or all pure ones if none are given. The result is `None` if none of them
    has the margins.
    """
    lottery = None
    if not equilibria and not _has_own_prices(game):
        best = best_over_assignments(ahead, Obedience(ahead), objective, NEVER, starts)
        lottery = best.lottery if best else None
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
        columns = Columns(ahead, [])
        columns.add(found)
        lottery = optimise(columns, objective).lottery
    return start_if_tied(game, ahead, lottery, obedience, objective, starts)


def start_if_tied(
    game: RunwayGame,
    judged: RunwayGame,
    best: Lottery,
    obedience: Obedience,
    objective: Objective,
    starts: Ints | None,
) -> Lottery:
    """Return the first of `starts` that is an equilibrium of `game` and as good as `best` by the
    costs of `judged`, or else `best`."""
    if starts is None or not len(starts := starts[starts.min(axis=1) >= 0]):
        return best
    starts = game.rules.all_runways - game.usable_claims(starts)
    costs = judged.cost_floor + measure(judged, best).costs
    rounding = 1e-9 * np.abs(costs).sum()
    for start in starts[have_margins(game, starts, obedience.margins)]:
        own = judged.costs(start)
        if max(objective(own) - objective(costs), own.sum() - costs.sum()) <= rounding:
            return certain(start)
    return best


def _has_own_prices(game: RunwayGame) -> bool:
    return game.prices is not None and bool(game.prices.diagonal().any())


class _AssignmentPricer:
    """Finds a runway game's cheapest assignment, as long as no dual is negative."""

    def __init__(self, assignments: Assignments, margins: Floats, starts: Ints | None) -> None:
        self._assignments, self._margins, self._starts = assignments, margins, starts
        self.was_exact = True
        """Whether no dual was negative in the latest search."""

    def optimum(self, objective: Objective, deadline: Deadline) -> BestLottery:
        assignments, game = self._assignments, self._assignments.game
        goal = goal_of(objective, game)
        if (is_total := isinstance(goal, Linear)) or game.is_repriced:
            profiles, total, least = self._cheapest(np.ones(game.n_players))
            if is_total:
                bound = objective(game.cost_floor) + max(least, 0)
                return BestLottery(certain(profiles[0]), bound, True, total - least <= 1e-9 * total)
        else:
            profiles = assignments.profiles(assignments.favouring_each_queue())
            if assignments.are_linear and isinstance(goal, Threshold):
                gains = game.stakes.yield_costs[:, 0] - game.cost_floor
                if found := best_shares(game, objective, goal, profiles, gains):
                    return found
        columns = Columns(game, [self], deadline)
        columns.add(pure_columns(profiles))
        return optimise(columns, objective)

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
        owners, forgone = assignments.cheapest(duals, self._starts)
        profiles = assignments.profiles(owners[None])
        value = float(duals @ (game.profile_costs(profiles)[0] - game.cost_floor))
        return (
            profiles,
            value,
            value - forgone - assignments.saving_by_conflicts(duals, self._margins),
        )
