"""The planner against the optimum with hindsight, on single-runway landing problems.

`python -m benchmarks.landings FILE` takes the problems from a JSON file instead of generating
them: {name: {"ready": ..., "separation": ..., "optimum": ...}}, with the fields of `Problem`.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Sequence
from operator import le
from pathlib import Path
from typing import NamedTuple

import numpy as np

from coordinators.registry import make_coordinator
from rrce_env import Day, Queue, Scenario
from rrce_env.env import RunwayEnv
from rrce_eval import evaluate

from .report import table

_PLAYED = (("plan", "early"), ("plan", "late"), ("fcfs", "early"))
_HEADER = ["Problems", "Optimum", *(f"`{name}`, {decide}" for name, decide in _PLAYED)]
_HEADER.append("Worst of `plan`, late")


class Problem(NamedTuple):
    ready: Sequence[Sequence[int]]
    """For each queue, the seconds at which its aircraft can land, in their order."""
    separation: Sequence[Sequence[int]]
    """Seconds, by the leader's queue and then the follower's."""


def least_delay(problem: Problem) -> int:
    """The least total delay in seconds, by dynamic programming over the queues' positions.

    A partial schedule is summed up by its delay and by when each queue's next aircraft could land.
    At each position, only those are kept that no other matches or beats in all of these. The
    separations need not obey the triangle inequality.
    """
    ready, separation = problem

    def earliest(position: Sequence[int], clear: Sequence[int]) -> list[int]:
        nexts = zip(ready, position, clear, strict=True)
        return [max(times[k], at) if k < len(times) else 0 for times, k, at in nexts]

    start = (0,) * len(ready)
    layer = {start: [(0, *earliest(start, start))]}
    for _ in range(sum(map(len, ready))):
        reached = defaultdict(set)
        for position, schedules in layer.items():
            for queue, landed in enumerate(position):
                if landed == len(ready[queue]):
                    continue
                after = (*position[:queue], landed + 1, *position[queue + 1 :])
                for delay, *times in schedules:
                    lands = times[queue]
                    gaps = zip(times, separation[queue], strict=True)
                    clear = [max(at, lands + gap) for at, gap in gaps]
                    total = delay + lands - ready[queue][landed]
                    reached[after].add((total, *earliest(after, clear)))
        layer = {position: _undominated(schedules) for position, schedules in reached.items()}
    [[(delay, *_)]] = layer.values()
    return delay


def _undominated(schedules: set[tuple[int, ...]]) -> list[tuple[int, ...]]:
    kept: list[tuple[int, ...]] = []
    for schedule in sorted(schedules):
        if not any(all(map(le, other, schedule)) for other in kept):
            kept.append(schedule)
    return kept


def played_delay(problem: Problem, name: str, decide: str) -> int:
    """The total delay in seconds under a built-in coordinator, with rounds of one second."""
    scenario = Scenario(
        [Queue(f"q{i}") for i in range(len(problem.ready))],
        round_minutes=1 / 60,
        days=[Day("day", [np.array(times) / 60 for times in problem.ready])],
        separation=problem.separation,
        decide=decide,
    )
    scores = evaluate(make_coordinator(scenario, name), RunwayEnv(scenario), episodes=1)
    return round(60 * scores["mean_delay"] * scores["aircraft"])


def random_problem(seed: int, aircraft: int, load: float, standard: bool) -> Problem:
    """Poisson traffic at `load` times what the runway serves in random order. The separations are
    the standard ones between three classes of arrival, or random ones between four queues."""
    rng = np.random.default_rng([seed, aircraft])
    gaps = np.array([[96, 157, 196], [60, 69, 131], [60, 69, 82]])
    if not standard:
        gaps = np.where(np.eye(4), rng.integers(10, 25, 4), rng.integers(20, 90, (4, 4)))
    times = rng.exponential(gaps.mean() / load, aircraft).cumsum().astype(int)
    queues = rng.integers(len(gaps), size=aircraft)
    return Problem([times[queues == i].tolist() for i in range(len(gaps))], gaps.tolist())


def _row(label: str, problems: Sequence[Problem], optima: Sequence[int]) -> list[str]:
    delays = np.array([[played_delay(problem, *how) for problem in problems] for how in _PLAYED])
    if (delays < optima).any():
        raise RuntimeError(f"a coordinator beat the optimum on {label}")
    ratios = (f"{total / sum(optima):.3f}×" for total in delays.sum(axis=1))
    worst = (delays[1] / np.maximum(optima, 1)).max()
    return [label, f"{np.mean(optima):,.0f} s", *ratios, f"{worst:.2f}×"]


def run(write: bool) -> str:
    rows = []
    for standard, kind in ((True, "wake classes"), (False, "random gaps")):
        for aircraft, load in ((25, 0.7), (25, 1.0), (50, 1.0)):
            problems = [random_problem(seed, aircraft, load, standard) for seed in range(10)]
            label = f"{kind}, {aircraft} aircraft, load {load:g}"
            rows.append(_row(label, problems, list(map(least_delay, problems))))
    return table(_HEADER, rows)


def from_file(path: Path) -> str:
    listed = json.loads(path.read_text("utf-8"))
    problems = [Problem(entry["ready"], entry["separation"]) for entry in listed.values()]
    optima = list(map(least_delay, problems))
    for (name, entry), found in zip(listed.items(), optima, strict=True):
        if entry.get("optimum", found) != found:
            raise RuntimeError(f"{name} has the optimum {entry['optimum']}, but we find {found}")
    return table(_HEADER, [_row(f"{len(problems)} in {path.name}", problems, optima)])


if __name__ == "__main__":
    print(from_file(Path(sys.argv[1])))
