"""Keeping the days that are scored apart from those that an entrant has trained on."""

import itertools
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

from coordinators import LearnedCoordinator
from coordinators.batched.policy_adapter import CoordinatorPolicy
from rrce_env import Day, InputError, Scenario
from rrce_env.simulation.base import HasSimulator
from rrce_env.support import checks

from .copies import is_library_code, is_sb3_model

SEED = 10**15
"""The default seed of all scores. The seeds of Stable-Baselines3 have 32 bits, and those of our
own trainings start above this one."""


class TrainedOn(NamedTuple):
    """The traffic that something is known to have met in its training."""

    seeds: frozenset[int] = frozenset()
    days: frozenset[Hashable] = frozenset()


def checked_seed(seed: int | None) -> int:
    return SEED if seed is None else checks.integer(seed, "seed")


def check_held_out(
    name: str, entrant: Any, scenario: Scenario, seed: int, episodes: int, in_sample: bool = False
) -> bool:
    """Return whether `entrant` has trained on one of the episodes, which `in_sample` must allow."""
    checks.flag(in_sample, "in_sample")
    known, reason = trained_on(entrant), None
    if not scenario.days and seed in known.seeds:
        reason = f"the days of seed {seed}, which would flatter it. Leave out the seed"
    for episode in range(min(episodes, len(scenario.days)) if known.days else 0):
        day = scenario.days[scenario.day_of(seed, episode)]
        if known.days & _marks([day]):
            reason = f"the day {day.date}, which would flatter it. Score it on other days"
            break
    if reason and not in_sample:
        raise InputError(f"{name} has trained on {reason}, or pass in_sample=True (--in-sample).")
    return reason is not None


def trained_on(entrant: Any) -> TrainedOn:
    """Return what is known of a policy, an SB3 model, a dict of them or a `from_policy` result."""
    if isinstance(entrant, Mapping):
        each = zip(*map(trained_on, entrant.values()), strict=True)
        return TrainedOn(*(frozenset().union(*sets) for sets in each))
    if isinstance(entrant, CoordinatorPolicy):
        return trained_on(entrant.coordinator)
    if isinstance(entrant, LearnedCoordinator):
        return TrainedOn(days=_marks(entrant.trained_days))
    if is_sb3_model(entrant):
        return _of_model(entrant) if entrant.num_timesteps else TrainedOn()
    known = getattr(entrant, "trained_on", None)
    return known if isinstance(known, TrainedOn) else TrainedOn()


def _of_model(model: Any) -> TrainedOn:
    seeds = [] if model.seed is None else [*range(model.seed, model.seed + model.n_envs)]
    scenarios = []
    # Only `learn` gives a model a logger. The env that a model is loaded with may be a new one.
    if envs := hasattr(model, "logger") and model.get_env():
        if isinstance(batch := envs.unwrapped, HasSimulator):
            seeds += [seed for seed, _ in batch.simulator.traffic.episodes]
            scenarios = [batch.scenario]
        elif is_library_code(batch) and envs.has_attr("scenario"):
            seeds += envs.get_attr("np_random_seed")
            scenarios = envs.get_attr("scenario")
    return TrainedOn(frozenset(seeds), _marks(day for one in scenarios for day in one.days))


def _marks(days: Iterable[Day]) -> frozenset[Hashable]:
    """Return what shows a day to be the same, under another label or with other queues."""
    busy = [day for day in days if day.aircraft]
    regrouped = ((day.date, *sorted(itertools.chain(*day.minutes))) for day in busy)
    return frozenset([*regrouped, *(tuple(day.minutes) for day in busy)])
