"""Runway games as assignment problems.

Where a conflict costs each queue at least as much as a runway gains it, every assignment of runways
to queues that leaves no usable runway idle is a Nash equilibrium, and every other joint action
costs each queue at least as much as one of those. At prices ≥ 0 the cheapest joint action of the
whole game is then such an assignment. A queue's cost is convex in its number of runways, so the
cheapest is a maximum-weight matching of runways to the queues' first, second, ... runway.
"""

import bisect
import itertools

import numpy as np
from scipy.optimize import linear_sum_assignment

from rrce_env import Game, RunwayGame, limits
from rrce_env.games.runway import owners_to_actions
from rrce_env.support.arrays import Bools, Floats, Ints

from ..lottery import Lottery
from .priced_assignments import PricedMatching

_MOST_ROTATED = 2000
LISTS_NONE = 'Use RRCECoordinator(search="guided"), which lists none.'


def check_list_length(entries: int) -> None:
    limits.enforce(entries, limits.LISTED_ENTRIES, "entries in the list of equilibria", LISTS_NONE)


class Assignments:
    """The equilibria of a runway game, in which queue `owners[k]` gets runway k; −1 is nobody."""

    def __init__(self, game: RunwayGame, most_claims: Ints | None = None) -> None:
        self.game = game
        stakes = game.stakes
        self._limits = stakes.claim_limits if most_claims is None else most_claims
        self._usable = game.usable_runways
        least = min(self._limits.tolist())
        if not least:
            self._usable = self._usable & (self._limits > 0)[:, None]
        self._gains = stakes.gains
        self._in_demand: Bools = np.logical_or.reduce(self._usable)
        self._runways = self._in_demand.nonzero()[0]
        self.priced = None
        """Finds the cheapest assignment if the game has prices on claims."""
        if game.prices is not None:
            self.priced = PricedMatching(game, game.prices, self._limits, self._usable)
        self.are_linear = (
            not (game.rules.pricing.sees_backlog or self.priced)
            and np.count_nonzero(self._usable) == len(self._limits) * len(self._runways)
            and least == len(self._runways)
        )
        """Whether every queue can use all runways in demand, and gains the same from each."""

    @staticmethod
    def of(game: Game) -> "Assignments | None":
        """Return the game's assignments, or `None` unless they are sure to be equilibria."""
        if not isinstance(game, RunwayGame):
            return None
        assignments = Assignments(game)
        if priced := assignments.priced:
            return assignments if min(priced.least_gain, priced.least_loss) >= 0 else None
        tempted = game.stakes.conflict_prices < assignments._gains[:, 0]
        return None if any(assignments._limits[tempted].tolist()) else assignments

    def worth_at_least(self, margins: Floats) -> "Assignments":
        """Return the assignments without the claims that gain less than a queue's margin.

        Giving up such a claim costs less than the margin whatever the others do, so no CE with the
        margin recommends it.
        """
        worthwhile = self._gains >= (margins - self.game.tie_tolerance)[:, None]
        return Assignments(self.game, np.minimum(self._limits, worthwhile.sum(axis=1)))

    @property
    def serve_nobody(self) -> bool:
        return not self._limits.any()

    @property
    def are_all_pure_equilibria(self) -> bool:
        """Whether nothing else is a pure equilibrium, which holds if there are no ties."""
        if priced := self.priced:
            return bool(min(priced.least_gain, priced.least_loss) > self.game.tie_tolerance.max())
        first = self._gains[:, 0]
        strict = (self.game.stakes.conflict_prices > first) & (first > 0)
        return bool((strict | (self._limits == 0)).all())

    def profiles(self, owners: Ints) -> Ints:
        return owners_to_actions(self.game.rules, owners)

    def costs(self, owners: Ints) -> Floats:
        """Return each queue's cost under one assignment."""
        n = len(self._limits)
        held = np.bincount(owners + 1, minlength=n + 1)[1:]
        costs: Floats = self.game.stakes.yield_costs[np.arange(n), held]
        if (prices := self.game.prices) is not None:
            runways = (owners >= 0).nonzero()[0]
            costs += prices[:, owners[runways], runways].sum(axis=1)
        return costs

    def cheapest(self, prices: Floats) -> Ints:
        """Return the owners that minimise the priced cost. No price may be below 0."""
        if self.priced:
            return self.priced.cheapest(prices)
        queues, ranks = (np.arange(self.game.n_runways) < self._limits[:, None]).nonzero()
        usable = self._usable[queues].T
        worth = usable * (prices[queues] * self._gains[queues, ranks])
        runways, slots = linear_sum_assignment(worth, maximize=True)
        owners = np.full(self.game.n_runways, -1)
        owners[runways] = np.where(usable[runways, slots], queues[slots], -1)
        # A queue whose price is 0 adds nothing to the matching, yet would take an idle runway.
        for runway in (self._in_demand & (owners < 0)).nonzero()[0]:
            takers = (self._usable[:, runway] & self._has_room(owners[None])[0]).nonzero()[0]
            if len(takers):
                owners[runway] = takers[0]
        return owners

    def favouring_each_queue(self) -> Ints:
        """Return, for each queue that has a claim, an assignment that gives it all it can use."""
        queues = self._limits.nonzero()[0]
        if not len(queues):
            return np.full((1, self.game.n_runways), -1)
        owners = np.where(self._in_demand, queues[:, None], -1)
        if self.are_linear:
            return owners
        for row in (self._limits[queues] < len(self._runways)).nonzero()[0]:
            prices = np.full(self.game.n_players, 1e-9)
            prices[queues[row]] = 1
            owners[row] = self.cheapest(prices)
        return owners

    def every(self) -> Ints:
        """List all assignments that leave no usable runway idle, and tempt nobody to move."""
        n, owners = self.game.n_players, np.zeros((1, 0), dtype=np.int64)
        for usable in self._usable.T:
            choices = usable.nonzero()[0]
            if self._limits[usable].sum() < self.game.n_runways or not len(choices):
                choices = np.append(choices, -1)
            check_list_length(len(owners) * len(choices) * n)
            earlier, new = owners.repeat(len(choices), axis=0), np.tile(choices, len(owners))
            held = (earlier == new[:, None]).sum(axis=1)
            owners = np.column_stack([earlier, new])[(new < 0) | (held < self._limits[new])]
        wanted = self._has_room(owners) @ self._usable
        owners = owners[~(wanted & (owners < 0)).any(axis=1)]
        return owners[~self.priced.tempt_to_move(owners)] if self.priced else owners

    def treat_equals_alike(self, lottery: Lottery, past: Floats) -> Lottery:
        """Rotate the roles among queues with the same stakes and past, so that none is favoured.

        A convex objective that treats all players alike cannot rise by it.
        """
        if self.priced or len(set(self._gains[:, 0].tolist())) == self.game.n_players:
            return lottery
        classes: dict[bytes, list[int]] = {}
        stakes = np.column_stack([*self.game.stakes, self._limits, past])
        for queue in self._limits.nonzero()[0].tolist():
            classes.setdefault(stakes[queue].tobytes(), []).append(queue)
        equals = [np.array(queues) for queues in classes.values() if len(queues) > 1]
        if not equals or lottery.profiles is None:
            return lottery
        # One uniform number turns every class, so the rotations add up and do not multiply.
        cuts = np.unique([turn / len(group) for group in equals for turn in range(len(group) + 1)])
        if len(cuts) * len(lottery.weights) > _MOST_ROTATED:
            return lottery
        merged: dict[bytes, float] = {}
        for start, end in itertools.pairwise(cuts.tolist()):
            order = np.arange(self.game.n_players)
            for group in equals:
                order[group] = group[np.arange(len(group)) - int((start + end) / 2 * len(group))]
            for profile, weight in zip(lottery.profiles[:, order], lottery.weights, strict=True):
                key = profile.tobytes()
                merged[key] = merged.get(key, 0.0) + weight * (end - start)
        profiles = np.frombuffer(b"".join(merged), dtype=np.int64).reshape(len(merged), -1)
        return Lottery(np.array(list(merged.values())), profiles)

    def spread(self, lottery: Lottery) -> Lottery:
        """Return a lottery of the same costs that serves as many queues as it can in each round.

        Under rate stakes a queue's cost depends only on its mean number of runways, but one runway
        clears it. Systematic sampling gives each queue that mean, rounded down or up.
        """
        if not self.are_linear or lottery.profiles is None or len(self._runways) < 2:
            return lottery
        rules = self.game.rules
        *ends, _ = itertools.accumulate((lottery.weights @ self._held(lottery.profiles)).tolist())
        cuts = sorted([0.0, 1.0, *(end % 1 for end in ends)])
        masks = list(enumerate(rules.tables.values[self._runways].tolist()))
        idle, profiles, widths = [rules.all_runways] * rules.n_queues, [], []
        for low, high in itertools.pairwise(cuts):
            if (width := high - low) > 1e-13:
                profile, middle = idle.copy(), low + width / 2
                for k, mask in masks:
                    profile[bisect.bisect_left(ends, middle + k)] -= mask
                profiles.append(profile)
                widths.append(width)
        weights = np.array(widths)
        return Lottery(weights / np.add.reduce(weights), np.array(profiles))

    def _held(self, profiles: Ints) -> Ints:
        return np.asarray(self.game.rules.tables.counts[::-1][profiles])

    def _has_room(self, owners: Ints) -> Bools:
        held = np.zeros((len(owners), self.game.n_players + 1), dtype=np.int8)
        for column in owners.T:
            held[np.arange(len(owners)), column] += 1
        return held[:, :-1] < self._limits
