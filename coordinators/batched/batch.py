"""The base of the coordinators that decide many days at once."""

import abc
import copy
import dataclasses
from typing import Any

import numpy as np

from rrce_env import Game, InputError, RunwayGame
from rrce_env.games.runway import owners_to_actions
from rrce_env.protocol import as_numpy
from rrce_env.rounds import Rounds, as_rounds
from rrce_env.support import checks
from rrce_env.support.arrays import Bools, Ints

from ..base import Coordinator
from ..lottery import certain
from ..solution import Solution, measured


class BatchCoordinator(Coordinator):
    """A coordinator that gives each runway to one queue, in many days at once.

    Subclass it and implement `assign`. `evaluate`, `compare` and `as_policy` then play your days
    side by side, which is many times as quick. The inherited `recommend` takes one game or
    a `Rounds`. A subclass that overrides `recommend` plays its days one after another.

    `rounds.in_turn` turns priorities into an assignment that respects closed and forbidden runways,
    and so is an equilibrium. A day's decisions must depend on that day alone: keep any state in
    arrays with a row for each day, and clear the rows in `restart`. A coordinator that draws at
    random is played one day after another.

    Args:
        seed: Seeds `rng`. Default: a new random seed.

    Example:
        >>> from coordinators import BatchCoordinator
        >>> from rrce_eval import compare
        >>> class Heaviest(BatchCoordinator):
        ...     def assign(self, rounds):
        ...         weights, backlog = rounds.weights, rounds.backlog
        ...         return rounds.in_turn(lambda runway, won: weights * (backlog - won))
        >>> compare({"mine": Heaviest()}, "hub", episodes=100).scores("mine", "conflicts").shape
        (1, 100)
    """

    _days = 0
    """The size of the last batch; 0 after a reset."""
    _picks_are_usable = False
    """Our rules and planners set this, and skip checks that would double a decision's time."""

    @abc.abstractmethod
    def assign(self, rounds: Rounds) -> Any:
        """Decide one round of each of b days.

        Args:
            rounds: The state of the airport on each day. If a day ends before the others, its row
                goes on with another day, which is not scored.

        Returns:
            Whole numbers of shape `(b, r)`: the queue that gets each runway, or −1 for none. A
            pick that the queue cannot use is dropped, as in the env.
        """

    def restart(self, rows: Bools) -> None:
        """Forget the past of the days that start. It is called before their first `assign`.

        It is not told the number of queues. So if `rows.all()`, drop your state and let `assign`
        make it; otherwise clear `state[rows]`.

        Args:
            rows: One flag for each of the b days, which is true where a day starts. All are true
                whenever b changes.
        """

    def owners_of(self, rounds: Rounds) -> Ints:
        """Return what `assign` gives for `rounds`, after checking its shape and its queues."""
        what, n = f"the result of {type(self).__name__}.assign", rounds.rules.n_queues
        answer, shape = as_numpy(self.assign(rounds)), (len(rounds), rounds.rules.n_runways)
        if (owners := np.asarray(checks.unmasked(answer, what))).shape != shape:
            raise InputError(
                f"{what} must have shape {shape}, a queue for each day and runway, got shape "
                f"{owners.shape}"
            )
        if owners.dtype.kind not in "iuf":
            raise InputError(f"{what} must hold whole numbers, got {checks.brief(answer)}")
        if (unknown := (owners < -1) | (owners >= n) | (owners != owners // 1)).any():
            raise InputError(
                f"{what} names the unknown queue {owners[unknown][0]}; expected a whole number "
                f"from 0 to {n - 1}, or -1 for none"
            )
        return owners.astype(np.int64)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._days = 0

    @property
    def takes_rounds(self) -> bool:
        """Whether `recommend` can be given a `Rounds`. A subclass's own may take only a game."""
        return plays_batches(self)

    def recommend(self, game: Game | Rounds) -> Ints:
        if isinstance(game, Rounds):
            return recommend_all(self, game)
        if not isinstance(game, RunwayGame):
            raise InputError(
                f"{type(self).__name__} reads the queues, so it needs a RunwayGame such as "
                f'info["game"]; got {checks.brief(game)}'
            )
        actions: Ints = recommend_all(self, as_rounds(game))[0]
        return actions

    def solve(self, game: Game) -> Solution:
        # An announcement must not advance the state, so a copy decides.
        deciding = copy.deepcopy(self) if _has_state(self) else self
        return measured(game, certain(deciding.recommend(game)))

    def _starting(self, rounds: Rounds) -> Bools:
        """Return the rows in which a day starts, even if the caller has not said so."""
        is_new_batch, self._days = self._days != len(rounds), len(rounds)
        return np.asarray((rounds.number == 0) | is_new_batch)


def recommend_all(
    coordinator: BatchCoordinator, rounds: Rounds, starts: Bools | bool = False
) -> Ints:
    """Return the `(b, n)` legal actions for `rounds`. `starts` marks more days that start."""
    rules = rounds.rules
    if not len(rounds):
        return np.empty((0, rules.n_queues), np.int64)
    if _has_state(coordinator) and (starting := coordinator._starting(rounds) | starts).any():
        coordinator.restart(starting)
    # The flag is not inherited, since a user's subclass may pick otherwise.
    if vars(type(coordinator)).get("_picks_are_usable"):
        return owners_to_actions(rules, coordinator.assign(rounds))
    # A user's `assign` may change the arrays in place, so it gets a copy.
    own = dataclasses.replace(rounds, states=rounds.states.copy())
    return rounds.stakes.made_legal(owners_to_actions(rules, coordinator.owners_of(own)))


def _has_state(coordinator: BatchCoordinator) -> bool:
    return type(coordinator).restart is not BatchCoordinator.restart


def plays_batches(coordinator: Any) -> bool:
    """Return whether a coordinator, or the instances of a class, can be given whole batches."""
    kind = coordinator if isinstance(coordinator, type) else type(coordinator)
    if not issubclass(kind, BatchCoordinator):
        return False
    return (
        getattr(coordinator.recommend, "__func__", coordinator.recommend)
        is BatchCoordinator.recommend
    )
