"""All pure Nash equilibria.

For a polymatrix game, the player with the most actions is set aside. The others' profiles are
walked in chunks; that player's best responses complete them, and each further player's test then
strikes out most of what is left, so the work is far below one test per joint action.
"""

import contextlib
from collections.abc import Iterator

import numpy as np

from rrce_env import Game, LimitError, NormalFormGame, PolymatrixGame, limits
from rrce_env.games.base import count_profiles
from rrce_env.games.congestion import CongestionGame
from rrce_env.support.arrays import Floats, Ints
from rrce_env.support.compiled import kernel

from ..congestion.solving import listed_equilibria
from ..incentives import have_margins
from ..runways.assignments import LISTS_NONE, Assignments, check_list_length
from ..solution import checked_game
from ..support.deadline import NEVER, Deadline
from ..support.general_form import general_form, joint_actions

_CHUNK = 2**16
_QUICK_TO_ENUMERATE = 2**21


def pure_nash_equilibria(game: Game) -> Ints:
    """List the joint actions from which no player gains by changing its own action alone.

    Args:
        game: Any game. Only legal actions count.

    Returns:
        An array `(k, n)` with a row for each equilibrium, in rising order. It may be empty.

    Raises:
        LimitError: If there are too many joint actions to go through, or equilibria to list.
    """
    if isinstance(game, CongestionGame):
        return listed_equilibria(game)
    return pure_equilibria(game, np.zeros(checked_game(game).n_players))


def pure_equilibria(game: Game, margins: Floats, deadline: Deadline = NEVER) -> Ints:
    """List the profiles in which each other legal action costs player i `margins[i]` more.

    When time runs short, return those found so far, or raise `OutOfTime` if there are none.
    """
    joint = joint_actions(game)
    assignments = Assignments.of(game) if joint > 2**22 and margins.min() >= 0 else None
    if assignments and assignments.are_all_pure_equilibria:
        found = assignments.profiles(assignments.every())
    else:
        limits.enforce(joint, limits.BRUTE_PROFILES, "joint actions to enumerate", LISTS_NONE)
        chunks, entries, half = [], 0, deadline.share(0.5)
        for chunk in _candidates(game, margins):
            entries += chunk.size
            check_list_length(entries)
            chunks.append(chunk)
            # Half of a time limit is kept for the lottery, unless the list may yet turn out empty.
            if not (half if entries and margins.max() <= 0 else deadline).remaining:
                break
        found = np.concatenate(chunks)
    # Beside a huge cost, the enumeration's tolerance lets small gains pass.
    if margins.max() > 0 or (game.tie_tolerance > game.tie_at(game.cost_scale / 100)).any():
        parts = np.array_split(found, len(found) * sum(game.n_actions) // 2**22 + 1)
        found = np.concatenate([part[have_margins(game, part, margins)] for part in parts])
    if not len(found):
        deadline.check()
    return np.asarray(found[np.lexsort(found.T[::-1])])


def is_quick_to_list(game: Game) -> bool:
    return isinstance(game, NormalFormGame) or joint_actions(game) <= _QUICK_TO_ENUMERATE


def quickly_listed(game: Game, margins: Floats, deadline: Deadline = NEVER) -> Ints:
    """Return `pure_equilibria`, or an empty list where listing them would take long."""
    if is_quick_to_list(game):
        with contextlib.suppress(LimitError):
            return pure_equilibria(game, margins, deadline)
    return np.zeros((0, game.n_players), dtype=np.int64)


def _candidates(game: Game, margins: Floats) -> Iterator[Ints]:
    """Yield chunks of the profiles in which no player gains more than rounding could explain."""
    # One player with very many actions makes the table far smaller than the matrix of all blocks.
    entries = max(game.n_players * count_profiles(game.n_actions), _CHUNK)
    if isinstance(game, PolymatrixGame) and sum(game.n_actions) ** 2 > entries:
        yield _in_table(game.cost_table(), game.tie_tolerance - np.minimum(margins, 0))
        return
    general = general_form(game, all_legal=margins.min() < 0)
    tolerance = general.game.tie_tolerance - np.minimum(margins, 0)
    if isinstance(general.game, PolymatrixGame):
        yield from map(general.original_profiles, _in_polymatrix(general.game, tolerance))
    else:
        yield general.original_profiles(_in_table(general.game.above_floor, tolerance))


def _in_table(tables: Floats, tolerance: Floats) -> Ints:
    stable = np.ones(tables.shape[1:], dtype=bool)
    for player, table in enumerate(tables):
        stable &= table <= table.min(axis=player, keepdims=True) + tolerance[player]
    check_list_length(int(np.count_nonzero(stable)) * len(tables))
    return np.argwhere(stable)


def _in_polymatrix(game: PolymatrixGame, tolerance: Floats) -> Iterator[Ints]:
    sizes = game.blocks.sizes
    order, total = np.argsort(-sizes, kind="stable"), count_profiles(game.n_actions) // sizes.max()
    given = game.above_floor, game.blocks.packed.starts, order, tolerance
    step = max(_CHUNK // sizes.max(), 1)
    found = np.empty((min(step, total) * sizes.max(), game.n_players), dtype=np.int64)
    for first in range(0, total, step):
        yield found[: _find_stable(*given, first, min(first + step, total), found)] - game.starts


@kernel
def _find_stable(
    matrix: Floats, starts: Ints, order: Ints, tolerance: Floats, first: int, end: int, found: Ints
) -> int:
    """Write into `found` the places of the equilibria's actions, and return their number.

    The profiles of all players but `order[0]` are numbered, and those from `first` to `end` tried.
    """
    aside, count = order[0], 0
    places, costs = starts[:-1].copy(), np.empty(len(matrix))

    def most_paid(player: int) -> float:
        """Fill in the costs of a player's actions, and return the most that a best one costs."""
        least = np.inf
        for action in range(starts[player], starts[player + 1]):
            cost = 0.0
            for place in places:
                cost += matrix[action, place]
            costs[action], least = cost, min(least, cost)
        return float(least + tolerance[player])

    for number in range(first, end):
        rest = number
        for player in order[1:]:
            rest, action = divmod(rest, starts[player + 1] - starts[player])
            places[player] = starts[player] + action
        most = most_paid(aside)
        for reply in range(starts[aside], starts[aside + 1]):
            places[aside], passed = reply, int(costs[reply] <= most)
            while 0 < passed < len(order):
                player = order[passed]
                passed = passed + 1 if most_paid(player) >= costs[places[player]] else 0
            if passed:
                for player in order:
                    found[count, player] = places[player]
                count += 1
    return count
