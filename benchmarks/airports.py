"""Random airports, for trying the planners on what they were not tuned on."""

import numpy as np

from rrce_env import Queue, Runway, Scenario
from rrce_env.scenario import overload


def random_airport(seed: int, queues: tuple[int, int], varying: bool = True) -> Scenario:
    """Unequal rates and weights, any capacity, and sometimes restricted runways. With `varying`,
    also hourly rates and closures. The runways can serve the day's demand."""
    rng = np.random.default_rng(seed)
    while True:
        n = int(rng.integers(queues[0], queues[1] + 1))
        r = int(rng.integers(1, min(n // 2 + 1, 4) + 1))
        capacity = [1, 2, 3, 4, 6, None][rng.integers(6)]
        rates = rng.dirichlet(np.full(n, 2.0)) * r * (capacity or 3) * rng.uniform(0.5, 0.92)
        weights = rng.integers(1, 5, n) if rng.random() < 0.8 else np.ones(n)
        restricted = 0.5 * (rng.random() < 0.35)
        swing = 0.4 * (varying and rng.random() < 0.3)
        closing = varying and r > 1 and rng.random() < 0.25
        day = 1 + swing * np.sin(np.arange(24) * np.pi / 6)
        scenario = Scenario(
            [
                Queue(
                    f"q{i}",
                    rates[i] * day if swing else rates[i],
                    weights[i],
                    runways=[int(rng.integers(r))] if rng.random() < restricted else None,
                )
                for i in range(n)
            ],
            [Runway(f"R{k}", [(100, 112)] if closing and not k else []) for k in range(r)],
            capacity=capacity,
            name=f"random {seed}",
        )
        if not overload(scenario):
            return scenario
