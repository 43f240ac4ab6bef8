"""The exact CE of textbook games, beside one plain LP in SciPy's dual simplex."""

import math
import statistics
import time
from collections.abc import Callable

from coordinators import CECoordinator, Utilitarian
from rrce_env import NormalFormGame

from . import textbook as t
from .contestants import whole_ce_program
from .report import duration, table, times

_SCIPY_SECONDS = 10
FAMILIES: dict[str, Callable[[], NormalFormGame]] = {
    "Traveller's dilemma": lambda: t.traveller(2, 100, fine=2),
    "Centipede": lambda: t.centipede(10),
    "All-pay auction": lambda: t.all_pay(30),
    "First-price auction": lambda: t.first_price(50),
    "Cournot": lambda: t.cournot(3, 15),
    "Varian's sales": lambda: t.sales(40),
    "Blotto": lambda: t.blotto(8),
    "Blotto with unequal values": lambda: t.blotto(7, (1, 2, 3)),
    "Shapley's cycle": lambda: t.shapley(50),
    "Congestion": lambda: t.congestion(6, 4),
    "Random, small": lambda: t.random_table(20),
    "Random, large": lambda: t.random_table(100),
    "Zero-sum, small": lambda: t.random_table(20, -1),
    "Zero-sum, large": lambda: t.random_table(100, -1),
    "Nearly zero-sum": lambda: t.random_table(16, -0.9),
}


def run(write: bool) -> str:
    _ours(t.centipede(3)), _scipy(t.centipede(3))  # Imports are off the clock.
    rows, ratios = [], []
    for name, make in FAMILIES.items():
        (ours, total), (theirs, their_total) = _timed(_ours, make), _timed(_scipy, make)
        if their_total is None:
            verdict = "no answer"
        else:
            agrees = math.isclose(total, their_total, rel_tol=1e-5, abs_tol=1e-5)
            verdict = "the same" if agrees else f"{-their_total:.6g}"
        ratios.append(theirs / ours)
        shape = " × ".join(map(str, make().n_actions))
        found = [f"{round(-total, 9) + 0:.6g}", duration(ours), verdict, duration(theirs)]
        rows.append([name, shape, *found, times(ratios[-1])])
    mean = statistics.geometric_mean(ratios)
    rows.append(["Geometric mean", *[""] * 5, times(mean)])
    header = ["Game", "Actions", "Best total payoff", "Ours", "SciPy finds", "SciPy", "Speed-up"]
    return table(header, rows)


def _ours(game: NormalFormGame) -> float:
    # With no time limit, an optimum that is not proved is an error.
    return CECoordinator(Utilitarian(), seed=0).solve(game).objective


def _scipy(game: NormalFormGame) -> float | None:
    found = whole_ce_program(game.cost_table(), "highs-ds", time_limit=_SCIPY_SECONDS)
    return float(found.fun) if found.success else None


def _timed(solve: Callable, make: Callable[[], NormalFormGame]) -> tuple[float, float | None]:
    """Return the median time of up to five runs, each on a fresh game, and the result."""
    durations: list[float] = []
    while sum(durations) < 1 and len(durations) < 5:
        game, started = make(), time.perf_counter()
        result = solve(game)
        durations.append(time.perf_counter() - started)
    return statistics.median(durations), result
