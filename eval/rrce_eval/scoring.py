"""The score of one episode: what was advised, what the queues did, and what came of it."""

import functools
from collections.abc import Hashable
from typing import Any

import numpy as np

from coordinators import incentives
from coordinators.dispatch import Rule
from coordinators.lottery import Lottery, certain
from coordinators.solution import Solution, lottery_of
from rrce_env import Game, RunwayGame
from rrce_env.metrics import EpisodeRecorder
from rrce_env.protocol import checked_advice
from rrce_env.rules import Rules
from rrce_env.support.arrays import Ints

from .players import Players

Info = dict[str, Any]


class Scorer:
    def __init__(self, coordinator: object, players: Players, rng: np.random.Generator) -> None:
        self._announcements = _Announcements(coordinator)
        self._players, self._rng = players, rng

    def start(self, rules: Rules, info: Info) -> None:
        self._recorder, self._joined = EpisodeRecorder(rules), info["joined"]
        self._gaps = self._obeyed = 0.0
        self.rounds = 0

    def actions(self, game: RunwayGame, advice: Any) -> Ints:
        """What the queues make of `advice`."""
        advice = checked_advice(advice, game)
        announced = self._announcements.behind(game, advice)
        actions = self._players.respond(game, announced, advice, self._rng)
        self._gaps += float(announced.gaps.max())
        self._obeyed += int(np.count_nonzero(actions == advice))
        return actions

    def record(self, info: Info) -> None:
        outcome = info["served"], info["costs"], info["conflicts"], info.get("holds")
        self._recorder.record(self._joined, *outcome)
        self._joined = info["joined"]
        self.rounds += 1

    def result(self, seconds: float) -> dict[str, Any]:
        """`metrics`, `queue_aircraft`, `queue_minutes` and `backlog`, as JSON values."""
        recorder = self._recorder
        metrics = recorder.metrics() | {
            "incentive_gap": self._gaps / self.rounds,
            "compliance": self._obeyed / (self.rounds * len(self._joined)),
            "decision_ms": 1000 * seconds / self.rounds,
        }
        return {
            "metrics": metrics,
            "queue_aircraft": recorder.aircraft.tolist(),
            "queue_minutes": recorder.queue_minutes.tolist(),
            "backlog": recorder.left_waiting,
        }


class _Announcements:
    """The incentives of the distribution that a recommendation was drawn from."""

    def __init__(self, coordinator: object) -> None:
        self._solve = None if isinstance(coordinator, Rule) else getattr(coordinator, "solve", None)
        self._known: dict[Hashable, incentives.Incentives] = {}

    def behind(self, game: Game, advice: Ints) -> incentives.Incentives:
        solution = self._solve(game) if self._solve else None
        # With no announcement, or one that could not have given this advice, the advice is all.
        if isinstance(solution, Solution) and _could_draw(lottery_of(solution), advice):
            lottery, key = lottery_of(solution), (game.cost_key, solution)
        else:
            lottery, key = certain(advice), (game.cost_key, advice.tobytes())  # type: ignore[assignment]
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
