"""What a coordinator announces."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, InputError, NormalFormGame, SolverError
from rrce_env.support import checks
from rrce_env.support.arrays import Floats, Ints, frozen

from . import incentives
from .lottery import Lottery, from_mixed
from .obedience import Obedience
from .objectives import Objective, checked_objective, objective_for
from .support.names import Names, sketch


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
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
    _lottery: Lottery
    _n_actions: tuple[int, ...]
    _names: Names | None = None  # The earliest pickles have none.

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
        if isinstance(game, NormalFormGame) and lottery.profiles is not None:
            # One very low entry would take digits from costs that are measured from the floor.
            costs = frozen(lottery.weights @ game.profile_costs(lottery.profiles))
        else:
            costs = frozen(game.cost_floor + measured.costs)
        value = objective_for(game, objective)(costs)
        gap = max(measured.gaps.tolist())
        weights, bound = frozen(lottery.weights), _at_most(lower_bound, value)
        return cls(weights, costs, value, gap, bound, lottery, game.n_actions, Names.of(game))

    def __repr__(self) -> str:
        bound = "None" if self.lower_bound is None else f"{self.lower_bound:.6g}"
        names = self._names or Names.numbered(self._n_actions)
        return (
            f"Solution(objective={self.objective:.6g}, lower_bound={bound}, "
            f"incentive_gap={self.incentive_gap:.3g})\n{sketch(self._lottery, self.costs, names)}"
        )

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
    game: Game,
    lottery: Lottery,
    objective: Objective | None,
    lower_bound: float | None = None,
    obedience: Obedience | None = None,
) -> Solution:
    """The only way out of a solver."""
    check = incentives.measure(game, lottery, obedience)
    if not check.hold:
        player = int(np.argmax(check.shortfalls - check.tolerance))
        raise SolverError(
            f"the solver's answer is no equilibrium: player {player} gains "
            f"{check.shortfalls[player]:.3g} more by disobeying than it may"
        )
    return Solution._of(game, lottery, check, objective, lower_bound)


def with_bound(solution: Solution, lower_bound: float | None) -> Solution:
    return dataclasses.replace(solution, lower_bound=_at_most(lower_bound, solution.objective))


def _at_most(bound: float | None, objective: float) -> float | None:
    return None if bound is None else min(float(bound), objective)


def named_for(game: Game, solution: Solution) -> Solution:
    """A solution of a game with the same costs, under this game's names."""
    names = Names.of(game)
    return solution if names == solution._names else dataclasses.replace(solution, _names=names)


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
