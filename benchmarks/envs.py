"""Steps per second and the time to start, beside CartPole and the previous release."""

import os
import subprocess
import sys
import tempfile
import time
from typing import Any

import gymnasium as gym
import numpy as np

import rrce_env
from rrce_env import OneQueuePerRunway, ScaledObservation, Scenario

from .previous import RELEASE, in_new_process
from .report import duration, table, times

ID, CARTPOLE = "rrce_env:Runway-v0", "`CartPole-v1`"
_AIRPORTS = 128
_FIRST_STEP = (
    "import time; started = time.perf_counter(); import gymnasium; "
    f"env = gymnasium.make({ID!r}); env.reset(); env.step(env.action_space.sample()); "
    "print(time.perf_counter() - started)"
)


def run(write: bool) -> str:
    return f"{_speeds()}\n\n{_starts()}"


def _speeds() -> str:
    # In turns, so that both meet the same load on the machine.
    turns = [
        [in_new_process(_all_speeds, old, previous=old) for old in (False, True)] for _ in "123"
    ]
    rows = []
    for name in turns[0][0]:
        now, before = (max(turn[side][name] for turn in turns) for side in (0, 1))
        cartpole = max(turn[0][CARTPOLE] for turn in turns)
        ratios = ["", ""] if name == CARTPOLE else [times(now / cartpole), times(now / before)]
        rows.append([name, f"{now:,.0f}", *ratios])
    header = [
        "Random actions, resets included",
        "Rounds per second",
        "To CartPole",
        f"To {RELEASE}",
    ]
    return table(header, rows)


def _all_speeds(is_previous: bool) -> dict[str, float]:
    envs = {CARTPOLE: gym.make("CartPole-v1")}
    for name in ("hub", "wake", "metro", "laguardia"):
        envs[f"`{name}`, one env"] = gym.make(ID, scenario=name)
        envs[f"`{name}`, 1,024 batched"] = gym.make_vec(ID, 1024, scenario=name)
    wrapped = ScaledObservation(OneQueuePerRunway(gym.make_vec(ID, 1024)))
    envs["`hub`, 1,024 batched, both wrappers"] = wrapped
    speeds = {name: _rounds_per_second(env) for name, env in envs.items()}
    queues = f"`hub` with `plan`, `QueueVecEnv` of {_AIRPORTS} (at {RELEASE}, `parallel_env`)"
    return speeds | {queues: _with_plan(is_previous)}


def _rounds_per_second(env: Any) -> float:
    batch = getattr(env, "num_envs", 1)
    # A batch plays a whole episode and its restart.
    steps = env.unwrapped.scenario.horizon + 1 if batch > 1 else 10_000
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(100)]
    env.step(actions[0])
    started = time.perf_counter()
    for step in range(steps):
        _, _, terminated, truncated, _ = env.step(actions[step % 100])
        if batch == 1 and (terminated or truncated):
            env.reset()
    return batch * steps / (time.perf_counter() - started)


def _with_plan(is_previous: bool) -> float:
    """Return the rounds per second of a day in which the queues obey `plan`."""
    from coordinators import PlanningCoordinator

    hub = Scenario.load("hub")
    if is_previous:
        env = rrce_env.parallel_env(hub, PlanningCoordinator(hub), flat=True)
        seen, started = env.reset(seed=0)[0], time.perf_counter()
        while env.agents:
            seen = env.step({agent: seen[agent][-4:].argmax() for agent in env.agents})[0]
        return hub.horizon / (time.perf_counter() - started)
    from rrce_env.sb3 import QueueVecEnv

    envs = QueueVecEnv(_AIRPORTS, hub, PlanningCoordinator(hub))
    envs.seed(0)
    envs.reset()
    rows, started = envs.step(np.full(envs.num_envs, 3))[0], time.perf_counter()
    for _ in range(hub.horizon):
        rows = envs.step(rows[:, -4:].argmax(axis=1))[0]
    return _AIRPORTS * hub.horizon / (time.perf_counter() - started)


def _starts() -> str:
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = (in_new_process(_first_step, cache) for _ in range(3))
        before = min(in_new_process(_first_step, cache, previous=True) for _ in range(2))
    cells = ["Importing, and the first step", *map(duration, (cold, min(warm), before))]
    return table(["", "The first time, with compiling", "Later", f"At {RELEASE}"], [cells])


def _first_step(cache: str) -> float:
    command, variables = [sys.executable, "-P", "-c", _FIRST_STEP], {"NUMBA_CACHE_DIR": cache}
    return float(subprocess.check_output(command, env=os.environ | variables))
