"""Each solver, ours and the peers', set up on the same games.

A peer gets its input, such as the dense table, off the clock. Every CE is the utilitarian one,
which is what OpenSpiel's `_mwce` finds.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, sparse

import coordinators
from coordinators import CECoordinator, NashCoordinator, RRCECoordinator, Utilitarian
from rrce_env import PolymatrixGame, RunwayGame
from rrce_env.catalogue import PAPER_RATES

Work = Callable[[], Any]


def random_game(players: int, actions: int, seed: int) -> PolymatrixGame:
    return PolymatrixGame(np.random.default_rng(seed).random((players, players, actions, actions)))


def paper_game(queues: int, runways: int) -> RunwayGame:
    rates = PAPER_RATES[:queues] if queues <= 7 else np.random.default_rng(0).uniform(3, 6, queues)
    return RunwayGame.paper(rates, runways)


def our_ce(players: int, actions: int, seed: int, time_limit: float | None = None) -> Work:
    game = random_game(players, actions, seed)
    coordinator = CECoordinator(Utilitarian(), time_limit=time_limit, seed=0)
    return lambda: _objective_and_bound(coordinator.solve(game))


def open_spiel_ce(players: int, actions: int, seed: int) -> Work:
    from open_spiel.python.algorithms import jpsro

    costs = random_game(players, actions, seed).cost_table()

    def work() -> float:
        chances, _ = jpsro._mwce(-costs, [np.ones(actions)] * players, ignore_repeats=True)
        return float((chances * costs).sum())

    return work


def scipy_ce(players: int, actions: int, seed: int) -> Work:
    costs = random_game(players, actions, seed).cost_table()

    def work() -> float:
        found = whole_ce_program(costs, "highs")
        if not found.success:
            raise RuntimeError(found.message)
        return float(found.fun)

    return work


def whole_ce_program(costs: np.ndarray, method: str, **options: float) -> optimize.OptimizeResult:
    numbers, blocks = np.arange(costs[0].size).reshape(costs.shape[1:]), []
    for player, actions in enumerate(numbers.shape):
        by_action = np.moveaxis(costs[player], player, 0).reshape(actions, -1)
        told = np.moveaxis(numbers, player, 0).reshape(actions, -1)
        differs = ~np.eye(actions, dtype=bool)
        values, columns = (by_action[:, None] - by_action)[differs], told[differs.nonzero()[0]]
        starts = np.arange(len(values) + 1) * values.shape[1]
        entries = values.ravel(), columns.ravel(), starts
        blocks.append(sparse.csr_array(entries, (len(values), numbers.size)))
    regrets, total = sparse.vstack(blocks), np.ones((1, numbers.size))
    obeyed = np.zeros(regrets.shape[0])
    return optimize.linprog(
        costs.sum(axis=0).ravel(), regrets, obeyed, total, [1], method=method, options=options
    )


def our_runway(queues: int, runways: int) -> Work:
    game = paper_game(queues, runways)
    coordinator = RRCECoordinator(seed=0)
    return lambda: _objective_and_bound(coordinator.solve(game))


def cvxpy_hull(queues: int, runways: int) -> Work:
    import cvxpy as cp

    game = paper_game(queues, runways)
    table = game.costs(coordinators.pure_nash_equilibria(game))

    def work() -> float:
        weights = cp.Variable(len(table), nonneg=True)
        costs = table.T @ weights
        objective = cp.sum(cp.maximum(costs, cp.max(costs) - game.threshold))
        return float(cp.Problem(cp.Minimize(objective), [cp.sum(weights) == 1]).solve())

    return work


def our_pure(players: int, actions: int, seed: int) -> Work:
    game = random_game(players, actions, seed)
    return lambda: len(coordinators.pure_nash_equilibria(game))


def quantecon_pure(players: int, actions: int, seed: int) -> Work:
    from quantecon import game_theory

    payoffs = -random_game(players, actions, seed).cost_table()
    game = game_theory.NormalFormGame(np.moveaxis(payoffs, 0, -1))
    return lambda: len(game_theory.pure_nash_brute(game))


def our_nash(players: int, actions: int, games: int) -> Work:
    pairs = [(NashCoordinator(0), random_game(players, actions, seed)) for seed in range(games)]
    return lambda: len([coordinator.solve(game) for coordinator, game in pairs])


def quantecon_nash(players: int, actions: int, games: int) -> Work:
    from quantecon import game_theory

    pairs = [(i, j) for i in range(players) for j in range(players) if i != j]
    ours = [random_game(players, actions, seed) for seed in range(games)]
    theirs = [game_theory.PolymatrixGame({p: -game.matrix(*p) for p in pairs}) for game in ours]
    return lambda: len([game_theory.polym_lcp_solver(game) for game in theirs])


def _objective_and_bound(solution: coordinators.Solution) -> tuple[float, float | None]:
    return solution.objective, solution.lower_bound
