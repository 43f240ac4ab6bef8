"""RRCE on polymatrix games of many players, beside our exact CE."""

import math
import statistics
import time
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from coordinators import CECoordinator, FairnessThreshold, RRCECoordinator
from rrce_env import PolymatrixGame, SolverError

from .polymatrix import FAMILIES, SETTLING, blocks_of
from .report import duration, table

_TIME_LIMIT, _MOST_PROVED = 2, 20
_PLAYERS, _GAMES = (6, 12, 20, 50, 150), 3


class Run(NamedTuple):
    waited: float
    objective: float
    """Its height above the game's `cost_floor`; NaN if there was no answer."""
    proved: bool


def solve(kind: type, family: str, players: int, seed: int, **options: float) -> Run:
    game = PolymatrixGame(blocks_of(family, players, seed))
    objective, clock = FairnessThreshold(players / 10), time.perf_counter()
    try:
        solution = kind(objective, seed=seed, **options).solve(game)
    except SolverError:
        return Run(time.perf_counter() - clock, math.nan, False)
    spent = time.perf_counter() - clock
    floor = objective(game.cost_floor)
    bound = -math.inf if solution.lower_bound is None else solution.lower_bound
    proved = math.isclose(solution.objective, bound, rel_tol=1e-6)
    return Run(spent, solution.objective - floor, proved)


@threadpool_limits.wrap(1)
def run(write: bool) -> str:
    for kind in (RRCECoordinator, CECoordinator):
        solve(kind, "random", 12, 0)  # Imports and compiling are off the clock.
    rows = []
    for family in FAMILIES:
        for players in _PLAYERS[: None if family in SETTLING else 4]:
            rrce = _runs(RRCECoordinator, family, players)
            if players > _MOST_PROVED:
                rows.append([family, players, _time_of(rrce), "", "", ""])
                continue
            ce = _runs(CECoordinator, family, players)
            ratios = np.array([a.objective / b.objective for a, b in zip(rrce, ce, strict=True)])
            both = ratios[~np.isnan(ratios) & [one.proved for one in ce]]
            excess = f"{both.mean() - 1:+.1%}" if len(both) else ""
            proved = f"{sum(one.proved for one in ce)} of {_GAMES}"
            rows.append([family, players, _time_of(rrce), _time_of(ce), proved, excess])
    header = [
        "Games",
        "Players",
        "RRCE",
        "CE",
        "CE proved optimal",
        "RRCE's objective over the CE's",
    ]
    return table(header, rows)


def _runs(kind: type, family: str, players: int) -> list[Run]:
    return [solve(kind, family, players, s, time_limit=_TIME_LIMIT) for s in range(_GAMES)]


def _time_of(runs: list[Run]) -> str:
    failed = sum(math.isnan(one.objective) for one in runs)
    if failed == len(runs):
        return "no answer"
    mean = duration(statistics.mean(one.waited for one in runs))
    return f"{mean}; no answer in {failed}" if failed else mean
