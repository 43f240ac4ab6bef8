"""The one play loop. Coordinators, models and agents differ only in how they are asked."""

import abc
import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from coordinators import Rounds
from coordinators.batched.batch import plays_batches, recommend_all
from coordinators.support.notes import note
from rrce_env import InputError, Scenario
from rrce_env.env import RunwayEnv, runway_env_of
from rrce_env.protocol import checked_advice, checked_recommender, start_episode
from rrce_env.simulation.base import replace_simulator
from rrce_env.vector import RunwayVectorEnv

from ..copies import snapshot, state_of
from ..running.tasks import Result, agree
from .borrowing import borrowed, layers_of
from .players import Players
from .scoring import Days, Scorer

_MOST_DAYS = 128
_MOST_ENTRIES = 2**23
_NEVER_LEARN = ("coordinators.", "stable_baselines3.", "sb3_contrib.")


class Stage(NamedTuple):
    """What the loop needs in order to play one day, or several side by side."""

    env: Any
    """It has Gymnasium's `reset` and `step`."""
    airport: Any
    """The env at the bottom, whose simulator the scorer replaces."""
    act: Callable[[Any], Any]


class Actor(abc.ABC):
    """Something that can be scored, together with the env in which it acts."""

    subject: Any
    """The user's own object."""
    airport: Any
    coordinator: object
    """What gives the advice, or `None` if the queues get none."""
    plays_batches = False
    checks_batches = True
    """Whether a day is also played alone, to check the batch and to time a decision."""
    may_refuse_batches = False
    """Whether an error in a batch only means that it must be asked one day at a time."""
    warnings: tuple[str, ...] = ()
    """Why its scores may mislead. Each result carries these."""
    played: Scenario
    """The scenario of the last day that was played, which a wrapper may have chosen."""

    @abc.abstractmethod
    def stage(self, days: Days) -> contextlib.AbstractContextManager[Stage]:
        """Start the actor on `days`. There are several only if it `plays_batches`."""

    @abc.abstractmethod
    def borrowed(self) -> contextlib.AbstractContextManager[None]:
        """Put the user's env back afterwards, so that a training in it goes on undisturbed."""

    @property
    def may_learn(self) -> bool:
        """Whether playing may change the user's object. Ours and the RL libraries' never learn."""
        return not type(self.subject).__module__.startswith(_NEVER_LEARN)

    def copied(self) -> "Actor":
        """Return this actor with a copy of the user's object, which trial plays can teach."""
        raise NotImplementedError

    @property
    def shared(self) -> list[Any]:
        """The layers of the user's env, which a copy of the user's object must not copy."""
        return []


class CoordinatorInEnv(Actor):
    def __init__(self, coordinator: Any, env: Any) -> None:
        self._env, self.airport = env, runway_env_of(env)
        if env.action_space != self.airport.action_space:
            raise InputError(
                "a coordinator gives one action per queue; pass the env without wrappers"
            )
        self.subject = self.coordinator = checked_recommender(coordinator)
        self.plays_batches = plays_batches(coordinator) and _is_plain(env)

    def borrowed(self) -> contextlib.AbstractContextManager[None]:
        return borrowed(layers_of(self._env) if self.airport.simulator.started else [self.airport])

    @property
    def shared(self) -> list[Any]:
        return layers_of(self._env)

    def copied(self) -> Actor:
        return CoordinatorInEnv(snapshot(self.subject, self.shared), self._env)

    @contextlib.contextmanager
    def stage(self, days: Days) -> Iterator[Stage]:
        coordinator, airport = self.subject, self.airport
        start_episode(coordinator, days.coordinator_seed)
        if len(days.numbers) == 1:
            yield Stage(
                self._env,
                airport,
                lambda _: checked_advice(coordinator.recommend(airport.game), airport.game),
            )
            return
        batch = RunwayVectorEnv(
            len(days.numbers), airport.scenario, "delay", ledger=True, game_in_info=False
        )
        rules = airport.scenario.rules
        yield Stage(batch, batch, lambda states: recommend_all(coordinator, Rounds(rules, states)))


def _is_plain(env: Any) -> bool:
    """Return whether a batch of our own would play the same days, and hide them from no wrapper."""
    *wrappers, base = layers_of(env)
    checking = (gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)
    return type(base) is RunwayEnv and all(type(wrapper) in checking for wrapper in wrappers)


