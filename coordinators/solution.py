"""What a coordinator announces."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, InputError, SolverError
from rrce_env.support import checks
from rrce_env.support.arrays import Floats, Ints, frozen

from . import incentives
from .lottery import Lottery, from_mixed
from .objectives import Objective, checked_objective, objective_for


@dataclasses.dataclass(frozen=True, eq=False)
class Solution:
    """A lottery over k components, in each of which the players draw independently."""

    weights: Floats
    """`(k,)`: the chance of each component."""
    costs: Floats
    """`(n,)`: each player's expected cost."""
    objective: float
    incentive_gap: float
    """The most that a player gains on average by swapping one recommended action for another."""
    lower_bound: float | None
    """No correlated equilibrium has a lower objective; `None` where nothing is proved."""
    _lottery: Lottery = dataclasses.field(repr=False)
    _n_actions: tuple[int, ...] = dataclasses.field(repr=False)

    @classmethod
    def from_strategies(
        cls,
        game: Game,
        weights: ArrayLike,
        strategies: Sequence[ArrayLike],
        objective: Objective | None = None,
    ) -> Self:
        """Measure a lottery of your own. It need not be an equilibrium: see `incentive_gap`."""
        chances = _distribution(weights, np.shape(weights)[:1] or (1,), "weights")
        listed = checks.items(strategies, "strategies")
        if len(listed) != checked_game(game).n_players:
            raise InputError(f"expected strategies for {game.n_players} players, got {len(listed)}")
        mixed = [
            _distribution(strategy, (len(chances), m), f"strategies[{i}]")
            for i, (strategy, m) in enumerate(zip(listed, game.n_actions, strict=True))
        ]
        lottery = from_mixed(chances, mixed)
        return cls._of(
            game, lottery, incentives.measure(game, lottery), checked_objective(objective)
        )

    @classmethod
    def _of(
        cls,
        game: Game,
        lottery: Lottery,
        measured: incentives.Incentives,
        objective: Objective | None,
        lower_bound: float | None = None,
    ) -> Self:
        costs = frozen(game.cost_floor + measured.costs)
        value = objective_for(game, objective)(costs)
        if lower_bound is not None:
            lower_bound = min(float(lower_bound), value)
        gap = float(measured.gaps.max())
        return cls(frozen(lottery.weights), costs, value, gap, lower_bound, lottery, game.n_actions)

    @cached_property
    def strategies(self) -> tuple[Floats, ...]:
        """One `(k, m_i)` array per player."""
        return tuple(map(frozen, self._lottery.strategies(self._n_actions)))

    def sample(self, rng: np.random.Generator) -> Ints:
        """Draw one action per player."""
        if not isinstance(rng, np.random.Generator):
            raise InputError(f"rng must be a numpy.random.Generator, got {checks.brief(rng)}")
        component = _draw(self.weights, rng)
        if self._lottery.profiles is not None:
            return np.array(self._lottery.profiles[component])
        return np.array([_draw(strategy[component], rng) for strategy in self._lottery.mixed])


def lottery_of(solution: Solution) -> Lottery:
    return solution._lottery


def measured(game: Game, lottery: Lottery) -> Solution:
    """The solution of a rule that does not claim to be an equilibrium."""
    return Solution._of(game, lottery, incentives.measure(game, lottery), None)


def verified(
    game: Game, lottery: Lottery, objective: Objective | None, lower_bound: float | None = None
) -> Solution:
    """The only way out of a solver."""
    check = incentives.measure(game, lottery)
    if not check.hold:
        player = int(np.argmax(check.gaps - check.tolerance))
        raise SolverError(
            f"the solver's answer is no equilibrium: player {player} gains "
            f"{check.gaps[player]:.3g} by disobeying. The costs may span too many orders of "
            "magnitude; try a smaller penalty."
        )
    return Solution._of(game, lottery, check, objective, lower_bound)


def checked_game(game: Any) -> Game:
    if not isinstance(game, Game):
        raise InputError(f'expected a game, such as info["game"], got {checks.brief(game)}')
    return game


def _draw(chances: Floats, rng: np.random.Generator) -> int:
    ends = chances.cumsum()
    return int(ends.searchsorted(rng.random() * ends[-1], "right"))


def _distribution(values: ArrayLike, shape: tuple[int, ...], what: str) -> Floats:
    array = checks.cost_array(values, what)
    if array.shape != shape:
        raise InputError(f"{what} must have shape {shape}, got {array.shape}")
    totals = array.sum(axis=-1, keepdims=True)
    if (array < 0).any() or not np.allclose(totals, 1, rtol=0, atol=1e-6):
        raise InputError(
            f"{what} must be at least 0 and sum to 1, got {checks.brief(array.tolist())}"
        )
    return np.asarray(array / totals)
