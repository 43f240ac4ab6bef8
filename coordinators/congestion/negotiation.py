"""Players who bargain for resources, in sweeps of best responses.

A capacity is soft at first. A player who joins a resource pays its toll, and more or less as the
load is above or below the capacity; after each sweep, the tolls rise where resources are overfull
and fall where they have room. This is the method of multipliers, with whole players in place of
flows. While the surcharge is gentle, the tolls approach the duals of the capacities. As it grows
stiff, the overfull resources empty. Selfish best responses then end at a Nash equilibrium, as they
always do in a congestion game (Rosenthal, 1973).
"""

import copy
from typing import Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from rrce_env import CongestionGame, SolverError
from rrce_env.games.congestion_input import Network
from rrce_env.support.arrays import Floats, Ints
from rrce_env.support.compiled import kernel

from ..support.deadline import Deadline

_GENTLE, _FIRM, _STIFF = 0.03, 0.2, 3.0
"""What one player too many adds to a resource's charge, in typical steps of cost."""
_WALL = 1e150  # This stiffness makes a capacity hard.
_ACTIONS_AT_ONCE = 2**22  # A kernel hears neither Ctrl-C nor a deadline.
_NEAR = 2000  # Shuffling moves a kind by at most so many places.
_FEW_CHAINS = 100  # With more players to seat, sweeps are quicker than a chain for each.
_PATIENCE = 1000
"""The search for a fit ends after so many sweeps that come no nearer to one."""


