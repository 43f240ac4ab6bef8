"""RRCE on polymatrix games of many players, beside our exact CE and beside an earlier release."""

import math
import statistics
import time
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from coordinators import CECoordinator, FairnessThreshold, RRCECoordinator
from rrce_env import PolymatrixGame, SolverError

from .earlier import release
from .polymatrix import FAMILIES, SETTLING, blocks_of
from .report import duration, table, times

_EARLIER = "85dc271"
_TIME_LIMIT = 2
_PLAYERS, _GAMES = (6, 12, 20, 50, 100, 150), 3


class Run(NamedTuple):
    seconds: float
    """The processor time."""
    waited: float
    objective: float
    """Its height above the game's `cost_floor`; NaN if there was no answer."""
    proved: bool


def solve(kind: type, family: str, players: int, seed: int, **options: float) -> Run:
    game = PolymatrixGame(blocks_of(family, players, seed))
    started, clock = time.process_time(), time.perf_counter()
    try:
        solution = kind(seed=seed, **options).solve(game)
    except SolverError:
        return Run(time.process_time() - started, time.perf_counter() - clock, math.nan, False)
    spent = time.process_time() - started, time.perf_counter() - clock
    floor = FairnessThreshold(game.threshold)(game.cost_floor)
    bound = -math.inf if solution.lower_bound is None else solution.lower_bound
    proved = math.isclose(solution.objective, bound, rel_tol=1e-6)
    return Run(*spent, solution.objective - floor, proved)


@threadpool_limits.wrap(1)
def run(write: bool) -> str:
    solve(RRCECoordinator, "random", 6, 0)  # Imports are off the clock.
    return f"{_beside_the_ce()}\n\n{_beside_the_earlier_release()}"


def _beside_the_ce() -> str:
    rows, longest = [], 0.0
    for family in FAMILIES:
        for players in _PLAYERS[: None if family in SETTLING else 4]:
            rrce, ce = (
                [solve(kind, family, players, s, time_limit=_TIME_LIMIT) for s in range(_GAMES)]
                for kind in (RRCECoordinator, CECoordinator)
            )
            longest = max(longest, *(one.waited for one in rrce + ce))
            ratios = np.array([a.objective / b.objective for a, b in zip(rrce, ce, strict=True)])
            both = ratios[~np.isnan(ratios)]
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
    return f"{table(header, rows)}\n\nThe longest of these calls took {duration(longest)}."


def _time_of(runs: list[Run]) -> str:
    failed = sum(math.isnan(one.objective) for one in runs)
    if failed == len(runs):
        return "no answer"
    mean = duration(statistics.mean(one.waited for one in runs))
    return f"{mean}; no answer in {failed}" if failed else mean


def _beside_the_earlier_release() -> str:
    cases = [(family, (6, 8, 10, 12, 16, 20), 4) for family in FAMILIES]
    cases += [(family, (40, 50), 2) for family in SETTLING]
    rows = []
    with release(_EARLIER) as earlier:
        earlier.submit(solve, RRCECoordinator, "random", 6, 0).result()
        for family, sizes, games in cases:
            by_kind: dict[str, list[tuple[Run, Run]]] = {"yes": [], "no": []}
            for case in ((family, players, seed) for players in sizes for seed in range(games)):
                old = earlier.submit(solve, RRCECoordinator, *case).result()
                by_kind["yes" if _settle(*case) else "no"].append(
                    (old, solve(RRCECoordinator, *case))
                )
            rows += [
                [family, f"{sizes[0]} to {sizes[-1]}", kind, *_compared(pairs)]
                for kind, pairs in by_kind.items()
                if pairs
            ]
    header = ["Games", "Players", "Best responses settle", "Count", f"Time of {_EARLIER}", "Time"]
    return table([*header, "Speed-up (least)", f"Objective over {_EARLIER}'s (worst)"], rows)


def _settle(family: str, players: int, seed: int) -> bool:
    """Return whether plain best responses from any of 256 random starts end in an equilibrium."""
    blocks, everyone = blocks_of(family, players, seed), np.arange(players)
    blocks[everyone, everyone] = 0
    profiles = np.random.default_rng(seed).integers(blocks.shape[-1], size=(256, players))
    for _ in range(30):
        before = profiles.copy()
        for player in everyone:
            profiles[:, player] = blocks[player, everyone, :, profiles].sum(axis=1).argmin(axis=1)
        if (profiles == before).all(axis=1).any():
            return True
    return False


def _compared(pairs: list[tuple[Run, Run]]) -> list[object]:
    speed_ups = [old.seconds / new.seconds for old, new in pairs]
    excess = [new.objective / old.objective - 1 for old, new in pairs]
    both_times = (
        statistics.geometric_mean(run.seconds for run in runs) for runs in zip(*pairs, strict=True)
    )
    return [
        len(pairs),
        *map(duration, both_times),
        f"{times(statistics.geometric_mean(speed_ups))} ({times(min(speed_ups))})",
        f"{statistics.mean(excess):+.1%} ({max(excess):+.1%})",
    ]
