"""The one play loop. Coordinators, models and agents differ only in how they are asked."""

import abc
import contextlib
import copy
import pickle
import random
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from coordinators import BatchCoordinator, Rounds
from coordinators.batched.batch import plays_batches
from rrce_env import InputError, Scenario
from rrce_env.env import RunwayEnv, runway_env_of
from rrce_env.protocol import checked_advice, checked_recommender, start_episode
from rrce_env.support.compiled import clock
from rrce_env.support.text import note
from rrce_env.vector import RunwayVectorEnv

from ..copies import Copier, is_library_code
from ..running.tasks import Result, agree
from .lending import Originals, copied_layers, layers_of, restored
from .players import Players
from .scoring import Days, Scorer

_MOST_DAYS = 128
_MOST_ENTRIES = 2**23


class Stage(NamedTuple):
    """What the loop needs in order to play one day, or several side by side."""

    env: Any
    """It has Gymnasium's `reset` and `step`."""
    airport: Any
    """The env at the bottom, whose simulator the scorer replaces."""
    act: Callable[[Any], Any]


class Actor(abc.ABC):
    """The user's `subject`, with the `env` in which it acts: the user's own, or a copy of it."""

    plays_batches = False
    checks_batches = True
    """Whether a day is also played alone, to check the batch and to time a decision."""
    played: Scenario
    """The scenario of the last day that was played, which a wrapper may have chosen."""

    def __init__(self, subject: Any, env: Any, is_in_use: bool, substitutes: Any = None) -> None:
        self.subject, self.originals = subject, Originals(layers_of(env))
        self.stand_ins = copied_layers(subject, env, substitutes) if is_in_use else layers_of(env)
        self.env = self.stand_ins[0]

    @property
    def airport(self) -> Any:
        return layers_of(self.env)[-1].unwrapped

    @property
    def coordinator(self) -> object:
        """What gives the advice, or `None` if the queues get none."""
        return self.subject

    @abc.abstractmethod
    def alone(self, seed: int) -> contextlib.AbstractContextManager[Stage]:
        """Start the subject on one day in its env."""

    def together(self, seed: int, size: int) -> Callable[[Rounds], Any]:
        """If it `plays_batches`, start the subject on `size` days, and return how to ask it."""
        raise NotImplementedError


class CoordinatorInEnv(Actor):
    def __init__(self, coordinator: Any, env: Any) -> None:
        airport = runway_env_of(env)
        if env.action_space != airport.action_space:
            raise InputError(
                "a coordinator gives one action per queue; pass the env without wrappers"
            )
        super().__init__(checked_recommender(coordinator), env, airport.simulator.started)
        is_model = isinstance(coordinator, Actor)
        takes_many = coordinator.plays_batches if is_model else plays_batches(coordinator)
        # A batch of our own would hide the days from any other wrapper.
        plain = (RunwayEnv, gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)
        self.plays_batches = takes_many and all(type(layer) in plain for layer in layers_of(env))

    @contextlib.contextmanager
    def alone(self, seed: int) -> Iterator[Stage]:
        start_episode(self.subject, seed)
        recommend, airport, plain = self.subject.recommend, self.airport, None

        def act(_: Any) -> Any:
            nonlocal plain
            advice = recommend(airport.game)
            plain = advice if type(advice) is np.ndarray else checked_advice(advice, airport.game)
            return plain

        try:
            yield Stage(self.env, airport, act)
        except InputError:
            # The env checks an array, and more quickly, but does not know that it was advice.
            if plain is not None:
                checked_advice(plain, airport.game)
            raise

    def together(self, seed: int, size: int) -> Any:
        start_episode(self.subject, seed)
        is_model = isinstance(self.subject, Actor)
        return self.subject.together(seed, size) if is_model else self.subject.recommend


