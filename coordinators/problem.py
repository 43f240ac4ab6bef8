"""One question to a solver."""

from typing import NamedTuple, Self

import numpy as np

from rrce_env import Game, RunwayGame
from rrce_env.support.arrays import Floats, Ints

from .base import Randomness
from .incentives import Obedience
from .lottery import Lottery
from .objectives import ConvexObjective, Groups, Objective, Utilitarian, groups_of, objective_for
from .solution import Solution, verified
from .support.deadline import NEVER, Deadline


class Problem(NamedTuple):
    """A game, what to minimise in it, which equilibria count, and when the answer is due."""

    game: Game
    objective: Objective
    past: Floats
    """The cost that each player has borne already. The objective is taken of it plus the costs."""
    obedience: Obedience
    randomness: Randomness
    deadline: Deadline = NEVER
    starts: Ints | None = None
    """A user's joint actions `(k, n)` to stay near, with −1 for newcomers."""

    @classmethod
    def of(
        cls,
        game: Game,
        objective: Objective | None,
        past: Floats | None = None,
        obedience: Obedience | None = None,
        randomness: Randomness | None = None,
    ) -> Self:
        """Fill in the defaults. A past means nothing to a total, so it makes the default fair."""
        if objective is None and past is None and isinstance(game, RunwayGame) and game.looks_ahead:
            objective = Utilitarian()
        return cls(
            game,
            objective_for(game, objective),
            np.zeros(game.n_players) if past is None else past,
            obedience or Obedience(game),
            randomness or Randomness(0, 0),
        )

    @property
    def groups(self) -> Groups | None:
        return groups_of(self.objective)

    @property
    def is_built_in(self) -> bool:
        return not isinstance(self.objective, ConvexObjective)

    @property
    def treats_all_alike(self) -> bool:
        """Whether the objective stays the same if two players swap their costs and their past."""
        return self.is_built_in and not self.groups

    def value(self, costs: Floats) -> float:
        return self.objective(self.past + costs)

    def within(self, fraction: float) -> Self:
        """Return this problem with only a `fraction` of the time that is left."""
        return self._replace(deadline=self.deadline.share(fraction))

    def verified(self, lottery: Lottery, bound: float | None = None) -> Solution:
        return verified(self.game, lottery, self.objective, bound, self.obedience, self.past)
