"""Reading a game's table as users give it: an array, nested lists, or DataFrames."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats

_CALLER = 4  # Warnings point at the line that made the game.
Labels = dict[int, list[Any]]


def read_table(
    values: ArrayLike, what: str, players_last: bool | None
) -> tuple[Floats, list[list[Any]] | None]:
    """Return the table as `(n, m1, ..., mn)`, and the actions' names if DataFrames gave any."""
    if players_last is not None:
        checks.flag(players_last, "players_last")
    table = checks.cost_array(values, what)
    _check_shape(table, what, bool(players_last))
    labels: Labels = {}
    if isinstance(values, list | tuple) and table.ndim > 2:
        matrices, axes = table.reshape(-1, *table.shape[-2:]), (table.ndim - 2, table.ndim - 1)
        for given, matrix in zip(nested_parts(values, table.ndim - 2), matrices, strict=True):
            match_labels(given, matrix, axes, labels, what)
        if players_last is None:
            _warn_of_tuples(values, table, what)
    if players_last:
        table = np.ascontiguousarray(np.moveaxis(table, -1, 0))
        labels = {axis + 1: names for axis, names in labels.items()}
    if not labels:
        return table, None
    return table, [labels.get(i + 1, [*range(1, m + 1)]) for i, m in enumerate(table.shape[1:])]


def _check_shape(table: Floats, what: str, players_last: bool) -> None:
    first, last = (
        table.ndim > 1 and table.size > 0 and table.shape[axis] == table.ndim - 1
        for axis in (0, -1)
    )
    if players_last and not last:
        hint = " If the first axis is the player, leave out players_last." * first
        raise InputError(f"{what} must have shape (m1, ..., mn, n), got {table.shape}.{hint}")
    if not players_last and not first:
        hint = " If each cell lists the players' numbers, pass players_last=True." * last
        raise InputError(f"{what} must have shape (n, m1, ..., mn), got {table.shape}.{hint}")


def _warn_of_tuples(values: Any, table: Floats, what: str) -> None:
    """Warn of a textbook's table of pairs, which can have the shape of one table per player."""
    row = nested_parts(values, table.ndim - 2)[0]
    if not (isinstance(row, list) and isinstance(row[0], tuple) and len(row[0]) == len(table)):
        return
    if not np.array_equal(table, np.moveaxis(table, -1, 0)):
        warnings.warn(
            f"{what} is read as one table per player, but its cells are tuples. If each tuple "
            "lists the players' numbers, pass players_last=True; if not, players_last=False.",
            stacklevel=_CALLER,
        )


def match_labels(given: Any, array: Floats, axes: Sequence[int], labels: Labels, what: str) -> None:
    """Put `array`, which holds the numbers of `given`, in the order of the labels seen first.

    `axes` are the keys in `labels` of its rows and its columns. Nothing happens unless `given` is a
    DataFrame or a Series.
    """
    if not (hasattr(given, "columns") or hasattr(given, "iloc")):
        return
    for axis, key in enumerate(axes):
        attribute, word = (("index", "rows"), ("columns", "columns"))[axis]
        if not hasattr(given, attribute):  # Polars does not label rows.
            continue
        own = list(getattr(given, attribute))
        first = labels.setdefault(key, own)
        if own == first:
            continue
        places = {label: place for place, label in enumerate(own)}
        if len(places) == len(own) == len(first) and places.keys() == set(first):
            array[:] = array.take([places[label] for label in first], axis)
        else:
            warnings.warn(
                f"the DataFrames of {what} label their {word} differently, "
                f"{checks.brief(first)} and {checks.brief(own)}, so these are matched by "
                "position. Give a player's actions the same labels in each one.",
                stacklevel=_CALLER,
            )


def nested_parts(values: Any, depth: int) -> list[Any]:
    """Return what lies `depth` levels down in nested lists, in row-major order."""
    parts = [values]
    for _ in range(depth):
        parts = [
            inner
            for part in parts
            for inner in (part if isinstance(part, list | tuple) else np.asarray(part))
        ]
    return parts
