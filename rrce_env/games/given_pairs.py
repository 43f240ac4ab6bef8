"""Reading a polymatrix game as users give it: an array of all pairs, a dict, or a list of pairs."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Mapping, Set
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats, Ints
from .blocks import Pairs
from .given_table import Labels, match_labels, nested_parts

_SPARSE_ADVICE = "List only the pairs that meet, and give one block for all if they are equal."


class ActionCosts(NamedTuple):
    sizes: Ints
    costs: Floats
    """The costs of all players' actions in one row. Those of closed actions are infinite."""


def read_action_costs(action_costs: Any, labels: Labels) -> ActionCosts:
    rows = checks.by_index(action_costs, "action_costs")
    if hasattr(rows, "columns"):  # A DataFrame has a row for each player.
        columns = list(rows.columns)
        labels.update(dict.fromkeys(range(len(rows)), columns))
        rows = np.asarray(rows)
    elif not (isinstance(rows, np.ndarray) and rows.ndim):
        rows = checks.items(rows, "action_costs")
    # Plain rows of one length are read in one step. The loop below names what is wrong.
    if isinstance(rows, np.ndarray) or set(map(type, rows)) <= {list, tuple, np.ndarray}:
        with contextlib.suppress(InputError):
            table = checks.cost_array(rows, "action_costs", closes=True)
            if table.ndim == 2 and table.size:
                return _with_open_actions(np.full(len(table), table.shape[1]), table.ravel())
    own = []
    for player, values in enumerate(rows):
        own.append(costs := checks.cost_array(values, f"action_costs[{player}]", closes=True))
        if costs.ndim != 1 or not costs.size:
            raise InputError(
                f"action_costs[{player}] must list a cost for each of that player's actions, "
                f"got shape {costs.shape}"
            )
        match_labels(values, costs, [player], labels, "action_costs")
    sizes = np.array(list(map(len, own)), dtype=np.int64)
    return _with_open_actions(sizes, np.concatenate([np.zeros(0), *own]))


def _with_open_actions(sizes: Ints, costs: Floats) -> ActionCosts:
    least = np.minimum.reduceat(costs, sizes.cumsum() - sizes)
    if np.isinf(least).any():
        raise InputError(f"action_costs closes all actions of player {least.argmax()}; open one")
    return ActionCosts(sizes, costs)


def read_array(blocks: ArrayLike, labels: Labels) -> tuple[Ints, list[Pairs]]:
    array = checks.cost_array(blocks, "blocks", advice="Use PolymatrixGame.from_pairs.")
    shape = array.shape
    if array.ndim != 4 or shape[0] != shape[1] or shape[2] != shape[3] or not array.size:
        raise InputError(
            f"blocks must have shape (n, n, m, m), got {shape}. "
            "Where action counts differ, pass a dict {(i, j): matrix}."
        )
    n, _, m, _ = shape
    if isinstance(blocks, list | tuple):
        for (i, j), given in zip(np.ndindex(n, n), nested_parts(blocks, 2), strict=True):
            match_labels(given, array[i, j], (i, j), labels, "blocks")
    array[np.arange(n), np.arange(n)] = 0.0
    payers, others = np.divmod(np.arange(n * n), n)
    return np.full(n, m), [Pairs(payers, others, np.arange(n * n), array.reshape(-1, m, m))]


def read_pairs(pairs: ArrayLike, blocks: Any, sizes: Ints, labels: Labels) -> list[Pairs]:
    if not len(sizes) or (sizes != sizes[0]).any():
        raise InputError(
            "action_costs must have shape (n, m). Where action counts differ, close the extra "
            "actions with a cost of inf, or pass PolymatrixGame a dict {(i, j): matrix}."
        )
    payers, others = _read_players(pairs, len(sizes))
    count, m = len(payers), int(sizes[0])
    array = checks.cost_array(blocks, "blocks", advice=_SPARSE_ADVICE)
    if array.shape not in ((m, m), (count, m, m)) and (count or array.size):
        raise InputError(
            f"blocks must be one matrix {(m, m)} or one for each pair, {(count, m, m)}, "
            f"got shape {array.shape}"
        )
    if array.ndim == 2 and hasattr(blocks, "columns"):
        if (shared := _in_one_order(blocks, array, labels, len(sizes))) is None:
            blocks, shared = [blocks] * count, np.tile(array, (count, 1, 1))
        array = shared
    if isinstance(blocks, list | tuple) and array.ndim == 3:
        for given, block, *pair in zip(
            blocks, array, payers.tolist(), others.tolist(), strict=True
        ):
            match_labels(given, block, pair, labels, "blocks")
    numbers = np.arange(count) * (array.ndim == 3)
    return [Pairs(payers, others, numbers, array.reshape(-1, m, m))]


