"""The check of Nash equilibria that a user has found."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rrce_env import Game, InputError
from rrce_env.support import checks
from rrce_env.support.arrays import Ints

from .. import incentives
from ..lottery import Lottery, certain, independent
from ..solution import checked_distribution, refuse_illegal_actions

_ENTRIES_AT_ONCE = 2**22


def checked_equilibria(game: Game, equilibria: Iterable[Any]) -> tuple[Ints, list[Lottery]]:
    """Return the pure equilibria as one array `(k, n)`, and the mixed ones."""
    if isinstance(equilibria, np.ndarray) and equilibria.ndim == 2:
        pure = checks.indices(equilibria, None, np.array(game.n_actions), "equilibria")
        numbers, mixed = list(range(len(pure))), {}
    else:
        listed = checks.items(equilibria, "equilibria")
        read = {k: _read(game, given, f"equilibria[{k}]") for k, given in enumerate(listed)}
        mixed = {k: one for k, one in read.items() if one.profiles is None}
        numbers = [k for k in read if k not in mixed]
        profiles = [one.profiles for one in read.values() if one.profiles is not None]
        pure = np.vstack([np.zeros((0, game.n_players), dtype=np.int64), *profiles])
    if not numbers and not mixed:
        raise InputError("equilibria is empty; give at least one")
    doubtful, step = dict(mixed), _ENTRIES_AT_ONCE // sum(game.n_actions) + 1
    for first in range(0, len(pure), step):
        part = pure[first : first + step]
        hold = incentives.have_margins(game, part, np.zeros(game.n_players))
        if game.illegal is not None:
            hold &= ~game.illegal[part + game.starts].any(axis=1)
        doubtful |= {numbers[first + k]: certain(part[k]) for k in np.flatnonzero(~hold)[:1]}
    for number in sorted(doubtful):
        _check(game, doubtful[number], f"equilibria[{number}]")
    return pure, list(mixed.values())


def _read(game: Game, given: Any, what: str) -> Lottery:
    parts = checks.items(
        game.by_player(given, what), f"{what}, a joint action or a strategy for each player,"
    )
    if not any(isinstance(part, Iterable) for part in parts):
        return certain(checks.indices(parts, (game.n_players,), np.array(game.n_actions), what))
    if len(parts) != game.n_players:
        raise InputError(f"{what} must have {game.n_players} strategies, got {len(parts)}")
    pairs = enumerate(zip(parts, game.n_actions, strict=True))
    return independent([checked_distribution(x, (m,), f"{what}[{i}]") for i, (x, m) in pairs])


def _check(game: Game, lottery: Lottery, what: str) -> None:
    refuse_illegal_actions(game, lottery, what)
    if not (check := incentives.measure(game, lottery)).hold:
        player = check.worst_player
        raise InputError(
            f"{what} is no Nash equilibrium: player {player} ({game.player_names[player]}) gains "
            f"{check.coarse_gaps[player]:.3g} by deviating"
        )
