"""From the arguments of a congestion game to its arrays."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import limits
from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats, Ints, frozen

_LOADS_AT_ONCE = 2**16
_FEWER = "Give the players fewer actions."


class Network(NamedTuple):
    """A congestion game of n players, m actions and R resources. Equal players are of one kind."""

    kinds: Ints
    """`(n,)`: each player's kind."""
    uses: NDArray[np.int32]
    """`(kinds, m, k)`: each action's resources, and then −1 as padding."""
    costs: Floats
    """`(kinds, m)`: each action's cost above the floor, with its resources at their cheapest."""
    floor: Floats
    """`(kinds,)`: the least that a player can pay."""
    capacity: Ints
    """`(R,)`: each resource's capacity, or n if there is room for all who could use it."""
    first: Ints
    """`(R + 1,)`: where each resource's entries begin in `load_costs`."""
    load_costs: Floats
    """What a resource costs above its cheapest, at the loads 0, 1, and so on. A resource whose load
    does not matter has the entry for 0 alone."""

    @property
    def is_limited(self) -> bool:
        """Whether some joint action would overfill a resource."""
        return bool((self.capacity < len(self.kinds)).any())


def read_network(
    uses: ArrayLike,
    action_costs: ArrayLike | None,
    load_costs: Callable[[Ints, Any], ArrayLike] | None,
    capacity: ArrayLike | None,
) -> Network:
    names, costed = (getattr(table, "columns", ()) for table in (uses, action_costs))
    if len(names) and set(names) == set(costed):  # Both tables name the actions.
        action_costs = cast(Any, action_costs)[list(names)]
    given = _read_uses(checks.by_index(uses, "uses"))
    own = _read_action_costs(checks.by_index(action_costs, "action_costs"), given.shape[:2])
    room = _read_capacity(capacity, int(given.max()) + 1)
    # Most large games have few kinds of player, and all further work is done once for each kind.
    players, kinds = _distinct(given, own)
    resources, own = -np.sort(-given[players].astype(np.int64)), own[players]
    _refuse_repeats(resources, players)
    resources = resources[..., : max(int((resources >= 0).sum(axis=2).max()), 1)]
    chosen, merged = _distinct(resources, own)
    resources, own, kinds = resources[chosen], own[chosen], merged[kinds]

    users = _possible_users(resources, np.bincount(kinds), len(room))
    first, values, cheapest = _tabulate(load_costs, np.minimum(room, users).astype(np.int64))
    costs = own + np.append(cheapest, 0)[resources].sum(axis=2)
    floor = costs.min(axis=1)
    limit = np.where(room < users, room, len(kinds)).astype(np.int64)
    arrays = kinds, resources.astype(np.int32), costs - floor[:, None], floor, limit, first, values
    return Network(*(frozen(np.ascontiguousarray(array)) for array in arrays))


def _read_uses(uses: ArrayLike) -> Any:
    wanted = "uses must be an array (n, m, k) or (n, m) of resources' numbers, padded with -1"
    try:
        array = np.asarray(checks.unmasked(uses, "uses"))
    except ValueError as error:
        raise InputError(f"{wanted}: {error}") from None
    if array.dtype == object:  # Such as pandas' nullable integers.
        array = checks.cost_array(array, "uses", advice=_FEWER)
    if array.ndim not in (2, 3) or not array.size:
        raise InputError(f"{wanted}; got the shape {array.shape}")
    limits.enforce(array.size, limits.USES, "entries of uses", _FEWER)
    if array.dtype.kind not in "iu" and (array.dtype.kind != "f" or (array != array.round()).any()):
        raise InputError(f"{wanted}; got entries that are not whole numbers")
    if array.min() < -1:
        raise InputError(f"{wanted}; got {array.min()}")
    most = min(array.max().item(), 2**64)
    limits.enforce(
        int(most) + 1, limits.RESOURCES, "resources", "Number them from 0, without gaps."
    )
    return array.reshape(*array.shape[:2], -1)


