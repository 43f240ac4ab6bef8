"""The classic dispatch rules. Under rate stakes they need not be equilibria."""

import abc
from collections.abc import Callable

import numpy as np

from rrce_env import Game, InputError, RunwayGame
from rrce_env.games.runway import owners_to_actions
from rrce_env.support import checks
from rrce_env.support.arrays import Bools, Floats, Ints

from .base import Coordinator
from .lottery import certain
from .solution import Solution, measured
from .support.rounds import Rounds


class Rule(Coordinator):
    """A coordinator that picks one queue per runway, with no lottery."""

    @abc.abstractmethod
    def _owners(self, game: RunwayGame) -> Ints:
        """The queue that gets each runway, or −1."""

    def recommend(self, game: Game) -> Ints:
        game = self._checked(game)
        actions = owners_to_actions(game.rules, self._owners(game))
        return game.rules.all_runways - game.usable_claims(actions)

    def solve(self, game: Game) -> Solution:
        return measured(game, certain(self.recommend(game)))

    def _checked(self, game: Game) -> RunwayGame:
        if not isinstance(game, RunwayGame):
            raise InputError(
                f"{type(self).__name__} reads the queues, so it needs a RunwayGame such as "
                f'info["game"]; got {checks.brief(game)}'
            )
        return game


class BatchRule(Rule):
    """A rule that decides any number of rounds in one pass; `as_policy` gives it whole batches."""

    @abc.abstractmethod
    def owners_of(self, rounds: Rounds) -> Ints:
        """`(b, r)`: in each of b `rounds`, for each runway a queue that can use it, or −1."""

    def restart(self, rows: Bools) -> None:
        """Start episodes in the `rows` of the batch that are true."""

    def recommend(self, game: Game) -> Ints:
        game = self._checked(game)
        return owners_to_actions(game.rules, self._owners(game))

    def _owners(self, game: RunwayGame) -> Ints:
        owners: Ints = self.owners_of(Rounds(game.rules, game.state[None].astype(np.float64)))[0]
        return owners


def _in_turn(rounds: Rounds, priority: Callable[[Floats, Ints], Ints | Floats]) -> Ints:
    """Each runway in turn goes to the queue with aircraft left and the highest priority, which is
    a function of the aircraft left and the runways won."""
    waiting, is_open, turn = rounds.backlog, rounds.is_open, rounds.turn
    queues, won = np.arange(waiting.shape[1]), np.zeros(waiting.shape, dtype=np.int64)
    owners = np.empty(is_open.shape, dtype=np.int64)
    for runway, allowed in enumerate(rounds.allowed.T):
        scores = np.where(allowed & (waiting > 0), priority(waiting, won), -np.inf)
        best = scores.max(axis=1)
        first = np.where(scores == best[:, None], turn, len(queues)).argmin(axis=1)
        owners[:, runway] = np.where(is_open[:, runway] & (best > -np.inf), first, -1)
        wins = owners[:, runway, None] == queues
        waiting, won = waiting - rounds.rules.capacity * wins, won + wins
    return owners


class FCFSCoordinator(BatchRule):
    """First come, first served: each runway goes to the queue whose next aircraft is oldest.

    Args:
        seed: Accepted as by every coordinator; a rule draws nothing. Default: `None`.
    """

    def owners_of(self, rounds: Rounds) -> Ints:
        ages = rounds.ages
        firsts = np.arange(0, ages.size, ages.shape[2]).reshape(ages.shape[:2])
        return _in_turn(rounds, lambda waiting, won: ages.take(firsts + won))


class MaxWeightCoordinator(BatchRule):
    """Each runway goes to the queue with the largest weight × waiting × min(waiting, capacity).

    Args:
        seed: Accepted as by every coordinator; a rule draws nothing. Default: `None`.
    """

    def owners_of(self, rounds: Rounds) -> Ints:
        weights, capacity = np.array(rounds.rules.weights), rounds.rules.capacity
        return _in_turn(
            rounds, lambda waiting, won: weights * waiting * np.minimum(waiting, capacity)
        )


class RoundRobinCoordinator(BatchRule):
    """Each runway goes to the queue with aircraft whose last turn is longest ago.

    It remembers the turns, so call `reset` at the start of each episode.

    Args:
        seed: Accepted as by every coordinator; a rule draws nothing. Default: `None`.
    """

    def __init__(self, seed: int | None = None) -> None:
        super().__init__(seed)
        self._last_turns: Ints = np.zeros((0, 0), dtype=np.int64)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._last_turns[:] = 0

    def restart(self, rows: Bools) -> None:
        self._last_turns[np.flatnonzero(rows[: len(self._last_turns)])] = 0

    def solve(self, game: Game) -> Solution:
        # Announcing a recommendation does not use up a turn.
        last_turns = self._last_turns.copy()
        solution = super().solve(game)
        self._last_turns = last_turns
        return solution

    def owners_of(self, rounds: Rounds) -> Ints:
        turns = self._turns_for(*rounds.backlog.shape)
        now = turns.max(axis=1, keepdims=True) + 1
        owners = _in_turn(rounds, lambda waiting, won: -(turns + won * now))
        for runway, owner in enumerate(owners.T):
            rows = (owner >= 0).nonzero()[0]
            turns[rows, owner[rows]] = now[rows, 0] + runway
        return owners

    def _turns_for(self, rows: int, queues: int) -> Ints:
        if self._last_turns.shape[1] != queues:
            self._last_turns = np.zeros((rows, queues), dtype=np.int64)
        if (missing := rows - len(self._last_turns)) > 0:
            self._last_turns = np.pad(self._last_turns, ((0, missing), (0, 0)))
        return self._last_turns[:rows]
