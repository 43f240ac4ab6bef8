"""The classic dispatch rules. They need not be equilibria."""

import abc
from collections.abc import Callable

import numpy as np

from rrce_env import Game, InputError, RunwayGame
from rrce_env.games.runway import owners_to_actions
from rrce_env.support import checks
from rrce_env.support.arrays import Floats, Ints

from .base import Coordinator
from .lottery import certain
from .solution import Solution, measured


class Rule(Coordinator):
    """A coordinator that picks one queue per runway, with no lottery."""

    @abc.abstractmethod
    def _owners(self, game: RunwayGame) -> Ints:
        """The queue that gets each runway, or −1."""

    def recommend(self, game: Game) -> Ints:
        if not isinstance(game, RunwayGame):
            raise InputError(
                f"{type(self).__name__} reads the queues, so it needs a RunwayGame such as "
                f'info["game"]; got {checks.brief(game)}'
            )
        actions = owners_to_actions(game.rules, self._owners(game))
        return game.rules.all_runways - game.usable_claims(actions)

    def solve(self, game: Game) -> Solution:
        return measured(game, certain(self.recommend(game)))


def _in_turn(game: RunwayGame, priority: Callable[[Ints, Ints], Ints | Floats]) -> Ints:
    """Each runway in turn goes to the queue with aircraft left and the highest priority, which is
    a function of the aircraft left and the runways won. Ties go to the first queue from
    number (round mod n) on, so that the order of a scenario's queues favours none."""
    waiting, won = game.backlog, np.zeros(game.n_players, dtype=np.int64)
    owners = np.full(game.n_runways, -1)
    order = (np.arange(game.n_players) + game.round) % game.n_players
    for runway, usable in enumerate(game.usable_runways.T):
        if len(candidates := order[(usable & (waiting > 0))[order]]):
            owner = owners[runway] = candidates[priority(waiting, won)[candidates].argmax()]
            waiting[owner] -= game.rules.capacity
            won[owner] += 1
    return owners


class FCFSCoordinator(Rule):
    """Each runway in turn to the queue whose next unserved aircraft has waited longest."""

    def _owners(self, game: RunwayGame) -> Ints:
        ages, queues = game.ages, np.arange(game.n_players)
        return _in_turn(game, lambda waiting, won: ages[queues, won])


class MaxWeightCoordinator(Rule):
    """Each runway in turn to the largest weight · waiting · min(waiting, capacity)."""

    def _owners(self, game: RunwayGame) -> Ints:
        weights, capacity = np.array(game.rules.weights), game.rules.capacity
        return _in_turn(
            game, lambda waiting, won: weights * waiting * np.minimum(waiting, capacity)
        )


class RoundRobinCoordinator(Rule):
    """Each runway in turn to the queue with aircraft whose last turn is longest ago."""

    def __init__(self, seed: int | None = None) -> None:
        super().__init__(seed)
        self._last_turns: Ints = np.zeros(0, dtype=np.int64)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._last_turns = np.zeros(0, dtype=np.int64)

    def solve(self, game: Game) -> Solution:
        # Announcing a recommendation does not use up a turn.
        last_turns = self._last_turns.copy()
        solution = super().solve(game)
        self._last_turns = last_turns
        return solution

    def _owners(self, game: RunwayGame) -> Ints:
        if len(self._last_turns) != game.n_players:
            self._last_turns = np.zeros(game.n_players, dtype=np.int64)
        turns, now = self._last_turns, int(self._last_turns.max()) + 1
        owners = _in_turn(game, lambda waiting, won: -(turns + won * now))
        for runway, owner in enumerate(owners):
            if owner >= 0:
                turns[owner] = now + runway
        return owners
