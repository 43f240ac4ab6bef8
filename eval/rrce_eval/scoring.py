"""The score of one episode: what was advised, what the queues did, and what came of it."""

import functools
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from coordinators import incentives
from coordinators.dispatch import Rule
from coordinators.lottery import Lottery, certain
from coordinators.solution import Solution, lottery_of
from rrce_env import Game, InputError, RunwayGame, Scenario
from rrce_env.metrics import EpisodeRecorder
from rrce_env.protocol import checked_advice
from rrce_env.rules import Rules
from rrce_env.support import seeding
from rrce_env.support.arrays import Ints

from .players import Players


class Episode(NamedTuple):
    seed: int
    number: int
    scenario: Scenario | None = None
    """To be played whole. `None` takes whatever the env plays."""

    def reset_arguments(self, current: Scenario) -> dict[str, Any]:
        other = {} if self.scenario in (None, current) else {"scenario": self.scenario}
        return {"seed": self.seed, "options": {"episode": self.number, **other}}


class Scorer:
    """Without a coordinator, the actions played are announced, and there is no compliance."""

    def __init__(self, coordinator: object | None, episode: Episode) -> None:
        self._announcements, self._is_advised = _Announcements(coordinator), coordinator is not None
        self._episode = episode
        self._rng = seeding.generator(episode.seed, seeding.Stream.PLAYERS, episode.number)

    def start(self, rules: Rules, joined: Ints) -> None:
        self._recorder, self._joined = EpisodeRecorder(rules), joined
        self._gaps = self._obeyed = 0.0
        self.rounds = 0

    def announce(self, game: RunwayGame, advice: Any) -> incentives.Incentives:
        self._advice = checked_advice(advice, game)
        announced = self._announcements.behind(game, self._advice)
        self._gaps += float(announced.gaps.max())
        return announced

    def answer(self, game: RunwayGame, advice: Any, players: Players) -> Ints:
        """Announce `advice`, and return what the queues make of it."""
        announced = self.announce(game, advice)
        return players.respond(game, announced, self._advice, self._rng)

    def record(self, actions: Ints, info: dict[str, Any]) -> None:
        self._obeyed += int(np.count_nonzero(actions == self._advice))
        outcome = info["served"], info["costs"], info["conflicts"], info.get("holds")
        self._recorder.record(self._joined, *outcome)
        self._joined = info["joined"]
        self.rounds += 1

    def check_whole(self, has_ended: bool) -> None:
        if self._episode.scenario is not None and not has_ended:
            raise InputError(
                f"the model's wrappers ended the episode after {self.rounds} rounds, so it did "
                "not meet the others' traffic; give from_policy an env without a time limit"
            )

    def result(self, seconds: float) -> dict[str, Any]:
        """`metrics`, `queue_aircraft`, `queue_minutes` and `backlog`, as JSON values."""
        recorder, actions = self._recorder, self.rounds * len(self._joined)
        metrics = recorder.metrics() | {
            "incentive_gap": self._gaps / self.rounds,
            "compliance": self._obeyed / actions if self._is_advised else None,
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
