"""The least time between two movements on one runway, which depends on their order."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .errors import InputError
from .support import checks

WAKES = ("heavy", "large", "small")
DECIDE = ("early", "late")
"""A runway opens once its last movement is past (early), or once an aircraft could move (late)."""
GapTable = tuple[tuple[float, ...], ...]

# The gaps in seconds, with a row for each leader and a column for each follower. The order is
# heavy, large and small arrivals, and then departures. docs/separation.md gives the sources.
_STANDARD: GapTable = (
    (96, 157, 196, 75, 75, 75),
    (60, 69, 131, 75, 75, 75),
    (60, 69, 82, 75, 75, 75),
    (60, 60, 60, 120, 120, 120),
    (60, 60, 60, 60, 60, 60),
    (60, 60, 60, 60, 60, 60),
)
_MOST_SECONDS = 86_400


class Separation(NamedTuple):
    """The gaps between classes of queues. Queues that the table treats alike form one class."""

    classes: tuple[int, ...]  # Each queue's class.
    seconds: GapTable  # The gaps, indexed by the leader's class and then the follower's.


def checked_table(table: Any, n_queues: int) -> str | GapTable:
    if isinstance(table, str):
        return checks.choice(table, ("standard",), "separation")
    what = f"separation, a table of {n_queues} × {n_queues} seconds (leader by follower),"
    rows = [checks.items(row, f"each row of {what}") for row in checks.items(table, what)]
    if [len(row) for row in rows] != [n_queues] * n_queues:
        lengths = checks.brief([len(row) for row in rows])
        raise InputError(f"{what} has {len(rows)} rows, of lengths {lengths}")
    return tuple(
        tuple(
            checks.number(value, f"separation[{i}][{j}]", positive=True, most=_MOST_SECONDS)
            for j, value in enumerate(row)
        )
        for i, row in enumerate(rows)
    )


def between(queues: Sequence[Any], table: str | GapTable) -> Separation:
    """Build the `Separation` of `queues` from a result of `checked_table`."""
    if isinstance(table, str):
        table, rows = _STANDARD, [_standard_row(queue) for queue in queues]
    else:
        rows = list(range(len(queues)))
    seconds = np.array(table, dtype=np.float64)[np.ix_(rows, rows)]
    _, firsts, classes = np.unique(
        np.hstack([seconds, seconds.T]), axis=0, return_index=True, return_inverse=True
    )
    by_class = seconds[np.ix_(firsts, firsts)].tolist()
    return Separation(tuple(classes.ravel().tolist()), tuple(map(tuple, by_class)))


def check_round(separation: Separation, round_minutes: float) -> None:
    least = min(map(min, separation.seconds))
    if 60 * round_minutes > least * (1 + 1e-12):
        raise InputError(
            f"rounds of {round_minutes:g} minutes are longer than the least separation, "
            f"{least:g} seconds, and would waste the runway; set round_minutes to at most "
            f"{math.floor(least / 60 * 1e6) / 1e6:g}"
        )


def _standard_row(queue: Any) -> int:
    if queue.kind not in ("arrival", "departure"):
        raise InputError(
            f'separation "standard" needs the kind of queue {checks.brief(queue.name)}: give it '
            'kind "arrival" or "departure"'
        )
    return WAKES.index(queue.wake) + len(WAKES) * int(queue.kind == "departure")
