"""What RRCE and the CE share: their settings, the look-ahead, and many rounds at once."""

import abc
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, InputError, RunwayGame
from rrce_env.games.runway import owners_to_actions, seen_ahead
from rrce_env.lookahead.costs import look_ahead
from rrce_env.rounds import Rounds, as_rounds
from rrce_env.support import checks
from rrce_env.support.arrays import Bools, Floats, Ints

from .base import Randomness, Solver
from .incentives import Obedience, checked_margin
from .lottery import Lottery
from .objectives import MaxGini, Objective, Utilitarian, checked_objective
from .problem import Problem
from .runways.lotteries import best_by_look_ahead
from .runways.matching import cheapest_owners, weighed
from .solution import Solution
from .support.deadline import Deadline, checked_time_limit

_ROUNDING = 1e-9


class ObjectiveSolver(Solver):
    """A solver that minimises an objective over equilibria."""

    _coarse = False
    _takes_cheapest_pure: bool
    """Whether the least total of a runway game may be sought among its pure equilibria first."""
    _proves_optimum: bool
    """Whether that answer stands only if no correlated equilibrium can beat it."""

    def __init__(
        self,
        objective: Objective | MaxGini | None,
        seed: int | None,
        margin: ArrayLike,
        time_limit: float | None,
    ) -> None:
        super().__init__(seed)
        self._objective, self._margin = objective, checked_margin(margin)
        self._time_limit = checked_time_limit(time_limit)

    @property
    def takes_rounds(self) -> bool:
        """Whether `recommend` can be given a `Rounds`. A subclass's own may take only a game."""
        return all(
            getattr(type(self), name).__module__.startswith("coordinators.")
            for name in ("recommend", "solve")
        )

    @abc.abstractmethod
    def _solve(self, problem: Problem) -> Solution:
        """Solve the problem by the costs of its own game."""

    def _obedience(self, game: Game) -> Obedience:
        return Obedience(game, self._margin, self._coarse)

    def _answer(self, game: Game, past: Floats | None, starts: Ints | None = None) -> Solution:
        runways = game if isinstance(game, RunwayGame) and self._chooses_ahead(game) else None

        def solve(randomness: Randomness) -> Solution:
            given = checked_objective(self._objective), past, self._obedience(game), randomness
            problem = Problem.of(game, *given)
            problem = problem._replace(deadline=Deadline(self._time_limit), starts=starts)
            if runways:
                ahead = Problem.of(seen_ahead(runways), None, past)._replace(starts=starts)
                if solution := best_by_look_ahead(problem, ahead, self._own_equilibria(problem)):
                    return solution
            return self._solve(problem)

        return self._cached(game, solve, runways.state if runways else None, past, starts)

    def _own_equilibria(self, problem: Problem) -> list[Lottery]:
        """Return the equilibria that a choice by the look-ahead is limited to, if there are any."""
        return []

    def _chooses_ahead(self, game: RunwayGame | Rounds) -> bool:
        """Under separation a round's own costs say little of the delay, as they ignore the gaps."""
        return self._objective is None and bool(game.rules.separation) and not game.looks_ahead

    def _draw(self, game: Game | Rounds, **given: ArrayLike | None) -> Ints:
        # A user's subclass may override `solve` with one that takes only the game.
        options: dict[str, Any] = {name: x for name, x in given.items() if x is not None}
        if isinstance(game, Rounds):
            return self._draw_each(game, options)
        # The look-ahead breaks all ties, so its least total needs no lottery.
        if (
            isinstance(game, RunwayGame)
            and not options
            and (game.looks_ahead or self._chooses_ahead(game))
            and self._asks_least_total(game, options)
        ):
            actions, is_settled = self._least_totals(as_rounds(game))
            if is_settled[0]:
                return np.asarray(actions[0])
        return self.solve(game, **options).sample(self.rng)

    def _draw_each(self, rounds: Rounds, options: dict[str, Any]) -> Ints:
        shape = len(rounds), rounds.rules.n_queues
        for name, values in options.items():
            if hasattr(values, "columns"):
                options[name] = checks.by_index(values.T, name, rounds.rules.names).T
            if (got := checks.cost_array(values, name).shape) != shape:
                raise InputError(
                    f"{name} must have an entry for each round and queue: expected shape {shape}, "
                    f"got {got}"
                )
        actions, is_settled = np.empty(shape, np.int64), np.zeros(len(rounds), bool)
        if self._asks_least_total(rounds, options):
            actions, is_settled = self._least_totals(rounds)
        for row in np.flatnonzero(~is_settled).tolist():
            own = {name: np.asarray(values)[row] for name, values in options.items()}
            actions[row] = self._draw(rounds[row], **own)
        return actions

    def _asks_least_total(self, rounds: RunwayGame | Rounds, options: dict[str, Any]) -> bool:
        is_direct = self._takes_cheapest_pure and self.takes_rounds
        if self._margin or "start" in options or not is_direct:
            return False
        if self._objective is None:
            return not options and (rounds.looks_ahead or self._chooses_ahead(rounds))
        return isinstance(self._objective, Utilitarian)

    def _least_totals(self, rounds: Rounds) -> tuple[Ints, Bools]:
        """Return the actions in each round's cheapest assignment, and where that is the answer."""
        stakes = costs = rounds.stakes
        multipliers = None
        if self._chooses_ahead(rounds):
            costs = look_ahead(rounds.rules)(rounds, stakes)
        elif not rounds.looks_ahead:
            # Equal queues take turns at random, as they do in the lottery of `solve`.
            multipliers = 1 + 1e-13 * self.rng.random(stakes.access.shape)
        savings, charges = weighed(costs, multipliers)
        owners, forgone = cheapest_owners(stakes, savings, charges)
        dearness = stakes.conflict_losses - _ROUNDING * stakes.conflict_costs[..., None]
        is_settled = dearness.min(axis=(1, 2)) > 0
        if self._proves_optimum and costs is stakes and stakes.prices is not None:
            # A CE can gain by an idle runway, or by a conflict whose claims reward the others.
            rewards = savings[..., :1] - charges - stakes.conflict_costs[..., None]
            is_settled &= ~((rewards > 0) & stakes.claimable).any(axis=(1, 2))
            is_settled &= forgone <= _ROUNDING * savings.max(axis=(1, 2))
        return owners_to_actions(rounds.rules, owners), is_settled
