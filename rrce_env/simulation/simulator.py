"""The one simulator, behind the single, the batched and the multi-agent environment.

Every quantity is a *lane*: a Python number for one airport, or an array with an entry per airport
for a batch. The dynamics use only operators that mean the same for both, so one airport is spared
numpy's cost per call, and a batch agrees with it to the last bit.
"""

import copy
import functools
from collections.abc import Mapping, Sequence
from operator import add, sub
from typing import Any, NamedTuple, Self

import gymnasium as gym
import numpy as np

from .. import limits
from ..errors import InputError
from ..pricing import positive_part
from ..scenario import Scenario
from ..states import States
from ..support import seeding
from ..support.arrays import Ints, Lane, Observation
from .options import Options
from .rewards import Reward, debts, total
from .spacing import Spacing
from .traffic import Traffic


class Outcome(NamedTuple):
    """What happened in one round. Each list has one lane per queue."""

    claims: list[Lane]  # masks, after unusable claims are dropped
    served: list[Lane]
    costs: list[Lane]  # in the round's game
    conflicts: Lane  # runways with several claimants
    reward: Lane
    terminated: Lane
    truncated: Lane
    holds: list[list[Lane]]  # under separation: minutes until each served aircraft has moved
    minutes: list[Lane]  # of delay, the holds included
    lost: list[Lane]  # claims that met a conflict
    unfairness: list[Lane]  # with fairness: what the reward charges for each queue's debt


