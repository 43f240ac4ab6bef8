"""Solving congestion games, against brute force, SciPy and a check in plain Python."""

import csv
import itertools

import cvxpy as cp
import numpy as np
import oracles
import pytest
from congested import fitting, gains_by_hand, least_threshold, small_arguments
from running import ROOT
from scipy.optimize import linear_sum_assignment

from coordinators import (
    CECoordinator,
    ConvexObjective,
    FairnessThreshold,
    FCFSCoordinator,
    MaxGini,
    Minimax,
    NashCoordinator,
    RRCECoordinator,
    Solution,
    Utilitarian,
    best_lottery,
    pure_nash_equilibria,
)
from coordinators.congestion import solving
from rrce_env import CongestionGame, InputError, LimitError, SolverError, write_nfg


@pytest.fixture
def unlisted(monkeypatch):
    """Small games are searched as large ones are."""
    monkeypatch.setattr(solving, "_QUICK_TO_LIST", 0)


def draws(solution):
    return np.array([strategy.argmax(axis=1) for strategy in solution.strategies]).T


def cases(n, rng):
    """Objectives, each with the matrix that takes the groups' means, its Δ and its factor."""
    labels = np.arange(n) % 2
    means = np.eye(2)[labels] / np.bincount(labels)
    yield Utilitarian(), np.ones((n, 1)), 0, 1
    yield Minimax(), np.eye(n), 0, 1 / n
    yield Minimax(groups=labels), means, 0, 1 / 2
    delta = rng.uniform(0, 4)
    yield FairnessThreshold(delta), np.eye(n), delta, 1
    yield FairnessThreshold(delta, groups=labels), means, delta, 1


def equilibria_by_hand(arguments):
    profiles, costs = fitting(**arguments)
    are_stable = [gains_by_hand(profile, **arguments).max() < 1e-9 for profile in profiles]
    return profiles[are_stable], costs[are_stable]


@pytest.mark.parametrize("seed", range(24))
def test_draws_are_equilibria_and_no_lottery_that_fits_is_below_the_bound(seed, unlisted):
    arguments, rng = small_arguments(seed), np.random.default_rng(seed)
    game, costs = CongestionGame(**arguments), fitting(**arguments)[1]
    past = rng.uniform(0, 5, game.n_players) * (seed % 4 == 0)
    for objective, means, delta, factor in cases(game.n_players, rng):
        solution = RRCECoordinator(objective, seed=seed).solve(game, past=past)
        for profile in draws(solution):
            assert np.isfinite(game.costs(profile)).all()
            assert gains_by_hand(profile, **arguments).max() < 1e-9
        best = factor * least_threshold((costs + past) @ means, delta)
        assert solution.lower_bound <= best + 1e-7
        given = best_lottery(game, draws(solution), objective, past=past)
        assert given.objective == pytest.approx(solution.objective)
        assert given.lower_bound <= best + 1e-7


@pytest.mark.parametrize("seed", range(24))
def test_a_small_game_gets_the_best_lottery_over_all_pure_equilibria(seed):
    arguments = small_arguments(seed)
    game, (profiles, costs) = CongestionGame(**arguments), equilibria_by_hand(arguments)
    assert pure_nash_equilibria(game).tolist() == profiles.tolist()
    assert RRCECoordinator().solve(game).objective == pytest.approx(least_threshold(costs, 0))
    alone = NashCoordinator(seed).solve(game)
    assert draws(alone)[0].tolist() in profiles.tolist()
    assert alone.lower_bound <= least_threshold(fitting(**arguments)[1], 0) + 1e-7


@pytest.mark.parametrize("seed", range(24))
def test_the_ce_equals_a_dense_program(seed):
    arguments = small_arguments(seed, most_players=4)
    game, (profiles, costs) = CongestionGame(**arguments), fitting(**arguments)
    gains = np.array([gains_by_hand(profile, **arguments) for profile in profiles])
    swaps = itertools.product(range(game.n_players), *[range(game.n_actions[0])] * 2)
    rows = np.array([gains[:, i, b] * (profiles[:, i] == a) for i, a, b in swaps])
    solution = CECoordinator(FairnessThreshold(1.5)).solve(game)
    assert solution.objective == pytest.approx(least_threshold(costs, 1.5, rows), abs=1e-6)
    assert solution.lower_bound <= least_threshold(costs, 1.5) + 1e-7


