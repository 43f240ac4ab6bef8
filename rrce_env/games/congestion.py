"""Games in which the players' actions use resources, such as slots or roads."""

import hashlib
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import InputError
from ..support import checks
from ..support.arrays import Bools, Floats, Ints, frozen
from ..support.compiled import kernel
from .base import Game, count_profiles
from .congestion_input import Network, read_network

_ENTRIES_AT_ONCE = 2**20


class CongestionGame(Game):
    """A game in which each action uses some resources, whose cost and room depend on their load.

    A player pays its action's cost, and the cost of each resource that the action uses. The *load*
    of a resource is the number of players that use it. Memory grows with `uses`, so a game can have
    hundreds of thousands of players.

    Args:
        uses: An array `(n, m, k)` with the numbers of the resources that each player's m actions
            use, padded with −1. The shape `(n, m)` gives one resource to each action. An action of
            −1 alone uses none, as a cancellation does.
        action_costs: An array `(n, m)` with what each action costs whatever the others do. A cost
            of `inf`, or a masked one, closes that action. Default: no such costs.
        load_costs: A function of two arrays, `resource` and `load`, that returns what each user of
            that resource pays at that load. The load counts the player itself. The game keeps the
            values, and not the function. Default: using a resource costs nothing.
        capacity: The most players that a resource takes, as a number or one for each resource. No
            solver overfills a resource, and moving into a full one is no deviation. `costs` gives
            `inf` to the users of an overfull one. Default: no limit.

    Raises:
        InputError: If the shapes do not agree, an action uses a resource twice, a cost is not a
            number, or all actions of a player are closed.
        LimitError: If the game is too large.

    Example:
        >>> from rrce_env import CongestionGame
        >>> # Three flights want slot 0, which takes two. Slot 1 is 15 minutes later.
        >>> slots = CongestionGame([[0, 1]] * 3, [[0, 15]] * 3, capacity=2)
        >>> slots.costs([0, 1, 0]).tolist()
        [0.0, 15.0, 0.0]
        >>> roads = CongestionGame([[0, 1]] * 3, load_costs=lambda road, load: (1 + road) * load)
        >>> roads.costs([0, 1, 0]).tolist()
        [2.0, 2.0, 2.0]
    """

    def __init__(
        self,
        uses: ArrayLike,
        action_costs: ArrayLike | None = None,
        *,
        load_costs: Callable[[Ints, Any], ArrayLike] | None = None,
        capacity: ArrayLike | None = None,
    ) -> None:
        self._network = read_network(uses, action_costs, load_costs, capacity)

    def __getstate__(self) -> dict[str, Any]:
        return {"version": 1, **self._network._asdict()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._network = Network(*(frozen(np.array(state[name])) for name in Network._fields))

    @property
    def network(self) -> Network:
        """The game's arrays, in the form that the solvers read."""
        return self._network

    @cached_property
    def n_actions(self) -> tuple[int, ...]:
        return (self._network.costs.shape[1],) * len(self._network.kinds)

    @cached_property
    def illegal(self) -> Bools | None:
        closed = np.isinf(self._network.costs)
        return frozen(closed[self._network.kinds].ravel()) if closed.any() else None

    def loads(self, profile: ArrayLike) -> Ints:
        """Return the load of each resource under a `profile` `(n,)`, or a stack of them."""
        profile = self.by_player(profile, "the profile")
        profiles = checks.indices(profile, None, np.array(self.n_actions), "the profile")
        loads = self._loads(profiles.reshape(-1, self.n_players))
        return loads.reshape(*profiles.shape[:-1], -1)

    def _loads(self, profiles: Ints) -> Ints:
        network, count = self._network, len(self._network.capacity) + 1
        # Each profile gets bins of its own, whose first is for the padding.
        bins = network.uses[network.kinds, profiles] + 1
        bins += count * np.arange(len(profiles))[:, None, None]
        return np.bincount(bins.ravel(), None, count * len(profiles)).reshape(-1, count)[:, 1:]

    def fits(self, profiles: Ints) -> Bools:
        """Return whether each of k `profiles` `(k, n)` is legal and keeps the capacities."""
        return np.asarray(np.isfinite(self.profile_costs(profiles)).all(axis=1))

    def profile_costs(self, profiles: Ints) -> Floats:
        players = np.arange(self.n_players)
        return np.asarray(self._answers(profiles, players, False)[..., 0] + self.cost_floor)

    def pure_responses(self, profiles: Ints) -> Iterator[Floats]:
        """Yield the costs of all actions against k `profiles`, in parts of shape `(k, actions)`.

        A player who tries a closed action or a full resource stays where it is, so such an action
        costs it what its own does. A profile that does not fit raises an `InputError`.
        """
        step = _ENTRIES_AT_ONCE // (max(len(profiles), 1) * self.n_actions[0]) + 1
        for first in range(0, self.n_players, step):
            players = np.arange(first, min(first + step, self.n_players))
            responses = self._answers(profiles, players, True)
            for profile, player, _ in np.argwhere(np.isinf(responses)):
                raise InputError(self._misfit(profiles[profile], players[player]))
            yield responses.reshape(len(profiles), len(players) * self.n_actions[0])

    def _misfit(self, profile: Ints, player: int) -> str:
        """Say why the action of `player` under `profile` is not allowed."""
        network, action = self._network, profile[player]
        loads = self._loads(profile[None])[0]
        for resource in network.uses[network.kinds[player], action]:
            if resource >= 0 and loads[resource] > network.capacity[resource]:
                return (
                    f"a joint action overfills resource {resource}: its load is {loads[resource]}, "
                    f"and its capacity {network.capacity[resource]}"
                )
        return f"a joint action gives player {player} action {action}, which is not legal"

    def _answers(self, profiles: Ints, players: Ints, to_all: bool) -> Floats:
        answers = np.empty((len(profiles), len(players), self.n_actions[0] if to_all else 1))
        _answer(self._network, np.array(profiles, np.int64, order="C"), players, answers)
        return answers

    def mixed_responses(self, strategies: Sequence[Floats]) -> Iterator[Floats]:
        if self._network.is_limited:
            raise InputError(
                "a CongestionGame with capacities takes no mixed strategies, since a deviation "
                "then depends on the draw. Give joint actions, or use Solution.from_joint."
            )
        responses = np.empty((len(strategies[0]), sum(self.n_actions)))
        for k, profile in enumerate(zip(*strategies, strict=True)):
            supports = [strategy.nonzero()[0] for strategy in profile]
            entries = count_profiles(list(map(len, supports))) * sum(self.n_actions)
            limits.enforce(entries, limits.TABLE_ENTRIES, "costs of a mixed profile's outcomes")
            outcomes = np.stack(np.broadcast_arrays(*np.ix_(*supports)), -1)
            outcomes = outcomes.reshape(-1, self.n_players)
            chances = np.array(profile)[np.arange(self.n_players), outcomes].prod(axis=1)
            responses[k] = chances @ np.hstack(list(self.pure_responses(outcomes)))
        return iter([responses])

    @cached_property
    def cost_floor(self) -> Floats:
        return frozen(self._network.floor[self._network.kinds])

    @cached_property
    def cost_span(self) -> Floats:
        network = self._network
        worst = np.append(np.maximum.reduceat(network.load_costs, network.first[:-1]), 0)
        highest = network.costs + worst[network.uses].sum(axis=2)
        return frozen(highest.max(axis=1, initial=0, where=highest < np.inf)[network.kinds])

    @property
    def _terms(self) -> int:
        return 2 * int(self._network.uses.shape[2]) + 2

    @cached_property
    def cost_key(self) -> Hashable:
        digest = hashlib.sha256()
        for array in self._network:
            digest.update(array.data)
        return "congestion", self._network.uses.shape, digest.digest()


@kernel
def _answer(network: Network, profiles: Ints, players: Ints, answers: Floats) -> None:
    """Fill `answers` `(k, g, m)` with the players' responses, or `(k, g, 1)` with what they pay."""
    kinds, uses, costs, _, capacity, first, load_costs = network
    loads = np.zeros(len(capacity), np.int64)
    for p in range(len(profiles)):
        loads[:] = 0
        for player in range(len(kinds)):
            for j in range(uses.shape[2]):
                resource = uses[kinds[player], profiles[p, player], j]
                if resource >= 0:
                    loads[resource] += 1
        for g in range(len(players)):
            kind, own = kinds[players[g]], profiles[p, players[g]]
            count = answers.shape[2]
            for j in range(uses.shape[2]):
                if uses[kind, own, j] >= 0:
                    loads[uses[kind, own, j]] -= 1
            for step in range(count):  # Its own action comes first.
                action = (own + step) % uses.shape[1]
                cost = costs[kind, action]
                for j in range(uses.shape[2]):
                    resource = uses[kind, action, j]
                    if resource < 0:
                        break
                    if loads[resource] >= capacity[resource]:
                        cost = np.inf
                    elif first[resource] + 1 < first[resource + 1]:
                        cost += load_costs[first[resource] + loads[resource] + 1]
                if step and cost == np.inf:
                    cost = answers[p, g, own]
                answers[p, g, action % count] = cost
            for j in range(uses.shape[2]):
                if uses[kind, own, j] >= 0:
                    loads[uses[kind, own, j]] += 1
