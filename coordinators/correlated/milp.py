"""The lowest weighted cost as a MILP, for games too large to enumerate.

Binary x picks each player's action; z[a, b] ≥ 0 is a pair's joint choice, and sums to x on both
sides.
"""

import itertools
import math

import highspy
import numpy as np
from scipy import sparse

from rrce_env import SolverError
from rrce_env.support.arrays import Ints

from ..support.deadline import Deadline
from .highs import configured, limit_time, pass_lp, run
from .weighted_costs import PairwiseCosts


def pair_variables(sizes: tuple[int, ...]) -> int:
    return (sum(sizes) ** 2 - sum(m * m for m in sizes)) // 2


def solve_milp(pairs: PairwiseCosts, cutoff: float, deadline: Deadline) -> tuple[Ints, float]:
    """Return the best profile found if it is below `cutoff`, and a bound on all weighted costs."""
    size, n = len(pairs.matrix), len(pairs.sizes)
    rows, columns = [np.arange(n).repeat(pairs.sizes)], [np.arange(size)]
    values, costs = [np.ones(size)], [np.zeros(size)]
    n_rows, n_columns = n, size
    for first, second in itertools.combinations(pairs.slices, 2):
        block = pairs.matrix[first, second]
        if not block.any():
            continue
        for actions, labels in zip((first, second), np.indices(block.shape), strict=True):
            count = actions.stop - actions.start
            rows += [n_rows + labels.ravel(), n_rows + np.arange(count)]
            columns += [n_columns + np.arange(block.size), np.arange(actions.start, actions.stop)]
            values += [np.ones(block.size), -np.ones(count)]
            n_rows += count
        costs.append(block.ravel())
        n_columns += block.size
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    matrix = sparse.csr_array(entries, shape=(n_rows, n_columns))
    unit = float(np.abs(pairs.matrix).max()) / 1e3 or 1.0

    deadline.check()
    highs = configured(highspy.Highs(), mip_rel_gap=0.0, mip_abs_gap=1e-8)
    limit_time(highs, deadline)
    by_rows = matrix.indptr[:-1], matrix.indices, matrix.data
    sums = (np.arange(n_rows) < n).astype(np.float64)
    bounds = np.zeros(n_columns), np.ones(n_columns)
    pass_lp(highs, np.concatenate(costs) / unit, by_rows, (sums, sums), bounds, integers=size)
    run(highs, integer=True)

    status, info = highs.getModelStatus(), highs.getInfo()
    if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit):
        raise SolverError(f"HiGHS could not solve the MILP: {highs.modelStatusToString(status)}")
    profiles = np.zeros((0, n), dtype=np.int64)
    if info.primal_solution_status == 2 and info.objective_function_value * unit < cutoff:
        chosen = np.array(highs.getSolution().col_value[:size])
        profiles = np.array([[chosen[actions].argmax() for actions in pairs.slices]])
    bound = info.mip_dual_bound
    return profiles, bound * unit if math.isfinite(bound) else -math.inf
