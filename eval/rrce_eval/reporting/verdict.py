"""Who is best at what, as far as the paired intervals can tell."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rrce_env.metrics import interval

ROUNDING = 1e-9
"""A difference below this share of the values is rounding."""
MEANINGS = {
    "weighted_delay": "the least weighted delay",
    "max_delay": "the shortest worst wait",
    "objective": "the lowest objective J",
    "gini": "the fairest costs per queue",
    "aircraft_gini": "the fairest delay per aircraft",
}
_MOST_NAMED = 4

Runs = Mapping[str, Sequence[Mapping[str, Any]]]


def leading_metrics(stakes: str) -> list[str]:
    if stakes == "rate":
        return ["objective", "weighted_delay", "gini", "aircraft_gini"]
    return ["weighted_delay", "max_delay", "gini", "aircraft_gini"]


def best(runs: Runs, metric: str) -> list[str]:
    """The lowest mean first, then those whose paired difference from it may be 0."""
    values = {name: np.array([run["metrics"][metric] for run in own]) for name, own in runs.items()}
    ranked = sorted(values, key=lambda name: values[name].mean())

    def is_level(name: str) -> bool:
        gaps = values[name] - values[ranked[0]]
        low = interval(gaps.tolist())[0]
        return bool((gaps[0] if low is None else low) <= ROUNDING * abs(values[name].mean()))

    return list(filter(is_level, ranked))


def sentences(leaders: Mapping[str, list[str]], means: Mapping[str, Mapping[str, Any]]) -> str:
    """`leaders` has `best` for each metric. A wide interval is no tie, so it is not called one."""
    if len(means) < 2:
        return ""
    wins: dict[tuple[tuple[str, ...], ...], list[str]] = {}
    for metric, names in leaders.items():
        lowest = means[names[0]][metric] * (1 + ROUNDING)
        winners = tuple(name for name in means if name in names and means[name][metric] <= lowest)
        rivals = tuple(name for name in names if name not in winners)
        wins.setdefault((winners, rivals), []).append(MEANINGS[metric])
    parts = []
    for (first, close), meanings in wins.items():
        who = "all" if len(first) == len(means) else _joined(first)
        doubt = f" (not clearly ahead of {_joined(close, 'or')})" if close else ""
        parts.append(f"{who} {'has' if len(first) == 1 else 'tie for'} {_joined(meanings)}{doubt}")
    has_intervals = next(iter(means.values()))["ci95"]["gini"][0] is not None
    basis = "By the paired 95% intervals" if has_intervals else "In this one episode"
    return f"{basis}, {'; '.join(parts)}."


def _joined(words: Sequence[str], conjunction: str = "and") -> str:
    if len(words) > _MOST_NAMED:
        words = [*words[: _MOST_NAMED - 1], f"{len(words) - _MOST_NAMED + 1} more"]
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
