"""One game after another: players that drift, with and without a start and a past."""

import time
from collections.abc import Sequence

import numpy as np

from coordinators import FairnessThreshold, RRCECoordinator, Utilitarian
from rrce_env import PolymatrixGame

from .report import duration, table
from .sparse_games import drifting, with_powers

_PLAYERS, _STEPS, _RUNS = 1000, 40, 3


def _games(family: str, seed: int) -> list[PolymatrixGame]:
    power = np.random.default_rng([seed, 1]).uniform(0.5, 1.5, _PLAYERS)
    steps = drifting(np.random.default_rng(seed), _PLAYERS, _STEPS + 1)
    return [(x if family == "drones" else with_powers(x, power)).game() for x in steps]


def _play(games: Sequence[PolymatrixGame], has_start: bool, has_past: bool) -> list[float]:
    """Return the mean and top share of movers, a step's time, the last total and the worst cost."""
    rrce = RRCECoordinator(FairnessThreshold(10) if has_past else Utilitarian(), seed=0)
    actions, borne, moved = rrce.recommend(games[0]), np.zeros(_PLAYERS), []
    started = time.perf_counter()
    for game in games[1:]:
        given = {"start": actions if has_start else None, "past": borne if has_past else None}
        before, actions = actions, rrce.recommend(game, **given)
        borne = borne + game.costs(actions)
        moved.append(np.mean(actions != before))
    seconds = (time.perf_counter() - started) / _STEPS
    return [np.mean(moved), max(moved), seconds, games[-1].costs(actions).sum(), borne.max()]


def run(write: bool) -> str:
    rows, loops = [], {"neither": (False, False), "`start`": (True, False), "both": (True, True)}
    for family in ("drones", "unequal"):
        runs = [_games(family, seed) for seed in range(11, 11 + _RUNS)]
        found = {name: np.array([_play(x, *loop) for x in runs]) for name, loop in loops.items()}
        for name, figures in found.items():
            moved, _, seconds, total, worst = figures.mean(axis=0)
            ratio = total / found["neither"][:, 3].mean()
            movers = f"{moved:.0%} ({figures[:, 1].max():.0%})"
            rows.append([family, name, movers, duration(seconds), f"{ratio:.3f}", f"{worst:.1f}"])
    header = ["Games", "`start` and `past`", "Move in a step (most)", "A step", "Last total"]
    return table([*header, "Worst-off player's cost"], rows)
