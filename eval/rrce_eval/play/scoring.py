"""The one scorer: what was advised, what the queues did, and what came of it.

It sits in the simulator, beneath every env and wrapper. So it sees each round that is really
played, and takes the action that the wrappers hand down as the advice.
"""

import copy
import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from coordinators import BatchCoordinator, incentives
from coordinators.lottery import Lottery, certain
from coordinators.solution import Solution, lottery_of
from rrce_env import Game, RunwayGame, Scenario
from rrce_env.metrics import EpisodeRecorder, added_in_order, rounds_per_block
from rrce_env.simulation.options import Options
from rrce_env.simulation.rewards import Reward
from rrce_env.simulation.simulator import Outcome, Simulator
from rrce_env.support import seeding
from rrce_env.support.arrays import Bools, Ints, Lane

from .players import Players, best_responses

_COPIED = (
    "it has copied or pickled its env during a scored day. A true copy would know the arrivals to "
    "come, so it was given others; look ahead with env.unwrapped.fork(seed), or with fork_batch."
)


class Days(NamedTuple):
    """Some episodes of one seed, which are played side by side."""

    seed: int
    numbers: Sequence[int]
    scenario: Scenario | None = None
    """It must be played whole. `None` takes whatever the env and its wrappers play."""

    def reset_arguments(self, current: Scenario) -> dict[str, Any]:
        other = {} if self.scenario in (None, current) else {"scenario": self.scenario}
        return {"seed": self.seed, "options": {"episode": self.numbers[0], **other}}

    @property
    def coordinator_seed(self) -> int:
        return seeding.coordinator_seed(self.seed, self.numbers[0])


class Scorer:
    """Scores `days`, as they are played on its `simulator`.

    `coordinator` is what gives the advice, or `None` if the queues get none. `airport` is the env
    of a single day, whose game a lottery is measured in. If the env has `recommendations`, those
    are the advice, and the actions that arrive are the queues' own.
    """

    def __init__(self, days: Days, players: Players, coordinator: object, airport: Any) -> None:
        self.days, self._players, self._airport = days, players, airport
        self._is_advised = coordinator is not None
        self._announcements = _Announcements(coordinator)
        self._generators = [
            seeding.generator(days.seed, seeding.Stream.PLAYERS, number)
            for number in days.numbers
            if players.kind == "noisy"
        ]
        self.size = len(days.numbers) if len(days.numbers) > 1 else None
        self.rounds, self.has_ended = 0, False
        self.warnings: tuple[str, ...] = ()

    def simulator(self, scenario: Scenario, reward: Reward) -> Simulator:
        return _ScoredSimulator(scenario, reward, self)

    def start(self, simulator: Simulator) -> None:
        self._rules, count = simulator.rules, len(self.days.numbers)
        self._recorder = EpisodeRecorder(self._rules, self.size)
        self._block = rounds_per_block(self._rules, count)
        self._unmeasured: list[tuple[Any, ...]] = []
        self._gaps, self._regrets = np.zeros((2, count))
        self._disobeyed, self._claims, self._disobeyed_claims = np.zeros((3, count), dtype=np.int64)
        self._playing: Lane = True if self.size is None else np.ones(count, dtype=bool)
        self.rounds = 0

    def answer(self, simulator: Simulator, given: Sequence[Lane]) -> Sequence[Lane]:
        """Note the advice of a round, and return the actions that the queues take."""
        heard = getattr(self._airport, "recommendations", None)
        state = simulator.backlog, simulator.open, given if heard is None else heard
        announced = None
        if self._announcements.has_lotteries:
            announced = self._announcements.behind(self._airport.game, np.array(state[2]))
            self._gaps += announced.gaps.max() if announced else 0
        actions = given
        if self._players.kind != "obedient":
            actions = self._disobeying(simulator, state, announced)
        self._unmeasured.append((*state, actions, self._playing, announced is None))
        if len(self._unmeasured) >= self._block:
            self._measure()
        return actions

    def _disobeying(
        self, simulator: Simulator, state: Sequence[Any], announced: incentives.Incentives | None
    ) -> Sequence[Lane]:
        backlog, is_open, advice = (part[0] for part in self._by_day(*([x] for x in state)))
        if self._players.kind == "noisy":
            actions = self._players.with_slips(
                self._rules, backlog, is_open, advice, self._generators
            )
        elif announced:
            actions = best_responses(self._airport.game, announced, advice[0])[None]
        else:
            actions = self._best_responses(simulator, backlog, is_open, advice)
        return list(actions.T) if self.size else list(actions[0].tolist())

    def record(self, joined: list[Lane], did: Outcome) -> None:
        holds = did.holds or None
        self._recorder.record(joined, did.served, did.costs, did.conflicts, holds, self._playing)
        self._playing = self._playing > (did.terminated | did.truncated)
        self.has_ended = not (self._playing.any() if self.size else self._playing)
        self.rounds += 1

    def results(self, seconds: float) -> list[dict[str, Any]]:
        """Return each day's `metrics`, `queue_aircraft`, `queue_minutes` and `backlog`."""
        self._measure()
        recorder, n, results = self._recorder, self._rules.n_queues, []
        aircraft, minutes = recorder.aircraft.reshape(-1, n), recorder.queue_minutes.reshape(-1, n)
        for day, backlog in enumerate(recorder.left_waiting()):
            actions, claims = len(backlog) * n, max(int(self._claims[day]), 1)
            obeyed = (actions - int(self._disobeyed[day])) / actions
            claimed = (claims - int(self._disobeyed_claims[day])) / claims
            metrics = recorder.metrics(day) | {
                "incentive_gap": float(self._gaps[day]) / len(backlog),
                "regret": float(self._regrets[day]) / len(backlog),
                "compliance": obeyed if self._is_advised else None,
                "claim_compliance": claimed if self._is_advised else None,
                "decision_ms": 1000 * seconds / self.rounds,
            }
            queues = {"queue_aircraft": aircraft[day], "queue_minutes": minutes[day]}
            lists = {key: values.tolist() for key, values in queues.items()}
            results.append({"metrics": metrics, **lists, "backlog": backlog})
        return results

    def _by_day(self, backlog: Any, masks: Any, advice: Any) -> tuple[Ints, Bools, Ints]:
        """Turn the lanes of some rounds into arrays by round, by day, and by queue or runway."""
        count, n = len(masks), self._rules.n_queues
        backlog, advice = (np.reshape(x, (count, n, -1)).swapaxes(1, 2) for x in (backlog, advice))
        return backlog, self._rules.tables.bits[np.reshape(masks, (count, -1))] > 0, advice

    def _measure(self) -> None:
        """Add up what the queues did, and the incentive gaps of the advice that was certain."""
        if not self._unmeasured:
            return
        backlogs, masks, told, done, were_playing, is_certain = zip(*self._unmeasured, strict=True)
        self._unmeasured, playing = [], np.reshape(were_playing, (len(masks), -1))
        backlog, is_open, advice = self._by_day(backlogs, masks, told)
        actions = self._by_day(backlogs, masks, done)[2]
        gaps = regrets = self._rules.gains_from_deviating(backlog, is_open, advice).max(axis=2)
        if (disobeyed := (actions != advice) & playing[..., None]).any():
            regrets = self._rules.gains_from_deviating(backlog, is_open, actions).max(axis=2)
        self._gaps = added_in_order(self._gaps, gaps * playing * np.array(is_certain)[:, None])
        self._regrets = added_in_order(self._regrets, regrets * playing)
        claims = (advice != self._rules.all_runways) & playing[..., None]
        self._disobeyed += disobeyed.sum(axis=(0, 2))
        self._claims += claims.sum(axis=(0, 2))
        self._disobeyed_claims += (disobeyed & claims).sum(axis=(0, 2))

    def _best_responses(
        self, simulator: Simulator, backlog: Ints, is_open: Bools, advice: Ints
    ) -> Ints:
        actions = advice.copy()
        tempted = self._rules.gains_from_deviating(backlog, is_open, advice).any(axis=1)
        if tempted.any():
            states = np.atleast_2d(simulator.observe())
            for day in np.flatnonzero(tempted & self._playing):
                game = RunwayGame(self._rules, states[day].tobytes())
                announced = self._announcements.measured(game, certain(advice[day]))
                actions[day] = best_responses(game, announced, advice[day])
        return actions


