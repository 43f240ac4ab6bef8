"""The lottery that a coordinator announces, with its costs and incentives."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, InputError, NormalFormGame, PolymatrixGame, SolverError
from rrce_env.support import checks
from rrce_env.support.arrays import Floats, Ints, frozen

from . import incentives
from .incentives import Obedience
from .lottery import Lottery, from_joint, from_mixed
from .objectives import MaxGini, Objective, checked_objective, objective_for
from .support.names import Names, sketch


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A lottery over the joint actions of a game of n players, with its costs and incentives.

    A coordinator's `solve` makes one; for a lottery of your own, use `from_joint` or
    `from_strategies`. It is stored as k components, in each of which the players draw their actions
    independently. `joint` is the same lottery as one table.

    Attributes:
        weights: `(k,)`: the chance of each component.
        costs: `(n,)`: each player's expected cost.
        objective: The value of the coordinator's objective; lower is better.
        incentive_gap: The most that a player gains on average by swapping one recommended action
            for another. It is 0, up to rounding, in a correlated equilibrium.
        lower_bound: No correlated equilibrium has a lower objective; `None` if nothing is proved.
            In a `CongestionGame` it holds for every lottery that fits the capacities.
        coarse_gap: The most that a player gains by ignoring all advice for one fixed action; at
            least 0. It is `None` in a pickle that was stored without it.

    Example:
        >>> from coordinators import Solution
        >>> from rrce_env import NormalFormGame
        >>> chicken = NormalFormGame.from_payoffs([[[6, 2], [7, 0]], [[6, 7], [2, 0]]])
        >>> both_yield = Solution.from_joint(chicken, [[1, 0], [0, 0]])
        >>> both_yield.payoffs.tolist(), both_yield.incentive_gap
        ([6.0, 6.0], 1.0)
    """

    weights: Floats
    costs: Floats
    objective: float
    incentive_gap: float
    lower_bound: float | None
    _lottery: Lottery
    _n_actions: tuple[int, ...]
    # Older pickles lack these two.
    _names: Names | None = None
    coarse_gap: float | None = None

    @classmethod
    def from_joint(
        cls, game: Game, joint: ArrayLike, objective: Objective | MaxGini | None = None
    ) -> Self:
        """Measure a distribution of your own, such as the play of learners.

        Args:
            game: The game that is played.
            joint: The chance of each joint action, of shape `game.n_actions`. It need not be an
                equilibrium: `incentive_gap` and `coarse_gap` say how far it is from one.
            objective: Scores the lottery. Default: `FairnessThreshold(game.threshold)`.

        Raises:
            InputError: If `joint` has another shape or a negative entry, or does not sum to 1.
        """
        checked_game(game)
        if hasattr(joint, "columns") and game.n_players == 2:
            for axis, names in enumerate(game.action_names):
                joint = checks.by_index(joint, "joint", names, axis)
        chances = checked_distribution(joint, game.n_actions, "joint", axis=None)
        return cls._of_any(game, from_joint(chances), objective)

    @classmethod
    def from_strategies(
        cls,
        game: Game,
        weights: ArrayLike,
        strategies: Sequence[ArrayLike],
        objective: Objective | MaxGini | None = None,
    ) -> Self:
        """Measure a lottery of your own over k mixed profiles. It need not be an equilibrium.

        Args:
            game: The game that is played.
            weights: `(k,)`: the chance of each profile.
            strategies: One `(k, m_i)` array per player: the chance of each of its m_i actions.
            objective: Scores the lottery. Default: `FairnessThreshold(game.threshold)`.

        Raises:
            InputError: If a shape is wrong, or chances are negative or do not sum to 1.
        """
        given = checks.cost_array(weights, "weights")
        chances = checked_distribution(given, given.shape[:1] or (1,), "weights")
        listed = checks.items(checked_game(game).by_player(strategies, "strategies"), "strategies")
        if len(listed) != game.n_players:
            raise InputError(f"expected strategies for {game.n_players} players, got {len(listed)}")
        mixed = [
            checked_distribution(strategy, (len(chances), m), f"strategies[{i}]")
            for i, (strategy, m) in enumerate(zip(listed, game.n_actions, strict=True))
        ]
        return cls._of_any(game, from_mixed(chances, mixed), objective)

    @classmethod
    def _of_any(cls, game: Game, lottery: Lottery, objective: Objective | MaxGini | None) -> Self:
        if not isinstance(objective, MaxGini):
            checked_objective(objective)
        return cls._of(game, lottery, incentives.measure(game, lottery), objective)

    @classmethod
    def _of(
        cls,
        game: Game,
        lottery: Lottery,
        measured: incentives.Incentives,
        objective: Objective | MaxGini | None,
        lower_bound: float | None = None,
        past: Floats | float = 0.0,
    ) -> Self:
        if isinstance(game, PolymatrixGame):  # In a runway game, an illegal action has a cost.
            refuse_illegal_actions(game, lottery, "the lottery")
        if isinstance(game, NormalFormGame) and lottery.profiles is not None:
            # One very low entry would take digits from costs that are measured from the floor.
            costs = frozen(lottery.weights @ game.profile_costs(lottery.profiles))
        else:
            costs = frozen(game.cost_floor + measured.costs)
        if isinstance(objective, MaxGini):
            value = lottery.sum_of_squares(game.n_actions)
        else:
            value = objective_for(game, objective)(past + costs)
        gap, coarse_gap = max(measured.gaps.tolist()), max(measured.coarse_gaps.tolist())
        weights, bound = frozen(lottery.weights), _at_most(lower_bound, value)
        return cls(
            weights, costs, value, gap, bound, lottery, game.n_actions, Names.of(game), coarse_gap
        )

    def __repr__(self) -> str:
        bound = "None" if self.lower_bound is None else f"{self.lower_bound:.6g}"
        is_coarse = self.coarse_gap is not None and self.incentive_gap - self.coarse_gap > 1e-6
        gaps = f"{self.incentive_gap:.3g}" + (
            f", coarse_gap={self.coarse_gap:.3g}" if is_coarse else ""
        )
        names = self._names or Names.numbered(self._n_actions)
        return (
            f"Solution(objective={self.objective:.6g}, lower_bound={bound}, "
            f"incentive_gap={gaps})\n{sketch(self._lottery, self.costs, names)}"
        )

    @cached_property
    def strategies(self) -> tuple[Floats, ...]:
        """One `(k, m_i)` array per player: the chance of each of its actions in each component."""
        return tuple(map(frozen, self._lottery.strategies(self._n_actions)))

    @property
    def joint(self) -> Floats:
        """The chance of each joint action, as a new array of shape `game.n_actions`.

        Raises:
            LimitError: If the game has more than 2^26 joint actions.
        """
        return self._lottery.joint(self._n_actions)

    @property
    def marginals(self) -> tuple[Floats, ...]:
        """One `(m_i,)` array per player: the chance that it is told each of its actions."""
        return tuple(self.weights @ strategy for strategy in self.strategies)

    @property
    def payoffs(self) -> Floats:
        """Each player's expected payoff, as an array `(n,)`. It is `-costs`."""
        return 0.0 - self.costs

    def sample(self, rng: np.random.Generator) -> Ints:
        """Draw a joint action `(n,)` from the lottery with `rng`, a `numpy.random.Generator`."""
        if not isinstance(rng, np.random.Generator):
            raise InputError(f"rng must be a numpy.random.Generator, got {checks.brief(rng)}")
        component = _draw(self.weights, rng)
        if self._lottery.profiles is not None:
            return np.array(self._lottery.profiles[component])
        return np.array([_draw(strategy[component], rng) for strategy in self._lottery.mixed])


