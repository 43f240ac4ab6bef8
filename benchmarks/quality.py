"""How far RRCE is from the exact CE on random polymatrix games."""

import numpy as np

from coordinators import CECoordinator, FairnessThreshold, RRCECoordinator, pure_nash_equilibria

from .contestants import random_game
from .report import table

_GAMES = 30
_SEARCHES = ("guided", "random", "brute")


def run(write: bool) -> str:
    rows = []
    for players, actions in ((3, 3), (4, 4), (5, 8), (7, 8), (12, 4)):
        excess: dict[str, list[float]] = {search: [] for search in _SEARCHES}
        for seed in range(_GAMES):
            game, fair = random_game(players, actions, seed), FairnessThreshold(players / 10)
            best = CECoordinator(fair, seed=seed).solve(game).objective
            for search in _SEARCHES if len(pure_nash_equilibria(game)) else _SEARCHES[:2]:
                found = RRCECoordinator(fair, search, seed=seed).solve(game).objective
                excess[search].append(max(found / best - 1, 0))
        cells = [f"{np.mean(shares):.1%} ({max(shares):.0%})" for shares in excess.values()]
        rows.append(
            [f"{players} × {actions}", *cells, f"{_GAMES - len(excess['brute'])} of {_GAMES}"]
        )
    return table(["Players × actions", *_SEARCHES, "No pure equilibrium"], rows)
