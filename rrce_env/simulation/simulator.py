"""The one simulator, behind the single, the batched and the multi-agent environment."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

import gymnasium as gym
import numpy as np

from .. import limits
from ..errors import InputError
from ..rounds import Rounds
from ..scenario import Scenario
from ..support import checks, seeding
from ..support.arrays import Floats, Ints, Observation
from . import dynamics
from .options import Options
from .present import Present
from .reports import NextReports, checked_phantoms, follow_round, take_reports
from .settings import Reward, Settings
from .traffic import Traffic


class Simulator:
    """Simulates `size` independent airports together.

    `truth` is their state, and `shown` is what a coordinator may know of it. The two are one object
    unless queues can lie.
    """

    def __init__(self, scenario: Scenario, size: int, settings: Settings) -> None:
        self.size = size = checks.integer(size, "num_envs", 1, 2**20)
        self.scenario, self.settings = scenario, settings
        self.rules = rules = scenario.rules
        self.traffic = Traffic(scenario, size)
        self.started = False
        self.truth = self.shown = Present.empty(rules, size)
        if settings.reports is not None:
            self.shown = Present.empty(rules, size)
        self.holds = np.zeros((size, rules.n_queues, rules.n_runways))
        """The minutes for which each queue's served aircraft were held in the last round."""
        self.last_states: Observation | None = None
        """The `states` of the round just played."""
        self._states: Observation | None = None
        self._knows_ledger = True
        self._unreported = np.zeros(size, dtype=bool)
        self._weights, self._debt_weight = np.array(rules.weights), self.reward.debt_weight(rules)
        self._actions = np.zeros((size, rules.n_queues), dtype=np.int64)
        self._constants, self._traits, self._gaps = _tables(scenario, settings.reward)

    @property
    def reward(self) -> Reward:
        return self.settings.reward

    @property
    def round(self) -> Ints:
        return np.array(self.truth.airports["round"], dtype=np.int64)

    @property
    def states(self) -> Observation:
        """The `(size, d)` observations with their ledger. The caller must not change them.

        The first read after a step or a restart begins the round, and asks the queues to report.
        """
        if self._states is None:
            states = self._show(self.truth, self.rules.ledger_size)
            if (reports := self.settings.reports) is not None:
                answer = reports(Rounds(self.rules, states))
                phantoms = checked_phantoms(answer, (self.size, self.rules.n_queues))
                take_reports(self.shown, self.truth, phantoms, self._unreported)
                self._unreported[:] = False
                states = self._show(self.shown, self.rules.state_sizes[-1])
            self._states = states if self._knows_ledger else self.rules.without_ledger(states)
        return self._states

    @property
    def hides_ledger(self) -> bool:
        """Whether the `states` hold a ledger that the observations leave out."""
        return self._knows_ledger and not self.settings.ledger

    def observations(self) -> Observation:
        return self.rules.without_ledger(self.states) if self.hides_ledger else self.states.copy()

    def rounds(self) -> Rounds:
        return Rounds(self.rules, self.states, snapshot=self.shown[np.arange(self.size)])

    def outcome(self) -> list[Any]:
        """Return each airport's last reward, terminated and truncated; 0 where it has restarted."""
        return [self.truth.airports[name].copy() for name in ("reward", "terminated", "truncated")]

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
        check_room([*backlogs.values()])
        same = scenario is self.scenario
        simulator = self if same else Simulator(scenario, self.size, self.settings)
        simulator._restart(list(seeds), episodes, backlogs)
        return simulator

    def start_next(self, airports: Sequence[int]) -> None:
        self._restart(airports, list(map(self._next_episode, airports)), {})

    def step(self, actions: Any) -> None:
        """Play one round with valid `actions`, which broadcast to the shape `(size, n)`."""
        self.last_states, self._states = self.states, None
        self._actions[...] = actions
        truth = self.truth
        while not dynamics.play(
            self._constants,
            self._traits,
            self._gaps,
            self._actions,
            self.traffic.coming,
            truth.airports,
            truth.queues,
            truth.clear,
            truth.latest,
            self.holds,
        ):
            self.traffic.draw_more(truth.airports)
        if (shown := self.shown) is not truth:
            rules, tables = self.rules, (self._constants, self._traits)
            dynamics.claim(*tables, self._actions, shown.airports, shown.queues, rules.n_runways)
            follow_round(shown, truth, rules)
            self._unreported[:] = True
        if self.settings.reward.fairness:
            self._charge_debts()

    def fork(self, seed: int) -> Self:
        """Return a copy in which what was shown is true, and arrivals to come depend on `seed`."""
        twin = copy.copy(self)
        twin.resume(self.shown, [seed] * self.size, self._knows_ledger)
        return twin

    def resume(self, present: Present, seeds: Sequence[int], knows_ledger: bool) -> None:
        """Go on from a copy of `present`, with a seed for each airport's arrivals to come."""
        self.started, self._knows_ledger = True, knows_ledger
        self.truth = self.shown = present.playable()
        self.traffic = self.traffic.fork(self.truth.airports, seeds)
        if self.settings.reports is not None:
            self.settings = self.settings._replace(reports=NextReports())
            self.shown = present.playable()
        self.holds, self._actions = self.holds.copy(), self._actions.copy()
        self._states, self._unreported = None, np.zeros(self.size, dtype=bool)
        if self.reward.fairness:
            self._charge_debts()

    def _shared_scenario(self, options: Sequence[Options]) -> Scenario:
        scenario = options[0].scenario if options else self.scenario
        differ = any(o.scenario is not scenario and o.scenario != scenario for o in options)
        if differ or (scenario is not self.scenario and len(options) < self.size):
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
        """Start a `(seed, episode number)` at each of the airports.

        An airport's entry in `backlogs` joins in round 0, in place of that round's demand.
        """
        rows, truth = np.array(airports, dtype=np.int64), self.truth
        self.started, self._states, self._unreported[rows] = True, None, True
        for present in {truth, self.shown}:
            present.restart(rows)
        self.holds[rows] = 0
        joined = self.traffic.restart(truth.airports, rows, episodes)
        for place, airport in enumerate(airports if backlogs else ()):
            joined[place] = backlogs.get(airport, joined[place])
        for count in ("backlog", "joined", "aircraft"):
            truth.queues[count][rows] = joined

    def _show(self, present: Present, width: int) -> Observation:
        states = np.empty((self.size, width), np.float32)
        while not dynamics.show(
            self._constants,
            self._traits,
            present.airports,
            present.queues,
            present.clear,
            present.latest,
            present.lines,
            states,
        ):
            present.move_lines()
        return states

    def _charge_debts(self) -> None:
        terms = self._weights, self.reward.fairness == "aircraft", self._debt_weight
        dynamics.charge_debts(*terms, self.truth.airports, self.truth.queues)


def check_room(backlogs: Any) -> None:
    limits.enforce(int(np.sum(backlogs)), limits.AIRCRAFT_PER_EPISODE, "aircraft in all backlogs")


def _tables(scenario: Scenario, reward: Reward) -> tuple[Any, Any, Floats]:
    """Return the kernels' constants, each queue's traits, and the seconds between the classes."""
    rules, separation = scenario.rules, scenario.rules.separation
    constants = np.zeros(1, dynamics.CONSTANTS)
    for name in ("capacity", "round_minutes", "collision_penalty", "threshold", "sees_backlog"):
        constants[name] = getattr(rules, name)
    constants["horizon"] = scenario.horizon
    constants["reward"] = dynamics.REWARDS.index(reward.name)
    constants["decides_late"] = rules.decide == "late"
    traits = np.zeros(rules.n_queues, dynamics.TRAITS)
    traits["allowed"], traits["weight"] = rules.allowed, rules.weights
    traits["unit_cost"], traits["conflict_cost"] = rules.unit_costs, rules.conflict_costs
    traits["wake"] = separation.classes if separation else 0
    return constants, traits, np.array(separation.seconds) if separation else np.zeros((0, 0))
