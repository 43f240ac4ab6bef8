"""Which lotteries are equilibria. This one check reads the game itself, and no solver's state."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, InputError, NormalFormGame, SolverError, limits
from rrce_env.games.base import count_profiles, in_groups
from rrce_env.support import checks
from rrce_env.support.arrays import Bools, Floats, Ints

from .lottery import Lottery
from .support.general_form import legal_counts

Margin = float | tuple[float, ...]
_FEW_PLAYERS = 64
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


class Group(NamedTuple):
    """The incentives of g players who have m actions each."""

    players: Ints
    told: Ints
    """`(g, s)`: the actions that each may be told, in rising order. Some may have no chance."""
    table: Floats
    """`(g, s, m)`: each action's cost above the floor, times the chance of being told `told`."""


class Incentives(NamedTuple):
    """What each player pays and could gain under a lottery."""

    groups: list[Group]
    costs: Floats  # (n,) expected costs of obeying, above the floor
    gaps: Floats  # (n,) the most that swapping one recommended action for another gains
    coarse_gaps: Floats  # (n,) the most that one fixed action gains over all advice
    shortfalls: Floats  # (n,) like `gaps`, for the deviations and the margins that were asked for
    tolerance: Floats  # (n,) a shortfall up to this is rounding

    @property
    def hold(self) -> bool:
        return all((self.shortfalls <= self.tolerance).tolist())

    def tables(self) -> Iterator[tuple[int, Ints, Floats]]:
        """Yield each player with its rows of `told` and `table`, in no set order."""
        for group in self.groups:
            yield from zip(group.players.tolist(), group.told, group.table, strict=True)

    @property
    def worst_player(self) -> int:
        return int(np.argmax(self.shortfalls - self.tolerance))


def measure(game: Game, lottery: Lottery, obedience: Obedience | None = None) -> Incentives:
    """Measure the incentives that `obedience` asks for, or else those of a plain CE."""
    groups = []
    costs, gaps, coarse_gaps, shortfalls = np.empty((4, game.n_players))
    if lottery.profiles is None:
        all_responses = in_groups(game.mixed_responses(lottery.mixed))
    else:
        all_responses = game.grouped_responses(lottery.profiles)
    for players, responses in all_responses:
        told, chances = _recommendations(lottery, players, responses.shape[2])
        table = chances @ responses
        obeying = table[np.arange(len(told))[:, None], np.arange(told.shape[1]), told]
        gains = _without_illegal(game, players, obeying[:, :, None] - table)
        costs[players] = np.add.reduce(obeying, 1)
        gaps[players] = shortfalls[players] = np.maximum.reduce(gains, (1, 2))
        coarse_gaps[players] = np.maximum.reduce(np.add.reduce(gains, 1), 1)
        if obedience and not obedience.is_plain:
            margins = obedience.margins[players, None] * chances.sum(axis=2)
            gains = _without_illegal(game, players, _gains_with_margin(table, told, margins))
            worst = gains.sum(axis=1) if obedience.coarse else gains.max(axis=1)
            shortfalls[players] = worst.max(axis=1)
        groups.append(Group(players, told, table))
    tolerance = np.zeros(len(costs))
    if max(shortfalls.tolist()) > 0 or _has_deep_floor(game):
        tolerance = game.tie_at(costs + np.abs(obedience.margins) if obedience else costs)
        if not lottery.is_certain:
            tolerance += _lottery_tolerance(game, costs, shortfalls - tolerance)
    return Incentives(groups, costs, gaps, coarse_gaps, shortfalls, tolerance)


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


def _without_illegal(game: Game, players: Ints, gains: Floats) -> Floats:
    """Set the gains `(g, ..., m)` of illegal actions to 0, in place: they are no deviations."""
    if game.illegal is not None:
        np.copyto(gains, 0, where=game.illegal[game.places(players, gains.shape[2])][:, None])
    return gains


def _recommendations(lottery: Lottery, players: Ints, m: int) -> tuple[Ints, Floats]:
    """Return the actions `(g, s)` that the players may be told, and their chances.

    Entry `[i, s, k]` is the chance that component k is drawn and tells player i its s-th action.
    """
    if lottery.profiles is None:
        strategies = [lottery.mixed[player] for player in players.tolist()]
        chances = np.array(strategies).swapaxes(1, 2) * lottery.weights
        actions = np.flatnonzero(chances.any(axis=(0, 2)))
        return actions[None].repeat(len(players), 0), chances[:, actions]
    columns = lottery.profiles.T[players]
    if len(players) > _FEW_PLAYERS and len(lottery.weights) < m:
        # Between them, many players are told every action, though each is told only a few.
        told = np.sort(columns)
        chances = (told[:, :, None] == columns[:, None]) * lottery.weights
        chances[:, 1:][told[:, 1:] == told[:, :-1]] = 0
        return told, chances
    actions = np.bincount(columns.ravel()).nonzero()[0]
    chances = (actions[:, None] == columns[:, None]) * lottery.weights
    return actions[None].repeat(len(players), 0), chances


def _gains_with_margin(costs: Floats, told: Ints, margin: float | Floats) -> Floats:
    """Return at `[..., b]` what b gains over the action `told`, plus the margin if they differ."""
    own = *np.indices(told.shape, sparse=True), told
    gains: Floats = (costs[own] + margin)[..., None] - costs
    gains[own] = 0
    return gains


def have_margins(game: Game, profiles: Ints, margins: Floats) -> Bools:
    """Return, for each pure profile, whether it is an equilibrium with these margins."""
    paid, shortfalls = np.empty((2, game.n_players, len(profiles)))
    for players, responses in game.grouped_responses(profiles):
        told = profiles.T[players]
        gains = _gains_with_margin(responses, told, margins[players, None])
        paid[players] = np.take_along_axis(responses, told[:, :, None], 2)[:, :, 0]
        shortfalls[players] = _without_illegal(game, players, gains).max(axis=2)
    return np.asarray((game.tie_at(paid.T + np.abs(margins)) >= shortfalls.T).all(axis=1))
