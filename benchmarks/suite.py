"""The suite's baselines: train them, score them on both tracks, and try some at other airports.

All is kept in `runs/suite`, so a second call goes on where the first has stopped.
"""

import dataclasses
import multiprocessing
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from coordinators import LearnedCoordinator
from coordinators.registry import DEFAULT
from rrce_env import Queue, Scenario, random_airport
from rrce_eval import SUITE, compare, run_suite
from rrce_eval.suite.scores import BESIDE
from rrce_train import imitate, train_ppo

from .report import DOCS, table

FOLDER = Path("runs/suite")
SEEDS = (0, 1, 2)
_TRAINED = {
    "ppo": "`train_ppo(task)`",
    "imitated": "`imitate()`",
    "tuned": "`train_ppo(task, start=imitated)`",
}


def _folder(method: str, task: str, seed: int) -> Path:
    return FOLDER / "policies" / method / ("" if method == "imitated" else task) / f"seed-{seed}"


def train(method: str, task: str, seed: int) -> float:
    """Train one policy unless it is finished, and return its processor time."""
    out, started = _folder(method, task, seed), time.process_time()
    if not (record := out / ".seconds").exists():
        if method == "imitated":
            imitate("plan", seed=seed, out=out, resume=True)
        elif method == "tuned":
            start = _folder("imitated", task, seed)
            train_ppo(task, seed=seed, out=out, start=start, resume=True)
        else:
            train_ppo(task, seed=seed, out=out, resume=True, checkpoints=1, eval_episodes=1)
        record.write_text(f"{time.process_time() - started:.0f}")
    return float(record.read_text())


def run(write: bool) -> str:
    seconds = {}
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for method in _TRAINED:
            tasks = SUITE[:1] if method == "imitated" else SUITE
            futures = [pool.submit(train, method, task, seed) for task in tasks for seed in SEEDS]
            seconds[method] = [future.result() for future in futures]
    entrants: dict[str, Any] = {name: name for name in (*DEFAULT, "rrce-brute")}
    for method in _TRAINED:
        entrants[method] = {
            task: [LearnedCoordinator.load(_folder(method, task, seed)) for seed in SEEDS]
            for task in SUITE
        }
    out = FOLDER / "results"
    fair, plain = (
        run_suite(entrants, fairness=fairness, jobs=2, out=out).summary
        for fairness in ("aircraft", None)
    )
    if write:
        (DOCS / "images" / "suite.png").write_bytes((out / "scores.png").read_bytes())
    rows = [
        [f"`{x}`", call, f"{min(seconds[x]):.0f} to {max(seconds[x]):.0f} s", *_intervals(plain, x)]
        for x, call in _TRAINED.items()
    ]
    header = [
        "Entrant",
        "Trained by",
        "One run, on one core",
        "Overall, 95% interval",
        "Over `plan`",
    ]
    parts = [
        "### Delay",
        _scores(plain, BESIDE),
        table(header, rows),
        "### Delay with fairness",
        _scores(fair, ()),
        "### The imitated policy at other airports",
        _elsewhere(entrants["imitated"]["hub"]),
    ]
    return "\n\n".join(parts)


def _intervals(summary: dict[str, Any], label: str) -> list[str]:
    low, high = summary["ci95"][label]["overall"]
    ours, theirs = (summary["scores"][name]["overall"] for name in (label, "plan"))
    return [f"{low:.3f} to {high:.3f}", f"{ours / theirs:.3f}"]


def _scores(summary: dict[str, Any], beside: tuple[str, ...]) -> str:
    scores, rows = summary["scores"], []
    if summary["failed"]:
        raise RuntimeError(f"some baselines failed: {summary['failed']}")
    for label in sorted(scores, key=lambda label: -scores[label]["overall"]):
        cells = [
            f"**{score:.3f}**" if label in summary["best"][task] else f"{score:.3f}"
            for task, score in scores[label].items()
        ]
        means = [summary["metrics"][label][metric] for metric in beside]
        cells += [f"{mean:.3f}" if mean < 1 else f"{mean:,.0f}" for mean in means]
        rows.append([f"`{label}`{' †' * (label in summary['not_equilibria'])}", *cells])
    return table(
        ["Entrant", *(f"`{x}`" for x in SUITE), "Overall", *(f"`{x}`" for x in beside)], rows
    )


def _irregular_airports() -> Iterator[Scenario]:
    """Yield airports unlike the generator's: wider gaps, finer weights, and heavier loads."""
    rng = np.random.default_rng(0)
    for _ in range(20):
        n, r = rng.integers(3, 15), int(rng.integers(1, 3))
        gaps, shares = rng.uniform(60, 300, (n, n)), rng.dirichlet(np.ones(n))
        rates = shares * r * rng.uniform(0.8, 1.2) * 60 / (shares @ gaps @ shares)
        queues = [Queue(str(i), rate, rng.uniform(1, 4)) for i, rate in enumerate(rates)]
        yield Scenario(queues, r, round_minutes=1, horizon=480, separation=gaps)


def _elsewhere(policies: list[LearnedCoordinator]) -> str:
    day = Scenario.load("laguardia")
    groups = {
        "`random_airport(0)` to `random_airport(19)`": list(map(random_airport, range(20))),
        "20 with gaps of up to 300 s and loads of up to 1.2": list(_irregular_airports()),
        "`laguardia`, a real day": [day],
        "… served five at a time in rounds of 10 minutes": [
            dataclasses.replace(day, round_minutes=10, capacity=5, horizon=None)
        ],
    }
    rows = []
    for name, airports in groups.items():
        ratios = []
        for airport in airports:
            entrants = {"policy": policies, "plan": "plan", "least-gap": "least-gap"}
            found = compare(entrants, airport, 1 if airport.days else 20).summary["coordinators"]
            ours, plan, rule = (found[label]["weighted_delay"] for label in entrants)
            ratios.append((ours / plan, rule / plan))
        ours, rule = zip(*ratios, strict=True)
        figures = statistics.mean(ours), min(ours), max(ours), statistics.mean(rule)
        rows.append([name, *(f"{figure:.3f}" for figure in figures)])
    return table(["Delay over `plan`'s", "Mean", "Best", "Worst", "`least-gap`'s mean"], rows)