def days_at_once(scenario: Scenario) -> int:
    """Return how many days are played side by side. Long or crowded days go fewer at a time."""
    rules = scenario.rules
    per_round = rules.n_queues * rules.n_runways + sum(rules.rates)
    return int(np.clip(_MOST_ENTRIES // (scenario.horizon * per_round), 1, _MOST_DAYS))


def play(
    actor: Actor, days: Days, players: Players, renewed: Callable[[], Actor] | None = None
) -> list[Result]:
    """Return the result of each of `days`, in their order.

    If the user has given a factory, `renewed` makes the actor of each later day played alone.
    """
    size, results = days_at_once(days.scenario or actor.airport.scenario), list[Result]()
    with restored(actor.airport):
        while numbers := days.numbers[len(results) : len(results) + size]:
            if actor.plays_batches and len(numbers) > 1:
                results += _side_by_side(actor, days._replace(numbers=numbers), players)
            else:
                alone = renewed() if renewed and results else actor
                results += _play(alone, days._replace(numbers=numbers[:1]), players)
    return results


def _side_by_side(actor: Actor, days: Days, players: Players) -> list[Result]:
    """Play `days` at once, if a copy that plays the last of them alone scores the same.

    If not, return nothing, and leave the actor untaught, to play one day after another.
    """
    if not actor.checks_batches:
        return _play(actor, days, players)
    name = type(getattr(actor.subject, "__wrapped__", actor.subject)).__name__
    kept = (
        [actor.subject]
        if is_library_code(actor.subject)
        else [*actor.stand_ins, *actor.originals.layers]
    )

    def try_out(copier: Copier) -> tuple[Copier, Result]:
        """Return a copy as it starts the batch, and what it then scores on the last day alone."""
        (trial := copy.copy(actor)).subject = copier()
        trial.together(days.coordinator_seed, len(days.numbers))
        at_start = Copier(trial.subject, kept)
        return at_start, _play(trial, days._replace(numbers=days.numbers[-1:]), players)[0]

    try:
        untaught = Copier(actor.subject, kept)
    except Exception as error:
        return _no_batches(actor, f"{name} cannot be copied for the check of a batch ({error})")
    global_draws = _global_draws()
    at_start, alone = try_out(untaught)
    if global_draws != _global_draws():
        return _no_batches(actor, f"{name} draws from a global generator")
    # A coordinator has promised to take batches, but a model may take only single rows.
    with contextlib.suppress(*[Exception] * (not isinstance(actor.subject, BatchCoordinator))):
        results, taught = _play(actor, days, players), Copier(actor.subject, kept)
        is_same = taught.draws == at_start.draws and agree(alone, results[-1])
        if is_same and (taught.content == at_start.content or agree(alone, try_out(taught)[1])):
            for result in results:
                result["metrics"]["decision_ms"] = alone["metrics"]["decision_ms"]
            return results
    if not agree(alone, try_out(untaught)[1]):
        raise InputError(
            f"{name} does not repeat a day: it keeps state outside itself, or draws from a "
            "generator that reset does not seed. To have it play one day after another, give a "
            "coordinator a recommend of its own, or pass deterministic=False with a model."
        )
    actor.subject = untaught()
    return _no_batches(
        actor,
        f"{name} does not decide a day in a batch as it does alone (it may draw at random, learn, "
        "read its env, or mix up rows)",
    )


def _global_draws() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002


def _no_batches(actor: Actor, reason: str) -> list[Result]:
    note(f"{reason}, so its days are played one after another.")
    actor.plays_batches = False
    return []


@contextlib.contextmanager
def _stage(actor: Actor, days: Days) -> Iterator[Stage]:
    size, airport = len(days.numbers), actor.airport
    with actor.originals.showing(actor.stand_ins):
        if size == 1:
            with actor.alone(days.coordinator_seed) as stage:
                yield stage
        else:
            batch = RunwayVectorEnv(size, **airport.arguments, game_in_info=False)
            ask = actor.together(days.coordinator_seed, size)
            yield Stage(batch, batch, lambda _: ask(batch.rounds))


def _play(actor: Actor, days: Days, players: Players) -> list[Result]:
    scorer, seconds = Scorer(days, players, actor.coordinator, actor.airport), 0.0
    with _stage(actor, days) as (env, airport, act):
        scorer.attach(airport)
        observation, _ = env.reset(**days.reset_arguments(airport.scenario))
        is_cut_short = False
        while not (scorer.has_ended or is_cut_short):
            started = clock()
            action = act(observation)
            seconds += clock() - started
            observation, _, terminated, truncated, _ = env.step(action)
            is_cut_short = len(days.numbers) == 1 and (terminated or truncated)
    actor.played = airport.scenario
    if days.scenario is not None and not scorer.has_ended:
        raise InputError(
            f"the model's wrappers ended the episode after {scorer.rounds} rounds, so it did "
            "not meet the others' traffic; give from_policy an env without a time limit"
        )
    warnings = {"warnings": list(scorer.warnings)} if scorer.warnings else {}
    return [result | warnings for result in scorer.results(seconds)]
