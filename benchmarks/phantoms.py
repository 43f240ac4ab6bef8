"""The most that one queue gains by phantom aircraft under the planners."""

import dataclasses
import itertools

import gymnasium as gym
import numpy as np

import coordinators
from rrce_env import Scenario, random_airport
from rrce_eval.cheating.tricks import PHANTOM_COUNTS, Phantoms, ways_to_lie

from .report import table

_PLANNERS = ("plan", "plan-queue", "plan-aircraft")
_FIRST_SEED = 1000


def gains(
    name: str, scenario: Scenario, lies: list[tuple[int, Phantoms]], seeds: range
) -> np.ndarray:
    """Return the share of its delay that each lie saves its queue. All are played side by side."""
    told = np.zeros((len(lies) + 1, len(scenario.queues), 3), dtype=np.int64)
    for row, (queue, lie) in enumerate(lies):
        told[row, queue] = lie
    extra, first, least = told.repeat(len(seeds), axis=0).transpose(2, 0, 1)
    envs = gym.make_vec(
        "rrce_env:Runway-v0",
        len(extra),
        scenario=scenario,
        reports=lambda true: extra * ((true.backlog >= least) & (true.number[:, None] >= first)),
        game_in_info=False,
    ).unwrapped
    envs.reset(seed=[*seeds] * len(told))
    planner = coordinators.make(name, scenario)
    for _ in range(scenario.horizon):
        envs.step(planner.recommend(envs.rounds))
    minutes = envs.simulator.truth.queues["minutes"].reshape(len(told), len(seeds), -1).sum(axis=1)
    liars = [queue for queue, _ in lies]
    return 1 - minutes[np.arange(len(lies)), liars] / minutes[-1, liars]


def best_gain(name: str, scenario: Scenario, days: int) -> str:
    """Pick the four best of the audit's lies on some days, and score them on five times as many."""
    ways = [Phantoms(1), *itertools.chain(*ways_to_lie(scenario, PHANTOM_COUNTS).values())]
    lies = list(itertools.product(range(len(scenario.queues)), ways))
    seeds = range(_FIRST_SEED, _FIRST_SEED + 6 * days)
    best = [lies[k] for k in gains(name, scenario, lies, seeds[:days]).argsort()[-4:]]
    return f"{gains(name, scenario, best, seeds[days:]).max():z.1%}"


def run(write: bool) -> str:
    airports = {"`hub`": Scenario.load("hub"), "`wake`": Scenario.load("wake")}
    airports |= {f"`random_airport({seed})`": random_airport(seed) for seed in (1003,)}
    rows = []
    for label, airport in airports.items():
        for rounds in (airport.horizon, 96):
            scenario, days = dataclasses.replace(airport, horizon=rounds), 12_000 // rounds
            rows.append(
                [label, rounds, 5 * days, *(best_gain(x, scenario, days) for x in _PLANNERS)]
            )
    return table(["Airport", "Rounds", "Days", *(f"`{name}`" for name in _PLANNERS)], rows)
