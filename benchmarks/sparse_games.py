"""Sparse polymatrix games, and answers to them that owe nothing to RRCE."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from rrce_env import PolymatrixGame

LAYERS, NEIGHBOURS = 5, 7


class Sparse(NamedTuple):
    """The arguments of `PolymatrixGame.from_pairs`."""

    pairs: np.ndarray
    blocks: np.ndarray
    action_costs: np.ndarray

    def game(self) -> PolymatrixGame:
        return PolymatrixGame.from_pairs(*self)


def _both_ways(pairs: np.ndarray) -> np.ndarray:
    return np.concatenate([pairs, pairs[:, ::-1]])


def near_pairs(places: np.ndarray) -> np.ndarray:
    """Return the pairs of points in the unit torus that are so near that each has about seven."""
    reach = np.sqrt(NEIGHBOURS / (np.pi * len(places)))
    return _both_ways(KDTree(places, boxsize=1).query_pairs(reach, output_type="ndarray"))


def _random_pairs(rng: np.random.Generator, n: int, degree: float) -> np.ndarray:
    pairs = np.unique(np.sort(rng.integers(n, size=(int(n * degree / 2), 2))), axis=0)
    return pairs[pairs[:, 0] != pairs[:, 1]]


def drones(rng: np.random.Generator, n: int) -> Sparse:
    """Near drones each pay 1 if they share a layer, and each has its own cost of each layer."""
    return Sparse(near_pairs(rng.random((n, 2))), np.eye(LAYERS), rng.random((n, LAYERS)))


def shared(rng: np.random.Generator, n: int, m: int = LAYERS, degree: float = NEIGHBOURS) -> Sparse:
    """On a random graph, both players of a pair pay the same random cost."""
    pairs = _random_pairs(rng, n, degree)
    blocks = rng.random((len(pairs), m, m))
    return Sparse(
        _both_ways(pairs), np.concatenate([blocks, blocks.swapaxes(1, 2)]), np.zeros((n, m))
    )


def unequal(rng: np.random.Generator, n: int) -> Sparse:
    """Near transmitters disturb each other on the same or the next channel, each by its power."""
    pairs, power = near_pairs(rng.random((n, 2))), rng.uniform(0.5, 1.5, n)
    return with_powers(Sparse(pairs, np.eye(LAYERS), rng.random((n, LAYERS))), power)


def with_powers(game: Sparse, power: np.ndarray) -> Sparse:
    """Turn drones into transmitters of these powers."""
    overlap = np.eye(LAYERS) + 0.3 * (np.eye(LAYERS, k=1) + np.eye(LAYERS, k=-1))
    return game._replace(blocks=power[game.pairs[:, 1], None, None] * overlap)


def slots(rng: np.random.Generator, n: int) -> tuple[Sparse, float]:
    """Return n players who want n slots and pay 100 for a clash, and the best assignment's cost."""
    costs = rng.random((n, n)) * 10
    pairs = np.array(list(itertools.permutations(range(n), 2)))
    return Sparse(pairs, 100 * np.eye(n), costs), costs[linear_sum_assignment(costs)].sum()


def least_total(game: Sparse) -> float:
    """Return the least total cost of any joint action, by eliminating one player after another."""
    n, m = game.action_costs.shape
    blocks = np.broadcast_to(game.blocks, (len(game.pairs), m, m))
    tables = [((i,), costs) for i, costs in enumerate(game.action_costs)]
    tables += [
        ((i, j), block) if i < j else ((j, i), block.T)
        for (i, j), block in zip(game.pairs.tolist(), blocks, strict=True)
    ]
    left = set(range(n))
    while left:
        scopes = {i: {j for scope, _ in tables if i in scope for j in scope} for i in left}
        left.remove(player := min(left, key=lambda i: len(scopes[i])))
        joined = sorted(scopes[player])
        total = sum(
            table.reshape([m if j in scope else 1 for j in joined])
            for scope, table in tables
            if player in scope
        )
        tables = [entry for entry in tables if player not in entry[0]]
        tables.append((tuple(j for j in joined if j != player), total.min(joined.index(player))))
    return float(sum(table for _, table in tables))


def best_responses(game: Sparse, rng: np.random.Generator) -> list[int]:
    """The plain Python loop: from random actions, each player in turn takes its cheapest."""
    n, m = game.action_costs.shape
    own, actions = game.action_costs.tolist(), rng.integers(m, size=n).tolist()
    columns = np.swapaxes(game.blocks, -1, -2).tolist()
    columns = columns if game.blocks.ndim == 3 else [columns] * len(game.pairs)
    neighbours: list[list] = [[] for _ in range(n)]
    for (i, j), block in zip(game.pairs.tolist(), columns, strict=True):
        neighbours[i].append((j, block))
    for _ in range(100):
        moved = False
        for i in range(n):
            costs = list(
                map(sum, zip(own[i], *[b[actions[j]] for j, b in neighbours[i]], strict=True))
            )
            if (least := min(costs)) < costs[actions[i]] - 1e-12:
                actions[i], moved = costs.index(least), True
        if not moved:
            break
    return actions


def read_instance(path: Path) -> tuple[PolymatrixGame, float]:
    """Return the game of an .npz file, whose pairs share their costs, and its best total."""
    with np.load(path) as file:
        sizes, pairs, costs, best = (file[key] for key in ("sizes", "pairs", "costs", "best"))
    closed = np.where(np.arange(costs.shape[1]) < sizes[:, None], 0, np.inf)
    halves = np.concatenate([costs, costs.swapaxes(1, 2)]) / 2
    return PolymatrixGame.from_pairs(_both_ways(pairs), halves, closed), float(best)


def drone_loop(game: Sparse, rng: np.random.Generator) -> list[int]:
    """The same loop for `drones` alone, which counts its neighbours and so is thrice as quick."""
    n, m = game.action_costs.shape
    own, layers = game.action_costs.tolist(), rng.integers(m, size=n).tolist()
    neighbours: list[list[int]] = [[] for _ in range(n)]
    for i, j in game.pairs.tolist():
        neighbours[i].append(j)
    moved = True
    while moved:
        moved = False
        for i in range(n):
            costs = own[i].copy()
            for j in neighbours[i]:
                costs[layers[j]] += 1
            if (least := min(costs)) < costs[layers[i]] - 1e-12:
                layers[i], moved = costs.index(least), True
    return layers


def drifting(rng: np.random.Generator, n: int, steps: int) -> Iterator[Sparse]:
    """Yield the games of drones that drift, so that about 5% of their pairs change in a step."""
    places, costs = rng.random((n, 2)), rng.random((n, LAYERS))
    for _ in range(steps):
        yield Sparse(near_pairs(places), np.eye(LAYERS), costs)
        places = (places + rng.normal(0, 0.07 / np.sqrt(n), (n, 2))) % 1 % 1
