"""The CE's search for its next columns, among all joint actions."""

import math
from collections.abc import Iterator

import numpy as np

from rrce_env import NormalFormGame, limits
from rrce_env.support.arrays import Bools, Ints

from ..support.deadline import NEVER, Deadline
from ..support.general_form import Tabular
from .columns import Offer, pure_columns
from .enumeration import enumerate_lowest
from .master import Duals
from .milp import pair_variables, solve_milp
from .weighted_costs import Found, PairwiseCosts, lowest_in_table

ENUMERATED_PROFILES = 2**50
"""With up to so many joint actions, enumeration proves the optimum; with more, a MILP does."""
_COLUMNS = 40
_STARTS = 32


class JointActionFinder:
    def __init__(
        self, game: Tabular, rng: np.random.Generator, deadline: Deadline, possible: Bools | None
    ) -> None:
        """`possible` marks the joint actions of a table that are worth searching."""
        self._game, self._rng, self._possible = game, rng, possible
        self._small = math.prod(game.n_actions) <= 2**24
        self._enumerable = math.prod(game.n_actions) <= ENUMERATED_PROFILES
        self._provable = self._enumerable or pair_variables(game.n_actions) <= limits.MILP_VARIABLES
        if not self._provable and deadline.remaining == math.inf:
            limits.enforce(
                pair_variables(game.n_actions),
                limits.MILP_VARIABLES,
                "variables of the MILP that proves a CE optimal",
                "Pass time_limit to get a CE and a bound, or use RRCECoordinator.",
            )
        # Local search proves little, so the last part of a time limit goes to the bound.
        self._searching = deadline.share(0.7)

    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        def offer(found: Found, least: float) -> Offer:
            return Offer(pure_columns(found.below(duals.cutoff)), least)

        deadline.check()
        game = self._game
        if isinstance(game, NormalFormGame):
            found = lowest_in_table(game, duals, _COLUMNS, self._possible)
            yield offer(found, found.totals[0])
            return
        pairs = PairwiseCosts(game, duals)
        for starts in (_STARTS,) if self._small else (_STARTS, 16 * _STARTS):
            drawn = self._rng.integers(game.n_actions, size=(starts, game.n_players))
            found = pairs.descend(np.concatenate([in_use, drawn]), _COLUMNS, deadline)
            if self._searching.remaining or not self._provable or not len(in_use):
                yield offer(found, pairs.pairwise_bound())
        if self._enumerable:
            best, least = enumerate_lowest(pairs, found.profiles[0], deadline)
            yield offer(pairs.descend(best[None], _COLUMNS, NEVER), least)
        elif self._provable:
            profiles, bound = solve_milp(pairs, duals.cutoff, deadline)
            yield Offer(pure_columns(profiles), max(bound, pairs.pairwise_bound()))
