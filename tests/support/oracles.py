"""Slow, plain answers from a game's dense table, sharing no code with the solvers."""

import functools
import itertools

import numpy as np
from scipy.optimize import linprog


def profiles_of(game):
    return list(itertools.product(*map(range, game.n_actions)))


def table_of(game):
    costs = game.costs(profiles_of(game))
    return costs.T.reshape(game.n_players, *game.n_actions)


def joint_distribution(solution):
    components = zip(*solution.strategies, strict=True)
    tensors = [functools.reduce(np.multiply.outer, component) for component in components]
    return np.tensordot(solution.weights, tensors, 1)


def incentive_rows(table, margin=0.0, coarse=False):
    """Row (i, a, b) holds what i gains by playing b, plus its margin, at each joint action that
    tells it a. A coarse row (i, b) covers every joint action."""
    rows, margins = [], np.broadcast_to(margin, len(table))
    for player, costs in enumerate(table):
        by_action = np.moveaxis(costs, player, 0)
        for told, played in itertools.product(
            range(1 if coarse else len(by_action)), range(len(by_action))
        ):
            row, where = np.zeros(by_action.shape), slice(None) if coarse else told
            row[where] = by_action[where] - by_action[played] + margins[player] * (told != played)
            rows.append(np.moveaxis(row, 0, player).ravel())
    return np.array(rows)


def incentive_gap(game, solution):
    return float((incentive_rows(table_of(game)) @ joint_distribution(solution).ravel()).max())


def assert_equilibrium(game, solution):
    table, joint = table_of(game), joint_distribution(solution)
    assert joint.min() >= 0
    assert abs(joint.sum() - 1) < 1e-9
    gap, spread = incentive_gap(game, solution), np.ptp(table)
    rounding = 1e-14 * np.abs(table).max()
    assert gap <= 1e-7 * spread + rounding
    assert abs(gap - solution.incentive_gap) <= 1e-10 * spread + rounding
    expected = table.reshape(len(table), -1) @ joint.ravel()
    np.testing.assert_allclose(solution.costs, expected, rtol=1e-9, atol=1e-10 * spread)
    for player, strategy in enumerate(solution.strategies):
        assert set(strategy.nonzero()[1]) <= set(game.legal_actions(player))


def legal_part(game, array):
    """Of an array whose last axes are the players' actions."""
    return array[..., *np.ix_(*map(game.legal_actions, range(game.n_players)))]


def assert_obeyed(game, solution, margin=0.0, coarse=False):
    table = legal_part(game, table_of(game))
    joint = legal_part(game, joint_distribution(solution)).ravel()
    assert joint.min() >= 0
    assert abs(joint.sum() - 1) < 1e-9
    assert (incentive_rows(table, margin, coarse) @ joint).max() <= 1e-7 * np.ptp(table) + 1e-14
    np.testing.assert_allclose(solution.costs, table.reshape(len(table), -1) @ joint, atol=1e-8)


def best_ce(game, delta=None, margin=0.0, coarse=False, past=0.0):
    """J of the best CE, with the variables (joint, c_max, terms); the total cost for no `delta`.
    `None` if no CE has the margin."""
    table = legal_part(game, table_of(game)) if np.any(margin) else table_of(game)
    n, size = len(table), table[0].size
    costs = table.reshape(n, -1) + np.reshape(past, (-1, 1))
    rows = incentive_rows(table, margin, coarse)
    upper = [np.hstack([rows, np.zeros((len(rows), n + 1))])]
    upper.append(np.hstack([costs, -np.ones((n, 1)), np.zeros((n, n))]))
    upper.append(np.hstack([costs, np.zeros((n, 1)), -np.eye(n)]))
    limits = [0.0] * (len(rows) + 2 * n)
    if delta is not None:
        upper.append(np.hstack([np.zeros((n, size)), np.ones((n, 1)), -np.eye(n)]))
        limits += [delta] * n
    found = linprog(
        [0] * (size + 1) + [1] * n,
        np.vstack(upper),
        limits,
        [[1] * size + [0] * (n + 1)],
        [1],
        [(0, None)] * size + [(None, None)] * (n + 1),
    )
    assert found.success or (found.status == 2 and np.max(margin) > 0)
    return found.fun


def pure_equilibria(game, margin=0.0):
    table, margins = table_of(game), np.broadcast_to(margin, game.n_players)
    legal = [game.legal_actions(i).tolist() for i in range(game.n_players)]
    return [
        list(profile)
        for profile in itertools.product(*legal)
        if all(
            table[i][profile] + margins[i] * (other != profile[i])
            <= table[i][(*profile[:i], other, *profile[i + 1 :])] + 1e-12
            for i in range(game.n_players)
            for other in legal[i]
        )
    ]


def best_over_pure(game, delta=None, past=0.0):
    """J of the best lottery over all pure equilibria, or infinity if there is none."""
    if not (profiles := pure_equilibria(game)):
        return np.inf
    return best_over_costs(game.costs(profiles) + past, delta)


def best_over_costs(costs, delta=None):
    """J of the best mixture of the rows of `costs`; the least total for no `delta`."""
    if delta is None:
        return costs.sum(axis=1).min()
    k, n = costs.shape
    # J is n·t + Σ v for the least t and 0 ≤ v ≤ Δ with costs ≤ t + v.
    found = linprog(
        [0] * k + [n] + [1] * n,
        np.hstack([costs.T, -np.ones((n, 1)), -np.eye(n)]),
        np.zeros(n),
        [[1] * k + [0] * (n + 1)],
        [1],
        [(0, None)] * k + [(None, None)] + [(0, delta)] * n,
    )
    assert found.success
    return found.fun


def fairest_then_cheapest(costs, delta, groups=None, rows=None):
    """The least J of the groups' means over the mixtures of the rows of `costs` that keep `rows`,
    and the least total among those."""
    k, n = costs.shape
    labels = np.arange(n) if groups is None else np.asarray(groups)
    means = np.array([costs[:, labels == label].mean(axis=1) for label in np.unique(labels)])
    g, rows = len(means), np.zeros((0, k)) if rows is None else rows
    # The variables are the weights, the highest mean, and each group's term of J.
    upper = np.block(
        [
            [rows, np.zeros((len(rows), g + 1))],
            [means, -np.ones((g, 1)), np.zeros((g, g))],
            [means, np.zeros((g, 1)), -np.eye(g)],
            [np.zeros((g, k)), np.ones((g, 1)), -np.eye(g)],
        ]
    )
    limits, fairness = [0] * (len(upper) - g) + [delta] * g, [0] * (k + 1) + [1] * g
    rest = [[1] * k + [0] * (g + 1)], [1], [(0, None)] * k + [(None, None)] * (g + 1)
    least = linprog(fairness, upper, limits, *rest).fun
    total = [*costs.sum(axis=1), *[0] * (g + 1)]
    return least, linprog(total, [*upper, fairness], [*limits, least + 1e-11], *rest).fun
