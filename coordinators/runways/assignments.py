"""Runway games as assignment problems.

Where a conflict costs each queue at least as much as a runway gains it, every assignment of runways
to queues that leaves no usable runway idle is a Nash equilibrium, and every other joint action
costs each queue at least as much as one of those. With duals ≥ 0 the cheapest joint action of the
whole game is then such an assignment. Prices on claims change which assignments are equilibria,
and can make a CE cheaper than all of them.
"""

import bisect
import itertools

import numpy as np

from rrce_env import Game, RunwayGame, limits
from rrce_env.games.runway import owners_to_actions
from rrce_env.support.arrays import Bools, Floats, Ints

from ..lottery import Lottery
from .matching import cheapest_owners, weighed

_MOST_ROTATED = 2000
LISTS_NONE = 'Use RRCECoordinator(search="guided"), which lists none.'


def check_list_length(entries: int) -> None:
    limits.enforce(entries, limits.LISTED_ENTRIES, "entries in the list of equilibria", LISTS_NONE)


class Assignments:
    """The equilibria of a runway game, in which queue `owners[k]` gets runway k; −1 is nobody."""

    def __init__(self, game: RunwayGame, most_claims: Ints | None = None) -> None:
        self.game, stakes = game, game.stakes
        if most_claims is not None:
            stakes = stakes._replace(claim_limits=most_claims)
        self._stakes, self._limits, self._gains = stakes, stakes.claim_limits, stakes.gains
        self._usable = stakes.claimable
        self._in_demand: Bools = np.logical_or.reduce(self._usable)
        self._runways = self._in_demand.nonzero()[0]
        self.are_linear = (
            not (game.rules.sees_backlog or game.is_repriced)
            and np.count_nonzero(self._usable) == len(self._limits) * len(self._runways)
            and min(self._limits.tolist()) == len(self._runways)
        )
        """Whether every queue can use all runways in demand, and gains the same from each."""

    @staticmethod
    def of(game: Game) -> "Assignments | None":
        """Return the game's assignments, or `None` if some queue could gain by a conflict."""
        if not isinstance(game, RunwayGame) or game.stakes.conflict_losses.min() < 0:
            return None
        return Assignments(game)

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
    def rule_out_conflicts(self) -> bool:
        """Whether every conflict loses by more than rounding, so no pure equilibrium has one."""
        return bool((self._stakes.conflict_losses > self.game.tie_tolerance[:, None]).all())

    @property
    def are_all_pure_equilibria(self) -> bool:
        """Whether `every` lists all pure equilibria, which needs each claim to be worth having."""
        least = np.where(self._stakes.slots, self._gains, np.inf).min(axis=1)
        dearest = np.where(self._usable, self._stakes.own_prices, -np.inf).max(axis=1)
        return self.rule_out_conflicts and bool((least - dearest > self.game.tie_tolerance).all())

    def profiles(self, owners: Ints) -> Ints:
        return owners_to_actions(self.game.rules, owners)

    def cheapest(self, duals: Floats, starts: Ints | None = None) -> tuple[Ints, float]:
        """Return the owners in the equilibrium with the least `duals @ costs`, for duals ≥ 0.

        Also return by how much a joint action without a conflict can cost less. Ties go to the
        claims that the joint actions `starts` make.
        """
        stakes = self._stakes.rows(None)
        savings, charges = weighed(stakes, duals[None])
        if starts is not None:
            kept = self.game.rules.claims_of(starts.clip(0)) * (starts >= 0)[..., None]
            charges = charges - 1e-9 * savings.max() * kept.mean(axis=0)
        owners, forgone = cheapest_owners(stakes, savings, charges)
        return owners[0], float(forgone[0])

    def saving_by_conflicts(self, duals: Floats, margins: Floats) -> float:
        """Return the most by which conflicts can lower `duals @ costs` in any coarse CE.

        A conflict can lower it if the claim's prices reward the others. But no queue does worse
        than by yielding everything, and a dual on that condition makes conflicts too dear.
        """
        stakes = self._stakes
        if stakes.prices is None:
            return 0.0
        savings, charges = weighed(stakes.rows(None), duals[None])
        rewards = savings[0, :, :1] - charges[0] - (duals * stakes.conflict_costs)[:, None]
        if not (tempting := (rewards > 0) & self._usable).any():
            return 0.0
        if not self.rule_out_conflicts:
            return np.inf
        ratios = np.divide(rewards, stakes.conflict_losses, np.zeros(rewards.shape), where=tempting)
        net_gains = self._gains - stakes.own_prices.min(axis=1, keepdims=True)
        most_gained = (net_gains.clip(0) * stakes.slots).sum(axis=1)
        return float(ratios.max(axis=1) @ (most_gained - np.minimum(margins, 0)))

    def favouring_each_queue(self) -> Ints:
        """Return, for each queue that has a claim, an assignment that gives it all it can use."""
        queues = self._limits.nonzero()[0]
        if not len(queues):
            return np.full((1, self.game.n_runways), -1)
        if self.are_linear:
            return np.where(self._in_demand, queues[:, None], -1)
        duals = np.where(queues[:, None] == np.arange(self.game.n_players), 1, 1e-9)
        stakes = self._stakes.rows(None).rows(np.zeros(len(queues), dtype=np.int64))
        return cheapest_owners(stakes, *weighed(stakes, duals))[0]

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
        if self.game.prices is not None:
            own = self._stakes.own_prices
            for runway in range(self.game.n_runways):
                queues = owners[:, runway]
                is_better = (own[queues] < own[queues, runway, None]) & (owners < 0)
                owners = owners[(queues < 0) | ~is_better.any(axis=1)]
        return owners

    def treat_equals_alike(self, lottery: Lottery, past: Floats) -> Lottery:
        """Rotate the roles among queues with the same stakes and past, so that none is favoured.

        A convex objective that treats all players alike cannot rise by it.
        """
        all_differ = len(set(self._gains[:, 0].tolist())) == self.game.n_players
        if all_differ or self.game.prices is not None:
            return lottery
        classes: dict[bytes, list[int]] = {}
        stakes = np.column_stack([*self.game.stakes[:4], self._limits, past])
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
