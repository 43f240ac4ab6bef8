"""RRCE beside toulbar2 on the .npz instances in the folder that RRCE_GRAPHS names."""

import os
from pathlib import Path

import numpy as np

from coordinators import RRCECoordinator, Utilitarian

from .report import Skipped, table
from .sparse_games import read_instance

_SECONDS = 10


def toulbar2(path: Path) -> tuple[float | None, float]:
    """Return the total of the best joint action that its default search finds, and its bound."""
    import pytoulbar2

    with np.load(path) as file:
        sizes, pairs, costs = (file[key] for key in ("sizes", "pairs", "costs"))
    problem = pytoulbar2.CFN()
    for player, size in enumerate(sizes.tolist()):
        problem.AddVariable(f"x{player}", range(size))
    for (i, j), block in zip(pairs.tolist(), costs, strict=True):
        problem.AddFunction([i, j], block[: sizes[i], : sizes[j]].ravel().tolist())
    found = problem.Solve(timeLimit=_SECONDS)
    total = found and float(read_instance(path)[0].costs(found[0]).sum())
    return total, problem.GetDDualBound()


def run(write: bool) -> str:
    if not (paths := sorted(Path(os.environ.get("RRCE_GRAPHS", "graphs")).glob("*.npz"))):
        raise Skipped("set RRCE_GRAPHS to a folder of .npz instances")
    rows = []
    for path in paths:
        game, best = read_instance(path)
        rrce = RRCECoordinator(Utilitarian(), restarts=10**6, seed=0, time_limit=_SECONDS)
        totals = best, rrce.solve(game).objective, *toulbar2(path)
        cells = ("none" if total is None else f"{total:z,.0f}" for total in totals)
        rows.append([f"`{path.stem}`", f"{game.n_players:,}", *cells])
    return table(["Instance", "Players", "Best known", "RRCE", "toulbar2", "Its bound"], rows)