def _read_action_costs(action_costs: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
    if action_costs is None:
        return np.zeros(shape)
    costs = checks.cost_array(action_costs, "action_costs", closes=True, advice=_FEWER)
    if costs.shape != shape:
        raise InputError(
            f"action_costs must have a cost for each player and action: expected the shape {shape} "
            f"as in uses, got {costs.shape}"
        )
    for player in np.flatnonzero(np.isinf(costs).all(axis=1)):
        raise InputError(f"action_costs closes all actions of player {player}")
    return costs


def _read_capacity(capacity: ArrayLike | None, used: int) -> Floats:
    if capacity is None:
        return np.full(max(used, 1), np.inf)
    ordered = checks.by_index(checks.unmasked(capacity, "capacity"), "capacity")
    if hasattr(ordered, "iloc") and ordered.index.tolist() != list(range(len(ordered))):
        raise InputError("the index of capacity must hold the resources' numbers, without gaps")
    room = checks.cost_array(ordered, "capacity", closes=True)
    if room.ndim > 1 or (room.ndim and len(room) < max(used, 1)):
        raise InputError(
            f"capacity must be a number, or one for each of the {used} resources, "
            f"got the shape {room.shape}"
        )
    for wrong in room[(room < 0) | (room != np.floor(room))]:
        raise InputError(f"capacity must be a whole number of at least 0, or inf, got {wrong}")
    return room if room.ndim else np.full(max(used, 1), room)


def _distinct(uses: Any, costs: Floats) -> tuple[Ints, Ints]:
    """Return the first player of each kind, and each player's kind."""
    seen: dict[bytes, int] = {}
    keys = (own.tobytes() + paid.tobytes() for own, paid in zip(uses, costs, strict=True))
    kinds = np.fromiter((seen.setdefault(key, len(seen)) for key in keys), np.int64, len(uses))
    return np.unique(kinds, return_index=True)[1], kinds


def _refuse_repeats(resources: Ints, players: Ints) -> None:
    is_repeat = (resources[..., 1:] == resources[..., :-1]) & (resources[..., 1:] >= 0)
    for kind, action, place in np.argwhere(is_repeat):
        raise InputError(
            f"action {action} of player {players[kind]} uses resource "
            f"{resources[kind, action, place]} twice; pad uses with -1"
        )


def _possible_users(resources: Ints, members: Ints, count: int) -> Ints:
    """Return how many players have an action that uses each resource."""
    rows = np.sort(resources.reshape(len(resources), -1))
    kinds, places = ((np.diff(rows, prepend=-1) > 0) & (rows >= 0)).nonzero()
    return np.bincount(rows[kinds, places], members[kinds], count).astype(np.int64)


def _tabulate(function: Any, most: Ints) -> tuple[Ints, Floats, Floats]:
    """Return `first` and `load_costs` of a `Network`, and each resource's cheapest cost."""
    if function is not None and not callable(function):
        raise InputError(
            f"load_costs must be a function of (resource, load), got {checks.brief(function)}"
        )
    if function is None:
        return np.arange(len(most) + 1), np.zeros(len(most)), np.zeros(len(most))
    limits.enforce(int(most.sum()), limits.TABLE_ENTRIES, "loads to tabulate", "Give a capacity.")
    cheapest, sizes, parts = np.zeros(len(most)), np.ones(len(most), np.int64), []
    # In parts, the function's own arrays stay small.
    cuts = np.flatnonzero(np.diff(most.cumsum() // _LOADS_AT_ONCE)) + 1
    for part in np.split(np.arange(len(most)), cuts):
        counts, starts = most[part] + 1, (most[part] + 1).cumsum() - most[part] - 1
        resource, load = part.repeat(counts), np.arange(counts.sum()) - starts.repeat(counts)
        values = np.full(len(load), np.inf)
        values[load > 0] = _evaluated(function, resource[load > 0], load[load > 0])
        cheapest[part] = np.where(counts > 1, np.minimum.reduceat(values, starts), 0)
        values = np.where(load > 0, values - cheapest[resource], 0)
        varies = np.maximum.reduceat(values, starts) > 0
        sizes[part] = np.where(varies, counts, 1)
        parts.append(values[(load == 0) | varies.repeat(counts)])
    return np.append(0, sizes.cumsum()), np.concatenate(parts), cheapest


def _evaluated(function: Any, resource: Ints, load: Ints) -> Floats:
    if not len(load):
        return np.zeros(0)
    try:
        try:
            # In whole numbers, load**4 would overflow in silence from a load of 55,109.
            values = function(resource, load.astype(np.float64))
        except (IndexError, TypeError):  # The function looks its costs up by the load.
            values = function(resource, load)
        costs = np.array(np.broadcast_to(checks.unmasked(values, "its result"), load.shape), float)
    except Exception as error:
        raise InputError(
            f"load_costs must take two arrays and return a cost for each entry: {error!r}"
        ) from error
    for k in np.flatnonzero(~(np.abs(costs) <= limits.COST_MAGNITUDE)):
        raise InputError(
            f"load_costs must be a finite number of at most {limits.COST_MAGNITUDE:g} in size, got "
            f"{costs[k]} for resource {resource[k]} at the load {load[k]}. To bound a load, give a "
            "capacity."
        )
    return costs