def laguardia(slots=24):
    with (ROOT / "rrce_env" / "catalogue" / "laguardia_2013-07-11.csv").open() as file:
        flights = list(csv.DictReader(file))
    clock = np.array([int(flight["sched_dep_time"]) for flight in flights])
    uses = (clock // 100 * 4 + clock % 100 // 15)[:, None] + np.arange(slots)
    delays = np.tile(15.0 * np.arange(slots), (len(uses), 1))
    return uses, delays, np.array([flight["carrier"] for flight in flights])


@pytest.mark.parametrize("seed", range(3))
def test_all_airlines_at_laguardia_wait_equally_long_at_the_least_total(seed):
    uses, delays, airline = laguardia()
    game = CongestionGame(uses, delays, capacity=5)
    solution = RRCECoordinator(Minimax(groups=airline), seed=seed).solve(game)
    assert solution.costs.sum() == pytest.approx(8730)
    means = [solution.costs[airline == name].mean() for name in set(airline)]
    assert means == pytest.approx([8730 / 314] * len(means), rel=0.01)
    assert 0.95 * 8730 / 314 < solution.lower_bound <= 8730 / 314
    assert game.loads(draws(solution)).max() == 5


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_unequal_flights_come_near_the_best_assignment_in_any_unit(unit):
    uses, delays, _ = laguardia()
    delays = unit * delays * np.random.default_rng(0).lognormal(0, 0.7, (len(uses), 1))
    seats = np.full((len(uses), uses.max() + 1), np.inf)
    np.put_along_axis(seats, uses, delays, axis=1)
    best = (seats := seats.repeat(5, axis=1))[linear_sum_assignment(seats)].sum()
    game = CongestionGame(uses, delays, capacity=5)
    solution = RRCECoordinator(Utilitarian(), seed=0).solve(game)
    assert 0.97 * best < solution.lower_bound <= best <= solution.objective * (1 + 1e-9)
    assert solution.objective < 1.03 * best


def test_braess_drivers_all_take_the_shortcut_and_the_bound_is_the_social_optimum():
    routes = np.tile([[0, 1, -1], [2, 3, -1], [0, 4, 3]], (4000, 1, 1))
    fixed, slope = np.array([0, 45, 45, 0, 0]), np.array([0.01, 0, 0, 0.01, 0])
    game = CongestionGame(routes, load_costs=lambda link, load: fixed[link] + slope[link] * load)
    solution = RRCECoordinator(Utilitarian(), seed=0).solve(game)
    assert solution.costs == pytest.approx(np.full(4000, 80))
    # At best, 2,250 drivers use each road that fills, and 500 of them the shortcut.
    assert solution.lower_bound == pytest.approx(2 * 2250**2 / 100 + 2 * 1750 * 45, rel=1e-3)


def test_a_start_keeps_most_flights_in_their_slots_when_one_slot_shrinks():
    uses, delays, _ = laguardia()
    rrce, capacity = RRCECoordinator(Utilitarian(), seed=0), np.full(uses.max() + 1, 5)
    last = rrce.recommend(CongestionGame(uses, delays, capacity=capacity))
    capacity[40], start = 2, np.where(np.arange(len(last)) % 100, last, -1)
    tighter = CongestionGame(uses, delays, capacity=capacity)
    near, cold = rrce.recommend(tighter, start=start), rrce.recommend(tighter)
    assert tighter.costs(near).sum() == tighter.costs(cold).sum()
    assert np.mean(near != last) < 0.1 < 0.5 < np.mean(cold != last)


def test_the_past_spares_the_airline_that_has_waited_longest():
    uses, delays, airline = laguardia()
    game, has_waited = CongestionGame(uses, delays, capacity=5), airline == "DL"
    rrce = RRCECoordinator(Minimax(groups=airline), seed=0)
    costs = rrce.solve(game, past=20.0 * has_waited).costs
    assert costs[has_waited].mean() + 20 == pytest.approx(costs[~has_waited].mean(), rel=0.02)


def test_a_convex_objective_steers_the_search():
    uses, delays, _ = laguardia()
    game, squares = (
        CongestionGame(uses[:90], delays[:90], capacity=4),
        ConvexObjective(cp.sum_squares),
    )
    solution = RRCECoordinator(squares, seed=0).solve(game)
    assert solution.objective < 0.9 * squares(
        RRCECoordinator(Utilitarian(), seed=0).solve(game).costs
    )
    assert solution.lower_bound is None


def test_the_only_fit_is_found_at_the_end_of_a_long_chain_of_moves():
    uses = np.arange(200)[:, None] + [0, 1]
    uses[0] = 1  # The first flight must push all others to their dearer slot.
    game = CongestionGame(uses, np.tile([0, 7], (200, 1)), capacity=1)
    assert RRCECoordinator(seed=0).recommend(game).tolist() == [0] + [1] * 199


def test_a_dear_cancellation_is_taken_where_nothing_else_fits():
    game = CongestionGame(np.tile([0, 1, 2, -1], (40, 1)), [[0, 1, 2, 1e12]] * 40, capacity=10)
    solution = RRCECoordinator(Utilitarian(), seed=0).solve(game)
    assert solution.objective == pytest.approx(1e13 + 30, abs=1)


@pytest.mark.parametrize("flights", [3, 40])
@pytest.mark.parametrize("coordinator", [RRCECoordinator(seed=0), NashCoordinator(0)])
def test_where_nothing_fits_an_overfull_resource_is_named(coordinator, flights):
    with pytest.raises(SolverError, match=r"resource [34] is overfull"):
        coordinator.solve(CongestionGame(np.tile([3, 4], (flights, 1)), capacity=1))


def test_a_time_limit_leaves_a_true_equilibrium_or_says_so():
    uses, delays, _ = laguardia()
    with pytest.raises(SolverError, match="time_limit"):
        RRCECoordinator(time_limit=1e-9).solve(CongestionGame(uses, delays, capacity=5))


def test_lotteries_of_ones_own_are_measured_or_refused():
    roads = CongestionGame([[0, 1]] * 2, load_costs=lambda road, load: load)
    tossing = Solution.from_strategies(roads, [1], [[[0.5, 0.5]]] * 2)
    assert (tossing.costs.tolist(), tossing.incentive_gap) == ([1.5, 1.5], 0)
    slots = CongestionGame([[0, 1]] * 2, [[0, 3]] * 2, capacity=1)
    assert Solution.from_joint(slots, [[0, 0.5], [0.5, 0]]).incentive_gap == 0
    with pytest.raises(InputError, match="overfills resource 0"):
        best_lottery(slots, [[0, 1], [0, 0]])
    with pytest.raises(InputError, match="no Nash equilibrium"):
        best_lottery(roads, [[0, 0]])
    with pytest.raises(InputError, match="no mixed strategies"):
        Solution.from_strategies(slots, [1], [[[0.5, 0.5]]] * 2)


def test_whatever_cannot_take_the_game_says_so(tmp_path):
    small = CongestionGame([[0, 1]] * 2, [[0, 3]] * 2, capacity=1)
    for refusing in (CECoordinator(MaxGini()), RRCECoordinator(margin=0.5), FCFSCoordinator()):
        with pytest.raises(InputError, match=r"(?i)CongestionGame"):
            refusing.solve(small)
    with pytest.raises(InputError, match="nfg"):
        write_nfg(small, tmp_path / "slots.nfg")
    large = CongestionGame(*laguardia()[:2], capacity=5)
    for solve in (
        CECoordinator().solve,
        RRCECoordinator(search="brute").solve,
        pure_nash_equilibria,
    ):
        with pytest.raises(LimitError, match="RRCECoordinator"):
            solve(large)


def test_random_starts_find_each_way_to_share_one_slot():
    game = CongestionGame([[0, 1]] * 3, [[0, 15]] * 3, capacity=[1, 3])
    solution = RRCECoordinator(Minimax(), "random", 30, seed=0).solve(game)
    assert solution.costs == pytest.approx([10, 10, 10])


def test_the_ce_of_many_joint_actions_is_optimal_and_heeds_its_time_limit():
    own = np.random.default_rng(0).random((8, 3))
    game = CongestionGame([[0, 1, 2]] * 8, own, load_costs=lambda k, load: load * (k + 1.0))
    best = CECoordinator(Minimax()).solve(game)
    assert best.objective == pytest.approx(oracles.best_ce(game, 0) / 8)
    # With no time at all, the answer is a lottery over some Nash equilibria.
    hurried = CECoordinator(Minimax(), time_limit=1e-9).solve(game)
    assert hurried.objective > best.objective + 1e-3
    assert hurried.incentive_gap < 1e-9