def days_at_once(scenario: Scenario) -> int:
    """Return how many days are played side by side. Long or crowded days go fewer at a time."""
    rules = scenario.rules
    per_round = rules.n_queues * rules.n_runways + sum(rules.rates)
    return int(np.clip(_MOST_ENTRIES // (scenario.horizon * per_round), 1, _MOST_DAYS))


def play(
    actor: Actor, days: Days, players: Players, renewed: Callable[[], Actor] | None = None
) -> Iterator[Result]:
    """Yield the result of each of `days`, in their order.

    If the user has given a factory, `renewed` makes the actor of each later day played alone.
    """
    size = days_at_once(days.scenario or actor.airport.scenario)
    with actor.borrowed():
        for first in range(0, len(days.numbers), size):
            batch = days._replace(numbers=days.numbers[first : first + size])
            if actor.plays_batches and len(batch.numbers) > 1:
                yield from _side_by_side(actor, batch, players)
            if not actor.plays_batches or len(batch.numbers) == 1:
                for number in batch.numbers:
                    alone = renewed() if renewed and number != days.numbers[0] else actor
                    alone.warnings = actor.warnings
                    yield from _play(alone, days._replace(numbers=[number]), players)


def _side_by_side(actor: Actor, days: Days, players: Players) -> list[Result]:
    """Play `days` at once. If that would change the decisions, return nothing, and play no more
    batches.

    A copy first plays the last day alone, which also times a decision. If that has changed the
    copy's state, the batch is tried on a copy too, so that no trial teaches the original anything.
    """
    if not actor.checks_batches:
        return _play(actor, days, players)
    last, subject = days._replace(numbers=days.numbers[-1:]), actor.subject
    name = type(getattr(subject, "__wrapped__", subject)).__name__

    def copy() -> Actor:
        return actor.copied() if actor.may_learn else actor

    def states(who: Actor) -> tuple[bytes, list[Any]]:
        return state_of(who.subject, who.shared) if actor.may_learn else (b"", [])

    try:
        trial = copy()
    except Exception as error:
        return _no_batches(actor, f"{name} cannot be copied for the check of a batch ({error})")
    with trial.stage(last):
        at_start, draws_at_start = states(trial)
    [alone] = _play(trial, last, players)
    at_end, draws = states(trial)
    results, player = [], actor if at_start == at_end else copy()
    if draws == draws_at_start:
        with contextlib.suppress(*[Exception] * actor.may_refuse_batches):
            with player.stage(days):
                draws = states(player)[1]
            results = _play(player, days, players)
    if results and agree(alone, results[-1]) and states(player)[1] == draws:
        results = results if player is actor else _play(actor, days, players)
        for result in results:
            result["metrics"]["decision_ms"] = alone["metrics"]["decision_ms"]
        return results
    if not agree(alone, _play(copy(), last, players)[0]):
        actor.warnings += (
            "it keeps state outside itself, or draws from a generator that reset does not seed. If "
            "it learns, the check of batches has trained it on the days that are scored.",
        )
    return _no_batches(
        actor,
        f"{name} does not decide a day in a batch as it does alone (it may draw at random, learn, "
        "read its env, or mix up rows)",
    )


def _no_batches(actor: Actor, reason: str) -> list[Result]:
    note(f"{reason}, so its days are played one after another.")
    actor.plays_batches = False
    return []


def _play(actor: Actor, days: Days, players: Players) -> list[Result]:
    scorer, seconds = Scorer(days, players, actor.coordinator, actor.airport), 0.0
    with actor.stage(days) as (env, airport, act):
        replace_simulator(airport, scorer.simulator(airport.scenario, airport.simulator.reward))
        observation, _ = env.reset(**days.reset_arguments(airport.scenario))
        is_cut_short = False
        while not (scorer.has_ended or is_cut_short):
            started = time.perf_counter()
            action = act(observation)
            seconds += time.perf_counter() - started
            observation, _, terminated, truncated, _ = env.step(action)
            is_cut_short = scorer.size is None and (terminated or truncated)
    actor.played = airport.scenario
    if days.scenario is not None and not scorer.has_ended:
        raise InputError(
            f"the model's wrappers ended the episode after {scorer.rounds} rounds, so it did "
            "not meet the others' traffic; give from_policy an env without a time limit"
        )
    warnings = [*actor.warnings, *scorer.warnings]
    return [r | {"warnings": warnings} if warnings else r for r in scorer.results(seconds)]
