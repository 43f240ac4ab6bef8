"""How long a planner takes to set up and to decide, beside rrce on the same rounds."""

import dataclasses
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import gymnasium as gym
import numpy as np

from coordinators import PlanningCoordinator, RRCECoordinator, as_policy
from coordinators.registry import make_coordinator, names
from rrce_env import Queue, RunwayGame, Scenario

from .report import duration, table

_BATCH = 1024
_ID = "rrce_env:Runway-v0"


def rounds_of(scenario: Scenario, count: int, **options: object) -> list[RunwayGame]:
    """The first games of a planned day in which there is something to decide."""
    env, planner = gym.make(_ID, scenario=scenario), PlanningCoordinator(scenario, "queue")
    game, games = env.reset(seed=0, options=options)[1]["game"], []
    while len(games) < count:
        if game.backlog.any() and game.state[game.rules.layout.open].any():
            games.append(game)
        game = env.step(planner.recommend(game))[4]["game"]
    return games


def least_time(work: Callable[[], object]) -> float:
    durations = []
    for _ in range(7):
        started = time.perf_counter()
        work()
        durations.append(time.perf_counter() - started)
    return min(durations)


def per_decision(make: Callable[[], object], games: list[RunwayGame]) -> float:
    """Each pass has a new coordinator, so a cache helps only as it would within one day."""
    return least_time(lambda: list(map(make().recommend, games))) / len(games)


def per_batched_decision(planner: PlanningCoordinator, scenario: Scenario) -> float:
    envs = gym.make_vec(_ID, _BATCH, scenario=scenario, ledger=True, game_in_info=False)
    policy, (observations, _) = as_policy(planner, envs), envs.reset(seed=0)
    for _ in range(100):
        observations = envs.step(policy.predict(observations)[0])[0]
    return least_time(lambda: policy.predict(observations)) / _BATCH


def crowded_airport(wake: Scenario) -> Scenario:
    queues = [
        Queue(f"q{i}", 0.03, like.weight, like.kind, wake=like.wake)
        for i, like in enumerate((wake.queues * 5)[:24])
    ]
    return dataclasses.replace(wake, queues=queues)


def _microseconds(seconds: float) -> str:
    return f"{seconds * 1e6:,.{0 if seconds >= 1e-5 else 2}f} µs"


def setup_times(scenario: Scenario) -> tuple[float, float]:
    """Return the time to make the first planner in this process, and to make another."""
    started = time.perf_counter()
    PlanningCoordinator(scenario)
    return time.perf_counter() - started, least_time(lambda: PlanningCoordinator(scenario))


def run(write: bool) -> str:
    hub, wake = Scenario.load("hub"), Scenario.load("wake")
    # In this process, an earlier benchmark may have filled the planner's cache.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        first, again = fresh.submit(setup_times, hub).result()

    games = rounds_of(hub, 250)
    rrce = per_decision(lambda: RRCECoordinator(seed=0), games)
    rows = [["`rrce` on `hub`", _microseconds(rrce), ""]]

    def add(label: str, seconds: float) -> None:
        rows.append([label, _microseconds(seconds), f"{seconds / rrce:.2g}×"])

    warm = RRCECoordinator(seed=0)
    add("… on games that it has cached", per_decision(lambda: warm, games))
    for name in names(kind="planner"):
        planner = make_coordinator(hub, name)
        add(f"`{name}` on `hub`", per_decision(lambda same=planner: same, games))
        add("… in a batch of 1,024", per_batched_decision(planner, hub))
    busy = crowded_airport(wake)
    backlog = np.bincount(np.arange(100) % 24)
    for label, scenario, rounds in (
        ("`wake`", wake, rounds_of(wake, 250)),
        ("`wake` with 24 queues and 100 waiting", busy, rounds_of(busy, 20, backlog=backlog)),
    ):
        planner = PlanningCoordinator(scenario, "aircraft")
        seconds = per_decision(lambda same=planner: same, rounds)
        add(f"`plan-aircraft` on {label}", seconds)
    return (
        table(["One decision", "Time", "Over `rrce`'s"], rows)
        + f"\n\nMaking `plan` for `hub` takes {duration(first)} the first time in a process, "
        f"and {duration(again)} after that."
    )
