"""The search for those equilibria of a congestion game that make a good lottery."""

import math
from collections.abc import Iterator

import numpy as np

from rrce_env import CongestionGame
from rrce_env.games.congestion_input import Network
from rrce_env.support.arrays import Floats, Ints
from rrce_env.support.compiled import kernel

from ..correlated.columns import Offer, pure_columns
from ..correlated.goals import Linear, Threshold, goal_of, lower_bound
from ..correlated.master import Duals
from ..objectives import singles
from ..problem import Problem
from ..support.deadline import Deadline
from .negotiation import Negotiation, random_actions

_COLD_SWEEPS, _WARM_SWEEPS, _HARD_SWEEPS = 250, 30, 100
_MOST_OFFERS = 15
_PATIENCE, _GAIN = 3, 0.1
"""The search ends when so many offers have gained less than this share of the gap to the bound."""


class Relaxation:
    """The game under soft capacities. It gives tolls to start from, and a bound on the objective.

    Fairness enters through each group's *share* of the objective. The shares' mean is 1, and a
    player's multiplier is its part of its group's share.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator | None) -> None:
        game = problem.game
        assert isinstance(game, CongestionGame)
        self.game, self._problem = game, problem
        self.goal, self.goal_bound = goal_of(problem), -math.inf
        self.groups = (
            self.goal.groups if isinstance(self.goal, Threshold) else singles(game.n_players)
        )
        self.shares: Floats = self.groups.sizes / self.groups.sizes.mean()
        self.negotiation = Negotiation(game, rng, np.full(game.n_players, -1))
        self.solve(self.shares, problem.deadline, is_cold=True)

    def solve(self, shares: Floats, deadline: Deadline, is_cold: bool = False) -> None:
        duals, constant = self.groups.spread(shares), 0.0
        if isinstance(self.goal, Threshold):
            duals, constant = self.goal.tangent(shares)
        # The surcharges are sized for a player whose multiplier is 1, so most should be near that.
        scale = float(np.median(duals))
        self.negotiation.multipliers = duals / scale
        # Tolls spread slowly along a long queue of slots, and a small game's sweeps are cheap.
        cold = _COLD_SWEEPS * min(2**16 // sum(self.game.n_actions) + 1, 6)
        self.negotiation.find_tolls(cold if is_cold else _WARM_SWEEPS, deadline, is_cold)
        total = scale * least_total(self.game, self.negotiation)
        self.goal_bound = max(self.goal_bound, total + constant)

    @property
    def lower_bound(self) -> float | None:
        """No lottery that fits has a lower objective. It is `None` for a convex objective."""
        return lower_bound(self._problem, self.goal, self.goal_bound) if self.goal else None


class CongestionFinder:
    """Finds an equilibrium with a low total, and then others that make the lottery fairer."""

    def __init__(
        self, problem: Problem, relaxation: Relaxation, rng: np.random.Generator, effort: float
    ) -> None:
        """An `effort` of 1 is the default, and the number of sweeps and offers grows with it."""
        game, starts, deadline = relaxation.game, problem.starts, problem.deadline
        self._game, self._relaxation, self._rng = game, relaxation, rng
        self._shares, self._values = relaxation.shares, list[float]()
        self._slopes, self._squares = np.zeros(len(self._shares)), 0.0
        # Longer and further tries gain little in a large game, whose luck evens out.
        size = sum(game.n_actions)
        self._patience = math.ceil(effort * min(2**20 // size + 1, _PATIENCE))
        self._offers_left = _MOST_OFFERS * effort
        found = []
        if starts is not None:
            found = [
                Negotiation(game, rng, start, True).seat(deadline).settle(deadline)
                for start in starts
            ]
            best = starts[game.profile_costs(np.array(found)).sum(axis=1).argmin()]
            loyal = Negotiation(game, rng, best, is_loyal=True)
            loyal.tolls, relaxation.negotiation = relaxation.negotiation.tolls, loyal
        if isinstance(relaxation.goal, Linear):
            tries = 2**16 * effort // size if starts is None else 0
            self._offers_left = min(self._offers_left, tries)
        sweeps = _HARD_SWEEPS * effort * min(2**18 // size + 1, 4)
        found.append(self._equilibrium(math.ceil(sweeps), deadline))
        self.profiles: Ints = np.array(found)

    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        relaxation, goal = self._relaxation, self._relaxation.goal
        wanted = relaxation.groups.means(np.maximum(duals.players, 0)) * relaxation.groups.sizes
        wanted = wanted / wanted.mean() if wanted.any() else relaxation.shares
        while self._offers_left > 0 and (goal is None or self._still_gains(duals)):
            deadline.check()
            self._offers_left -= 1
            found = []
            if isinstance(goal, Linear):
                start = random_actions(self._game, self._rng)
                relaxation.negotiation = Negotiation(self._game, self._rng, start)
                relaxation.solve(self._shares, deadline, is_cold=True)
                yield Offer(pure_columns(self._equilibrium(_HARD_SWEEPS, deadline)[None]))
                continue
            # The master's duals jump between extremes, so they only nudge the shares.
            for _ in range(3):
                if isinstance(goal, Threshold):
                    found.append(self._at(self._shares, deadline))
                    self._favour_the_worst(goal, found[-1])
                else:
                    self._shares = 0.9 * self._shares + 0.1 * wanted
            found.append(self._at(0.7 * self._shares + 0.3 * wanted, deadline))
            yield Offer(pure_columns(np.array(found)))

    def _still_gains(self, duals: Duals) -> bool:
        """Return whether the last few offers have closed some of the gap to the bound."""
        self._values.append(value := duals.cutoff + duals.constant)
        gap = value - self._relaxation.goal_bound
        if isinstance(self._relaxation.goal, Linear):  # Each try is a new one, and has its chance.
            return gap > 0.02 * value
        earlier = (
            self._values[-self._patience - 1] if len(self._values) > self._patience else np.inf
        )
        return gap > 0 and earlier - value > _GAIN * gap

    def _at(self, shares: Floats, deadline: Deadline) -> Ints:
        self._relaxation.solve(shares, deadline)
        return self._equilibrium(_HARD_SWEEPS, deadline)

    def _equilibrium(self, sweeps: int, deadline: Deadline) -> Ints:
        hard = self._relaxation.negotiation.copy()
        hard.harden(sweeps, deadline.share(0.6))
        return hard.settle(deadline)

    def _favour_the_worst(self, goal: Threshold, profile: Ints) -> None:
        """Raise the shares of the groups that have fared worst so far (multiplicative weights)."""
        game, shares = self._game, self._shares
        means = goal.groups.means(game.profile_costs(profile[None])[0] - game.cost_floor)
        slopes = goal.levels + means - goal.delta * (shares > 1)
        slopes -= np.average(slopes, weights=shares)
        self._slopes += slopes
        self._squares += float(np.average(slopes**2, weights=shares))
        exponents = 0.3 * (self._slopes - self._slopes.max()) / (math.sqrt(self._squares) or 1.0)
        # With a threshold, groups that are near each other count alike, whatever their size.
        base = 1.0 if goal.delta else self._relaxation.shares
        # A group that counted for nothing would be given any action at all.
        raised = base * np.maximum(np.exp(exponents), 1e-3)
        self._shares = raised / raised.mean()


def least_total(game: CongestionGame, found: Negotiation) -> float:
    """Return a bound on the multiplied costs above the floor of every joint action that fits.

    At a negotiation's multipliers and tolls, the players choose alone, each paying the tolls, and
    each resource takes the load that suits it best, earning its toll. No joint action that fits has
    a multiplied total below the sum of those choices, whatever the tolls.
    """
    if found.actions.min() < 0:  # The time was up before its first sweep.
        return 0.0
    loads = game.loads(found.actions)
    return max(_least_total(game.network, found.multipliers, found.tolls.copy(), loads), 0.0)


@kernel
def _least_total(network: Network, multipliers: Floats, tolls: Floats, loads: Ints) -> float:
    kinds, uses, costs, _, capacity, first, load_costs = network
    # Whoever uses a resource, its load costs count at least at the lowest multiplier.
    lowest, total, size = multipliers.min(), 0.0, 0.0
    for resource in range(len(tolls)):
        start, most = first[resource], first[resource + 1] - first[resource] - 1
        earned = tolls[resource] * capacity[resource]
        if most:  # The toll then also has what one more user would cost all users.
            above = min(loads[resource] + 1, most)
            below = max(min(loads[resource], above) - 1, 0)
            rise = above * load_costs[start + above] - below * load_costs[start + below]
            tolls[resource] += lowest * rise / (above - below)
            earned = 0.0
            for load in range(most + 1):
                earned = max(earned, load * (tolls[resource] - lowest * load_costs[start + load]))
        total, size = total - earned, size + earned
    for player in range(len(kinds)):
        cheapest = np.inf
        for action in range(uses.shape[1]):
            cost = multipliers[player] * costs[kinds[player], action]
            for j in range(uses.shape[2]):
                if uses[kinds[player], action, j] >= 0:
                    cost += tolls[uses[kinds[player], action, j]]
            cheapest = min(cheapest, cost)
        total, size = total + cheapest, size + abs(cheapest)
    return total - 1e-10 * size  # This much may be rounding.
