"""Groups of players, such as an airline's flights, between which an objective is fair."""

import functools
from collections.abc import Hashable
from typing import Any

import numpy as np

from rrce_env import InputError
from rrce_env.support import checks
from rrce_env.support.arrays import Floats, Ints


class Groups:
    """Member i is in the group `numbers[i]`. No group is empty."""

    def __init__(self, numbers: Ints) -> None:
        self.numbers, self.sizes = numbers, np.bincount(numbers)
        self.are_single = bool((numbers == np.arange(len(numbers))).all())

    def means(self, costs: Floats) -> Floats:
        """Return each group's mean of its members' `costs`, which are `(n,)` or `(k, n)`."""
        if self.are_single:
            return costs
        if costs.ndim == 1:
            return np.bincount(self.numbers, costs) / self.sizes
        if len(costs) <= len(self.numbers):
            return np.array([self.means(row) for row in costs])
        return np.asarray(costs @ np.eye(len(self.sizes))[self.numbers] / self.sizes)

    def spread(self, duals: Floats) -> Floats:
        """Turn the duals of the groups' means into the duals of their members' costs."""
        return duals if self.are_single else np.asarray((duals / self.sizes)[self.numbers])


@functools.lru_cache(4)
def singles(count: int) -> Groups:
    """Return the groups in which each member is alone."""
    return Groups(np.arange(count))


def checked_groups(labels: Any) -> tuple[tuple[Hashable, ...], Groups]:
    """Return a user's labels in the players' order, and the groups that they make."""
    listed = checks.items(checks.by_index(labels, "groups"), "groups")
    if not listed or getattr(labels, "ndim", 1) != 1 or isinstance(labels, set | frozenset):
        raise InputError(f"groups must list a label for each player, got {checks.brief(labels)}")
    numbers: dict[Hashable, int] = {}
    try:
        groups = Groups(np.array([numbers.setdefault(label, len(numbers)) for label in listed]))
    except TypeError:
        raise InputError(
            f"each label in groups must be a name or a number, got {checks.brief(labels)}"
        ) from None
    for label, number in numbers.items():
        if not isinstance(label, str) and str(label) in ("None", "nan", "<NA>", "NaT"):
            player = int((groups.numbers == number).argmax())
            raise InputError(f"groups has no label for player {player}, got {label}")
    return listed, groups
