"""Runway games with prices, the game that looks ahead, and the built-ins that solve it."""

import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import oracles
import pytest
from generated import runway_games, scenarios, seeds, separated_scenarios
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from running import run_here, summary

from coordinators import (
    CECoordinator,
    FairnessThreshold,
    NashCoordinator,
    PlanningCoordinator,
    Rounds,
    RRCECoordinator,
    Utilitarian,
    pure_nash_equilibria,
    registry,
)
from coordinators.nash.search import NashSearch
from rrce_env import InputError, Queue, RunwayGame, Scenario, read_nfg, write_nfg
from rrce_eval import compare

deltas = st.sampled_from([None, 0, 3])
# A heavy aircraft holds up whoever follows it for 4 minutes, and a light one for 1.
MIXED = Scenario(
    [Queue("heavy", 0.1), Queue("light", 0.1)], round_minutes=1, separation=[[240, 240], [60, 60]]
)


def game_at(scenario, backlog):
    env = gym.make("rrce_env:Runway-v0", scenario=scenario)
    return env.reset(seed=0, options={"backlog": backlog})[1]["game"]


@st.composite
def played_games(draw):
    """A game some rounds into a day of random actions."""
    scenario = draw(st.one_of(scenarios(most_runways=2), separated_scenarios()))
    assume(len(scenario.queues) * len(scenario.runways) <= 8)
    env = gym.make("rrce_env:Runway-v0", scenario=scenario)
    assume(scenario.stakes == "backlog" or min(scenario.rules.rates) * (len(scenario.queues) - 1))
    env.action_space.seed(seed := draw(seeds))
    info = env.reset(seed=seed)[1]
    for _ in range(seed % 7):
        info = env.step(env.action_space.sample())[4]
    return info["game"]


def objective_of(delta):
    return Utilitarian() if delta is None else FairnessThreshold(delta)


@given(runway_games(), seeds)
def test_prices_add_to_the_costs_in_every_view(game, seed):
    n, r = game.n_players, game.n_runways
    prices = np.random.default_rng(seed).normal(size=(n, n, r)) * 5
    priced, profiles = game.with_prices(prices), np.array(oracles.profiles_of(game))
    claims = game.usable_claims(profiles)[..., None] >> np.arange(r)[::-1] & 1
    expected = game.costs(profiles) + np.einsum("ijk,pjk->pi", prices, claims)
    assert priced.costs(profiles) == pytest.approx(expected)
    assert (priced.cost_floor <= expected.min(axis=0) + 1e-9).all()
    assert (priced.cost_span >= np.ptp(expected, axis=0) - 1e-9).all()
    for i in range(n if n > 1 else 0):
        by_pairs = sum(priced.matrix(i, j)[profiles[:, i], profiles[:, j]] for j in range(n))
        assert by_pairs == pytest.approx(expected[:, i])
    assert sorted(pure_nash_equilibria(priced).tolist()) == oracles.pure_equilibria(priced)
    oracles.assert_equilibrium(priced, NashCoordinator(seed=0).solve(priced))


@given(runway_games(), seeds, deltas, st.sampled_from([0, 0.1, 1e4]))
def test_the_solvers_take_any_prices(game, seed, delta, own):
    rng, n = np.random.default_rng(seed), game.n_players
    prices = rng.normal(size=(n, n, game.n_runways)) * np.where(np.eye(n), own, 5)[..., None]
    priced, past = game.with_prices(prices), rng.random(n) * 5
    best = oracles.best_ce(priced, delta, past=past)
    ce, rrce = (
        solver(objective_of(delta), seed=0).solve(priced, past=past)
        for solver in (CECoordinator, RRCECoordinator)
    )
    for solution in (ce, rrce):
        oracles.assert_equilibrium(priced, solution)
        assert solution.lower_bound is None or solution.lower_bound <= best + 1e-4
    assert ce.objective == pytest.approx(best, rel=1e-6, abs=1e-4)
    assert rrce.objective <= oracles.best_over_pure(priced, delta, past) + 1e-4


def test_equality_the_cache_pickles_and_files_see_the_prices(tmp_path):
    game, rrce = RunwayGame.paper([2, 3], 1), RRCECoordinator(Utilitarian())
    prices = [[[0], [9]], [[0], [0]]]
    priced = game.with_prices(prices)
    assert game != priced == game.with_prices(prices) == pickle.loads(pickle.dumps(priced))
    assert priced.with_prices(prices) == game.with_prices(np.multiply(prices, 2)) != priced
    assert [rrce.solve(x).costs.tolist() for x in (game, priced, game)] == [
        [10, 0],
        [0, 15],
        [10, 0],
    ]
    write_nfg(priced, tmp_path / "game.nfg")
    assert np.array_equal(read_nfg(tmp_path / "game.nfg").cost_table(), oracles.table_of(priced))


@pytest.mark.parametrize("prices", [np.zeros((2, 2)), np.full((2, 2, 1), np.nan), "free"])
def test_bad_prices_are_refused(prices):
    with pytest.raises(InputError, match="prices"):
        RunwayGame.paper([2, 3], 1).with_prices(prices)


