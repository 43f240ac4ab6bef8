"""RRCE with many players, and under a time limit."""

import numpy as np
import oracles
import pytest

from benchmarks import polymatrix, sparse_games, textbook
from coordinators import (
    CECoordinator,
    FairnessThreshold,
    RRCECoordinator,
    Utilitarian,
    pure_nash_equilibria,
)
from coordinators.correlated import methods
from coordinators.nash.search import NashSearch
from coordinators.support import deadline
from examples import rrce_from_the_paper
from rrce_env import InputError, PolymatrixGame, RunwayGame, SolverError, limits


def game_of(family, players, seed=0):
    return PolymatrixGame(polymatrix.blocks_of(family, players, seed))


def assert_components_are_nash(game, solution):
    players = range(game.n_players)
    for i, own in enumerate(solution.strategies):
        costs = sum(solution.strategies[j] @ game.matrix(i, j).T for j in players)
        costs += game.action_costs[i]
        assert ((own * costs).sum(axis=1) <= costs.min(axis=1) + 1e-7).all()


@pytest.fixture
def clock(monkeypatch):
    """A second passes whenever a solver looks at the time, so a limit is the same everywhere."""

    class Clock:
        now = 0

        def monotonic(self):
            self.now += 1
            return self.now

    monkeypatch.setattr(deadline, "clock", (clock := Clock()).monotonic)
    return clock


@pytest.mark.parametrize("seed", range(6))
def test_the_example_is_brute_rrce(seed):
    blocks = polymatrix.blocks_of("congestion", 4, seed) * (1 - np.eye(4))[:, :, None, None]
    game, delta = PolymatrixGame(blocks), seed / 10
    costs = rrce_from_the_paper.find_equilibria(blocks)
    assert costs == pytest.approx(game.costs(pure_nash_equilibria(game)))
    expected = RRCECoordinator(FairnessThreshold(delta), "brute").solve(game).objective
    assert rrce_from_the_paper.choose_best_lottery(costs, delta)[1] == pytest.approx(expected)


@pytest.mark.parametrize("family", ["congestion", "graphical"])
def test_guided_comes_close_to_the_lottery_over_all_pure_equilibria(family):
    game = game_of(family, 11)
    guided, brute = (RRCECoordinator(search=s, seed=0).solve(game) for s in ("guided", "brute"))
    assert_components_are_nash(game, guided)
    floor = FairnessThreshold(game.threshold)(game.cost_floor)
    assert guided.objective - floor <= 1.02 * (brute.objective - floor)


@pytest.mark.parametrize(
    "coordinator", [RRCECoordinator(seed=0), CECoordinator(time_limit=1, seed=0)], ids=type
)
def test_a_hundred_players_share_four_roads_fairly(coordinator, monkeypatch):
    monkeypatch.delattr(NashSearch, "find")
    monkeypatch.setattr(limits, "MILP_VARIABLES", 0)
    # Each pays 1 for every other player on its road. The tolls make the loads 26, 25, 25 and 24.
    crowding = np.broadcast_to(np.eye(4), (100, 100, 4, 4))
    game = PolymatrixGame(crowding, action_costs=[[0, 1, 1, 2]] * 100)
    assert coordinator.solve(game).objective == pytest.approx(100 * 25, rel=1e-3)


def test_steering_finds_the_equilibrium_that_is_best_for_all():
    # All want to match. That is free on action 0, and elsewhere each adds a little to the others.
    blocks = np.broadcast_to(1 - np.eye(4) + [0, 0.1, 0.2, 0.3], (40, 40, 4, 4))
    assert RRCECoordinator(Utilitarian(), seed=0).solve(PolymatrixGame(blocks)).objective == 0


def test_a_large_game_with_no_pure_equilibrium_gets_a_mixed_one():
    pennies = {(i, i ^ 1): np.eye(2) if i % 2 else 1 - np.eye(2) for i in range(24)}
    solution = RRCECoordinator(seed=0).solve(PolymatrixGame(pennies))
    assert np.array(solution.marginals) == pytest.approx(0.5)


@pytest.mark.parametrize("search", ["guided", "random", "brute"])
@pytest.mark.parametrize("family", polymatrix.FAMILIES)
def test_a_time_limit_gives_nash_equilibria_or_names_itself(search, family, clock):
    game, answers = game_of(family, 11 if search == "guided" else 10, seed=3), []
    for limit in (1, 4, 30, 300, 1000):
        started = clock.now
        try:
            answers.append(RRCECoordinator(None, search, seed=0, time_limit=limit).solve(game))
        except SolverError as error:
            assert "time_limit" in str(error)  # noqa: PT017
        assert clock.now - started <= limit + 12
    assert 0 < len(answers) < 5 or search == "brute"
    for solution in answers:
        assert_components_are_nash(game, solution)


def test_a_time_limit_returns_the_best_so_far_whatever_the_restarts(clock):
    sparse, best = sparse_games.slots(np.random.default_rng(0), 12)
    totals = [
        RRCECoordinator(Utilitarian(), restarts=10**9, seed=0, time_limit=limit)
        .solve(sparse.game())
        .objective
        for limit in (25, 1500)
    ]
    assert clock.now <= 1525 + 24
    assert totals[0] > totals[1] == pytest.approx(best)


def test_a_list_that_is_cut_short_does_not_deny_a_margin(clock):
    game = PolymatrixGame(np.zeros((10, 10, 4, 4)), action_costs=[[1, 1, 1, 0]] * 10)
    assert RRCECoordinator(margin=0.5, time_limit=1000).solve(game).objective == 0
    with pytest.raises(SolverError, match="time_limit"):
        RRCECoordinator(margin=0.5, time_limit=5).solve(game)


def test_a_time_limit_that_is_not_reached_changes_nothing():
    for game in (game_of("congestion", 12), RunwayGame.paper([3, 2, 1], 2)):
        free, limited = (RRCECoordinator(seed=0, time_limit=t).solve(game) for t in (None, 1e6))
        assert np.array_equal(free.costs, limited.costs)
    with pytest.raises(InputError, match="time_limit"):
        RRCECoordinator(time_limit=0)


@pytest.mark.parametrize("method", ["auto", "columns", "dense"])
def test_the_ce_starts_no_method_after_its_time_limit(method, clock, monkeypatch):
    def too_slow(*arguments):
        clock.now += 10**6
        started.append(arguments)
        raise deadline.OutOfTime

    started = []
    for name in ("ExactProgram", "RowProgram", "JointActionFinder"):
        monkeypatch.setattr(methods, name, too_slow)
    with pytest.raises(SolverError, match="time_limit"):
        CECoordinator(method=method, time_limit=10**5, coarse=True).solve(textbook.shapley(3))
    assert len(started) == 1


def test_with_a_small_collision_penalty_rrce_is_above_the_ce():
    game = RunwayGame.paper([3, 2, 1], 1, 6)
    solution = RRCECoordinator(seed=0).solve(game)
    assert solution.lower_bound is None
    assert solution.objective > oracles.best_ce(game, game.threshold) + 1
