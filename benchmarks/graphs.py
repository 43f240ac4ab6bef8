"""RRCE beside its peers on the .npz instances in the folder that RRCE_GRAPHS names."""

import os
import statistics
import time
from pathlib import Path

import numpy as np

from coordinators import RRCECoordinator, Utilitarian

from .report import Skipped, table
from .sparse_games import read_instance

_SECONDS = {"celar6": 10, "duplex": 2, "els19": 2, "nug20": 2}
"""The time of each solver. Other instances get one second."""


def toulbar2(path: Path, seconds: int) -> float | None:
    """Return the total of the best joint action that its default search finds."""
    import pytoulbar2

    with np.load(path) as file:
        sizes, pairs, costs = (file[key] for key in ("sizes", "pairs", "costs"))
    problem = pytoulbar2.CFN()
    for player, size in enumerate(sizes.tolist()):
        problem.AddVariable(f"x{player}", range(size))
    for (i, j), block in zip(pairs.tolist(), costs, strict=True):
        problem.AddFunction([i, j], block[: sizes[i], : sizes[j]].ravel().tolist())
    found = problem.Solve(timeLimit=seconds)
    return float(read_instance(path)[0].costs(found[0]).sum()) if found else None


def dwave(path: Path, seconds: int, seed: int) -> float:
    """Return the total after one run of its simulated annealing, whose sweeps fill the time."""
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    with np.load(path) as file:
        n, pairs, costs = len(file["sizes"]), file["pairs"], file["costs"].astype(float)
    linear = np.bincount(pairs.ravel(), (costs[:, [1, 0], [0, 1]] - costs[:, 0, :1]).ravel(), n)
    quadratic = *pairs.T, costs[:, 0, 0] + costs[:, 1, 1] - costs[:, 0, 1] - costs[:, 1, 0]
    model = dimod.BQM.from_numpy_vectors(linear, quadratic, costs[:, 0, 0].sum(), "BINARY")
    sweeps = 1000
    for aim in (seconds / 4, seconds, seconds):
        started = time.perf_counter()
        found = SimulatedAnnealingSampler().sample(model, num_sweeps=sweeps, seed=seed)
        sweeps = int(sweeps * aim / (time.perf_counter() - started))
    return found.first.energy


def run(write: bool) -> str:
    if not (paths := sorted(Path(os.environ.get("RRCE_GRAPHS", "graphs")).glob("*.npz"))):
        raise Skipped("set RRCE_GRAPHS to a folder of .npz instances")
    rows, seeds = [], range(3)
    for path in paths:
        (game, best), seconds = read_instance(path), _SECONDS.get(path.stem, 1)
        ours = [
            [RRCECoordinator(Utilitarian(), seed=s, **options).solve(game).objective for s in seeds]
            for options in ({}, {"restarts": 10**6, "time_limit": seconds})
        ]
        totals = [best, *map(statistics.median, ours), toulbar2(path, seconds)]
        cells = ["none" if total is None else f"{total:z,.0f}" for total in totals]
        annealed = [dwave(path, seconds, s) for s in seeds if max(game.n_actions) == 2]
        cells.append(f"{statistics.median(annealed):,.0f}" if annealed else "")
        rows.append([f"`{path.stem}`", f"{game.n_players:,}", f"{seconds} s", *cells])
    header = ["Instance", "Players", "Time", "Best known", "RRCE's defaults", "RRCE", "toulbar2"]
    return table([*header, "dwave-samplers"], rows)