class Simulator:
    """Simulates one airport if `size` is `None`, or else `size` independent ones together."""

    def __init__(self, scenario: Scenario, size: int | None, reward: Reward) -> None:
        self.scenario = scenario
        self.rules = rules = scenario.rules
        self.reward = reward
        self.traffic = Traffic(scenario, size)
        self.size = size
        self.started = False
        self._maximum: Any = max if size is None else np.maximum
        tables = rules.tables.first.ravel(), rules.tables.counts, *rules.tables.bits.T.copy()
        self._first, self._counts, *self._bits = (t if size else t.tolist() for t in tables)
        self._prices = list(zip(rules.pricing.by_queue(), rules.delay_prices.tolist(), strict=True))
        self._positions = [k * rules.capacity for k in range(rules.n_runways)]
        self._zero: Lane = 0 if size is None else np.zeros(size, dtype=np.int64)
        self.round: Lane = self._zero
        self.backlog: list[Lane] = [self._zero] * rules.n_queues
        self.joined: list[Lane] = self.backlog
        self.open: Lane = self._zero
        self._departed: list[Lane] = self.backlog
        self._total_costs: list[Lane] = self.backlog
        self._objective: Lane = self._zero
        self._minutes: list[Lane] = self.backlog
        self._debt_price = reward.debt_price(rules)
        self._debt_costs: list[Lane] = self.backlog
        self._spacing = rules.separation and Spacing(rules, rules.separation, size)

    def require_start(self) -> None:
        if not self.started:
            raise gym.error.ResetNeeded("no episode has started: call reset() first")

    def reset(self, seeds: Mapping[int, int | None], options: Sequence[Options]) -> "Simulator":
        """Start episode 0 of each airport's seed, or with `None` its next episode.

        `options` has an entry for each of `seeds`. Returns the simulator to go on with, which is
        a new one if the scenario changes.
        """
        scenario = self._shared_scenario(options)
        episodes, backlogs = [], {}
        for (airport, seed), (_, episode, backlog) in zip(seeds.items(), options, strict=True):
            number = 0
            if seed is None and self.started:
                seed, number = self._next_episode(airport)
            seed = seeding.fresh_seed() if seed is None else seed
            episodes.append((seed, number if episode is None else episode))
            if backlog is not None:
                backlogs[airport] = backlog if backlog.ndim == 1 else backlog[airport]
        self._check_room([*backlogs.values()])
        same = scenario is self.scenario
        simulator = self if same else Simulator(scenario, self.size, self.reward)
        simulator._restart(list(seeds), episodes, backlogs)
        return simulator

    def start_next(self, airports: Sequence[int]) -> None:
        self._restart(airports, list(map(self._next_episode, airports)), {})

    def fork(self, seed: int) -> Self:
        """Return a copy of a single airport whose Poisson arrivals to come depend on `seed`."""
        # Lists of lanes are replaced, never changed, so the two can share them.
        twin = copy.copy(self)
        twin.traffic = self.traffic.fork(seed, self.round, self._departed, self.backlog)
        twin._spacing = self._spacing and self._spacing.fork()
        return twin

    def resume(self, states: States, seeds: Ints) -> None:
        """Put each airport of a new batch in its row of `states`, with arrivals from its seed."""
        backlog = states.backlog.astype(np.int64)
        self._check_room(backlog)
        minutes, aircraft = states.ledger or (np.zeros(backlog.shape), backlog)
        self.started, self.round = True, states.number
        self._departed, self._minutes = list((aircraft - backlog).T), list(minutes.T)
        # The costs are known up to a constant, which changes no reward and no observation.
        self._total_costs = list(states.states[:, self.rules.layout.standing].T)
        self.traffic.resume(states, seeds, aircraft - backlog)
        if self._spacing:
            self._spacing.resume(states)
        self._begin_round(list(backlog.T))
        self._increase_of_objective()
        if self.reward.fairness:
            self._increase_of_debt_costs(self.reward.fairness)

    def _check_room(self, backlogs: Sequence[Ints] | Ints) -> None:
        # Every queue of a batch gets room for the longest.
        room = int(np.max(backlogs, initial=0)) * self.traffic.lines.count
        limits.enforce(room, limits.AIRCRAFT_PER_EPISODE, "the longest backlog times all queues")

    def _shared_scenario(self, options: Sequence[Options]) -> Scenario:
        scenario = options[0].scenario if options else self.scenario
        differ = any(o.scenario is not scenario and o.scenario != scenario for o in options)
        if differ or (scenario is not self.scenario and len(options) < (self.size or 1)):
            raise InputError(
                "the envs of a batch share one scenario, so give all of them the same one in the "
                'same reset. For one each, use vectorization_mode="sync" or a DummyVecEnv.'
            )
        return scenario

    def _next_episode(self, airport: int) -> tuple[int, int]:
        seed, number = self.traffic.episodes[airport]
        return seed, number + 1

    def _restart(
        self,
        airports: Sequence[int],
        episodes: Sequence[tuple[int, int]],
        backlogs: Mapping[int, Ints],
    ) -> None:
        """Start a `(seed, episode number)` at each of the airports."""
        self.started = True
        keep: Lane = 0
        if self.size is not None:
            keep = np.ones(self.size, dtype=np.int64)
            keep[airports] = 0
        self.round, self._objective = self.round * keep, self._objective * keep
        self._departed = [count * keep for count in self._departed]
        self._total_costs = [cost * keep for cost in self._total_costs]
        self._minutes = [minutes * keep for minutes in self._minutes]
        self._debt_costs = [cost * keep for cost in self._debt_costs]
        if self._spacing:
            self._spacing.restart(keep)
        self.traffic.restart(airports, episodes, backlogs)
        # An airport that is not restarted has begun its round, so its aircraft must not join twice.
        pairs = zip(self.backlog, self.joined, strict=True)
        self._begin_round([(waiting - new) * keep for waiting, new in pairs])

    def step(self, actions: Sequence[Lane]) -> Outcome:
        """Play one round with valid actions, and let the next round's aircraft join."""
        rules, counts, zero = self.rules, self._counts, self._zero
        capacity, width, is_open = rules.capacity, rules.n_runways + 1, self.open
        backlog, first, limit = self.backlog, self._first, rules.pricing.claim_limit
        claims, taken, contested = [], zero, zero
        for i, allowed in enumerate(rules.allowed):
            mask = first[(~actions[i] & allowed & is_open) * width + limit(backlog[i])]
            contested = contested | (taken & mask)
            taken = taken | mask
            claims.append(mask)
        rivals = self._rivals(claims) if self.size or contested else [0] * len(claims)

        served, costs, left, minutes, losses = [], [], [], [], []
        delay = lost_claims = zero
        for i, (pricing, delay_price) in enumerate(self._prices):
            waiting, mask = backlog[i], claims[i]
            claimed, lost = counts[mask], counts[mask & contested]
            staying = positive_part(waiting - (claimed - lost) * capacity)
            delay = delay + delay_price * staying
            lost_claims = lost_claims + lost
            left.append(staying)
            served.append(waiting - staying)
            costs.append(pricing.cost(waiting, claimed, rivals[i]))
            minutes.append(rules.round_minutes * staying)
            losses.append(lost)
        self._departed = list(map(add, self._departed, served))
        self._total_costs = list(map(add, self._total_costs, costs))
        self.round = self.round + 1
        terminated = (self.round > self.traffic.last_round) & (delay == 0)
        truncated = (self.round >= self.scenario.horizon) > terminated

        holds = []
        if self._spacing:
            holds = self._spacing.move([mask & ~contested for mask in claims])
            for i, held in enumerate(map(total, holds)):
                minutes[i] = minutes[i] + held
                delay = delay + rules.weights[i] * held
        self._minutes = list(map(add, self._minutes, minutes))

        if self.reward.name == "delay":
            penalty = delay + rules.collision_penalty * lost_claims
        else:
            penalty = total(costs) if self.reward.name == "game" else self._increase_of_objective()
        self.traffic.look_ahead(self.round, self._departed)
        self._begin_round(left)
        unfairness = []
        if self.reward.fairness:  # This follows the arrivals, to match the next observation.
            unfairness = self._increase_of_debt_costs(self.reward.fairness)
            penalty = penalty + total(unfairness)
        summary = counts[contested], 0.0 - penalty, terminated, truncated
        return Outcome(claims, served, costs, *summary, holds, minutes, losses, unfairness)

    def ledger(self) -> list[Lane]:
        """Return each queue's minutes of delay so far, then the aircraft that have joined each."""
        return [*self._minutes, *map(add, self._departed, self.backlog)]

    def observe(self, ledger: bool = False) -> Observation:
        """Return the raw observation: `(d,)` for one airport, or `(size, d)` for a batch."""
        parts = self.backlog + self.traffic.lines.ages(
            self.round, self._departed, self.backlog, self._positions
        )
        for bit in self._bits:
            parts.append(bit[self.open])
        mean = total(self._total_costs) / len(self._total_costs)
        for cost in self._total_costs:
            parts.append(cost - mean)
        parts.append(self.round)
        if self._spacing:
            parts += self._spacing.waits()
        if ledger:
            parts += self.ledger()
        if self.size is None:
            return np.fromiter(parts, np.float32, len(parts))
        return np.ascontiguousarray(np.array(parts, dtype=np.float32).T)

    def _begin_round(self, left: list[Lane]) -> None:
        """Add the round's new aircraft to those `left` waiting, and open the round's runways."""
        self.joined, self.open = self.traffic.at(self.round)
        self.backlog = list(map(add, left, self.joined))
        if self._spacing:
            self.open = self.open & self._spacing.free_runways(self.backlog)

    def _rivals(self, claims: list[Lane]) -> list[Lane]:
        """Return, for each queue, its number of rivals summed over the runways that it claims."""
        rivals: list[Lane] = [0] * len(claims)
        for bit in self._bits:
            claiming = [bit[mask] for mask in claims]
            others = sum(claiming) - 1
            for i, claims_it in enumerate(claiming):
                rivals[i] += claims_it * others
        return rivals

    def _increase_of_debt_costs(self, fairness: str) -> list[Lane]:
        ledger, n, before = self.ledger(), self.rules.n_queues, self._debt_costs
        owed = debts(self.rules, fairness, ledger[:n], ledger[n:])
        self._debt_costs = [self._debt_price * abs(debt) for debt in owed]
        return list(map(sub, self._debt_costs, before))

    def _increase_of_objective(self) -> Lane:
        """Update the paper's J of the cumulative costs, with threshold Δ·t, and return its rise."""
        maximum, totals, before = self._maximum, self._total_costs, self._objective
        level = functools.reduce(maximum, totals) - self.rules.threshold * self.round
        self._objective = total([maximum(cost, level) for cost in totals])
        return self._objective - before
