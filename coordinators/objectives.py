"""What a coordinator minimises, as a function of the expected costs of players or their groups."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Hashable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, InputError
from rrce_env.metrics import fairness_objective
from rrce_env.support import checks
from rrce_env.support.arrays import Floats, Ints

from .support import interrupts


class Groups:
    """Member i is in the group `numbers[i]`. No group is empty."""

    def __init__(self, numbers: Ints) -> None:
        self.numbers, self.sizes = numbers, np.bincount(numbers)
        self.are_single = bool((numbers == np.arange(len(numbers))).all())

    def means(self, costs: Floats) -> Floats:
        """Return each group's mean of its members' `costs`, which are `(n,)` or `(k, n)`."""
        if self.are_single:
            return costs
        if costs.ndim == 1:
            return np.bincount(self.numbers, costs) / self.sizes
        if len(costs) <= len(self.numbers):
            return np.array([self.means(row) for row in costs])
        return np.asarray(costs @ np.eye(len(self.sizes))[self.numbers] / self.sizes)

    def spread(self, duals: Floats) -> Floats:
        """Turn the duals of the groups' means into the duals of their members' costs."""
        return duals if self.are_single else np.asarray((duals / self.sizes)[self.numbers])


@functools.lru_cache(4)
def singles(count: int) -> Groups:
    """Return the groups in which each member is alone."""
    return Groups(np.arange(count))


def checked_groups(labels: Any) -> tuple[tuple[Hashable, ...], Groups]:
    """Return a user's labels in the players' order, and the groups that they make."""
    listed = checks.items(checks.by_index(labels, "groups"), "groups")
    if not listed or getattr(labels, "ndim", 1) != 1 or isinstance(labels, set | frozenset):
        raise InputError(f"groups must list a label for each player, got {checks.brief(labels)}")
    numbers: dict[Hashable, int] = {}
    try:
        groups = Groups(np.array([numbers.setdefault(label, len(numbers)) for label in listed]))
    except TypeError:
        raise InputError(
            f"each label in groups must be a name or a number, got {checks.brief(labels)}"
        ) from None
    for label, number in numbers.items():
        if not isinstance(label, str) and str(label) in ("None", "nan", "<NA>", "NaT"):
            player = int((groups.numbers == number).argmax())
            raise InputError(f"groups has no label for player {player}, got {label}")
    return listed, groups


class Objective(abc.ABC):
    @abc.abstractmethod
    def __call__(self, costs: ArrayLike) -> float:
        """Return the objective's value at `costs`, a vector of each player's expected cost."""


@dataclasses.dataclass(frozen=True, repr=False)
class _BetweenGroups(Objective):
    """An objective of the players' costs, or of their groups' mean costs."""

    groups: Any = dataclasses.field(default=None, kw_only=True)
    numbered: ClassVar[Groups | None] = None

    def __post_init__(self) -> None:
        if self.groups is not None:
            vars(self)["groups"], vars(self)["numbered"] = checked_groups(self.groups)

    def __repr__(self) -> str:
        shown = [f"delta={self.delta}"] if isinstance(self, FairnessThreshold) else []
        shown += [f"groups={checks.brief(self.groups)}"] if self.numbered else []
        return f"{type(self).__name__}({', '.join(shown)})"

    def _means(self, costs: ArrayLike) -> Floats:
        if not self.numbered:
            return np.asarray(costs, dtype=float)
        values = np.asarray(checks.by_index(costs, "costs"), dtype=float)
        _check_groups(self, values.size)
        return self.numbered.means(values)


@dataclasses.dataclass(frozen=True, repr=False)
class FairnessThreshold(_BetweenGroups):
    """The default objective, J: the total cost, with a surcharge for inequality.

    J = Σ_i max(c_i, c_max − Δ) for the players' expected costs c. It is their plain total while all
    are within Δ of the highest. Among the lotteries with the least J, a solver takes one with the
    least total cost.

    Args:
        delta: Δ, in the game's unit of cost; at least 0. With no objective given, a coordinator
            takes `game.threshold`.
        groups: A label for each player, such as each flight's airline. J is then taken of each
            group's mean cost per member. Incentives stay with the players. Default: no groups.

    Example:
        >>> from coordinators import FairnessThreshold
        >>> FairnessThreshold(2)([4, 5]), FairnessThreshold(2)([0, 9])
        (9.0, 16.0)
    """

    delta: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "delta", checks.number(self.delta, "the threshold delta"))

    def __call__(self, costs: ArrayLike) -> float:
        return float(fairness_objective(self._means(costs), self.delta))


@dataclasses.dataclass(frozen=True)
class Utilitarian(Objective):
    """An objective: the least total cost, which is the highest total payoff."""

    def __call__(self, costs: ArrayLike) -> float:
        return float(np.sum(np.asarray(costs)))


@dataclasses.dataclass(frozen=True, repr=False)
class Minimax(_BetweenGroups):
    """An objective: the least cost for the player who is worst off, and then the least total.

    Args:
        groups: A label for each player, such as each flight's airline. The objective is then the
            highest of the groups' mean costs per member. Incentives stay with the players.
            Default: no groups.

    Example:
        >>> from coordinators import Minimax
        >>> Minimax()([1, 5, 4]), Minimax(groups=["AA", "AA", "UA"])([1, 5, 4])
        (5.0, 4.0)
    """

    def __call__(self, costs: ArrayLike) -> float:
        return float(np.max(self._means(costs)))


@dataclasses.dataclass(frozen=True)
class ConvexObjective(Objective):
    """An objective of your own: any convex function of the players' expected costs.

    Args:
        f: Maps a cvxpy vector `(n,)` of costs to a scalar expression that is convex by cvxpy's
            rules, such as `lambda costs: cvxpy.sum_squares(costs)`.
    """

    f: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.f):
            raise InputError(f"f must be a function of the costs, got {checks.brief(self.f)}")

    def __call__(self, costs: ArrayLike) -> float:
        values = np.asarray(costs, dtype=float)
        return value_of(self.expression(import_cvxpy().Variable(len(values), value=values)))

    def expression(self, costs: Any) -> Any:
        """Return the objective as a cvxpy expression of `costs`, which is a cvxpy vector."""
        try:
            expression = self.f(costs)
        except Exception as error:
            raise InputError(
                f"f failed on a cvxpy vector of {costs.size} costs: {error!r}"
            ) from error
        if not isinstance(expression, import_cvxpy().Expression) or expression.size != 1:
            raise InputError(
                f"f must return a scalar cvxpy expression, got {checks.brief(expression)}"
            )
        if not expression.is_convex():
            raise InputError(f"f must be convex by cvxpy's rules, but is {expression.curvature}")
        if {variable.id for variable in expression.variables()} - {
            variable.id for variable in costs.variables()
        }:
            raise InputError("f must depend on the costs alone, with no variables of its own")
        return expression


@dataclasses.dataclass(frozen=True)
class MaxGini:
    """An objective for `CECoordinator`: the equilibrium that is nearest to a uniform lottery.

    It minimises Σ z(x)² over the chances z of the legal joint actions x, and that sum is the
    solution's `objective`. The optimum is unique, which is why JPSRO selects it (Marris et al.,
    arXiv 2106.09435). The name is from the lottery's Gini impurity, and has nothing to do with the
    fairness metric `gini`. It takes games of up to about 5,000 joint actions, or 54 × 54.

    Example:
        >>> from coordinators import CECoordinator, MaxGini
        >>> from rrce_env import NormalFormGame
        >>> game = NormalFormGame([[[10, 0], [7, 2]], [[10, 7], [0, 2]]])
        >>> (CECoordinator(MaxGini()).solve(game).joint * 43).round(6).tolist()
        [[8.0, 12.0], [12.0, 11.0]]
    """


def groups_of(objective: Objective) -> Groups | None:
    return objective.numbered if isinstance(objective, _BetweenGroups) else None


def _check_groups(objective: Objective, n_players: int) -> None:
    if (groups := groups_of(objective)) and len(groups.numbers) != n_players:
        raise InputError(
            f"groups must have a label for each of the {n_players} players, "
            f"got {len(groups.numbers)}"
        )


def value_of(expression: Any) -> float:
    """Return a cvxpy expression's present value, which is infinite outside its domain."""
    with np.errstate(all="ignore"):
        value = float(np.asarray(expression.value).item())
        outside = any(np.max(rule.violation()) > 1e-6 for rule in expression.domain)
    return np.inf if outside or np.isnan(value) else value


@functools.cache
def import_cvxpy() -> Any:
    """Import cvxpy on first use, because that takes a second."""
    with interrupts.deferred():
        import cvxpy
    return cvxpy


def checked_objective(objective: Any) -> Objective | None:
    if objective is None or isinstance(objective, _BetweenGroups | Utilitarian | ConvexObjective):
        return objective
    if isinstance(objective, MaxGini):
        raise InputError(
            "MaxGini chooses among all correlated equilibria, so it needs CECoordinator (ce)"
        )
    raise InputError(
        "objective must be FairnessThreshold(delta), Utilitarian(), Minimax(), MaxGini() or "
        f"ConvexObjective(f), got {checks.brief(objective)}"
    )


def checked_past(game: Game, past: ArrayLike | None) -> Floats | None:
    if past is None:
        return None
    costs = checks.cost_array(game.by_player(past, "past"), "past")
    if costs.shape != (game.n_players,):
        raise InputError(
            f"past must have one cost for each player: expected shape {(game.n_players,)}, "
            f"got {costs.shape}"
        )
    return costs


def objective_for(game: Game, objective: Objective | None) -> Objective:
    chosen = FairnessThreshold(game.threshold) if objective is None else objective
    _check_groups(chosen, game.n_players)
    return chosen
