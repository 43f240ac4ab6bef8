"""Which lotteries are equilibria. This one check reads the game itself, and no solver's state."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, InputError, NormalFormGame, SolverError, limits
from rrce_env.games.base import count_profiles
from rrce_env.support import checks
from rrce_env.support.arrays import Bools, Floats, Ints
from rrce_env.support.compiled import kernel

from .lottery import Lottery
from .support.general_form import legal_counts

Margin = float | tuple[float, ...]
_MOST_CONFIRMED = 2**22
_TOLERANCE = 1e-7
"""Under a lottery, a gain up to this share of what a player pays is the solvers' rounding."""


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


class Incentives(NamedTuple):
    """What each player pays and could gain under a lottery."""

    costs: Floats  # (n,) expected costs of obeying, above the floor
    gaps: Floats  # (n,) the most that swapping one recommended action for another gains
    coarse_gaps: Floats  # (n,) the most that one fixed action gains over all advice
    shortfalls: Floats  # (n,) like `gaps`, for the deviations and the margins that were asked for
    tolerance: Floats  # (n,) a shortfall up to this is rounding

    @property
    def hold(self) -> bool:
        return all((self.shortfalls <= self.tolerance).tolist())

    @property
    def worst_player(self) -> int:
        return int(np.argmax(self.shortfalls - self.tolerance))


def measure(game: Game, lottery: Lottery, obedience: Obedience | None = None) -> Incentives:
    """Measure the incentives that `obedience` asks for, or else those of a plain CE."""
    profiles, weights = lottery.profiles, lottery.weights[:, None]
    margins = obedience.margins if obedience else np.zeros(game.n_players)
    found = np.empty((4, game.n_players))
    if profiles is None:
        parts = game.mixed_responses(lottery.mixed)
    else:
        parts = game.pure_responses(profiles)
    for players, starts, is_legal, responses in _by_players(game, parts):
        chances = np.zeros(responses.shape)
        if profiles is None:
            chances[:] = np.hstack(lottery.mixed[players]) * weights
        else:
            chances[np.arange(len(profiles))[:, None], profiles[:, players] + starts] = weights
        _measure(found, players.start, responses, chances, starts, is_legal, margins[players])
    costs, gaps, coarse_gaps, shortfalls = found
    shortfalls = coarse_gaps if obedience and obedience.coarse else shortfalls
    tolerance = np.zeros(len(costs))
    if max(shortfalls.tolist()) > 0 or _has_deep_floor(game):
        tolerance = game.tie_at(costs + np.abs(obedience.margins) if obedience else costs)
        if not lottery.is_certain:
            tolerance += _lottery_tolerance(game, costs, shortfalls - tolerance)
    return Incentives(costs, gaps, coarse_gaps, shortfalls, tolerance)


def _by_players(game: Game, parts: Iterator[Floats]) -> Iterator[tuple[slice, Ints, Bools, Floats]]:
    """For each part of the responses, yield its players, the places in it at which their actions
    begin, the flags of the legal actions, and the part itself."""
    first, starts = 0, game.starts
    for part in parts:
        begin, end = starts[first], starts[first] + part.shape[1]
        players = slice(first, first := int(starts.searchsorted(end)))
        is_legal = np.ones(end - begin, bool) if game.illegal is None else ~game.illegal[begin:end]
        yield players, starts[players] - begin, is_legal, np.ascontiguousarray(part)


@kernel
def _measure(
    found: Floats,
    first: int,
    responses: Floats,
    chances: Floats,
    starts: Ints,
    is_legal: Bools,
    margins: Floats,
) -> None:
    """Fill in the cost, the two gaps and the shortfall in `found`, for players from `first` on.

    `chances[k, a]` is the chance that component k is drawn and tells the action a.
    """
    count, width = responses.shape
    expected, summed = np.empty(width), np.zeros(width)
    for i in range(len(starts)):
        begin, end = starts[i], starts[i + 1] if i + 1 < len(starts) else width
        cost = gap = coarse_gap = shortfall = 0.0
        for told in range(begin, end):
            chance = 0.0
            for k in range(count):
                weight = chances[k, told]
                for a in range(begin, end if weight else 0):
                    expected[a] = (expected[a] if chance else 0) + weight * responses[k, a]
                chance += weight
            for a in range(begin, end if chance else 0):
                if a == told:
                    cost += expected[a]
                elif is_legal[a]:
                    gain = expected[told] - expected[a]
                    gap, summed[a] = max(gap, gain), summed[a] + gain
                    # Unlike `max`, this keeps a NaN, which then fails the check.
                    shortfall = np.maximum(shortfall, gain + margins[i] * chance)
        for a in range(begin, end):
            coarse_gap = np.maximum(coarse_gap, summed[a])
        player = first + i
        found[0, player], found[1, player] = cost, gap
        found[2, player], found[3, player] = coarse_gap, shortfall


def _lottery_tolerance(game: Game, costs: Floats, shortfalls: Floats) -> Floats:
    """Follow what is paid, so that no huge cost or reward elsewhere hides a gain."""
    paid = np.abs(game.cost_floor + costs)
    if (shortfalls > _TOLERANCE * np.minimum(costs, paid)).any():
        # Costs of both signs may cancel in the mean, as in a zero-sum game.
        paid = np.maximum(paid, game.usual_distance(0.0))
    return np.asarray(_TOLERANCE * np.minimum(costs, paid))


def _has_deep_floor(game: Game) -> bool:
    """Return whether measuring from the floor could round away more than 1e-12."""
    return bool(min(game.cost_floor.tolist()) < -1e3)


def confirmed(game: Game, lottery: Lottery, obedience: Obedience | None = None) -> Incentives:
    """Measure as `measure` does, also where a huge reward leaves the usual costs no digits.

    That reward is the floor, from which all responses are measured. The game is then measured again
    with each cost less that of the best answer, which changes no incentive.
    """
    check = measure(game, lottery, obedience)
    if not _has_deep_floor(game):
        return check
    allowed = 1e-3 * (np.abs(game.cost_floor + check.costs) - check.tolerance)
    if (check.tolerance <= allowed).all():
        return check
    allowed = np.maximum(allowed, 1e-3 * game.usual_distance(0.0))
    if (check.tolerance <= allowed).all():
        return check
    if game.n_players * count_profiles(game.n_actions) > _MOST_CONFIRMED:
        raise SolverError(
            f"beside a cost of {game.cost_floor.min():.3g}, the usual costs are lost in rounding, "
            "so no equilibrium can be checked. Bring that cost nearer to the others."
        )
    table = np.minimum(game.cost_table(), limits.COST_MAGNITUDE / 2)
    regrets = [costs - costs.min(axis=i, keepdims=True) for i, costs in enumerate(table)]
    again = measure(NormalFormGame(np.array(regrets)), lottery, obedience)
    return again._replace(costs=check.costs, tolerance=np.minimum(check.tolerance, allowed))


def have_margins(game: Game, profiles: Ints, margins: Floats) -> Bools:
    """Return, for each pure profile, whether it is an equilibrium with these margins."""
    paid, least = np.empty((2, *profiles.shape))
    for players, starts, is_legal, responses in _by_players(game, game.pure_responses(profiles)):
        told = np.arange(len(profiles))[:, None], profiles[:, players] + starts
        others = np.where(is_legal, responses, np.inf)
        others[told] = np.inf
        paid[:, players] = responses[told]
        least[:, players] = np.minimum.reduceat(others, starts, 1)
    return np.asarray((paid + margins - least <= game.tie_at(paid + np.abs(margins))).all(axis=1))
