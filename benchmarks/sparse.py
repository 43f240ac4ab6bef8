"""RRCE on sparse games, beside a plain loop of best responses and beside exact optima."""

import functools
import statistics
import time
from collections.abc import Callable

import numpy as np

from coordinators import RRCECoordinator, Utilitarian

from . import sparse_games
from .measure import measure
from .report import duration, table, times

_OBJECTIVES = {"`Utilitarian()`": Utilitarian(), "the default": None}
_CASES = [
    *(("drones", players, objective) for players in (10_000, 100_000) for objective in _OBJECTIVES),
    ("drones", 1_000_000, "`Utilitarian()`"),
    ("shared", 10_000, "`Utilitarian()`"),
    ("shared", 100_000, "`Utilitarian()`"),
    *(("unequal", 10_000, objective) for objective in _OBJECTIVES),
]
_GAMES = 5


def _game(family: str, players: int) -> sparse_games.Sparse:
    return getattr(sparse_games, family)(np.random.default_rng(1), players)


def rrce(family: str, players: int, objective: str) -> Callable[[], np.ndarray]:
    sparse = _game(family, players)
    return lambda: RRCECoordinator(_OBJECTIVES[objective], seed=0).solve(sparse.game()).costs


@functools.cache
def _plain(family: str, players: int) -> tuple[float, np.ndarray]:
    loop = sparse_games.drone_loop if family == "drones" else sparse_games.best_responses
    sparse, started = _game(family, players), time.perf_counter()
    actions = loop(sparse, np.random.default_rng(0))
    return time.perf_counter() - started, sparse.game().costs(actions)


def _large() -> str:
    rows = []
    for family, players, objective in _CASES:
        ours = measure(rrce, family, players, objective, warm_up=(family, 100, objective))
        seconds, costs = _plain(family, players)
        ratios = (f"{f(ours.result) / f(costs):.2f}" for f in (np.sum, np.max))
        spent = f"{duration(ours.seconds)}, {ours.megabytes:.0f} MB", times(ours.seconds / seconds)
        rows.append([family, f"{players:,}", objective, *spent, *ratios])
    header = ["Games", "Players", "Objective", "RRCE", "Time over the loop's", "Total", "Worst"]
    return table(header, rows)


def _shared(rng: np.random.Generator) -> tuple[sparse_games.Sparse, float]:
    sparse = sparse_games.shared(rng, 20, 10, 3.5)
    return sparse, sparse_games.least_total(sparse)


def _small() -> str:
    rows = []
    rrce("drones", 100, "the default")()  # Compiling is off the clock.
    for name, make in {
        "30 players in 30 slots": functools.partial(sparse_games.slots, n=30),
        "50 players in 50 slots": functools.partial(sparse_games.slots, n=50),
        "shared, 20 players with ten actions": _shared,
    }.items():
        excess, seconds = [], []
        for seed in range(100, 100 + _GAMES):
            (sparse, best), started = make(np.random.default_rng(seed)), time.perf_counter()
            found = RRCECoordinator(Utilitarian(), seed=seed).solve(sparse.game()).objective
            seconds.append(time.perf_counter() - started)
            excess.append(found / best - 1)
        figures = f"{statistics.mean(excess):z.1%}", f"{max(excess):z.1%}"
        rows.append([name, duration(statistics.mean(seconds)), *figures])
    return table([f"{_GAMES} games of", "RRCE", "Above the optimum", "Worst"], rows)


def run(write: bool) -> str:
    return f"{_large()}\n\n{_small()}"
