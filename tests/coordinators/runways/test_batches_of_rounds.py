"""`recommend(rounds)`, against brute force and against one game at a time."""

import dataclasses

import gymnasium as gym
import numpy as np
import oracles
import pandas as pd
import pytest
from generated import scenarios, seeds, separated_scenarios
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import coordinators
from coordinators import CECoordinator, Minimax, RRCECoordinator, Utilitarian, as_policy
from coordinators.registry import BUILT_INS
from rrce_env import InputError, Queue, Scenario

ID = "rrce_env:Runway-v0"


def rounds_of(scenario, count=4, seed=0):
    envs = gym.make_vec(ID, count, scenario=scenario)
    envs.action_space.seed(seed)
    envs.reset(seed=seed)
    for _ in range(1 + seed % 5):
        envs.step(envs.action_space.sample())
    return envs.unwrapped.rounds


@settings(max_examples=60)
@given(scenarios() | separated_scenarios(), seeds, st.booleans(), st.sampled_from([0, 1, 10, 50]))
def test_each_row_gets_its_cheapest_equilibrium(scenario, seed, looks_ahead, size):
    n, r = len(scenario.queues), len(scenario.runways)
    assume(n * r <= 9)
    rounds = rounds_of(dataclasses.replace(scenario, collision_penalty=1e6), 4, seed)
    prices = size * np.random.default_rng(seed).normal(size=(4, n, n, r))
    priced = (rounds.ahead() if looks_ahead else rounds).with_prices(prices)
    # Where a queue has nothing at stake, a price alone can make a conflict pay.
    assume(priced.stakes.conflict_losses.min() > 0)
    for row, actions in enumerate(RRCECoordinator(Utilitarian(), seed=0).recommend(priced)):
        game = (rounds[row].ahead() if looks_ahead else rounds[row]).with_prices(prices[row])
        assert game == priced[row]
        pure = oracles.pure_equilibria(game)
        assert actions.tolist() in pure
        least = game.costs(pure).sum(axis=1).min()
        assert game.costs(actions).sum() == pytest.approx(least, rel=1e-9, abs=1e-9)


def test_a_queue_gives_up_a_second_runway_that_is_not_worth_its_price():
    # The first runway saves the queue 10 and the second 5. The other queue pays for an idle one.
    scenario = Scenario([Queue("a", 0.1), Queue("b", 0.1)], 2)
    envs = gym.make_vec(ID, 1, scenario=scenario)
    envs.reset(seed=0, options={"backlog": [2, 0]})
    prices = np.zeros((2, 2, 2))
    prices[0, 0], prices[1, 0] = [7, 1], -100
    actions = RRCECoordinator(Utilitarian()).recommend(envs.unwrapped.rounds.with_prices(prices))
    assert actions.tolist() == [[2, 3]]


def test_the_ce_of_a_batch_leaves_a_runway_idle_where_its_lottery_does():
    envs = gym.make_vec(ID, 8, scenario=Scenario([Queue("a", 0.1), Queue("b", 0.1)]))
    envs.reset(seed=0, options={"backlog": [1, 1]})
    noisy = envs.unwrapped.rounds.with_prices([[[0], [50]], [[50], [0]]])
    assert (CECoordinator(Utilitarian(), seed=0).recommend(noisy) == 1).all()
    assert (RRCECoordinator(Utilitarian(), seed=0).recommend(noisy).sum(axis=1) == 1).all()


def test_equal_queues_of_a_batch_take_turns_and_a_past_has_a_row_each():
    envs = gym.make_vec(ID, 200, scenario=Scenario([Queue("a", 0.1), Queue("b", 0.1)]))
    envs.reset(seed=0, options={"backlog": [1, 1]})
    rounds = envs.unwrapped.rounds
    assert 70 < RRCECoordinator(Utilitarian(), seed=0).recommend(rounds)[:, 0].sum() < 130
    fair = RRCECoordinator(Minimax(), seed=0)
    assert fair.recommend(rounds[:2], past=[[9, 0], [0, 9]]).tolist() == [[0, 1], [1, 0]]
    by_name = pd.DataFrame({"b": [0, 9], "a": [9, 0]})
    assert fair.recommend(rounds[:2], past=by_name).tolist() == [[0, 1], [1, 0]]
    with pytest.raises(InputError, match=r"expected shape \(2, 2\)"):
        fair.recommend(rounds[:2], past=[9, 0])
    with pytest.raises(InputError, match=r"\(200, 2, 2, 1\) or \(2, 2, 1\)"):
        rounds.with_prices(np.zeros((3, 2, 2, 1)))


@pytest.mark.parametrize("name", BUILT_INS)
def test_every_built_in_takes_rounds(name):
    small = Scenario([Queue("a", 0.5), Queue("b", 0.3, weight=2)], capacity=2)
    scenario = Scenario.load("hub") if name.startswith(("tuned", "optimal")) else small
    rounds = rounds_of(scenario, 3, 4)
    actions = coordinators.make(name, scenario).recommend(rounds)
    assert actions.shape == rounds.backlog.shape
    for row in range(3 * (name not in ("nash", "optimal"))):
        assert actions[row].tolist() in coordinators.pure_nash_equilibria(rounds[row]).tolist()


@pytest.mark.parametrize("name", ["twin", "metro"])
def test_the_planner_is_rrce_on_the_rounds_ahead(name):
    envs = gym.make_vec(ID, 8, scenario=name)
    policy, (observations, _) = (
        as_policy(coordinators.make("rrce-ahead", name), envs),
        envs.reset(seed=0),
    )
    rrce = RRCECoordinator()
    for _ in range(60):
        actions, rounds = policy.predict(observations)[0], envs.unwrapped.rounds
        assert rrce.recommend(rounds.ahead()).tolist() == actions.tolist()
        assert rrce.recommend(rounds[0].ahead()).tolist() == actions[0].tolist()
        observations = envs.step(actions)[0]
