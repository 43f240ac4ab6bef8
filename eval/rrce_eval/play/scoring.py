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
from rrce_env.games.runway_stakes import gains_from_deviating, stakes_of
from rrce_env.metrics import EpisodeRecorder
from rrce_env.simulation.base import HasSimulator, replace_simulator
from rrce_env.simulation.options import Options
from rrce_env.simulation.settings import Settings
from rrce_env.simulation.simulator import Simulator
from rrce_env.states import States
from rrce_env.support import seeding
from rrce_env.support.arrays import Floats, Ints

from .players import Players, best_responses

_UNMEASURED_ENTRIES = 2**17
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
    """Scores `days`, as they are played in the env that it is attached to.

    `coordinator` is what gives the advice, or `None` if the queues get none. `airport` is the env
    of a single day, whose game a lottery is measured in. If the env has `recommendations`, those
    are the advice, and the actions that arrive are the queues' own. Where queues lie, delays
    are the true ones, and incentives are those of the game as it was reported.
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
        self.rounds, self.has_ended = 0, False
        self.warnings: tuple[str, ...] = ()

    def attach(self, env: HasSimulator) -> None:
        """Make `env` play the days from its next reset on."""
        replace_simulator(env, _ScoredSimulator(env.scenario, env.simulator.settings, self))

    def start(self, simulator: Simulator) -> None:
        self._rules, self._truth, count = simulator.rules, simulator.truth, simulator.size
        self._recorder = EpisodeRecorder(self._rules, count, simulator.scenario.horizon)
        self._block = min(_UNMEASURED_ENTRIES // (count * self._rules.ledger_size), 1024)
        self._unmeasured: list[tuple[Any, ...]] = []
        self._gaps, self._regrets = np.zeros((2, count))
        self._disobeyed, self._claims, self._disobeyed_claims = np.zeros((3, count), dtype=np.int64)
        self._phantoms = None if simulator.shown is simulator.truth else np.zeros(count)
        self.rounds = 0

    def answer(self, simulator: Simulator, given: Ints) -> Ints:
        """Note the `(b, n)` advice of a round, and return the actions that the queues take."""
        heard = getattr(self._airport, "recommendations", None)
        states, playing = simulator.states, self._recorder.playing
        advice, actions, announced = given if heard is None else heard[None], given, None
        if self._announcements.has_lotteries:
            game = self._airport.game
            if announced := self._announcements.behind(game, advice[0]):
                self._gaps += self._announcements.measured(game, announced).gaps.max()
        if self._players.kind != "obedient":
            actions = self._disobeying(States(self._rules, states), advice, announced)
        if self._phantoms is not None:
            added = simulator.shown.queues["backlog"] - simulator.truth.queues["backlog"]
            self._phantoms += added.sum(axis=1) * playing
        self._unmeasured.append((states, advice, actions, playing, announced is None))
        if len(self._unmeasured) >= self._block:
            self._measure()
        return actions

    def record(self, simulator: Simulator) -> None:
        were_playing = self._recorder.playing
        self._recorder.record(simulator.truth, simulator.holds)
        if self._recorder.playing is not were_playing:
            self.has_ended = not self._recorder.playing.any()
        self.rounds += 1

    def results(self, seconds: float) -> list[dict[str, Any]]:
        """Return each day's `metrics`, `queue_aircraft`, `queue_minutes` and `backlog`."""
        self._measure()
        self._recorder.end(self._truth)
        results = list(self._recorder.results())
        for day, result in enumerate(results):
            rounds, claims = len(result["backlog"]), max(int(self._claims[day]), 1)
            actions = rounds * self._rules.n_queues
            obeyed = (actions - int(self._disobeyed[day])) / actions
            claimed = (claims - int(self._disobeyed_claims[day])) / claims
            if self._phantoms is not None:
                result["metrics"]["phantoms"] = float(self._phantoms[day]) / rounds
            result["metrics"] |= {
                "incentive_gap": float(self._gaps[day]) / rounds,
                "regret": float(self._regrets[day]) / rounds,
                "compliance": obeyed if self._is_advised else None,
                "claim_compliance": claimed if self._is_advised else None,
                "decision_ms": 1000 * seconds / self.rounds,
            }
        return results

    def _measure(self) -> None:
        """Add up what the queues did, and the incentive gaps of the advice that was certain."""
        if not self._unmeasured:
            return
        # Each of these has the rounds as its first axis, and the days as its second.
        states, advice, actions, playing, is_certain = map(
            np.array, zip(*self._unmeasured, strict=True)
        )
        self._unmeasured = []
        stakes = stakes_of(States(self._rules, states.reshape(playing.size, -1)))

        def highest_gains(joint: Ints) -> Floats:
            gains = gains_from_deviating(stakes, joint.reshape(stakes.access.shape))
            return np.asarray(gains.max(axis=1).reshape(playing.shape))

        gaps = regrets = highest_gains(advice)
        if (disobeyed := (actions != advice) & playing[..., None]).any():
            regrets = highest_gains(actions)
        self._gaps = _added_in_order(self._gaps, gaps * playing * is_certain[:, None])
        self._regrets = _added_in_order(self._regrets, regrets * playing)
        claims = (advice != self._rules.all_runways) & playing[..., None]
        self._disobeyed += disobeyed.sum(axis=(0, 2))
        self._claims += claims.sum(axis=(0, 2))
        self._disobeyed_claims += (disobeyed & claims).sum(axis=(0, 2))

    def _disobeying(self, states: States, advice: Ints, announced: Lottery | None) -> Ints:
        if self._players.kind == "noisy":
            return self._players.with_slips(states, advice, self._generators)
        if announced:
            return self._rational(self._airport.game, announced, advice[0])[None]
        actions = advice.copy()
        tempted = gains_from_deviating(stakes_of(states), advice).any(axis=1)
        for day in np.flatnonzero(tempted & self._recorder.playing):
            game = RunwayGame(self._rules, states.states[day].tobytes())
            actions[day] = self._rational(game, certain(advice[day]), advice[day])
        return actions

    def _rational(self, game: RunwayGame, announced: Lottery, advice: Ints) -> Ints:
        check = self._announcements.measured(game, announced)
        return advice if check.hold else best_responses(game, announced, advice, check.tolerance)


