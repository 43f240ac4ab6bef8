"""The time of a day in `evaluate` against a plain loop, and in the suite against before."""

import functools
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym

import coordinators
from rrce_env import OneQueuePerRunway, ScaledObservation
from rrce_eval import SUITE, evaluate, run_suite

from .previous import RELEASE, in_new_process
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
    from stable_baselines3 import PPO  # The suite's processes need no torch.

    from rrce_env.sb3 import RunwayVecEnv

    model = PPO("MlpPolicy", envs := RunwayVecEnv(8, scenario), seed=0)
    env = ScaledObservation(OneQueuePerRunway(gym.make("rrce_env:Runway-v0", scenario=scenario)))
    plain = functools.partial(
        _plain_loop, env, lambda seen, _: model.predict(seen, deterministic=True)[0]
    )
    return _row(f"SB3's PPO on `{scenario}`", 64, plain, lambda: evaluate(model, envs, 64))


def _suite_day(days: int) -> float:
    """The processor time for a day of each task, with the reference rule's and the scores."""
    run_suite(["rrce-ahead"], episodes=2, seed=1)  # This loads the libraries and the kernels.
    started = time.process_time()
    run_suite(["rrce-ahead"], episodes=days, seed=0)
    return (time.process_time() - started) / days / len(SUITE)


def _suite_table() -> str:
    # The release plays one day after another, so a few days show its time.
    before, now = in_new_process(_suite_day, 8, previous=True), in_new_process(_suite_day, 50)
    row = ["`rrce-ahead`", duration(before), duration(now), times(before / now)]
    return table(["A day of the suite", RELEASE, "Now", "Speed-up"], [row])


def run(write: bool) -> str:
    rows = [
        _coordinator_row(f"`{name}`", coordinators.make(name, airport), airport, 100)
        for airport in ("hub", "wake")
        for name in ("least-gap", "plan")
    ]
    rows += map(_model_row, ("hub", "wake"))
    rows += [
        _coordinator_row("a rule with only `recommend`", LongestQueues(), airport, 10)
        for airport in ("hub", "wake")
    ]
    heads = ["What is scored", "Days", "Plain loop", "`evaluate`", "Speed-up"]
    return f"{table(heads, rows)}\n\n{_suite_table()}"
