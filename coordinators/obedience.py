"""Which equilibria count: how much obeying must pay, and against which deviations."""

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, InputError, SolverError
from rrce_env.support import checks
from rrce_env.support.arrays import Floats

from .support.general_form import legal_counts

Margin = float | tuple[float, ...]


class Obedience:
    """The conditions that a lottery must meet to count as an equilibrium.

    Player i, told an action, must expect each other legal one to cost `margins[i]` more. A `coarse`
    equilibrium need only beat the deviations that ignore the recommendation.
    """

    def __init__(self, game: Game, margin: Margin = 0.0, coarse: bool = False) -> None:
        self.margins = _margins(game, margin) if margin else np.zeros(game.n_players)
        self.coarse = coarse
        listed = self.margins.tolist()
        self.is_plain = not (coarse or any(listed))
        self.is_strict: bool = max(listed) > 0
        """Whether some margin is above 0. The game may then have no such equilibrium."""


def _margins(game: Game, margin: Margin) -> Floats:
    if isinstance(margin, tuple) and len(margin) != game.n_players:
        raise InputError(
            f"margin must be a number, or one for each of the {game.n_players} players, "
            f"got {len(margin)}"
        )
    margins = np.where(np.array(legal_counts(game)) > 1, margin, 0.0)
    if (margins > game.cost_span + game.tie_tolerance).any():
        raise NoSuchEquilibrium
    # No deviation gains more than the span, so a lower margin excuses nothing more.
    return np.maximum(margins, -2 * game.cost_span)


class NoSuchEquilibrium(SolverError):
    def __init__(self, message: str = "no correlated equilibrium has this margin; lower it"):
        super().__init__(message)


def checked_margin(margin: ArrayLike) -> Margin:
    if type(margin) is float and margin == 0:
        return 0.0
    margin = checks.by_index(margin, "margin")
    try:
        values = checks.cost_array(margin, "margin")
    except InputError:
        values = np.zeros(0)
    if values.ndim > 1 or not values.size or np.asarray(margin).dtype == bool:
        raise InputError(
            f"margin must be a finite number, or one for each player, got {checks.brief(margin)}"
        )
    return tuple(values.tolist()) if values.ndim else float(values)
