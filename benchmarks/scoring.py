"""The time that `evaluate` takes for a day, against a plain loop over the env."""

import functools
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
from stable_baselines3 import PPO

from coordinators.registry import make_coordinator
from rrce_env import OneQueuePerRunway, ScaledObservation, Scenario
from rrce_env.sb3 import RunwayVecEnv
from rrce_eval import evaluate

from .report import duration, table, times

_PLAIN_DAYS = 3


class LongestQueues:
    """A cheap rule that has only `recommend`."""

    def recommend(self, game: Any) -> Any:
        return game.action_for((-game.backlog).argsort()[: game.n_runways])


def _plain_loop(env: Any, act: Callable[[Any, dict[str, Any]], Any]) -> None:
    for day in range(_PLAIN_DAYS):
        (observation, info), finished = env.reset(seed=day), False
        while not finished:
            observation, _, terminated, truncated, info = env.step(act(observation, info))
            finished = terminated or truncated


def _row(name: str, days: int, plain: Callable[[], Any], scored: Callable[[], Any]) -> list[Any]:
    """The two take turns, and the least of three processor times counts."""
    seconds: list[list[float]] = [[], []]
    for _ in range(3):
        for work, count, taken in zip((plain, scored), (_PLAIN_DAYS, days), seconds, strict=True):
            started = time.process_time()
            work()
            taken.append((time.process_time() - started) / count)
    loop, ours = map(min, seconds)
    return [name, days, duration(loop), duration(ours), times(loop / ours)]


def _coordinator_row(name: str, coordinator: Any, scenario: str, days: int) -> list[Any]:
    env = gym.make("rrce_env:Runway-v0", scenario=scenario)
    plain = functools.partial(_plain_loop, env, lambda _, info: coordinator.recommend(info["game"]))
    scored = functools.partial(evaluate, coordinator, env, days)
    return _row(f"{name} on `{scenario}`", days, plain, scored)


def _model_row(scenario: str) -> list[Any]:
    model = PPO("MlpPolicy", envs := RunwayVecEnv(8, scenario), seed=0)
    env = ScaledObservation(OneQueuePerRunway(gym.make("rrce_env:Runway-v0", scenario=scenario)))
    plain = functools.partial(
        _plain_loop, env, lambda seen, _: model.predict(seen, deterministic=True)[0]
    )
    return _row(f"SB3's PPO on `{scenario}`", 64, plain, lambda: evaluate(model, envs, 64))


def run(write: bool) -> str:
    rows = [
        _coordinator_row(f"`{name}`", make_coordinator(Scenario.load(airport), name), airport, 100)
        for airport in ("hub", "wake", "metro")
        for name in ("least-gap", "plan")
    ]
    rows += map(_model_row, ("hub", "wake"))
    rows += [
        _coordinator_row("a rule with only `recommend`", LongestQueues(), airport, 10)
        for airport in ("hub", "wake", "metro")
    ]
    return table(["What is scored", "Days", "Plain loop", "`evaluate`", "Speed-up"], rows)
