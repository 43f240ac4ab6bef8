"""Small random games of the kinds that upset tolerances, and their best CE without rounding."""

import itertools
import math
from fractions import Fraction

import numpy as np

from rrce_env import NormalFormGame

KINDS = {
    "0/1 costs": lambda rng, shape: rng.integers(0, 2, shape),
    "ties": lambda rng, shape: rng.integers(0, 4, shape),
    "near ties": lambda rng, shape: rng.integers(0, 3, shape) + 1e-5 * rng.random(shape),
    "10^6 penalty": lambda rng, shape: rng.random(shape) + 1e6 * (rng.random(shape) < 0.3),
    "heavy tails": lambda rng, shape: rng.standard_cauchy(shape),
}


def awkward_game(kind: str, seed: int) -> NormalFormGame:
    """Draw a game of 2 to 4 players, with 1 to 8 actions each."""
    rng = np.random.default_rng([list(KINDS).index(kind), seed])
    sizes = rng.integers(1, 9, rng.integers(2, 5))
    return NormalFormGame(KINDS[kind](rng, (len(sizes), *sizes)))


def exact_best_total(game: NormalFormGame) -> Fraction:
    """Find the best CE's total by a tableau with Bland's rule, which shares no code of ours.

    It solves the dual: maximise u, where u ≤ total(x) + Σ y·gain(x) at each outcome x, and y ≥ 0.
    """
    exact = np.vectorize(Fraction, otypes=[object])(game.cost_table())
    unit = math.lcm(*(cost.denominator for cost in exact.flat))
    table = np.vectorize(int, otypes=[object])(exact * unit)
    totals = table.sum(axis=0).ravel()
    columns = [np.ones(len(totals), dtype=object)]
    for player, costs in enumerate(table):
        by_action = np.moveaxis(costs, player, 0)
        for told, played in itertools.permutations(range(len(by_action)), 2):
            losses = np.zeros(by_action.shape, dtype=object)
            losses[told] = by_action[played] - by_action[told]
            columns.append(np.moveaxis(losses, 0, player).ravel())
    tableau = np.column_stack([*columns, totals - totals.min()])
    tableau = np.vstack([tableau, np.array([-1] + [0] * len(columns), dtype=object)])
    outside, inside = list(range(len(columns))), list(range(len(columns), sum(tableau.shape) - 2))
    divisor = 1  # Each entry stands for itself over this.
    while improving := [j for j in range(len(outside)) if tableau[-1, j] < 0]:
        j = min(improving, key=outside.__getitem__)
        rows = [i for i in range(len(inside)) if tableau[i, j] > 0]
        i = min(rows, key=lambda i: (Fraction(tableau[i, -1], tableau[i, j]), inside[i]))
        row, column = tableau[i].copy(), tableau[:, j].copy()
        tableau = (tableau * row[j] - np.outer(column, row)) // divisor
        tableau[i], tableau[:, j] = row, -column
        tableau[i, j], divisor = divisor, row[j]
        inside[i], outside[j] = outside[j], inside[i]
    return (Fraction(tableau[-1, -1], divisor) + totals.min()) / unit
