"""Nash, RRCE and the CE on 1,000 small games of the kinds that upset tolerances."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from coordinators import CECoordinator, NashCoordinator, RRCECoordinator, Utilitarian
from rrce_env import SolverError
from rrce_env.support.compiled import clock

from .awkward import KINDS, awkward_game, exact_best_total
from .report import duration, table

_GAMES_PER_KIND = 200
_ORACLES_OUTCOMES = 36
_SOLVERS = {
    "Nash": NashCoordinator,
    "CE": lambda seed: CECoordinator(Utilitarian(), seed=seed),
    "RRCE": lambda seed: RRCECoordinator(seed=seed),
}


class Trial(NamedTuple):
    seconds: dict[str, float]
    failures: int
    matches: bool | None
    """Whether the CE's total is the rational LP's; `None` if the game is too large for that."""


def run(write: bool) -> str:
    rows = []
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(None, context, _use_one_thread) as pool:
        for kind in KINDS:
            seeds = range(_GAMES_PER_KIND)
            trials = list(pool.map(_trial, [kind] * len(seeds), seeds, chunksize=10))
            rows.append([kind, f"{len(trials):,}", *_cells(trials)])
    return table(["Kind", "Games", "Errors", *_SOLVERS, "Equal to the rational LP"], rows)


def _use_one_thread() -> None:
    threadpool_limits(1)


def _trial(kind: str, seed: int) -> Trial:
    game, seconds, found = awkward_game(kind, seed), {}, {}
    for name, make in _SOLVERS.items():
        started = clock()
        try:
            found[name] = make(seed).solve(game).objective
        except SolverError as error:
            print(f"{name}, {kind}, seed {seed}: {error}")
        seconds[name] = clock() - started
    matches = None
    if math.prod(game.n_actions) <= _ORACLES_OUTCOMES:
        exact = exact_best_total(game)
        matches = math.isclose(found.get("CE", math.nan), exact, rel_tol=1e-11, abs_tol=1e-14)
    return Trial(seconds, len(seconds) - len(found), matches)


def _cells(trials: list[Trial]) -> list[str]:
    slowest = [max(trial.seconds[name] for trial in trials) for name in _SOLVERS]
    compared = [trial.matches for trial in trials if trial.matches is not None]
    errors = sum(trial.failures for trial in trials)
    return [str(errors), *map(duration, slowest), f"{sum(compared):,} of {len(compared):,}"]
