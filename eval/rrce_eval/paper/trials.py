"""One trial of the paper's experiment: an algorithm solves one game, and is timed."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from coordinators import CECoordinator, Coordinator
from coordinators.registry import SOLVERS
from rrce_env import RunwayGame
from rrce_env.catalogue import PAPER_RATES
from rrce_env.metrics import gini
from rrce_env.support import seeding
from rrce_env.support.compiled import clock


@dataclasses.dataclass(frozen=True)
class Trials:
    algorithm: str
    queues: int
    runways: int
    seed: int
    batch_size = 1

    @property
    def identity(self) -> str:
        return repr(self)

    def __call__(self, numbers: Sequence[int]) -> list[dict[str, Any]]:
        return list(map(self._trial, numbers))

    def _trial(self, number: int) -> dict[str, Any]:
        _warm_up(self.algorithm)
        seed = seeding.coordinator_seed(self.seed, number * 100 + self.queues * 10 + self.runways)
        started = clock()
        game = RunwayGame.paper(PAPER_RATES[: self.queues], self.runways)
        coordinator = _coordinator(self.algorithm)
        coordinator.reset(seed)
        prepared = clock()
        solution = coordinator.solve(game)
        finished = clock()
        mixes = any(np.count_nonzero(rows) > len(rows) for rows in solution.strategies)
        metrics = {
            "solver_seconds": finished - prepared,
            "total_seconds": finished - started,
            "average_cost": float(solution.costs.mean()),
            "gini": gini(solution.costs),
            "objective": solution.objective,
            "incentive_gap": solution.incentive_gap,
            "mixed": float(mixes),
        }
        return {"metrics": metrics}


def _coordinator(name: str) -> Coordinator:
    return CECoordinator(method="dense") if name == "ce-dense" else SOLVERS[name](None)


@functools.cache
def _warm_up(algorithm: str) -> None:
    """Solve a tiny game first, so that imports and first calls do not count in a trial's time."""
    _coordinator(algorithm).solve(RunwayGame.paper([1, 2], 1))
