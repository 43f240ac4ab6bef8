"""The units of work of an experiment, which run in any process."""

import dataclasses
import functools
import time
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from coordinators.base import Coordinator
from coordinators.ce import CECoordinator
from coordinators.registry import SOLVERS
from rrce_env import RRCEError, RunwayGame, Scenario
from rrce_env.catalogue import PAPER_RATES
from rrce_env.env import RunwayEnv
from rrce_env.metrics import gini
from rrce_env.support import seeding
from rrce_env.support.arrays import Ints

from ..entrants import Entrant
from ..episodes import run_episode, run_policy
from ..models.from_policy import WrappedPolicy
from ..players import Players
from .provenance import stamp

Result = dict[str, Any]
Key = tuple[str, int]
_BACKLOG_POINTS = 96


class Task(Protocol):
    @property
    def key(self) -> Key:
        """The series that the task belongs to, and its number in it."""

    def load(self) -> Callable[[], Result]:
        """Import what the task needs, which no time limit counts, and return the work itself."""


def perform(task: Task, on_start: Callable[[], None] = lambda: None) -> Result:
    """The task's result, or `{"error": reason}`: one failure must not end the others' work."""
    try:
        work = task.load()
        on_start()
        # Jobs already fill the cores, and one thread keeps sums in the same order everywhere.
        with _thread_pools().limit(limits=1):
            return work()
    except (Exception, SystemExit) as error:
        own = isinstance(error, RRCEError)
        return {"error": str(error) if own else f"{type(error).__name__}: {error}"}


_thread_pools = functools.cache(ThreadpoolController)


def backlog_points(rounds: int) -> Ints:
    """For each round, the stored point of the backlog that it is averaged into."""
    return np.arange(rounds) // -(-rounds // _BACKLOG_POINTS)


@dataclasses.dataclass(frozen=True)
class EpisodeTask:
    key: Key
    entrant: Entrant
    scenario: Scenario
    seed: int
    players: Players

    def load(self) -> Callable[[], Result]:
        return functools.partial(self._run, self.entrant.parcel.open())

    def _run(self, source: Any) -> Result:
        # Each episode gets a new coordinator, so that no result depends on what ran before it.
        coordinator = source() if self.entrant.is_factory else source
        origin = stamp(self.entrant.recipe or coordinator)
        episode = self.seed, self.key[1], self.players
        if isinstance(coordinator, WrappedPolicy):
            result = run_policy(coordinator, self.scenario, *episode)
        else:
            result = run_episode(coordinator, RunwayEnv(self.scenario), *episode)
        if self.key[1] == 0 and self.entrant.recipe is None:
            # Weights may be read as late as the first recommendation.
            result["end_stamp"] = stamp(coordinator)
        points = backlog_points(rounds := len(result["backlog"]))
        backlog = np.bincount(points, result["backlog"]) / np.bincount(points)
        return result | {"backlog": backlog.tolist(), "rounds": rounds, "stamp": origin}


@dataclasses.dataclass(frozen=True)
class PaperTrial:
    key: Key
    algorithm: str
    queues: int
    runways: int
    seed: int

    def load(self) -> Callable[[], Result]:
        _warm_up(self.algorithm)
        return self._run

    def _run(self) -> Result:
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
            },
            "stamp": stamp(self.algorithm),
        }


def _paper_algorithm(name: str) -> Coordinator:
    return CECoordinator(method="dense") if name == "ce-dense" else SOLVERS[name](None)


@functools.cache
def _warm_up(algorithm: str) -> None:
    """Imports and first calls are no part of a trial's time."""
    _paper_algorithm(algorithm).solve(RunwayGame.paper([1, 2], 1))
