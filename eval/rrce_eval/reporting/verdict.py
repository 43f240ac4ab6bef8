"""The verdict on who is best at what, as far as the paired intervals can tell."""

from collections.abc import Mapping, Sequence

from rrce_env.rules import Rules
from rrce_env.support.arrays import Floats

from ..intervals import estimate

ROUNDING = 1e-9
"""A difference below this share of the values is rounding."""
MEANINGS = {
    "weighted_delay": "the least weighted delay",
    "max_delay": "the lowest longest wait",
    "objective": "the lowest objective J",
    "gini": "the fairest costs per queue",
    "aircraft_gini": "the fairest delay per aircraft",
}
_MOST_NAMED = 4


def leading_metrics(rules: Rules) -> list[str]:
    if not rules.sees_backlog:
        return ["objective", "weighted_delay", "gini", "aircraft_gini"]
    return ["weighted_delay", "max_delay", "gini", "aircraft_gini"]


def best(costs: Mapping[str, Floats], rounding: Mapping[str, float]) -> dict[str, str]:
    """Mark the least mean of the `(runs, units)` costs "best", and those that may equal it "tied".

    An entrant's difference from the best counts as 0 up to its entry in `rounding`.
    """
    ranked, marks = sorted(costs, key=lambda name: costs[name].mean()), {}
    for name in ranked:
        gap, reach = estimate(costs[name], costs[ranked[0]])
        if gap - (reach or 0) <= rounding[name]:
            marks[name] = "best" if gap <= rounding[name] else "tied"
    return marks


def sentences(marks: Mapping[str, Mapping[str, str]], names: Sequence[str], basis: str) -> str:
    """Say in words who leads in each metric. `marks` has the result of `best` for each metric.

    A wide interval does not show a draw, so such a rival only "may be as good".
    """
    if len(names) < 2:
        return ""
    wins: dict[tuple[tuple[str, ...], ...], list[str]] = {}
    for metric, leaders in marks.items():
        winners = tuple(name for name in names if leaders.get(name) == "best")
        rivals = tuple(name for name in leaders if name not in winners)
        if winners:
            wins.setdefault((winners, rivals), []).append(MEANINGS[metric])
    parts = []
    for (first, close), meanings in wins.items():
        who = "all" if len(first) == len(names) else joined(first)
        doubt = f", though {joined(close)} may be as good" if close else ""
        parts.append(f"{who} {'has' if len(first) == 1 else 'tie for'} {joined(meanings)}{doubt}")
    return f"{basis}, {'; '.join(parts)}."


def joined(words: Sequence[str]) -> str:
    if len(words) > _MOST_NAMED:
        words = [*words[: _MOST_NAMED - 1], f"{len(words) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