def lottery_of(solution: Solution) -> Lottery:
    return solution._lottery


def measured(game: Game, lottery: Lottery) -> Solution:
    """Make the solution of a rule that does not claim to be an equilibrium."""
    return Solution._of_any(game, lottery, None)


def verified(
    game: Game,
    lottery: Lottery,
    objective: Objective | MaxGini | None = None,
    lower_bound: float | None = None,
    obedience: Obedience | None = None,
    past: Floats | float = 0.0,
) -> Solution:
    """Make a solver's solution, or raise `SolverError` if the lottery is no equilibrium.

    Every solver's answer passes through here.
    """
    check = incentives.confirmed(game, lottery, obedience)
    if not check.hold and (are_real := lottery.weights > 1e-10).sum() < len(are_real):
        # Chances that are only a solver's rounding can tempt a player who pays next to nothing.
        real = lottery.components(are_real.nonzero()[0])
        lottery = real._replace(weights=real.weights / real.weights.sum())
        check = incentives.confirmed(game, lottery, obedience)
    if not check.hold:
        player = check.worst_player
        raise SolverError(
            f"the solver's answer is no equilibrium: player {player} gains "
            f"{check.shortfalls[player]:.3g} more by disobeying than it may"
        )
    return Solution._of(game, lottery, check, objective, lower_bound, past)


def refuse_illegal_actions(game: Game, lottery: Lottery, what: str) -> None:
    if game.illegal is not None:
        played = lottery.played(game)
        for place in played[game.illegal[played]]:
            player = game.starts.searchsorted(place, "right") - 1
            action = place - game.starts[player]
            raise InputError(f"{what} gives player {player} action {action}, which is not legal")


def with_bound(solution: Solution, lower_bound: float | None) -> Solution:
    return dataclasses.replace(solution, lower_bound=_at_most(lower_bound, solution.objective))


def _at_most(bound: float | None, objective: float) -> float | None:
    return None if bound is None else min(float(bound), objective)


def named_for(game: Game, solution: Solution) -> Solution:
    """Give this game's names to the solution of another game with the same costs."""
    names = Names.of(game)
    return solution if names == solution._names else dataclasses.replace(solution, _names=names)


def checked_game(game: Any) -> Game:
    if not isinstance(game, Game):
        raise InputError(f'expected a game, such as info["game"], got {checks.brief(game)}')
    return game


def _draw(chances: Floats, rng: np.random.Generator) -> int:
    ends = chances.cumsum()
    return int(ends.searchsorted(rng.random() * ends[-1], "right"))


def checked_distribution(
    values: ArrayLike, shape: tuple[int, ...], what: str, axis: int | None = -1
) -> Floats:
    array = checks.cost_array(values, what)
    if array.shape != shape:
        raise InputError(f"{what} must have shape {shape}, got {array.shape}")
    totals = array.sum(axis=axis, keepdims=True)
    # An LP solver's answer may have entries just below 0.
    if array.min() < -1e-9:
        raise InputError(f"{what} must be at least 0 and sum to 1, but has {array.min():g}")
    if (errors := np.abs(totals - 1)).max() > 1e-6:
        total = totals.flat[errors.argmax()]
        raise InputError(f"{what} must be at least 0 and sum to 1, but sums to {total:.8g}")
    return np.asarray(np.maximum(array, 0) / totals)
