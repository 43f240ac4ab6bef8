"""Tiny uncached games, from payoff array to answer, beside hand-written programs."""

import statistics
import time
from collections.abc import Callable

import cvxpy as cp
import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

from coordinators import CECoordinator, MaxGini, RRCECoordinator, Utilitarian
from rrce_env import NormalFormGame

from .report import duration, table, times

SHAPES = ((2, 2), (5, 5), (16, 16), (4, 4, 4), (6, 6, 6), (2,) * 8)
GAMES = 30
Solve = Callable[[np.ndarray], object]


def _zero_sum(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    payoffs = rng.random(shape)
    return payoffs - payoffs.mean(axis=0)


KINDS = {
    "uniform": lambda rng, shape: rng.random(shape),
    "zero-sum": _zero_sum,
    "integers 0 to 99": lambda rng, shape: rng.integers(100, size=shape).astype(float),
    "ties: 0, 1 or 2": lambda rng, shape: rng.integers(3, size=shape).astype(float),
}


def games(kind: str, sizes: tuple[int, ...], count: int = GAMES) -> list[np.ndarray]:
    rng = np.random.default_rng(sizes)
    return [KINDS[kind](rng, (len(sizes), *sizes)) for _ in range(count)]


def gains(payoffs: np.ndarray) -> np.ndarray:
    """Build the CE's constraints, with a row per player, told action and other action."""
    blocks = []
    for player, mine in enumerate(payoffs):
        by_action = np.moveaxis(mine, player, 0)
        m = len(by_action)
        block = np.zeros((m, m, *by_action.shape))
        block[np.arange(m), :, np.arange(m)] = by_action - by_action[:, None]
        block = np.moveaxis(block[~np.eye(m, dtype=bool)], 1, player + 1)
        blocks.append(block.reshape(-1, mine.size))
    return np.concatenate(blocks)


def by_linprog(payoffs: np.ndarray) -> float:
    rows, totals = gains(payoffs), payoffs.sum(axis=0).ravel()
    return optimize.linprog(-totals, rows, np.zeros(len(rows)), np.ones((1, len(totals))), [1]).fun


def by_clarabel(payoffs: np.ndarray, **tolerances: float) -> np.ndarray:
    z = cp.Variable(payoffs[0].size, nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(z)), [gains(payoffs) @ z <= 0, cp.sum(z) == 1])
    problem.solve(solver=cp.CLARABEL, **tolerances)
    return z.value


def our_total(payoffs: np.ndarray) -> float:
    return CECoordinator(Utilitarian()).solve(NormalFormGame.from_payoffs(payoffs)).objective


def our_rrce(payoffs: np.ndarray) -> float:
    return RRCECoordinator(seed=0).solve(NormalFormGame.from_payoffs(payoffs)).objective


def our_max_gini(payoffs: np.ndarray) -> np.ndarray:
    return CECoordinator(MaxGini()).solve(NormalFormGame.from_payoffs(payoffs)).joint.ravel()


def mean_seconds(tables: list[np.ndarray], *solvers: Solve) -> list[float]:
    """Return each solver's mean time. They take turns, so that a busy moment slows them alike."""
    totals = [0.0] * len(solvers)
    for solve in solvers:
        solve(tables[0])
    for start in range(0, len(tables), 10):
        for index, solve in enumerate(solvers):
            started = time.process_time()
            for payoffs in tables[start : start + 10]:
                solve(payoffs)
            totals[index] += time.process_time() - started
    return [total / len(tables) for total in totals]


def _speed_up(tables: list[np.ndarray]) -> float:
    for payoffs in tables[:5]:
        assert abs(our_total(payoffs) - by_linprog(payoffs)) < 1e-6
    ours, theirs = mean_seconds(tables, our_total, by_linprog)
    return theirs / ours


def _row(label: str, ratios: list[float]) -> list[str]:
    return [label, *map(times, ratios), times(statistics.geometric_mean(ratios))]


@threadpool_limits.wrap(1)
def run(write: bool) -> str:
    uniform = [games("uniform", sizes) for sizes in SHAPES]
    rrce = [mean_seconds(tables[:10], our_rrce, by_linprog) for tables in uniform]
    gini = [mean_seconds(tables[:10], our_max_gini, by_clarabel) for tables in uniform]
    exact = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}
    apart = max(
        np.abs(our_max_gini(payoffs) - by_clarabel(payoffs, **exact)).max()
        for tables in uniform
        for payoffs in tables[:5]
    )
    main = [
        ["`linprog`'s time", *(duration(theirs) for _, theirs in rrce), ""],
        _row("Best total CE: speed-up", list(map(_speed_up, uniform))),
        *(
            _row(f"… {kind}", [_speed_up(games(kind, sizes)) for sizes in SHAPES])
            for kind in list(KINDS)[1:]
        ),
        _row("RRCE: time over `linprog`'s", [a / b for a, b in rrce]),
        _row("`MaxGini`: speed-up on Clarabel", [b / a for a, b in gini]),
    ]
    shapes = ("×".join(map(str, sizes)).replace("×2" * 7, "^8") for sizes in SHAPES)
    figures = table(["", *shapes, "Geometric mean"], main)
    return f"{figures}\n\n`MaxGini`'s chances are within {apart:.0e} of Clarabel's."
