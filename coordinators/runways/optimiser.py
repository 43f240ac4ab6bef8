"""What RRCE and the CE share: the default objective, and recommending for many rounds at once."""

import abc
import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, InputError, RunwayGame
from rrce_env.games.runway import owners_to_actions, seen_ahead
from rrce_env.lookahead.costs import look_ahead
from rrce_env.rounds import Rounds, as_rounds
from rrce_env.support import checks
from rrce_env.support.arrays import Bools, Floats, Ints

from .. import incentives
from ..base import Randomness, Solver
from ..lottery import Lottery
from ..obedience import Margin, Obedience
from ..objectives import MaxGini, Objective, Utilitarian, objective_for
from ..solution import Solution, verified
from .lotteries import best_by_look_ahead
from .matching import cheapest_owners, weighed

_ROUNDING = 1e-9


def chosen_objective(game: Game, objective: Objective | None, past: Floats | None) -> Objective:
    """Return what to minimise. A past means nothing to a total, so with one the default is fair."""
    if objective is None and past is None and isinstance(game, RunwayGame) and game.looks_ahead:
        return Utilitarian()
    return objective_for(game, objective, past)


class Optimiser(Solver):
    """A solver that minimises an objective over equilibria."""

    _objective: Objective | MaxGini | None
    _margin: Margin
    _takes_cheapest_pure: bool
    """Whether the least total of a runway game may be sought among its pure equilibria first."""
    _proves_optimum: bool
    """Whether that answer stands only if no correlated equilibrium can beat it."""

    @property
    def takes_rounds(self) -> bool:
        """Whether `recommend` can be given a `Rounds`. A subclass's own may take only a game."""
        return all(
            getattr(type(self), name).__module__.startswith("coordinators.")
            for name in ("recommend", "solve")
        )

    @abc.abstractmethod
    def _solve(
        self, game: Game, randomness: Randomness, past: Floats | None, starts: Ints | None
    ) -> Solution:
        """Solve the game as it is given."""

    def _answer(self, game: Game, past: Floats | None, starts: Ints | None = None) -> Solution:
        if not (isinstance(game, RunwayGame) and self._chooses_ahead(game)):
            return self._cached(
                game, lambda draws: self._solve(game, draws, past, starts), past, starts
            )

        def solve(randomness: Randomness) -> Solution:
            ahead, obedience = seen_ahead(game), Obedience(game, self._margin)
            objective = chosen_objective(ahead, None, past)
            found = self._own_equilibria(game, objective, obedience, randomness)
            if not (best := best_by_look_ahead(game, ahead, obedience, objective, starts, found)):
                return self._solve(game, randomness, past, starts)
            value = objective(ahead.cost_floor + incentives.measure(ahead, best).costs)
            return dataclasses.replace(verified(game, best, None, None, obedience), objective=value)

        return self._cached(game, solve, game.state, past, starts)

    def _own_equilibria(
        self, game: Game, objective: Objective, obedience: Obedience, randomness: Randomness
    ) -> list[Lottery]:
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
