"""Steps per second, and how an episode's time and memory grow with its length."""

import dataclasses
import time
import tracemalloc
from typing import Any

import gymnasium as gym
import numpy as np

from coordinators import MaxWeightCoordinator
from rrce_env import OneQueuePerRunway, RunwayGame, ScaledObservation, Scenario
from rrce_eval import evaluate

from .report import duration, table, times

ID = "rrce_env:Runway-v0"


class _ServesNobody:
    def recommend(self, game: RunwayGame) -> np.ndarray:
        return np.full(game.n_players, 3)


def run(write: bool) -> str:
    return f"{_speeds()}\n\n{_forks()}\n\n{_growth()}"


def _speeds() -> str:
    def learnable(**settings: Any) -> Any:
        return ScaledObservation(OneQueuePerRunway(gym.make_vec(ID, 1024, **settings)))

    cartpole, one, batch = "`CartPole-v1`", "`hub`, one env", "`hub`, 1,024 batched"
    # Each env, and the row that it is compared with.
    contenders = {
        cartpole: (gym.make("CartPole-v1"), None),
        one: (gym.make(ID), cartpole),
        batch: (gym.make_vec(ID, 1024), one),
        f"{batch}, both wrappers": (learnable(), one),
        f"{batch}, both wrappers, same-step autoreset": (
            learnable(autoreset_mode="SameStep", game_in_info=False),
            one,
        ),
        "`wake`, one env": (gym.make(ID, scenario="wake"), one),
        "`wake`, 1,024 batched": (gym.make_vec(ID, 1024, scenario="wake"), batch),
    }
    # In turns, so that all meet the same load on the machine.
    rounds = [[_steps_per_second(env) for env, *_ in contenders.values()] for _ in range(7)]
    speeds = dict(zip(contenders, np.median(rounds, axis=0).tolist(), strict=True))
    rows = []
    for name, (_, other) in contenders.items():
        compared = [times(speeds[name] / speeds[other]), other] if other else [""] * 2
        rows.append([name, f"{speeds[name]:,.0f}", *compared])
    header = ["Random actions, resets included", "Steps per second", "Ratio", "To"]
    return table(header, rows)


def _forks() -> str:
    rows = []
    for name in ("hub", "paper", "laguardia", "wake"):
        env = gym.make(ID, scenario=name).unwrapped
        rounds = [(_seconds_per_fork(env), _steps_per_second(env, 5_000)) for _ in range(5)]
        seconds, speed = np.median(rounds, axis=0)
        rows.append([f"`{name}`", duration(seconds), f"{seconds * speed:.1f}"])
    return table(["`fork` in mid-episode", "Time", "In steps of that env"], rows)


def _seconds_per_fork(env: Any) -> float:
    env.reset(seed=0)
    seconds, forks = 0.0, 200
    for seed in range(forks):
        env.step(env.action_space.sample())
        started = time.perf_counter()
        env.fork(seed)
        seconds += time.perf_counter() - started
    return seconds / forks


def _steps_per_second(env: Any, steps: int = 20_000) -> float:
    batch = getattr(env, "num_envs", 1)
    if batch > 1:
        steps = env.unwrapped.scenario.horizon + 1  # a whole episode and its restart
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]
    started = time.perf_counter()
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if batch == 1 and (terminated or truncated):
            env.reset()
    return batch * len(actions) / (time.perf_counter() - started)


def _growth() -> str:
    rows = []
    for name, coordinator in (
        ("`max-weight`", MaxWeightCoordinator()),
        ("nobody served", _ServesNobody()),
    ):
        short, long = (_episode(coordinator, rounds) for rounds in (5_000, 50_000))
        cells = [f"{duration(seconds)}, {size:.1f} MB" for seconds, size in (short, long)]
        rows.append([name, *cells, times(long[0] / short[0])])
    return table(["`evaluate` on `hub`", "5,000 rounds", "50,000 rounds", "Time ratio"], rows)


def _episode(coordinator: Any, rounds: int) -> tuple[float, float]:
    scenario = dataclasses.replace(Scenario.load("hub"), horizon=rounds)
    started = time.perf_counter()
    evaluate(coordinator, gym.make(ID, scenario=scenario), 1)
    seconds = time.perf_counter() - started
    tracemalloc.start()
    evaluate(coordinator, gym.make(ID, scenario=scenario), 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 2**20