class Negotiation:
    """A joint action that is being improved, with the resources' tolls.

    Args:
        game: The game.
        rng: Draws the order in which the players move. With `None` they move by number.
        start: Each player's action, or −1 for a player who has none yet.
        is_loyal: Whether a player leaves its start only if that gains all players a few steps of
            cost. The selfish best responses at the end ignore this.
    """

    def __init__(
        self,
        game: CongestionGame,
        rng: np.random.Generator | None,
        start: Ints,
        is_loyal: bool = False,
    ) -> None:
        self._game, self._rng, self._step = game, rng, _typical_step(game.network)
        is_closed = np.isinf(game.network.costs[game.network.kinds, start])
        self._home, self._loyalty = np.where(is_closed, -1, start), 2 * self._step * is_loyal
        self.actions, self.tolls = self._home.copy(), np.zeros(len(game.network.capacity))
        kinds = game.network.kinds
        shuffled = rng.permutation(len(kinds)) if rng else np.arange(len(kinds))
        self._members = shuffled[kinds[shuffled].argsort(kind="stable")]
        self._ends = np.append(0, np.bincount(kinds).cumsum())
        self.multipliers = np.ones(game.n_players)
        """What a unit of each player's cost counts for. Their mean is 1."""

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.actions, twin.tolls = self.actions.copy(), self.tolls.copy()
        return twin

    def find_tolls(self, sweeps: int, deadline: Deadline, is_cold: bool) -> None:
        """Lower the multiplied total under soft capacities, and keep the mean of the last tolls."""
        self._sweep(np.geomspace(1 if is_cold else _FIRM, _GENTLE, sweeps), 1.0, 1.0, deadline)
        self.tolls = self._sweep(np.full(sweeps // 5, _GENTLE), 1.0, 1.0, deadline)

    def harden(self, sweeps: int, deadline: Deadline) -> None:
        """Make the capacities nearly hard, and the players ever less mindful of each other."""
        self._sweep(np.geomspace(_FIRM, _STIFF, sweeps), 0.03, 1.0, deadline)
        for altruism in (0.6, 0.3) if self._game.network.load_costs.any() else ():
            self._sweep(np.full(2, _STIFF), 0.03, altruism, deadline)

    def seat(self, deadline: Deadline) -> Self:
        """Give the best free actions to those who have no action or no room, and move no others."""
        loyalty, self._loyalty = self._loyalty, 2 * float(self._game.cost_span.max())
        self._play(np.full(1, _WALL), 0.0, 0.0)
        self._loyalty = loyalty
        if self._excess(self.actions) <= _FEW_CHAINS:
            self._follow_chains(deadline)
        return self

    def settle(self, deadline: Deadline) -> Ints:
        """Return an equilibrium that fits the capacities, and is near the present actions."""
        self._fit(deadline)
        selfish = self.copy()
        selfish.multipliers, selfish._loyalty = np.ones_like(self.multipliers), 0.0
        selfish.tolls[:] = 0
        while selfish._play(np.full(self._most_sweeps, _WALL), 0.0, 0.0)[0]:
            deadline.check()
        return selfish.actions

    def _fit(self, deadline: Deadline) -> None:
        """Stiffen the capacities until all fit. Where that stalls, try chains of moves."""
        least, done, in_vain = np.inf, 0, 0
        while excess := self._excess(self.actions):
            if done:
                deadline.check()
            least, in_vain = (excess, 0) if excess < least else (least, in_vain)
            if in_vain > _PATIENCE:
                raise no_fit(self._game, self.actions)
            if in_vain >= 100 and in_vain % 100 < self._most_sweeps:
                self._follow_chains(deadline)
                if self._excess(self.actions) < least:
                    continue
            sweeps = np.minimum(done + np.arange(self._most_sweeps), 1000)
            stiffness = _STIFF * np.exp(0.02 * sweeps + 0.0003 * sweeps**2)
            self._play(stiffness, min(0.1 + done / 200, 1) / stiffness[-1], 0.0, until_fit=True)
            done, in_vain = done + len(sweeps), in_vain + len(sweeps)

    def _follow_chains(self, deadline: Deadline) -> None:
        while excess := self._excess(self.actions):
            deadline.check()
            if self._excess(moved := along_a_chain(self._game, self.actions)) >= excess:
                return
            self.actions = moved

    def _excess(self, actions: Ints) -> float:
        """Return by how many players the capacities are passed; `inf` if some have no action."""
        if actions.min() < 0:
            return np.inf
        return float(np.maximum(self._game.loads(actions) - self._game.network.capacity, 0).sum())

    @property
    def _most_sweeps(self) -> int:
        return min(_ACTIONS_AT_ONCE // (len(self.actions) * self._game.n_actions[0]) + 1, 20)

    def _sweep(self, stiffness: Floats, rate: float, altruism: float, deadline: Deadline) -> Floats:
        """Make a sweep for each `stiffness` while there is time, and return the mean tolls."""
        sums, count = np.zeros_like(self.tolls), 0
        for first in range(0, len(stiffness), self._most_sweeps):
            if not deadline.remaining:
                break
            part = stiffness[first : first + self._most_sweeps]
            is_moving, tolls = self._play(part, rate, altruism)
            if not is_moving:
                return self.tolls
            sums, count = sums + tolls, count + len(part)
        return sums / count if count else self.tolls

    def _play(
        self, stiffness: Floats, rate: float, altruism: float, until_fit: bool = False
    ) -> tuple[bool, Floats]:
        """Return whether anything still changes, and the sum of the tolls after each sweep."""
        kinds, sums = np.arange(len(self._game.network.floor)), np.zeros_like(self.tolls)
        if self._rng:
            # Kinds that lie near each other in memory move near each other in time.
            kinds = (kinds + self._rng.uniform(0, _NEAR, len(kinds))).argsort()
        players = kinds, self._ends, self._members, self.multipliers, self._home, self.actions
        settings = self._step, rate, altruism, self._loyalty, until_fit
        return _sweeps(self._game.network, players, self.tolls, sums, stiffness, settings), sums


def random_actions(game: CongestionGame, rng: np.random.Generator) -> Ints:
    """Draw a legal action for each player."""
    is_legal = np.isfinite(game.network.costs)[game.network.kinds]
    return np.asarray((rng.uniform(1, 2, is_legal.shape) * is_legal).argmax(axis=1))


def no_fit(game: CongestionGame, actions: Ints) -> SolverError:
    """Return the error that names the resource which `actions` overfill most."""
    loads, capacity = game.loads(actions), game.network.capacity
    worst = int((loads - capacity).argmax())
    return SolverError(
        f"the search found no way to fit all players: resource {worst} is overfull, with a load of "
        f"{loads[worst]} for a capacity of {capacity[worst]}. Raise the capacities, or give the "
        "players an action that uses nothing."
    )


def _typical_step(network: Network) -> float:
    """Return what a player typically loses by taking its next best action."""
    cheapest = np.sort(network.costs)[:, :4]
    # A sample of the loads is enough.
    places = np.arange(1, len(network.load_costs), len(network.load_costs) // 10_000 + 1)
    with np.errstate(invalid="ignore"):
        for steps in (
            np.diff(cheapest),
            network.load_costs[places] - network.load_costs[places - 1],
        ):
            if len(usable := steps[(steps > 0) & (steps < np.inf)]):
                return float(np.median(usable))
    return 1.0


@kernel
def _sweeps(
    network: Network,
    players: tuple[Ints, Ints, Ints, Floats, Ints, Ints],
    tolls: Floats,
    toll_sums: Floats,
    stiffness: Floats,
    settings: tuple[float, float, float, float, bool],
) -> bool:
    """Let each player in turn take its cheapest action, and return whether anything still changes.

    It counts its own cost at its multiplier, the resources' charges, and the share `altruism` of
    what its load costs the other users, at their multipliers.
    """
    kinds, uses, costs, _, capacity, first, load_costs = network
    order, ends, members, multipliers, home, actions = players
    step, rate, altruism, loyalty, until_fit = settings
    count, width = len(capacity), uses.shape[2]
    loads, masses, slopes = np.zeros(count, np.int64), np.zeros(count), np.zeros(count)
    # These are for a player who would join. The padding −1 reads their last entry, which stays 0.
    own, charges = np.zeros(count + 1), np.zeros(count + 1)

    def reckon(resource: int) -> None:
        surcharge = slopes[resource] * (loads[resource] + 0.5 - capacity[resource])
        charges[resource] = max(tolls[resource] + surcharge, 0.0)
        if first[resource] + 1 < first[resource + 1]:
            place = min(first[resource] + loads[resource] + 1, first[resource + 1] - 1)
            own[resource] = load_costs[place]
            rise = load_costs[place] - load_costs[place - 1]
            charges[resource] += altruism * masses[resource] * rise

    def occupy(player: int, change: int, reckons: bool) -> None:
        for j in range(width if actions[player] >= 0 else 0):
            resource = uses[kinds[player], actions[player], j]
            if resource < 0:
                break
            loads[resource] += change
            masses[resource] += change * multipliers[player]
            if reckons:
                reckon(resource)

    def respond(player: int) -> None:
        kind, action, least = kinds[player], max(actions[player], 0), np.inf
        for _ in range(uses.shape[1]):  # Its own action comes first, and keeps a tie.
            cost = multipliers[player] * costs[kind, action] + loyalty * (action != home[player])
            if cost < least:
                for j in range(width):
                    resource = uses[kind, action, j]
                    cost += multipliers[player] * own[resource] + charges[resource]
                if cost < least:
                    # The margin for rounding makes every selfish move lower the potential.
                    actions[player], least = action, cost - 2.0**-52 * width * abs(cost)
            action = action + 1 if action + 1 < uses.shape[1] else 0

    for player in range(len(kinds)):
        occupy(player, 1, False)
    # While nothing changes, a player stays if an equal one has stayed at the same action.
    stayer, stayed_at, changes = np.zeros(uses.shape[1], np.int64), np.zeros(uses.shape[1]), 0
    for sweep in range(len(stiffness)):
        for resource in range(count):
            # A surcharge that grows with the toll reaches any size of cost in a few sweeps.
            slopes[resource] = stiffness[sweep] * (step + 0.1 * tolls[resource])
            reckon(resource)
        is_moving = False
        for kind in order:
            changes += 1
            for place in range(ends[kind], ends[kind + 1]):
                player = members[place]
                before = actions[player]
                if before >= 0 and stayed_at[before] == changes:
                    other = stayer[before]
                    if multipliers[other] == multipliers[player] and (
                        not loyalty or home[other] == home[player]
                    ):
                        continue
                occupy(player, -1, True)
                respond(player)
                occupy(player, 1, True)
                if actions[player] == before:
                    stayer[before], stayed_at[before] = player, changes
                else:
                    is_moving, changes = True, changes + 1
        fits = True
        for resource in range(count):
            excess = loads[resource] - capacity[resource]
            toll = min(max(tolls[resource] + rate * slopes[resource] * excess, 0.0), 1e150)
            fits &= excess <= 0
            is_moving |= toll != tolls[resource]
            tolls[resource] = toll
            toll_sums[resource] += toll
        if not is_moving or (until_fit and fits):
            return False
    return True


def along_a_chain(game: CongestionGame, actions: Ints) -> Ints:
    """Make room on an overfull resource by the shortest chain of moves, if there is one.

    One user moves on to a full resource, one user of that moves on, and so forth, until one finds
    room. Where each action uses one resource, this is an augmenting path, and a fit is found if
    there is one.
    """
    network = game.network
    excess = game.loads(actions) - network.capacity
    room = len(excess)  # This node stands for every move that finds room.
    # Players of one kind with one action are alike, so one of them stands for all.
    players = np.unique(network.kinds * game.n_actions[0] + actions, return_index=True)[1]
    options = network.uses[network.kinds[players]]
    own = options[np.arange(len(players)), actions[players]]
    is_kept = options[..., None] == own[:, None, None]
    is_full = np.append(excess >= 0, False)[options] & ~is_kept.any(axis=3)
    is_move = np.isfinite(network.costs[network.kinds[players]]) & (is_full.sum(axis=2) <= 1)
    who, action, place = (is_move[..., None] & (own >= 0)[:, None] & ~is_kept.any(axis=2)).nonzero()
    left = own[who, place]
    entered = np.where(is_full.any(axis=2), (options * is_full).sum(axis=2), room)[who, action]
    graph = csr_array((np.ones(len(who)), (entered, left)), (room + 1, room + 1))
    reached, onward = breadth_first_order(graph, room)
    moved = actions.copy()
    for resource in reached[1:][excess[reached[1:]] > 0][:1]:
        while resource != room:
            move = ((left == resource) & (entered == onward[resource])).argmax()
            moved[players[who[move]]], resource = action[move], onward[resource]
    return moved
