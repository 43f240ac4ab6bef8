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


def sentences(leaders: Mapping[str, list[str]], coordinators: int, episodes: int) -> str:
    if coordinators < 2:
        return ""
    wins: dict[tuple[str, ...], list[str]] = {}
    for metric, names in leaders.items():
        same = next((known for known in wins if set(known) == set(names)), tuple(names))
        wins.setdefault(same, []).append(MEANINGS[metric])
    parts = []
    for winners, meanings in wins.items():
        if len(winners) == coordinators:
            parts.append(f"none stands out for {_joined(meanings, 'or')}")
        else:
            verb = "has" if len(winners) == 1 else "tie for"
            parts.append(f"{_joined(winners)} {verb} {_joined(meanings)}")
    basis = "By the paired 95% intervals" if episodes > 1 else "In this one episode"
    return f"{basis}, {'; '.join(parts)}."


def _joined(words: Sequence[str], conjunction: str = "and") -> str:
    if len(words) > _MOST_NAMED:
        words = [*words[: _MOST_NAMED - 1], f"{len(words) - _MOST_NAMED + 1} more"]
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