def _read_players(pairs: Any, n_players: int) -> Ints:
    """Return the payers and the others, from an array, a DataFrame, a list or a graph's edges."""
    if hasattr(pairs, "columns"):
        pairs = np.asarray(pairs)
    if not isinstance(pairs, np.ndarray) or pairs.dtype == object:
        # A graph's edges are a set that is also a mapping.
        pairs = list(pairs) if isinstance(pairs, Set) else checks.items(pairs, "pairs")
    count = len(pairs) if getattr(pairs, "ndim", 1) else 1
    if count == 2 and np.ndim(pairs[0]) == 1 and len(pairs[0]) == len(np.ravel(pairs[1])) != 2:
        raise InputError(
            f"pairs must have a row for each pair, shape (e, 2), got shape (2, {len(pairs[0])}). "
            "If its columns are the pairs, pass np.transpose(pairs)."
        )
    listed = checks.indices(pairs if count else np.zeros((0, 2)), (count, 2), n_players, "pairs")
    if (alone := listed[:, 0] == listed[:, 1]).any():
        raise InputError(
            f"pairs[{alone.argmax()}] pairs player {listed[alone][0, 0]} with itself. Leave such "
            "pairs out, and give what a player's own action costs it as action_costs."
        )
    return listed.T


def _in_one_order(frame: Any, block: Floats, labels: Labels, n_players: int) -> Floats | None:
    """Return a DataFrame's `block` for all pairs, if all players can list their actions alike."""
    common, block = {0: labels[min(labels)]} if labels else {}, block.copy()
    with contextlib.suppress(InputError):
        match_labels(frame, block, (0, 0), common, "blocks")
        if all(own == common[0] for own in labels.values()):
            labels.update(dict.fromkeys(range(n_players), common[0]))
            return block
    return None


def read_dict(
    blocks: Mapping[Any, ArrayLike], known_sizes: Ints, labels: Labels
) -> tuple[Ints, list[Pairs]]:
    counts: dict[int, int] = {}
    by_shape: dict[tuple[int, ...], dict[tuple[int, int], Any]] = defaultdict(dict)
    for pair, values in blocks.items():
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise InputError(f"a key of blocks must be a pair (i, j), got {checks.brief(pair)}")
        # The numbers of plain arrays are checked below, all in one step.
        is_plain = type(values) is np.ndarray and values.dtype.kind in "biuf"
        block: Any = values if is_plain else checks.cost_array(values, f"block {pair}")
        if block.ndim != 2 or not block.size:
            raise InputError(f"block {pair} must be a matrix, got shape {block.shape}")
        for player, count in zip(pair, block.shape, strict=True):
            if counts.setdefault(checks.integer(player, "a player's index"), count) != count:
                raise InputError(
                    f"block {pair} has shape {block.shape}, which gives player {player} "
                    f"{count} actions; expected {counts[player]}"
                )
        if not is_plain:
            match_labels(values, block, pair, labels, "blocks")
        if pair[0] != pair[1]:
            by_shape[block.shape][pair] = block
        elif checks.cost_array(block, f"block {pair}").any():
            raise InputError(
                f"block {pair} pairs a player with itself. Leave it out, and give what a player's "
                "own action costs it as action_costs, such as the diagonal of that block."
            )
    counts = dict(enumerate(known_sizes.tolist())) | counts
    missing = next(player for player in itertools.count() if player not in counts)
    if not counts or missing < len(counts):
        raise InputError(f"player {missing} is in no block, so its number of actions is unknown")
    sizes = np.array([counts[player] for player in range(len(counts))])
    return sizes, list(map(_stacked, by_shape.values()))


def _stacked(blocks: dict[tuple[int, int], Any]) -> Pairs:
    arrays = {id(block): block for block in blocks.values()}  # A shared block is not copied.
    try:
        stack = checks.cost_array(np.array(list(arrays.values())), "blocks", advice=_SPARSE_ADVICE)
    except InputError:
        for pair, block in blocks.items():
            checks.cost_array(block, f"block {pair}")
        raise
    payers, others = np.array(list(blocks), dtype=np.int64).T
    numbers = {key: number for number, key in enumerate(arrays)}
    return Pairs(payers, others, np.array([numbers[id(x)] for x in blocks.values()]), stack)
