"""Running a coordinator on an environment."""

import functools
import time
from collections.abc import Hashable
from typing import Any

import gymnasium as gym
import numpy as np

from rrce_env import Game, InputError
from rrce_env.env import runway_env_of
from rrce_env.metrics import EpisodeRecorder, summarise
from rrce_env.protocol import Recommender, checked_advice, checked_recommender, start_episode
from rrce_env.support import checks, seeding
from rrce_env.support.arrays import Ints

from .. import incentives
from ..dispatch import Rule
from ..lottery import Lottery, certain
from ..solution import Solution, lottery_of
from .players import Players


def evaluate(
    coordinator: Recommender,
    env: gym.Env[Any, Any],
    episodes: int = 20,
    seed: int = 0,
    *,
    players: str = "obedient",
    noise: float = 0.1,
) -> dict[str, Any]:
    """Each metric's mean over the first `episodes` of `seed`, and its 95% interval under `ci95`.

    `coordinator` is anything with `recommend(game)`. `players` is `"obedient"`; `"noisy"`, a
    random legal action with chance `noise`; or `"rational"`, the best response to the announced
    lottery. docs/evaluation.md defines the metrics.
    """
    queues = Players(players, noise)
    numbers = range(checks.integer(episodes, "episodes", 1))
    return summarise([run_episode(coordinator, env, seed, k, queues)["metrics"] for k in numbers])


def run_episode(
    coordinator: Recommender, env: gym.Env[Any, Any], seed: int, episode: int, players: Players
) -> dict[str, Any]:
    """One episode's `metrics`, `queue_aircraft`, `queue_minutes` and `backlog`, as JSON values."""
    base = runway_env_of(env)
    if env.action_space != base.action_space:
        raise InputError("a coordinator gives one action per queue; pass the env without wrappers")
    seed = checks.integer(seed, "seed")
    start_episode(checked_recommender(coordinator), seeding.coordinator_seed(seed, episode))
    _, info = env.reset(seed=seed, options={"episode": episode})
    rng = seeding.generator(seed, seeding.Stream.PLAYERS, episode)
    recorder, announcements = EpisodeRecorder(base.scenario.rules), _Announcements(coordinator)
    seconds = gaps = obeyed = rounds = 0.0
    finished = False
    while not finished:
        game, joined = info["game"], info["joined"]
        started = time.perf_counter()
        advice = coordinator.recommend(game)
        seconds += time.perf_counter() - started
        advice = checked_advice(advice, game)
        announced = announcements.behind(game, advice)
        actions = players.respond(game, announced, advice, rng)
        _, _, terminated, truncated, info = env.step(actions)
        recorder.record(joined, info["served"], info["costs"], info["conflicts"])
        gaps += float(announced.gaps.max())
        obeyed += np.count_nonzero(actions == advice)
        rounds += 1
        finished = terminated or truncated
    metrics = recorder.metrics() | {
        "incentive_gap": gaps / rounds,
        "compliance": float(obeyed) / (rounds * game.n_players),
        "decision_ms": 1000 * seconds / rounds,
    }
    return {
        "metrics": metrics,
        "queue_aircraft": recorder.aircraft.tolist(),
        "queue_minutes": recorder.queue_minutes.tolist(),
        "backlog": recorder.left_waiting,
    }


class _Announcements:
    """The incentives of the distribution that a recommendation was drawn from."""

    def __init__(self, coordinator: Recommender) -> None:
        self._solve = None if isinstance(coordinator, Rule) else getattr(coordinator, "solve", None)
        self._known: dict[Hashable, incentives.Incentives] = {}

    def behind(self, game: Game, advice: Ints) -> incentives.Incentives:
        solution = self._solve(game) if self._solve else None
        # With no announcement, or one that could not have given this advice, the advice is all.
        if isinstance(solution, Solution) and _could_draw(lottery_of(solution), advice):
            lottery, key = lottery_of(solution), (game.cost_key, solution)
        else:
            lottery, key = certain(advice), (game.cost_key, advice.tobytes())  # type: ignore[assignment]
        if key not in self._known:
            if len(self._known) * sum(game.n_actions) >= 2**14:
                self._known.clear()
            self._known[key] = incentives.measure(game, lottery)
        return self._known[key]


def _could_draw(lottery: Lottery, advice: Ints) -> bool:
    if lottery.profiles is not None:
        possible = (lottery.profiles == advice).all(axis=1)
    else:
        chances = (strategy[:, a] > 0 for strategy, a in zip(lottery.mixed, advice, strict=True))
        possible = functools.reduce(np.logical_and, chances)
    return bool(lottery.weights @ possible > 0)
