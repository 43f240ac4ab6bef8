"""Families of games from the textbooks, in payoffs. Ties and dominated actions abound in them."""

from collections.abc import Callable

import numpy as np

from rrce_env import NormalFormGame


def _symmetric(actions, payoff: Callable) -> NormalFormGame:
    """Make a symmetric game of two players, in which playing a against b earns `payoff(a, b)`."""
    first = payoff(*np.meshgrid(actions, actions, indexing="ij"))
    return NormalFormGame.from_payoffs([first, first.T])


def _wins(a, b):
    return (a > b) + (a == b) / 2


def traveller(lowest: int, highest: int, fine: int = 0) -> NormalFormGame:
    claims = np.arange(lowest, highest + 1)
    return _symmetric(claims, lambda a, b: np.minimum(a, b) + 2 * (a < b) - fine * (a > b))


def centipede(m: int) -> NormalFormGame:
    a, b = np.indices((m, m))
    stop = np.minimum(2 * a, 2 * b + 1)
    return NormalFormGame.from_payoffs([2.0**stop * (1 + 3 * (stop % 2 == i)) for i in (0, 1)])


def all_pay(m: int) -> NormalFormGame:
    return _symmetric(np.arange(m), lambda a, b: (m - 0.5) * _wins(a, b) - a)


def first_price(m: int) -> NormalFormGame:
    a, b = np.indices((m, m))
    return NormalFormGame.from_payoffs([(m - a) * _wins(a, b), (0.7 * m - b) * _wins(b, a)])


def sales(m: int) -> NormalFormGame:
    """Each shop has its loyal customers, and the others buy where it is cheaper."""
    a, b = np.indices((m, m)) + 1
    return NormalFormGame.from_payoffs([a * (2 + 5 * _wins(b, a)), b * (3 + 5 * _wins(a, b))])


def cournot(players: int, m: int) -> NormalFormGame:
    made = np.indices((m,) * players)
    return NormalFormGame.from_payoffs(made * (np.maximum(1.5 * m - made.sum(axis=0), 0) - 2))


def blotto(troops: int, values: tuple[int, ...] = (1, 1, 1)) -> NormalFormGame:
    """The three fields are worth `values` to the first player, and 1 each to the second."""
    plans = np.array([p for p in np.ndindex((troops + 1,) * 3) if sum(p) == troops])
    won = _wins(plans[:, None], plans)
    return NormalFormGame.from_payoffs([won @ values, (1 - won).sum(axis=2)])


def shapley(m: int) -> NormalFormGame:
    return _symmetric(np.arange(m), lambda a, b: 1 * (a == (b + 1) % m))


def congestion(players: int, roads: int) -> NormalFormGame:
    chosen = np.indices((roads,) * players)
    load = (chosen[:, None] == chosen).sum(axis=1)
    return NormalFormGame((1 + chosen) * load**2 + 3 * (roads - chosen))


def random_table(m: int, correlation: float = 0.0, seed: int = 0) -> NormalFormGame:
    """Draw two players' normal payoffs. A correlation of −1 makes the game zero-sum."""
    first, other = np.random.default_rng(seed).normal(size=(2, m, m))
    second = correlation * first + np.sqrt(1 - correlation**2) * other
    return NormalFormGame.from_payoffs([first, second])
