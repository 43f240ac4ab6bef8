"""Reading a game's table as users give it: an array, nested lists, or DataFrames."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats

Labels = dict[int, list[Any]]
"""The labels of each player's actions, in the order in which they were first seen."""


def read_table(
    values: ArrayLike, what: str, players_last: bool | None
) -> tuple[Floats, list[list[Any]] | None]:
    """Return the table as `(n, m1, ..., mn)`, and the actions' names if DataFrames gave any."""
    if players_last is not None:
        checks.flag(players_last, "players_last")
    table = checks.cost_array(values, what)
    _check_shape(table, what, bool(players_last))
    labels: Labels = {}
    if isinstance(values, list | tuple):
        _match_parts(values, table, 0, labels, what)
        if players_last is None:
            _refuse_pairs(values, table, what)
    if players_last:
        table = np.ascontiguousarray(np.moveaxis(table, -1, 0))
        labels = {axis + 1: names for axis, names in labels.items()}
    if not labels:
        return table, None
    return table, [labels.get(i + 1, [*range(1, m + 1)]) for i, m in enumerate(table.shape[1:])]


def in_order_of(names: Sequence[Sequence[str]], table: Floats, labels: list[list[Any]]) -> Floats:
    """Reorder the actions of each player whose `names` are its `labels` in another order."""
    for axis, (own, wanted) in enumerate(zip(labels, names, strict=True), 1):
        if (places := _places(own, wanted)) is not None:
            table = table.take(places, axis)
    return table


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


def _refuse_pairs(values: Any, table: Floats, what: str) -> None:
    """Refuse what looks like a textbook's table of pairs, since it also fits one table per player.

    Arrays and DataFrames are never doubted: a program that computes them must not fail by chance.
    """
    pairs = np.moveaxis(table, -1, 0)
    if table.shape[-1] != len(table) or np.array_equal(table, pairs):
        return
    rows = nested_parts(values, table.ndim - 2)
    if not all(isinstance(row, list | tuple) for row in rows):
        return
    if any(isinstance(cell, tuple) for row in rows for cell in row):
        sign = "its cells are tuples"
    elif _is_classic(pairs) and not _is_classic(table):
        sign = "it is a symmetric or zero-sum game only if its cells are pairs"
    else:
        return
    raise InputError(
        f"{what} can be read in two ways, and {sign}. If each cell lists the players' numbers, "
        "pass players_last=True. If there is one table per player, pass players_last=False."
    )


def _is_classic(table: Floats) -> bool:
    """Whether two players' game is symmetric or zero-sum, with too many values for mere chance."""
    if len(table) != 2 or len(np.unique(table)) < 3:
        return False
    first, second = table
    return any(np.array_equal(second, twin) for twin in (first.T, first[::-1, ::-1].T, -first))


def _match_parts(values: Any, table: Floats, axis: int, labels: Labels, what: str) -> None:
    """Match the labels of every DataFrame and Series that stands in the nested lists `values`."""
    if not isinstance(values, list | tuple):
        match_labels(values, table, range(axis, axis + table.ndim), labels, what)
    elif table.ndim > 1:
        sides = {(part.index.name, part.columns.name) for part in values if _is_pandas_frame(part)}
        if any(rows != columns and (columns, rows) in sides for rows, columns in sides):
            raise InputError(
                f"the rows of one DataFrame of {what} are named as the columns of another. Each "
                "needs the first player's actions as its rows, so pass one of them as frame.T."
            )
        for part, numbers in zip(values, table, strict=True):
            _match_parts(part, numbers, axis + 1, labels, what)


def _is_pandas_frame(value: Any) -> bool:
    return hasattr(value, "columns") and hasattr(value, "iloc")


def match_labels(given: Any, array: Floats, axes: Sequence[int], labels: Labels, what: str) -> None:
    """Put `array`, which holds the numbers of `given`, in the order of the labels seen first.

    `axes` are the keys in `labels` of its rows and its columns. Nothing happens unless `given` is a
    DataFrame or a Series. Labels that do not match are refused.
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
        if (places := _places(own, first)) is None:
            raise InputError(
                f"the DataFrames of {what} label their {word} differently: {checks.brief(first)} "
                f"and {checks.brief(own)}. Give a player's actions the same labels in each one, "
                "or pass frame.to_numpy() to match them by position."
            )
        array[:] = array.take(places, axis)


def _places(labels: Sequence[Any], wanted: Sequence[Any]) -> list[int] | None:
    """Return where each of `wanted` stands in `labels`, or `None` unless they match one to one.

    Case and stray spaces count only where they tell two labels apart.
    """
    spellings: list[Callable[[Any], Any]] = [
        lambda label: label,
        lambda label: " ".join(str(label).casefold().split()),
    ]
    for spell in spellings:
        places = {spell(label): place for place, label in enumerate(labels)}
        if len(places) == len(labels) == len(wanted) and places.keys() == set(map(spell, wanted)):
            return [places[spell(label)] for label in wanted]
    return None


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
