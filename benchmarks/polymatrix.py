"""Families of polymatrix games with any number of players, and four actions each."""

import numpy as np

ACTIONS = 4


def _with_action_costs(blocks: np.ndarray, costs: np.ndarray) -> np.ndarray:
    return blocks + costs[:, None, :, None] / (len(blocks) - 1)


def _edges(rng: np.random.Generator, n: int) -> np.ndarray:
    """Draw a graph in which a player has about four neighbours."""
    upper = np.triu(rng.random((n, n)) < 4 / (n - 1), 1)
    return (upper | upper.T)[:, :, None, None]


def congestion(rng: np.random.Generator, n: int) -> np.ndarray:
    """Each player picks a road, and pays its toll and the weight of the others who are on it."""
    crowding = rng.uniform(0.5, 1.5, (1, n, 1, 1)) * np.diag(rng.uniform(0.5, 1.5, ACTIONS))
    return _with_action_costs(crowding.repeat(n, axis=0), rng.uniform(0, 2, (n, ACTIONS)))


def graphical(rng: np.random.Generator, n: int) -> np.ndarray:
    """Neighbours share a random cost, and each adds a smaller one of its own."""
    shared, own = rng.random((2, n, n, ACTIONS, ACTIONS))
    return _edges(rng, n) * (shared + shared.transpose(1, 0, 3, 2) + own / 2)


def random_costs(rng: np.random.Generator, n: int) -> np.ndarray:
    """All costs are independent and uniform."""
    return rng.random((n, n, ACTIONS, ACTIONS))


def heavy_tails(rng: np.random.Generator, n: int) -> np.ndarray:
    """All costs are independent and log-normal."""
    return rng.lognormal(size=(n, n, ACTIONS, ACTIONS))


FAMILIES = {
    "congestion": congestion,
    "graphical": graphical,
    "random": random_costs,
    "heavy tails": heavy_tails,
}
SETTLING = ("congestion", "graphical")
"""In these families, best responses settle at any size."""


def blocks_of(family: str, players: int, seed: int) -> np.ndarray:
    return FAMILIES[family](np.random.default_rng([players, seed]), players)