def _added_in_order(total: Floats, rows: Floats) -> Floats:
    """Add each of `rows` to `total` in turn. Unlike `sum`, this rounds alike in any batch."""
    return np.asarray(np.concatenate([total[None], rows]).cumsum(axis=0)[-1])


class _ScoredSimulator(Simulator):
    """Plays the scorer's days, whichever seed the wrappers above it pass on."""

    def __init__(self, scenario: Scenario, settings: Settings, scorer: Scorer) -> None:
        super().__init__(scenario, len(scorer.days.numbers), settings)
        self._scorer = scorer

    def reset(self, seeds: Mapping[int, int | None], options: Sequence[Options]) -> Simulator:
        scorer, days = self._scorer, self._scorer.days
        if scorer.has_ended:  # A wrapper has started another episode by itself.
            return Simulator(self.scenario, self.size, self.settings).reset(seeds, options)
        chosen = Options(days.scenario) if days.scenario else options[0]
        if chosen.scenario != self.scenario:
            return _ScoredSimulator(chosen.scenario, self.settings, scorer).reset(seeds, options)
        each = [Options(self.scenario, number, chosen.backlog) for number in days.numbers]
        super().reset(dict.fromkeys(range(len(each)), days.seed), each)
        self.was_asked_for = seeds[0], options[0].episode or 0
        scorer.start(self)
        return self

    def step(self, actions: Any) -> None:
        super().step(self._scorer.answer(self, np.array(actions, np.int64, ndmin=2)))
        self._scorer.record(self)

    def __copy__(self) -> Simulator:
        # What a coordinator tries out on a fork of its env is not scored.
        twin = object.__new__(Simulator)
        vars(twin).update({name: value for name, value in vars(self).items() if name != "_scorer"})
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        """A deep copy or a pickle of a day under way would hold its arrivals, so it gets a fork."""
        scorer, twin = self._scorer, copy.copy(self)
        if self.started and not scorer.has_ended and self.size == 1:
            twin, scorer.warnings = self.fork(scorer.days.coordinator_seed), (_COPIED,)
        return object.__new__, (Simulator,), vars(twin)


class _Announcements:
    """The lottery that a recommendation was drawn from, and its incentives."""

    def __init__(self, coordinator: object) -> None:
        is_certain = isinstance(coordinator, BatchCoordinator)
        self._solve = None if is_certain else getattr(coordinator, "solve", None)
        self.has_lotteries = self._solve is not None
        self._known: dict[Hashable, incentives.Incentives] = {}

    def behind(self, game: Game, advice: Ints) -> Lottery | None:
        """Return `None` if the advice was certain, or the announcement could not have given it."""
        solution = self._solve(game) if self._solve else None
        if not isinstance(solution, Solution):
            return None
        lottery = lottery_of(solution)
        return None if lottery.is_certain or not _could_draw(lottery, advice) else lottery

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
