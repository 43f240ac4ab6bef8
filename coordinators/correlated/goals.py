"""The goals that a linear program can minimise, and what all our programs offer."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from rrce_env import Game
from rrce_env.support.arrays import Floats

from ..lottery import Lottery


class Linear(NamedTuple):
    """Minimise `prices @ costs`."""

    prices: Floats


class Threshold(NamedTuple):
    """Minimise `factor` times J of `past + costs`, with threshold `delta`."""

    delta: float
    past: Floats
    factor: float = 1.0


Goal = Linear | Threshold


class Weighting(NamedTuple):
    weights: Floats
    bound: float
    finished: bool


class Program(Protocol):
    """Chooses weights on columns, each of which is a joint action or a Nash equilibrium."""

    costs: Floats
    """The columns' costs above the floor, as an array `(k, n)`."""
    span: Floats
    """How far each player's cost can range over the columns."""

    @property
    def game(self) -> Game: ...

    def minimise(self, goal: Goal, rounds: float = math.inf) -> Weighting:
        """Find the best weights for `goal`, and look for new columns at most `rounds` times."""

    def lottery(self, weights: Floats) -> Lottery: ...


def supporting_prices(goal: Goal, duals: Floats) -> tuple[Floats, float]:
    """Return prices λ near `duals` and a κ, such that the goal is at least λ·c − κ for all c.

    For J these are any λ ≥ 0 that sum to n, with κ = Δ Σ_i max(λ_i − 1, 0) − λ·past. So a bound
    from them holds whatever the solver's rounding.
    """
    if isinstance(goal, Linear):
        return goal.prices, 0.0
    prices = np.maximum(duals, 0.0)
    prices *= len(prices) / np.add.reduce(prices)
    excess = float(np.add.reduce(np.maximum(prices - 1.0, 0.0)))
    return goal.factor * prices, goal.factor * (goal.delta * excess - prices.dot(goal.past))


def padded(weights: Floats, count: int) -> Floats:
    """Extend weights with zeros to `count` columns, and remove the solver's rounding."""
    full = weights * (weights > 1e-13)
    if len(full) < count:
        full = np.append(full, np.zeros(count - len(full)))
    return np.asarray(full / np.add.reduce(full))
