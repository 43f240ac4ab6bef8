"""What agent loops read from a solution."""

import numpy as np
import oracles
import pytest

from coordinators import CECoordinator, MaxGini, NashCoordinator, RRCECoordinator, Solution
from rrce_env import InputError, LimitError, NormalFormGame, PolymatrixGame

CHICKEN = NormalFormGame.from_payoffs([[[6, 2], [7, 0]], [[6, 7], [2, 0]]])


@pytest.mark.parametrize("solver", [CECoordinator, RRCECoordinator, NashCoordinator])
@pytest.mark.parametrize("seed", range(5))
def test_the_joint_and_its_marginals(solver, seed):
    payoffs = np.random.default_rng(seed).random((3, 2, 3, 4))
    solution = solver(seed=0).solve(NormalFormGame.from_payoffs(payoffs))
    joint = oracles.joint_distribution(solution)
    assert solution.joint == pytest.approx(joint)
    assert solution.marginals[1] == pytest.approx(joint.sum(axis=(0, 2)))
    assert solution.payoffs == pytest.approx((payoffs * joint).sum(axis=(1, 2, 3)))
    assert 0 <= solution.coarse_gap < 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_any_joint_is_measured(seed):
    rng = np.random.default_rng(seed)
    costs, joint = rng.random((3, 2, 3, 4)), rng.dirichlet(np.full(24, 0.3))
    solution = Solution.from_joint(NormalFormGame(costs), joint.reshape(2, 3, 4), MaxGini())
    assert solution.joint.ravel() == pytest.approx(joint)
    assert solution.objective == pytest.approx(joint @ joint)
    assert solution.incentive_gap == pytest.approx(max(oracles.incentive_rows(costs) @ joint))
    coarse = oracles.incentive_rows(costs, coarse=True) @ joint
    assert solution.coarse_gap == pytest.approx(max(0, *coarse))


def test_the_coarse_gap_is_0_where_advice_beats_every_fixed_action():
    assert Solution.from_joint(CHICKEN, [[0, 0.5], [0.5, 0]]).coarse_gap == 0


@pytest.mark.parametrize(
    ("joint", "message"),
    [
        ([0.25] * 4, r"shape \(2, 2\), got \(4,\)"),
        ([[3, 1], [1, 0]], "sums to 5"),
        ([[1.5, -0.5], [0, 0]], "has -0.5"),
        ([[np.nan, 1], [0, 0]], "joint"),
    ],
)
def test_a_joint_that_is_no_distribution(joint, message):
    with pytest.raises(InputError, match=message):
        Solution.from_joint(CHICKEN, joint)


def test_a_joint_that_is_too_large():
    solution = NashCoordinator(0).solve(PolymatrixGame(np.zeros((20, 20, 4, 4))))
    assert len(solution.marginals) == 20
    with pytest.raises(LimitError, match="marginals"):
        _ = solution.joint


def test_changing_a_joint_leaves_the_cached_solution_alone():
    solver = CECoordinator()
    solver.solve(CHICKEN).joint[:] = 0
    assert solver.solve(CHICKEN).joint.sum() == pytest.approx(1)
