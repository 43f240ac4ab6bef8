"""Playing one episode."""

import dataclasses
import time
from typing import Any

import numpy as np

from rrce_env import InputError, Scenario
from rrce_env.env import RunwayEnv, runway_env_of
from rrce_env.protocol import Recommender, checked_recommender, start_episode
from rrce_env.support import seeding

from .entrants import Entrant
from .models.from_policy import ModelInEnv
from .models.vectors import Env
from .players import Players
from .reporting.comparison import backlog_points
from .scoring import Episode, Scorer


def play(coordinator: Recommender, env: Env, episode: Episode, players: Players) -> dict[str, Any]:
    airport = runway_env_of(env)
    if env.action_space != airport.action_space:
        raise InputError("a coordinator gives one action per queue; pass the env without wrappers")
    seed = seeding.coordinator_seed(episode.seed, episode.number)
    start_episode(checked_recommender(coordinator), seed)
    scorer = Scorer(coordinator, episode)
    _, info = env.reset(**episode.reset_arguments(airport.scenario))
    scorer.start(airport.scenario.rules, info["joined"])
    seconds, finished = 0.0, False
    while not finished:
        game, started = airport.game, time.perf_counter()
        advice = coordinator.recommend(game)
        seconds += time.perf_counter() - started
        actions = scorer.answer(game, advice, players)
        _, _, terminated, truncated, info = env.step(actions)
        scorer.record(actions, info)
        finished = terminated or truncated
    return scorer.result(seconds)


@dataclasses.dataclass(frozen=True)
class EpisodeJob:
    """The episodes of one entrant of a comparison, in the form in which they are stored."""

    entrant: Entrant
    scenario: Scenario
    seed: int
    players: Players

    @property
    def identity(self) -> str | None:
        return self.entrant.identity

    def __call__(self, number: int) -> dict[str, Any]:
        source = self.entrant.source() if self.entrant.is_factory else self.entrant.source
        episode = Episode(self.seed, number, self.scenario)
        if isinstance(source, ModelInEnv):
            result = source.play(episode, self.players)
        else:
            result = play(source, RunwayEnv(self.scenario), episode, self.players)
        points = backlog_points(rounds := len(result["backlog"]))
        backlog = np.bincount(points, result["backlog"]) / np.bincount(points)
        return result | {"backlog": backlog.tolist(), "rounds": rounds}
