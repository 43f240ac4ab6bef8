"""Means and their 95% intervals, over the parts of an experiment that are independent.

Those are its units of traffic, which are episodes or scheduled days, and an entrant's training
runs. Scores have the shape (runs, units).
"""

import collections
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rrce_env import Scenario
from rrce_env.support.arrays import Floats

Scores = dict[str, Floats]
"""The `(runs, units)` values of each metric. They are NaN where a metric does not apply."""


def units_of(scenario: Scenario, seed: int, episodes: int) -> list[list[int]]:
    """Return the episodes of each unit.

    Episodes that replay one of several scheduled days have the same traffic, so they are one unit.
    """
    units = collections.defaultdict(list)
    for episode in range(episodes):
        units[scenario.day_of(seed, episode) if len(scenario.days) > 1 else episode].append(episode)
    return list(units.values())


def unit_means(values: Floats, units: list[list[int]]) -> Floats:
    """Average `(runs, episodes, ...)` values within each unit, to `(runs, units, ...)`."""
    # The mean is taken relative to the first value, so that equal repeats give exactly that value.
    means = [values[:, u[0]] + (values[:, u] - values[:, u[:1]]).mean(axis=1) for u in units]
    return np.stack(means, axis=1)


def scores_of(
    metrics: Sequence[Sequence[Mapping[str, Any]]],
    units: list[list[int]],
    names: Sequence[str] = (),
) -> Scores:
    """Return the scores of each run and unit, from the metrics of each run and episode."""
    names = names or list(metrics[0][0])
    values = [[[episode.get(name) for name in names] for episode in run] for run in metrics]
    means = unit_means(np.array(values, dtype=float), units)
    return {name: means[..., index] for index, name in enumerate(names)}


def estimate(scores: Floats, baseline: Floats | None = None) -> tuple[float, float | None]:
    """Return the mean, less the baseline's on the same traffic, and half its interval."""
    return estimate_over_tasks([scores], [] if baseline is None else [baseline])


def estimate_over_tasks(
    scores: Sequence[Floats], baseline: Sequence[Floats] = (), counts_units: bool = True
) -> tuple[float, float | None]:
    """Do `estimate` for the mean over several tasks. A single run counts for each of the others.

    The variance is the sum of s²/n over the units' means and each side's run means, with Welch's
    degrees of freedom. Without `counts_units` the traffic is taken as given. The half interval is
    `None` if nothing shows the spread, as with one unit.
    """
    # Tasks draw their traffic from one seed, so their k-th units are not independent of each other.
    by_unit: dict[int, Any] = collections.defaultdict(float)
    for own, other in itertools.zip_longest(scores, baseline, fillvalue=np.zeros((1, 1))):
        by_unit[own.shape[1]] += (own.mean(axis=0) - other.mean(axis=0)) / len(scores)
    mean = math.fsum(math.fsum(means) / count for count, means in by_unit.items())
    by_run: list[Any] = [
        sum(task.mean(axis=1) for task in side) / len(scores) for side in (scores, baseline)
    ]
    samples = [*(by_unit.values() if counts_units else ()), *(x for x in by_run if np.size(x) > 1)]
    if min(map(len, samples), default=0) < 2:
        return mean, None
    sizes = np.array([len(sample) for sample in samples])
    terms = np.array([(sample - sample[0]).var(ddof=1) for sample in samples]) / sizes
    if not (variance := terms.sum()):
        return mean, 0.0
    from scipy.special import stdtrit

    if sizes.min() == 2:
        # Two values are often close by chance, and Welch's interval then covers only 87%.
        # Banerjee's, which gives each term its own quantile, covers at least 95%.
        return mean, math.sqrt(stdtrit(sizes - 1, 0.975) ** 2 @ terms)
    degrees = 1 / ((terms / variance) ** 2 / (sizes - 1)).sum()
    return mean, float(stdtrit(degrees, 0.975)) * math.sqrt(variance)


def summarise(scores: Scores, baseline: Scores | None = None) -> dict[str, Any]:
    """Return each metric's mean, and under `ci95` its interval. A missing value is `None`."""
    means: dict[str, Any] = {}
    intervals: dict[str, list[Any]] = {}
    for name, values in scores.items():
        mean, reach = estimate(values, baseline[name] if baseline else None)
        means[name], intervals[name] = None if math.isnan(mean) else mean, ends(mean, reach)
    return means | {"ci95": intervals}


def ends(mean: float, reach: float | None) -> list[Any]:
    return [None, None] if reach is None or math.isnan(mean) else [mean - reach, mean + reach]
