"""Generated airports, to train on. A seed must keep its airport, so the draws never change."""

import dataclasses
from typing import Any

import numpy as np

from .scenario import Queue, Runway, Scenario, overload
from .support import checks, seeding
from .support.arrays import Floats
from .support.dates import HOURS

_MOST_CONFINED_LOAD = 0.45
"""Other queues take a runway as they please, so those confined to it need much room."""


def random_airport(seed: int) -> Scenario:
    """Generate an airport to train on. None of them is a task of the suite.

    An airport has 2 to 24 queues with weights from 1 to 4, and 1 to 3 runways. About half have
    separation, by the standard table or an irregular one. Some have peak hours, queues that are
    confined to one runway, or a closure. Over the day the traffic takes 65% to 95% of what the
    runways can serve, so there is something to decide and a good rule keeps the queues bounded.

    Args:
        seed: A whole number of at least 0. The same seed always gives the same airport.

    Example:
        >>> from rrce_env import random_airport
        >>> random_airport(7) == random_airport(7) != random_airport(8)
        True
    """
    rng = seeding.generator(checks.integer(seed, "seed"), seeding.Stream.AIRPORT)
    while True:
        scenario = _with_traffic(_layout(rng, f"random {seed}"), rng)
        if not overload(scenario):
            return scenario


def _layout(rng: np.random.Generator, name: str) -> Scenario:
    """Return an airport without traffic."""
    n = 2 + int(23 * rng.random() ** 1.7)
    r = int(rng.integers(1, min(n // 2, 3) + 1))
    kind = rng.choice(["batches", "standard", "irregular"], p=[0.45, 0.25, 0.3])
    options: dict[str, Any] = {"round_minutes": 1, "horizon": 720, "separation": "standard"}
    if kind == "batches":
        options = {"capacity": [1, 2, 3, 3, 4, 4, 6, None][rng.integers(8)], "horizon": 288}
    elif kind == "irregular":
        options["separation"] = 10 * rng.integers(6, rng.integers(13, 22), (n, n))
    weights = rng.integers(1, rng.integers(2, 5) + 1, n)
    # With equal weights, and one aircraft at a time, every order has the same delay.
    weights[:2] = rng.permutation(max(weights.max(), 2))[:2] + 1
    queues = [Queue(f"queue {i + 1}", weight=int(weight)) for i, weight in enumerate(weights)]
    if kind == "standard":
        queues = [
            dataclasses.replace(
                queue,
                kind=str(rng.choice(["arrival", "departure"])),
                wake=str(rng.choice(["heavy", "large", "small"])),
            )
            for queue in queues
        ]
    runways = [Runway(f"R{k}") for k in range(r)]
    if rng.random() < 0.25:
        first, k = int(rng.integers(options["horizon"] // 2)), int(rng.integers(r))
        runways[k] = Runway(f"R{k}", [(first, first + int(rng.integers(4, 10 * r)))])
    return Scenario(queues, runways, name=name, **options)


def _with_traffic(airport: Scenario, rng: np.random.Generator) -> Scenario:
    n, r = len(airport.queues), len(airport.runways)
    shares, load = rng.dirichlet(np.full(n, 2.0)), rng.uniform(0.65, 0.95)
    per_runway = float(airport.capacity or 3)
    if separation := airport.rules.separation:
        mix = np.bincount(separation.classes, shares)
        per_runway = 60 / float(mix @ np.array(separation.seconds) @ mix)
    day = _peaks(rng) if rng.random() < 0.4 else np.ones(1)
    room = np.full(r, _MOST_CONFINED_LOAD * (r > 1 and rng.random() < 0.5))
    queues = []
    for queue, share in zip(airport.queues, shares * load * r, strict=True):
        runway = int(rng.integers(r))
        is_confined = rng.random() < 0.4 and share < room[runway]
        room[runway] -= share * is_confined
        # Rounding hides the last bits, which differ between processors.
        rates = (share * per_runway * day).round(4).tolist()
        rate, runways = rates if len(rates) > 1 else rates[0], [runway] if is_confined else None
        queues.append(dataclasses.replace(queue, rate=rate, runways=runways))
    return dataclasses.replace(airport, queues=tuple(queues))


def _peaks(rng: np.random.Generator) -> Floats:
    """Return a factor for each hour. Its period divides the day, so that its mean is 1."""
    angles = 2 * np.pi * (np.arange(HOURS) / rng.choice([4, 6, 12]) + rng.random())
    return np.asarray(1 + rng.uniform(0.15, 0.5) * np.sin(angles))
