"""All pure Nash equilibria.

For a polymatrix game, the player with the most actions is set aside. The others' profiles are
walked in chunks; that player's best responses complete them, and each further player's test then
strikes out most of what is left, so the work is far below one test per joint action.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator

import numpy as np

from rrce_env import Game, LimitError, NormalFormGame, PolymatrixGame, limits
from rrce_env.games.base import count_profiles, unravel
from rrce_env.games.congestion import CongestionGame
from rrce_env.games.polymatrix import action_slices
from rrce_env.support.arrays import Floats, Ints

from ..congestion.listing import listed_equilibria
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


def quickly_listed(game: Game, margins: Floats, deadline: Deadline = NEVER) -> Ints:
    """Return `pure_equilibria`, or an empty list where listing them would take long."""
    if isinstance(game, NormalFormGame) or joint_actions(game) <= _QUICK_TO_ENUMERATE:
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
    sizes, matrix = game.n_actions, game.above_floor
    slices = action_slices(sizes)
    starts = np.array([part.start for part in slices])
    # A player whose cost never changes needs no test.
    tested = [
        player for player in range(len(sizes)) if sizes[player] > 1 and game.cost_span[player]
    ]
    *others, last = np.argsort(sizes, kind="stable").tolist()
    head, tail = _split_players(others, sizes, _CHUNK // sizes[last])
    tail_costs = _outer_sums([matrix[slices[last], slices[j]] for j in tail], sizes[last])
    for head_actions in itertools.product(*(range(sizes[j]) for j in head)):
        head_columns = starts[head] + np.array(head_actions, dtype=np.int64)
        costs = tail_costs + matrix[slices[last], head_columns].sum(axis=1)[:, None]
        replies, numbers = (costs <= costs.min(axis=0) + tolerance[last]).nonzero()
        profiles = np.empty((len(sizes), len(numbers)), dtype=np.int64)
        profiles[head] = np.array(head_actions, dtype=np.int64)[:, None]
        profiles[tail] = unravel(numbers, [sizes[j] for j in tail]).T
        profiles[last] = replies
        for player in tested:
            if player != last:
                rows = matrix[slices[player]]
                costs = np.zeros((sizes[player], profiles.shape[1]))
                for other, actions in zip(slices, profiles, strict=True):
                    costs += rows[:, other].take(actions, axis=1)
                chosen = costs[profiles[player], np.arange(profiles.shape[1])]
                profiles = profiles[:, chosen <= costs.min(axis=0) + tolerance[player]]
        yield profiles.T


def _split_players(
    players: list[int], sizes: tuple[int, ...], most: int
) -> tuple[list[int], list[int]]:
    """Split the players into a head, and the longest tail with at most `most` joint actions."""
    cut = len(players)
    while cut and math.prod(sizes[j] for j in players[cut - 1 :]) <= most:
        cut -= 1
    return players[:cut], players[cut:]


def _outer_sums(blocks: list[Floats], rows: int) -> Floats:
    """Return at `[row, number]` a sum of one entry per block, for each choice of columns.

    The choices are numbered in row-major order.
    """
    sums = np.zeros((rows, 1))
    for block in reversed(blocks):
        sums = (block[:, :, None] + sums[:, None, :]).reshape(rows, -1)
    return sums