class _ScoredSimulator(Simulator):
    """Plays the scorer's days, whichever seed the wrappers above it pass on."""

    def __init__(self, scenario: Scenario, reward: Reward, scorer: Scorer) -> None:
        super().__init__(scenario, scorer.size, reward)
        self._scorer = scorer

    def reset(self, seeds: Mapping[int, int | None], options: Sequence[Options]) -> Simulator:
        scorer, days = self._scorer, self._scorer.days
        if scorer.has_ended:  # A wrapper has started another episode by itself.
            return Simulator(self.scenario, self.size, self.reward).reset(seeds, options)
        chosen = Options(days.scenario) if days.scenario else options[0]
        if chosen.scenario != self.scenario:
            return scorer.simulator(chosen.scenario, self.reward).reset(seeds, options)
        each = [Options(self.scenario, number, chosen.backlog) for number in days.numbers]
        super().reset(dict.fromkeys(range(len(each)), days.seed), each)
        self.was_asked_for = seeds[0], options[0].episode or 0
        scorer.start(self)
        return self

    def step(self, actions: Sequence[Lane]) -> Outcome:
        joined = self.joined
        outcome = super().step(self._scorer.answer(self, actions))
        self._scorer.record(joined, outcome)
        return outcome

    def __copy__(self) -> Simulator:
        # What a coordinator tries out on a fork of its env is not scored.
        twin = object.__new__(Simulator)
        vars(twin).update({name: value for name, value in vars(self).items() if name != "_scorer"})
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        """A deep copy or a pickle of a day under way would hold its arrivals, so it gets a fork."""
        scorer, twin = self._scorer, copy.copy(self)
        if self.started and not scorer.has_ended and self.size is None:
            twin, scorer.warnings = self.fork(scorer.days.coordinator_seed), (_COPIED,)
        return object.__new__, (Simulator,), vars(twin)


class _Announcements:
    """The incentives of the distribution that a recommendation was drawn from."""

    def __init__(self, coordinator: object) -> None:
        is_certain = isinstance(coordinator, BatchCoordinator)
        self._solve = None if is_certain else getattr(coordinator, "solve", None)
        self.has_lotteries = self._solve is not None
        self._known: dict[Hashable, incentives.Incentives] = {}

    def behind(self, game: Game, advice: Ints) -> incentives.Incentives | None:
        """Return `None` if the advice was certain, or the announcement could not have given it."""
        solution = self._solve(game) if self._solve else None
        if not isinstance(solution, Solution):
            return None
        if (lottery := lottery_of(solution)).is_certain or not _could_draw(lottery, advice):
            return None
        return self.measured(game, lottery)

    def measured(self, game: Game, lottery: Lottery) -> incentives.Incentives:
        key = game.cost_key, lottery.key(), lottery.weights.tobytes()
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
