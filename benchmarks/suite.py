"""The suite's baselines: train `ppo`, score all on both tracks, and try some at other airports.

All is kept in `runs/suite`, so a second call goes on where the first has stopped.
"""

import dataclasses
import statistics
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from coordinators import LearnedCoordinator, PlanningCoordinator, make, pretrained, registry
from coordinators.learning.learned import stored_policy
from coordinators.learning.shipped import NAMES, RUNS
from rrce_env import Queue, Scenario, random_airport
from rrce_eval import SUITE, compare, run_suite
from rrce_eval.suite.scores import BESIDE

from . import baselines
from .baselines import CALLS, FOLDER
from .report import DOCS, table

_STRENGTHS = (0.1, 0.2, 0.3, 0.5, 1.0)
_BELOW_THE_RULE = 0.9
"""The table of the fairness track leaves out lower scores."""


def _planner(strength: float) -> Any:
    return lambda scenario: PlanningCoordinator(scenario, "aircraft", strength)


def _best_strength() -> float:
    """Choose the strength of `plan-aircraft` on other days than the suite's."""
    entrants = {str(strength): _planner(strength) for strength in _STRENGTHS}
    found = run_suite(entrants, fairness="aircraft", episodes=12, seed=0).summary
    return float(found["best"]["overall"][0])


def run(write: bool) -> str:
    baselines.train_all("ppo")
    # `ce` is left out, since on these tasks it is the same computation as `rrce`.
    names = [x for x in (*registry.names(is_default=True), "rrce-day", *NAMES) if x != "ce"]
    entrants: dict[str, Any] = {name: name for name in names}
    entrants["ppo"] = {
        task: [LearnedCoordinator.load(baselines.trained("ppo", task, k)) for k in range(RUNS)]
        for task in SUITE
    }
    out, strength = FOLDER / "results", _best_strength()
    gentle = {f"plan-aircraft, strength={strength:g}": _planner(strength)}
    fair = run_suite(entrants | gentle, fairness="aircraft", jobs=2, out=out, resume=True).summary
    plain = run_suite(entrants, jobs=2, out=out).summary
    if write:
        (DOCS / "images" / "suite.png").write_bytes((out / "trade_off.png").read_bytes())
    rows = []
    for name, call in CALLS.items():
        low, high = (fair if name == "tuned-aircraft" else plain)["ci95"][name]["overall"]
        runs = (entrants[name][x][0] if name == "ppo" else pretrained(name, x) for x in SUITE)
        steps = sorted({f"{stored_policy(run).training['steps'] / 1e6:.1f}" for run in runs})
        spent = " to ".join(dict.fromkeys([steps[0], steps[-1]]))
        rows.append([f"`{name}`", call, spent, f"{low:.3f} to {high:.3f}"])
    parts = [
        "### Delay",
        _scores(plain, BESIDE, 0),
        table(
            ["Entrant", "Trained by", "Million steps", "Overall on its track, 95% interval"], rows
        ),
        _lotteries(),
        "### Delay with fairness",
        _scores(fair, (), _BELOW_THE_RULE),
        "### At other airports",
        _elsewhere(),
    ]
    return "\n\n".join(parts)


def _scores(summary: dict[str, Any], beside: tuple[str, ...], least: float) -> str:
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
        if scores[label]["overall"] >= least:
            rows.append([f"`{label}`{' †' * (label in summary['not_equilibria'])}", *cells])
    return table(
        ["Entrant", *(f"`{x}`" for x in SUITE), "Overall", *(f"`{x}`" for x in beside)], rows
    )


def _share_of_lotteries(name: str, task: str) -> float:
    """Return the share of one day's rounds in which the lottery has several joint actions."""
    env = gym.make("rrce_env:Runway-v0", scenario=task)
    coordinator = make(name, task)
    coordinator.reset(0)
    info, are_drawn, has_ended = env.reset(seed=0)[1], [], False
    while not has_ended:
        are_drawn.append(len(coordinator.solve(info["game"]).weights) > 1)
        *_, has_ended, info = env.step(coordinator.recommend(info["game"]))
    return statistics.mean(are_drawn)


def _lotteries() -> str:
    rows = [
        [f"`{name}`", *(f"{_share_of_lotteries(name, task):.0%}" for task in SUITE)]
        for name in ("rrce", "rrce-day")
    ]
    return table(["Rounds that draw from a lottery", *(f"`{task}`" for task in SUITE)], rows)


def _irregular_airports() -> Iterator[Scenario]:
    """Yield airports unlike the generator's: wider gaps, finer weights, and heavier loads."""
    rng = np.random.default_rng(0)
    for _ in range(10):
        n, r = rng.integers(3, 15), int(rng.integers(1, 3))
        gaps, shares = rng.uniform(60, 300, (n, n)), rng.dirichlet(np.ones(n))
        rates = shares * r * rng.uniform(0.8, 1.2) * 60 / (shares @ gaps @ shares)
        queues = [Queue(str(i), rate, rng.uniform(1, 4)) for i, rate in enumerate(rates)]
        yield Scenario(queues, r, round_minutes=1, horizon=480, separation=gaps)


def _elsewhere() -> str:
    day = dataclasses.replace(
        Scenario.load("laguardia"), round_minutes=10, capacity=5, horizon=None
    )
    groups = {
        "`random_airport(0)` to `random_airport(9)`": list(map(random_airport, range(10))),
        "10 with gaps of up to 300 s and loads of up to 1.2": list(_irregular_airports()),
        "`laguardia`, five at a time in rounds of 10 minutes": [day],
    }
    entrants = {name: name for name in ("imitated", "rrce", "plan", "rrce-day")}
    rows = []
    for name, airports in groups.items():
        ratios = []
        for airport in airports:
            results = compare(
                entrants | {"rule": "least-gap"}, airport, 1 if airport.days else 3, 0
            )
            *delays, rule = (x["weighted_delay"] for x in results.summary["coordinators"].values())
            ratios.append(np.divide(delays, rule))
        cells = (f"{np.mean(each):.2f} ({max(each):.2f})" for each in np.transpose(ratios))
        rows.append([name, *cells])
    return table(["Delay over `least-gap`'s (worst)", *(f"`{x}`" for x in entrants)], rows)