@settings(max_examples=150)
@given(played_games(), deltas, st.booleans())
def test_rrce_on_the_game_ahead_equals_a_dense_lp(game, delta, has_past):
    ahead, past = game.ahead(), game.ledger.minutes * game.rules.weights * has_past
    assert oracles.pure_equilibria(ahead) == oracles.pure_equilibria(game)
    assume(game.rules.collision_penalty == 5000)
    solution = RRCECoordinator(objective_of(delta)).solve(ahead, past=past if has_past else None)
    assert oracles.incentive_gap(game, solution) <= 1e-9
    assert solution.objective == pytest.approx(oracles.best_over_pure(ahead, delta, past), abs=1e-6)
    # A CE can gain only by conflicts, whose chance the penalty keeps tiny.
    best = oracles.best_ce(ahead, delta, past=past)
    assert solution.objective == pytest.approx(best, rel=1e-6, abs=1e-5)


def test_the_game_ahead_knows_the_gaps_and_keeps_the_quick_route(monkeypatch):
    monkeypatch.delattr(NashSearch, "__init__")
    game, rrce = game_at(MIXED, [3, 2]), RRCECoordinator(Utilitarian())
    assert game.gaps.tolist() == Rounds(game.rules, game.state[None]).gaps.tolist()
    assert game.gaps.tolist() == [[4, 4], [1, 1]]
    assert rrce.recommend(game).tolist() == game.action_for([0]).tolist()
    assert rrce.recommend(game.ahead()).tolist() == game.action_for([1]).tolist()
    assert game.ahead() == pickle.loads(pickle.dumps(game.ahead())) != game
    with pytest.raises(InputError, match="once"):
        game.ahead().ahead()


def test_the_built_ins_beat_the_rule_and_even_out_the_day():
    wake = dataclasses.replace(Scenario.load("wake"), horizon=300)
    means = compare(["rrce-ahead", "rrce-day", "least-gap"], wake, 3).summary["coordinators"]
    ahead, day, rule = means.values()
    assert ahead["weighted_delay"] < 0.95 * rule["weighted_delay"]
    assert day["weighted_delay"] < 1.15 * rule["weighted_delay"]
    assert day["gini"] < 0.7 * ahead["gini"]
    assert [ahead["incentive_gap"], day["incentive_gap"], day["regret"]] == [0, 0, 0]


@pytest.mark.parametrize("solver", [RRCECoordinator, CECoordinator])
@pytest.mark.parametrize("penalty", [1000, 0.9])
def test_under_separation_the_default_chooses_by_the_game_ahead(solver, penalty):
    game = game_at(dataclasses.replace(MIXED, collision_penalty=penalty), [3, 2])
    solution = solver(seed=0).solve(game)
    assert solution.joint[1, 0] == 1
    assert solution.costs.tolist() == game.costs([1, 0]).tolist()
    assert solution.objective == pytest.approx(game.ahead().costs([1, 0]).sum())
    assert solver(seed=0).solve(game.ahead()).objective == pytest.approx(solution.objective)
    rounds = Rounds(game.rules, game.state[None])
    assert solver(seed=0).recommend(rounds).tolist() == [[1, 0]]


def test_the_default_under_separation_keeps_margins_and_prices():
    game = game_at(MIXED, [3, 2])  # The runway gains the heavy queue 3, and the light one 2.
    assert RRCECoordinator(margin=[0, 2.5]).recommend(game).tolist() == [0, 1]
    for coordinator in (RRCECoordinator(), PlanningCoordinator(MIXED)):
        assert coordinator.recommend(game.with_prices([[[0], [1]], [[0], [0]]])).tolist() == [1, 0]
        assert coordinator.recommend(game.with_prices([[[0], [99]], [[0], [0]]])).tolist() == [0, 1]


def test_a_start_only_breaks_ties():
    rrce = RRCECoordinator(Utilitarian(), seed=0)
    alike = Scenario([Queue(name, 0.1) for name in "abc"], 2)
    for start in ([1, 2, 3], [3, 1, 2]):
        assert rrce.solve(game_at(alike, [1, 1, 1]), start=start).joint[tuple(start)] == 1
    assert rrce.recommend(game_at(alike, [1, 1, 2]), start=[2, 3, 3]).tolist() == [2, 3, 1]
    env, rrce = gym.make("rrce_env:Runway-v0", scenario="hub"), RRCECoordinator(seed=0)
    game, last = env.reset(seed=1)[1]["game"], None
    for _ in range(40):
        assert rrce.solve(game, start=last).objective == pytest.approx(rrce.solve(game).objective)
        last = rrce.recommend(game, start=last)
        game = env.step(last)[4]["game"]


def test_the_frontier_sweeps_the_days_threshold():
    flags = ("--thresholds", "", "--strengths", "", "--coordinators", "", "--episodes", 1)
    points = summary("frontier", *flags, "--shares", "0.05,2")["coordinators"]
    even, cheap = (points[f"rrce-day Δ={share}×mean"] for share in (0.05, 2))
    assert even["gini"] < cheap["gini"] / 2
    assert even["weighted_delay"] > cheap["weighted_delay"]


def test_a_new_built_in_is_one_edit(monkeypatch, tmp_path):
    method = registry.Recipe(lambda scenario: RRCECoordinator(), "It is new.", is_default=True)
    monkeypatch.setitem(registry.BUILT_INS, "novel", method)
    run_here("rrce-eval", "compare", "--coordinators", "novel", "--episodes", 2, "--out", tmp_path)
    assert "It is new." in (tmp_path / "report.html").read_text()
    assert "novel" in run_here("rrce-eval", "frontier", "--help").stdout.split("Default:")[3]
    assert (
        "novel" in compare(None, dataclasses.replace(MIXED, horizon=5), 1).summary["coordinators"]
    )
