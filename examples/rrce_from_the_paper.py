"""Brute-RRCE of Im et al. (2024) in plain numpy and SciPy, with the paper's equation numbers.

`C[i, j]` is the matrix C^ij: what player i pays because of player j. `C[i, i]` is zero.
"""

import itertools

import numpy as np
from scipy.optimize import linprog


def find_equilibria(C):
    """Phase 1: return each player's cost in each pure Nash equilibrium, as a (d, n) array."""
    n, _, m, _ = C.shape
    found = []
    for joint in itertools.product(range(m), repeat=n):
        by_action = sum(C[:, j, :, joint[j]] for j in range(n))  # [i, a]: i's cost if it played a
        costs = by_action[range(n), joint]  # (4)
        if (costs <= by_action.min(axis=1) + 1e-12).all():  # (5): nobody gains by leaving alone
            found.append(costs)
    return np.array(found)


def choose_best_lottery(costs, delta):
    """Phase 2, program (15): return the weights γ on the equilibria, and their objective J."""
    d, n = costs.shape
    # J = Σ_i max(c_i, c_max − Δ) is (20). With c = γ @ costs, it is the least Σ t_i such that
    # c_i ≤ t_i, c_max − Δ ≤ t_i and c_i ≤ c_max. The variables are γ, then t, then c_max.
    eye, ones, zeros = np.eye(n), np.ones((n, 1)), np.zeros((n, 1))
    rows = np.block([[costs.T, -eye, zeros], [0 * costs.T, -eye, ones], [costs.T, 0 * eye, -ones]])
    result = linprog(
        c=[0] * d + [1] * n + [0],
        A_ub=rows,
        b_ub=[0] * n + [delta] * n + [0] * n,
        A_eq=[[1] * d + [0] * (n + 1)],
        b_eq=[1],
        bounds=[(0, None)] * d + [(None, None)] * (n + 1),
    )
    if not result.success:
        raise RuntimeError(result.message)
    return result.x[:d], result.fun


if __name__ == "__main__":
    # Three queues and two runways, with the cost matrix (17).
    rates, d, p = np.array([3, 2, 1]), 5000, 5  # ν, δ and ρ
    pair = [[2 * d, d, d, 0], [d + p, d + p, p, p], [d + p, p, d + p, p], [2 * p] * 4]
    costs = find_equilibria(np.multiply.outer(rates[:, None] * (1 - np.eye(3)), pair))
    weights, objective = choose_best_lottery(costs, delta=0.3)
    print(f"{len(costs)} pure Nash equilibria")
    print(f"expected costs {(weights @ costs).round(2)}")
    print(f"J = {objective:.2f}")
