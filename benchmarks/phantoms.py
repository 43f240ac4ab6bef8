"""The most that one queue gains by phantom aircraft under the planners and `rrce-day`."""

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
_LAST_ROUNDS = (6, 12, 18, 24, 30, 48)
"""`rrce-day` is slow, so it hears only late lies, which share most of their day with the truth."""


def drawn_alike(
    coordinator: coordinators.Coordinator, rounds: coordinators.Rounds, seeds: list[int]
) -> np.ndarray:
    """Recommend with the same draw in all rows of one seed, and solve equal rows only once."""
    keys = [(seed, state.tobytes()) for seed, state in zip(seeds, rounds.states, strict=True)]
    actions = {}
    for key, row in {key: row for row, key in enumerate(keys)}.items():
        rng = np.random.default_rng([seeds[row], rounds.number[row]])
        actions[key] = coordinator.solve(rounds[row]).sample(rng)
    return np.array([actions[key] for key in keys])


def gains(
    name: str, scenario: Scenario, lies: list[tuple[int, Phantoms]], seeds: range
) -> tuple[np.ndarray, np.ndarray]:
    """Return the share of its delay that each lie saves its queue, and half its 95% interval.

    All lies are played side by side with the truth, on the same days.
    """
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
    envs.reset(seed=(days := [*seeds] * len(told)))
    coordinator = coordinators.make(name, scenario)
    coordinator.reset(_FIRST_SEED)
    for _ in range(scenario.horizon):
        if name in _PLANNERS:
            envs.step(coordinator.recommend(envs.rounds))
        else:
            envs.step(drawn_alike(coordinator, envs.rounds, days))
    minutes = envs.simulator.truth.queues["minutes"].reshape(len(told), len(seeds), -1)
    liars = [queue for queue, _ in lies]
    lying, honest = minutes[np.arange(len(lies)), :, liars], minutes[-1, :, liars]
    ratios = lying.sum(axis=1) / honest.sum(axis=1)
    spread = (lying - ratios[:, None] * honest).std(axis=1, ddof=1) / honest.mean(axis=1)
    return 1 - ratios, 1.96 * spread / np.sqrt(len(seeds))


def best_gain(
    name: str, scenario: Scenario, ways: list[Phantoms], days: int
) -> tuple[float, float]:
    """Pick the four best lies on some days, and score them on five times as many others."""
    lies = list(itertools.product(range(len(scenario.queues)), ways))
    seeds = range(_FIRST_SEED, _FIRST_SEED + 6 * days)
    best = [lies[k] for k in gains(name, scenario, lies, seeds[:days])[0].argsort()[-4:]]
    return max(zip(*gains(name, scenario, best, seeds[days:]), strict=True))


def planners_table() -> str:
    airports = {"`hub`": Scenario.load("hub"), "`wake`": Scenario.load("wake")}
    airports["`random_airport(1003)`"] = random_airport(1003)
    rows = []
    for label, airport in airports.items():
        for rounds in (airport.horizon, 96):
            scenario, days = dataclasses.replace(airport, horizon=rounds), 12_000 // rounds
            ways = [Phantoms(1), *itertools.chain(*ways_to_lie(scenario, PHANTOM_COUNTS).values())]
            best = (best_gain(name, scenario, ways, days) for name in _PLANNERS)
            rows.append([label, rounds, 5 * days, *(f"{gain:z.1%}" for gain, _ in best)])
    return table(["Airport", "Rounds", "Days", *(f"`{name}`" for name in _PLANNERS)], rows)


def day_table() -> str:
    rows = []
    for name, rounds, days in (
        ("hub", 288, 3),
        ("hub", 96, 6),
        ("wake", 1080, 4),
        ("wake", 96, 160),
    ):
        scenario = dataclasses.replace(Scenario.load(name), horizon=rounds)
        ways = [Phantoms(8, rounds - last) for last in _LAST_ROUNDS]
        gain, error = best_gain("rrce-day", scenario, ways, days)
        rows.append([f"`{name}`", rounds, 5 * days, f"{gain:z.1%} ± {error:.1%}"])
    return table(["Airport", "Rounds", "Days", "`rrce-day`"], rows)


def run(write: bool) -> str:
    return f"{planners_table()}\n\n{day_table()}"
