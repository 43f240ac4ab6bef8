"""The time to make many forks at once, beside that of as many single ones."""

import timeit

import gymnasium as gym
import numpy as np

from rrce_env import fork_batch

from .report import duration, table, times

_FORKS = 1024


def _row(name: str) -> list[str]:
    env = gym.make("rrce_env:Runway-v0", scenario=name).unwrapped
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(50):
        env.step(env.action_space.sample())
    rows, seeds = env.rounds[np.zeros(_FORKS, dtype=int)], np.arange(_FORKS)
    batch, single = (
        min(timeit.repeat(work, number=1, repeat=3))
        for work in (
            lambda: fork_batch(env.scenario, rows, seeds),
            lambda: [env.fork(seed) for seed in range(_FORKS)],
        )
    )
    return [f"`{name}`", duration(batch), duration(single), times(single / batch)]


def run(write: bool) -> str:
    header = [f"{_FORKS:,} forks, each with its own seed", "`fork_batch`", "`fork`", "Speed-up"]
    return table(header, list(map(_row, ("hub", "laguardia", "wake", "metro"))))
