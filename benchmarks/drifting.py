"""One game after another: drones that drift, with and without a start and a past."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from coordinators import FairnessThreshold, RRCECoordinator, Utilitarian

from .measure import measure
from .report import table, times
from .sparse_games import drifting, drone_loop

_PLAYERS, _STEPS = 1000, 40


def _play(decide: Callable[..., Any]) -> tuple[list[float], float, np.ndarray]:
    """Return the shares that change, the seconds and the costs of all steps but the first."""
    layers, borne, changed, seconds = None, np.zeros(_PLAYERS), [], 0.0
    for sparse in drifting(np.random.default_rng(1), _PLAYERS, _STEPS + 1):
        before, started = layers, time.perf_counter()
        layers = np.array(decide(sparse, layers, borne))
        if before is not None:
            seconds += time.perf_counter() - started
            borne = borne + sparse.game().costs(layers)
            changed.append(float(np.mean(layers != before)))
    return changed, seconds, borne


def _rrce(objective: Any, has_start: bool, has_past: bool) -> Callable[..., Any]:
    rrce = RRCECoordinator(objective, seed=0)
    return lambda sparse, layers, borne: rrce.recommend(
        sparse.game(), start=layers if has_start else None, past=borne if has_past else None
    )


def long_run(steps: int) -> Callable[[], None]:
    def work() -> None:
        decide, layers, borne = _rrce(FairnessThreshold(10), True, True), None, np.zeros(100)
        for sparse in drifting(np.random.default_rng(1), 100, steps):
            layers = decide(sparse, layers, borne)
            borne = borne + sparse.game().costs(layers)

    return work


def run(write: bool) -> str:
    rng = np.random.default_rng(0)
    found = {
        "the plain loop, from cold": _play(lambda sparse, *_: drone_loop(sparse, rng)),
        "`Utilitarian()`, from cold": _play(_rrce(Utilitarian(), False, False)),
        "… with `start`": _play(_rrce(Utilitarian(), True, False)),
        "`FairnessThreshold(10)` with `start`": _play(_rrce(FairnessThreshold(10), True, False)),
        "… and `past`": _play(_rrce(FairnessThreshold(10), True, True)),
    }
    _, unit, plain = next(iter(found.values()))
    rows = [
        [
            name,
            f"{np.mean(changed):.0%} ({max(changed):.0%})",
            times(seconds / unit),
            f"{borne.sum() / plain.sum():.2f}",
            f"{borne.max():.1f}",
        ]
        for name, (changed, seconds, borne) in found.items()
    ]
    short, long = (measure(long_run, steps).megabytes for steps in (500, 10_000))
    header = ["Coordinator", "Change in a step (most)", "Time", "Total", "Worst-off drone's cost"]
    return (
        f"{table(header, rows)}\n\nWith 100 drones, the peak memory is {short:.0f} MB after 500 "
        f"steps and {long:.0f} MB after 10,000."
    )
