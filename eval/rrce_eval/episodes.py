"""Running a coordinator, or a user's model, on an environment."""

import time
from typing import Any

import gymnasium as gym

from rrce_env import InputError, Scenario
from rrce_env.env import runway_env_of
from rrce_env.metrics import summarise
from rrce_env.protocol import Recommender, checked_recommender, start_episode
from rrce_env.support import checks, seeding

from .models.from_policy import WrappedPolicy, is_model
from .models.vectors import Env, single_env
from .players import Players
from .scoring import Scorer


def evaluate(
    coordinator: Any,
    env: Any,
    episodes: int = 20,
    seed: int = 0,
    *,
    players: str = "obedient",
    noise: float = 0.1,
) -> dict[str, Any]:
    """Each metric's mean over the first `episodes` of `seed`, and its 95% interval under `ci95`.

    `coordinator` is anything with `recommend(game)`; or a model, which is anything with `predict`
    or a function of the observation, and then `env` has all the wrappers of its training.
    `players` is `"obedient"`; `"noisy"`, a random legal action with chance `noise`; or
    `"rational"`, the best response to the announced lottery. docs/evaluation.md defines the
    metrics.
    """
    queues, seed = Players(players, noise), checks.integer(seed, "seed")
    numbers = range(checks.integer(episodes, "episodes", 1))
    if isinstance(coordinator, WrappedPolicy):
        scenario = _whole_scenario(single_env(env))
        results = (run_policy(coordinator, scenario, seed, k, queues) for k in numbers)
    elif is_model(coordinator) and not hasattr(coordinator, "recommend"):
        policy = WrappedPolicy(coordinator, env)
        results = (run_policy(policy, None, seed, k, queues) for k in numbers)
    else:
        results = (run_episode(coordinator, env, seed, k, queues) for k in numbers)
    return summarise([result["metrics"] for result in results])


def _whole_scenario(env: Env) -> Scenario:
    scenario = runway_env_of(env).scenario
    if (getattr(env.spec, "max_episode_steps", None) or scenario.horizon) < scenario.horizon:
        raise InputError("from_policy's entrant plays whole episodes; drop max_episode_steps")
    return scenario


def run_episode(
    coordinator: Recommender, env: Env, seed: int, episode: int, players: Players
) -> dict[str, Any]:
    base = runway_env_of(env)
    if env.action_space != base.action_space:
        raise InputError("a coordinator gives one action per queue; pass the env without wrappers")
    scorer = _begin(checked_recommender(coordinator), seed, episode, players)
    _, info = env.reset(seed=seed, options={"episode": episode})
    scorer.start(base.scenario.rules, info)
    seconds, finished = 0.0, False
    while not finished:
        game, started = base.game, time.perf_counter()
        advice = coordinator.recommend(game)
        seconds += time.perf_counter() - started
        _, _, terminated, truncated, info = env.step(scorer.actions(game, advice))
        scorer.record(info)
        finished = terminated or truncated
    return scorer.result(seconds)


def run_policy(
    policy: WrappedPolicy, scenario: Scenario | None, seed: int, episode: int, players: Players
) -> dict[str, Any]:
    """A whole episode of `scenario`; or with `None`, whatever the policy's own env plays."""
    scorer = _begin(policy, seed, episode, players)
    options: dict[str, Any] = {"episode": episode}
    if scenario not in (None, policy.airport.scenario):
        options["scenario"] = scenario
    referee = _Referee(policy.airport, scorer, seed, options, exact=scenario is not None)
    seconds = policy.play(referee, seed=seed, options=dict(options))
    if scenario is not None and not referee.finished:
        raise InputError(
            f"the model's wrappers ended the episode after {scorer.rounds} rounds, so it did not "
            "meet the others' traffic; give from_policy an env without a time limit"
        )
    return scorer.result(seconds)


def _begin(coordinator: Any, seed: int, episode: int, players: Players) -> Scorer:
    start_episode(coordinator, seeding.coordinator_seed(seed, episode))
    return Scorer(coordinator, players, seeding.generator(seed, seeding.Stream.PLAYERS, episode))


class _Referee(gym.Wrapper[Any, Any, Any, Any]):
    """Stands under a model's wrappers, and takes the action that they hand down as the advice.

    It picks the episode, whatever they pass on; if `exact`, their own reset options are dropped.
    """

    def __init__(
        self, env: Env, scorer: Scorer, seed: int, options: dict[str, Any], exact: bool
    ) -> None:
        super().__init__(env)
        self._airport, self._scorer = runway_env_of(env), scorer
        self._traffic_seed, self._options, self._exact = seed, options, exact
        self.finished = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        theirs = {} if self._exact else options or {}
        observation, info = self.env.reset(seed=self._traffic_seed, options=theirs | self._options)
        self._scorer.start(self._airport.scenario.rules, info)
        return observation, info

    def step(self, action: Any) -> Any:
        outcome = self.env.step(self._scorer.actions(self._airport.game, action))
        self._scorer.record(outcome[4])
        self.finished = outcome[2] or outcome[3]
        return outcome
