"""Steps per second, and how an episode's time and memory grow with its length."""

import dataclasses
import statistics
import time
import tracemalloc
from typing import Any

import gymnasium as gym
import numpy as np

from coordinators import MaxWeightCoordinator, evaluate
from rrce_env import RunwayGame, Scenario

from .report import duration, table, times


class _ServesNobody:
    def recommend(self, game: RunwayGame) -> np.ndarray:
        return np.full(game.n_players, 3)


def run(write: bool) -> str:
    return f"{_speeds()}\n\n{_growth()}"


def _speeds() -> str:
    single = "rrce_env:Runway-v0"
    envs = gym.make("CartPole-v1"), gym.make(single), gym.make_vec(single, 1024)
    # In turns, so that all three meet the same load on the machine.
    rounds = [[_steps_per_second(env) for env in envs] for _ in range(7)]
    cartpole, one, batch = (statistics.median(column) for column in zip(*rounds, strict=True))
    rows = [
        ["`CartPole-v1`", f"{cartpole:,.0f}", "", ""],
        ["`hub`, one env", f"{one:,.0f}", f"{times(one / cartpole)} CartPole", "0.25×"],
        ["`hub`, 1,024 batched", f"{batch:,.0f}", f"{times(batch / one)} one env", "30×"],
    ]
    return table(["Random actions, resets included", "Steps per second", "Ratio", "Target"], rows)


def _steps_per_second(env: Any) -> float:
    batch = getattr(env, "num_envs", 1)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(20_000 if batch == 1 else 2 * 289)]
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
    evaluate(coordinator, gym.make("rrce_env:Runway-v0", scenario=scenario), 1)
    seconds = time.perf_counter() - started
    tracemalloc.start()
    evaluate(coordinator, gym.make("rrce_env:Runway-v0", scenario=scenario), 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 2**20
