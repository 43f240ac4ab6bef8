"""Learning from a teacher's decisions at generated airports.

A rollout is one new airport, where the teacher plays many days for a few rounds. Their queues start
at random lengths, so the rounds cover quiet and crowded hours alike.
"""

import collections
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from coordinators import Rounds, as_policy
from coordinators.learning import features
from rrce_env import InputError, Scenario
from rrce_env.protocol import start_episode
from rrce_env.support.arrays import Ints, Observation
from rrce_env.vector import RunwayVectorEnv

from .curve import lesson_airport
from .learner import Learner
from .network import QueueNetwork
from .run import Run

_REMEMBERED_AIRPORTS = 64
_AIRPORTS_PER_BATCH = 8
_MOST_AIRPORTS_BEFORE_A_CHOICE = 16


class Imitator(Learner):
    def __init__(self, run: Run, tensorboard: Path | None) -> None:
        super().__init__(run, tensorboard)
        self._teacher = run.teacher
        torch.default_generator.manual_seed(self.seeds()[0])
        self.module = QueueNetwork(run.settings.width)
        self.optimiser = torch.optim.Adam(self.module.parameters())
        self._lessons: collections.deque[tuple[Observation, Ints]]
        self._lessons = collections.deque(maxlen=_REMEMBERED_AIRPORTS)

    def learn_until(self, steps: int, show_progress: Callable[[int], None]) -> None:
        settings = self.settings
        while self.steps < steps:
            seed, traffic = self.seeds()
            rng = np.random.default_rng(seed)
            described, chosen = self._watch(lesson_airport(traffic), traffic, rng)
            if len(chosen):
                self._lessons.append((described, chosen))
            self.steps += settings.rollout
            self.optimiser.param_groups[0]["lr"] = self.learning_rate()
            for _ in range(settings.n_epochs * settings.rollout // settings.batch_size):
                if self._lessons:
                    self._update(rng)
            self._check_taught()
            show_progress(self.steps)

    def _check_taught(self) -> None:
        """Refuse to go on, or to end, with a network that has never been updated."""
        assert self._teacher
        most = min(_MOST_AIRPORTS_BEFORE_A_CHOICE * self.settings.rollout, self.settings.steps)
        if self.steps >= most and not self.optimiser.state:
            raise InputError(
                f"the teacher {self._teacher.name} has taught nothing in {self.steps:,} rounds: it "
                "never gave a runway to just one of several queues that could use it. Idle "
                "runways and conflicts cannot be imitated."
            )

    def _watch(
        self, airport: Scenario, seed: int, rng: np.random.Generator
    ) -> tuple[Observation, Ints]:
        """Return the features of each runway that the teacher gave out by choice, and its queue."""
        assert self._teacher
        rules, count = airport.rules, self.settings.n_envs
        envs = RunwayVectorEnv(count, airport, ledger=True, game_in_info=False)
        teacher = self._teacher.make(airport)
        start_episode(teacher, int(rng.integers(2**31)))
        policy = as_policy(teacher, envs)
        rounds_of_traffic = rng.exponential(12 if rules.separation else 3, (count, 1))
        backlog = rng.poisson(
            rounds_of_traffic * rng.exponential(rules.rates, (count, rules.n_queues))
        )
        states, _ = envs.reset(seed=seed, options={"backlog": backlog})
        seen, advice = [], []
        for _ in range(self.settings.n_steps):
            seen.append(states)
            advice.append(policy.predict(states)[0])
            states = envs.step(advice[-1])[0]
        return _choices(Rounds(rules, np.concatenate(seen)), np.concatenate(advice))

    def _update(self, rng: np.random.Generator) -> None:
        picked = [
            self._lessons[k] for k in rng.integers(len(self._lessons), size=_AIRPORTS_PER_BATCH)
        ]
        each = -(-self.settings.batch_size // _AIRPORTS_PER_BATCH)
        most_queues = max(described.shape[1] for described, _ in picked)
        # A row of zeros is a queue without aircraft, which the network leaves out.
        batch = np.zeros((len(picked), each, most_queues, features.SIZE), dtype=np.float32)
        labels = np.empty((len(picked), each), dtype=np.int64)
        for k, (described, chosen) in enumerate(picked):
            rows = rng.integers(len(chosen), size=each)
            batch[k, :, : described.shape[1]], labels[k] = described[rows], chosen[rows]
        log_chances = self.module(torch.from_numpy(batch).flatten(0, 1))
        loss: Any = torch.nn.functional.nll_loss(log_chances, torch.from_numpy(labels).flatten())
        self.optimiser.zero_grad()
        loss.backward()
        self.optimiser.step()
        self.logger.record_mean("train/loss", loss.item())


def _choices(rounds: Rounds, actions: Ints) -> tuple[Observation, Ints]:
    rules = rounds.rules
    claims = rules.claims_of(actions)
    won, found = np.zeros(actions.shape, dtype=np.int64), []
    for runway in range(rules.n_runways):
        described = features.queue_features(rounds, runway, won)
        can_use = described[..., features.CAN_USE].astype(np.int64)
        # A teacher's conflict, or a runway that it leaves idle, is nothing that the policy can do.
        claimed = claims[..., runway] * can_use
        is_given = claimed.sum(axis=1) == 1
        kept = is_given & (can_use.sum(axis=1) > 1)
        found.append((described[kept], claimed[kept].argmax(axis=1)))
        won = won + claimed * is_given[:, None]
    return np.concatenate([x for x, _ in found]), np.concatenate([queue for _, queue in found])
