"""Checks of single values, whose errors give the expected and the actual value.

The argument `what` is the value's name in the error's message.
"""

import difflib
import math
import numbers
import reprlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import InputError
from .arrays import Floats, Ints

_EXACT = np.float64(2**53)  # Floats count exactly up to here.
_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 60


def brief(value: object) -> str:
    """Return a repr that stays short, whatever the user passed."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int) and value.bit_length() > 128:
        return "a number of 39 digits or more"
    return _brief.repr(value)


def number(
    value: Any, what: str, *, positive: bool = False, most: float = limits.COST_MAGNITUDE
) -> float:
    """Check that a value is a number from 0 to `most`, and above 0 if `positive`."""
    real = isinstance(value, (float, int, numbers.Real)) and not isinstance(value, bool)
    if not real or not 0 <= value < math.inf or (positive and value == 0):
        least = "above 0" if positive else "of at least 0"
        raise InputError(f"{what} must be a finite number {least}, got {brief(value)}")
    if value > most:
        raise InputError(f"{what}: {brief(value)} is past the limit of {most:g}")
    return float(value)


def integer(value: Any, what: str, least: int = 0, most: int | None = None) -> int:
    whole = type(value) is int or (
        isinstance(value, numbers.Integral) and not isinstance(value, bool)
    )
    if not whole or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, got {brief(value)}")
    if most is not None:
        limits.enforce(int(value), most, what)
    return int(value)


def flag(value: Any, what: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be True or False, got {brief(value)}")
    return bool(value)


def seed(value: Any) -> int | None:
    return None if value is None else integer(value, "seed")


def text(value: Any, what: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{what} must be text that is not empty, got {brief(value)}")
    return value


def items(value: Any, what: str) -> tuple[Any, ...]:
    if isinstance(value, np.ndarray):
        value = unmasked(value, what).tolist()
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{what} must be a list, got {brief(value)}")
    return tuple(value)


def by_index(values: Any, what: str, names: Sequence[str] = (), axis: int = 0) -> Any:
    """Put the rows of a pandas Series or DataFrame in the order that its index gives them.

    The index must hold the numbers 0, 1, ... or the `names`, in any order, or else rising whole
    numbers, as a filtered table has. With `axis=-1`, a DataFrame's columns are ordered instead.
    Anything that is not from pandas is returned as it is.
    """
    if not hasattr(values, "iloc"):
        return values
    axis %= values.ndim
    index = values.axes[axis]
    is_numbered = index.inferred_type == "integer"
    if index.is_unique:
        order = index.get_indexer(range(len(index)) if is_numbered else list(names))
        if len(order) == len(set(order.tolist()) - {-1}) == len(index):
            return values.take(order, axis=axis)
        if is_numbered and index.is_monotonic_increasing:
            return values
    named = f" or the names {brief(list(names))}" if len(names) else ""
    labels, parts = ("column labels", "columns") if axis else ("index", "rows")
    raise InputError(
        f"{what} is matched by its {labels}, which must hold the numbers 0 to {len(index) - 1}"
        f"{named}, each once; got {brief(index.tolist())}. If its {parts} are in the right "
        "order already, pass its .to_numpy()."
    )


def choice(value: Any, options: Collection[str], what: str) -> str:
    """Check that a value is one of `options`. The error suggests the nearest spelling."""
    if isinstance(value, str) and value in options:
        return value
    nearest = difflib.get_close_matches(value.lower(), options, 1) if isinstance(value, str) else []
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise InputError(f"unknown {what} {brief(value)}.{hint} Choose from: {', '.join(options)}")


def unmasked(values: Any, what: str) -> Any:
    """Refuse an array with masked entries, also inside lists, since numpy would drop its mask."""
    if _has_mask(values):
        raise InputError(
            f"{what} has masked entries, which mean nothing here. Fill them in; only the "
            "action_costs of a PolymatrixGame take a mask, which closes those actions."
        )
    return values


def _has_mask(values: Any, depth: int = 64) -> bool:
    if not isinstance(values, list | tuple):
        return isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values)
    if not depth or set(map(type, values)) <= {int, float, np.float64, np.int64, np.ndarray}:
        return False
    return any(_has_mask(part, depth - 1) for part in values)


def _masked_as_infinite(values: Any) -> Any:
    if isinstance(values, list | tuple):
        return [_masked_as_infinite(part) for part in values]
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.inf, np.ma.getdata(values))
    return values


TABLE_ADVICE = "Describe the game pair by pair (PolymatrixGame) or by its parameters (RunwayGame)."


def cost_array(
    values: ArrayLike, what: str, *, closes: bool = False, advice: str = TABLE_ADVICE
) -> Floats:
    """Check that a table holds finite costs within the limits, and return a float copy of it.

    If the table `closes` actions, its entries may also be masked or `inf`, and are then `inf`.
    """
    if not closes:
        unmasked(values, what)
    try:
        array = np.asarray(_masked_as_infinite(values) if closes and _has_mask(values) else values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its entries have type {array.dtype}")
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be a rectangular array of numbers: {error}") from None
    limits.enforce(array.size, limits.TABLE_ENTRIES, f"entries of {what}", advice)
    try:
        # Adding zero turns -0.0 into 0.0, so that equal games have equal bytes.
        costs: Floats = np.asarray(array.astype(np.float64, order="C", copy=False) + 0.0)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be a rectangular array of numbers: {error}") from None
    valid = (costs <= limits.COST_MAGNITUDE) & (costs >= -limits.COST_MAGNITUDE)
    if closes:
        valid |= costs == np.inf
    if not valid.all():
        where = tuple(np.argwhere(~valid)[0].tolist())
        raise InputError(
            f"{what} must be finite and at most {limits.COST_MAGNITUDE:g} in size, "
            f"{'or inf to close an action, ' * closes}got {costs[where]} at index {where}"
        )
    return costs


def indices(values: Any, shape: tuple[int, ...] | None, counts: int | Ints, what: str) -> Ints:
    """Check that an array of the given `shape` holds whole numbers from 0 to below `counts`.

    With `shape=None`, any shape is accepted whose last axis is as long as `counts`.
    """
    unmasked(values, what)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{what} must be an array of whole numbers, got {brief(values)}") from None
    if shape is None:
        shape = array.shape[:-1] + np.shape(counts)
    if array.shape != shape:
        raise InputError(f"{what} must have shape {shape}, got shape {array.shape}")
    if array.dtype != np.int64:
        kind = array.dtype.kind
        whole = kind == "f" and bool(((np.abs(array) < _EXACT) & (array == np.floor(array))).all())
        if kind not in "iu" and not whole:
            raise InputError(f"{what} must hold whole numbers, got {brief(array.tolist())}")
        array = array.astype(np.int64)
    # Read as unsigned, a negative index is huge, so one comparison checks both ends.
    outside = array.view(np.uint64) >= counts
    if np.count_nonzero(outside):
        where = tuple(np.argwhere(outside)[0].tolist())
        raise InputError(
            f"{what} is out of range at position {list(where)}: "
            f"expected 0 to {np.broadcast_to(counts, shape)[where] - 1}, got {array[where]}"
        )
    return array
