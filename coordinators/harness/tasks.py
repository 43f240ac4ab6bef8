"""The units of work of rrce-eval, which run in any process.

They live here because a worker may start in a folder whose own `eval.py` hides that package.
"""

import dataclasses
import functools
import pickle
import time
from typing import Any, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from rrce_env import RRCEError, RunwayGame, Scenario
from rrce_env.catalogue import PAPER_RATES
from rrce_env.env import RunwayEnv
from rrce_env.metrics import gini
from rrce_env.support import seeding

from ..base import Coordinator
from ..ce import CECoordinator
from .episodes import run_episode
from .players import Players
from .registry import SOLVERS

Result = dict[str, Any]
_BACKLOG_POINTS = 96


class Task(Protocol):
    @property
    def key(self) -> tuple[str, int]:
        """The series that the task belongs to, and its number in it."""

    def run(self) -> Result: ...


def perform(task: Task) -> Result:
    """The task's result, or `{"error": reason}`: one failure must not end the others' work."""
    try:
        # Jobs already fill the cores, and one thread keeps sums in the same order everywhere.
        with _thread_pools().limit(limits=1):
            return task.run()
    except (Exception, SystemExit) as error:
        own = isinstance(error, RRCEError)
        return {"error": str(error) if own else f"{type(error).__name__}: {error}"}


_thread_pools = functools.cache(ThreadpoolController)


def rounds_per_point(scenario: Scenario) -> int:
    """How many rounds are averaged into one stored point of the backlog."""
    return -(-scenario.horizon // _BACKLOG_POINTS)


@dataclasses.dataclass(frozen=True)
class EpisodeTask:
    key: tuple[str, int]
    factory: bytes
    """A pickled callable that makes the coordinator. Each episode gets a new one, so that no
    result depends on which process ran what before."""
    scenario: Scenario
    seed: int
    players: Players

    def run(self) -> Result:
        coordinator, env = pickle.loads(self.factory)(), RunwayEnv(self.scenario)
        result = run_episode(coordinator, env, self.seed, self.key[1], self.players)
        rounds = np.arange(self.scenario.horizon) // rounds_per_point(self.scenario)
        backlog = np.zeros(len(rounds))
        backlog[: len(result["backlog"])] = result["backlog"]
        return result | {"backlog": (np.bincount(rounds, backlog) / np.bincount(rounds)).tolist()}


@dataclasses.dataclass(frozen=True)
class PaperTrial:
    key: tuple[str, int]
    algorithm: str
    queues: int
    runways: int
    seed: int

    def run(self) -> Result:
        _warm_up(self.algorithm)
        seed = seeding.coordinator_seed(
            self.seed, self.key[1] * 100 + self.queues * 10 + self.runways
        )
        started = time.perf_counter()
        game = RunwayGame.paper(PAPER_RATES[: self.queues], self.runways)
        coordinator = _paper_algorithm(self.algorithm)
        coordinator.reset(seed)
        prepared = time.perf_counter()
        solution = coordinator.solve(game)
        finished = time.perf_counter()
        mixes = any(np.count_nonzero(own) > len(own) for own in solution.strategies)
        return {
            "metrics": {
                "solver_seconds": finished - prepared,
                "total_seconds": finished - started,
                "average_cost": float(solution.costs.mean()),
                "gini": gini(solution.costs),
                "objective": solution.objective,
                "incentive_gap": solution.incentive_gap,
                "mixed": float(mixes),
            }
        }


def _paper_algorithm(name: str) -> Coordinator:
    return CECoordinator(method="dense") if name == "ce-dense" else SOLVERS[name](None)


@functools.cache
def _warm_up(algorithm: str) -> None:
    """Imports and first calls are no part of a trial's time."""
    _paper_algorithm(algorithm).solve(RunwayGame.paper([1, 2], 1))
