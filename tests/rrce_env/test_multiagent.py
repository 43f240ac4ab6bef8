import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from generated import scenarios, seeds, separated_scenarios
from hypothesis import given, settings
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test, parallel_seed_test

import rrce_env
from coordinators import MaxWeightCoordinator, RRCECoordinator


@pytest.mark.parametrize("scenario", ["hub", "paper", "laguardia"])
@pytest.mark.parametrize("coordinator", [lambda: None, RRCECoordinator])
def test_pettingzoo_accepts_it(scenario, coordinator):
    parallel_api_test(rrce_env.parallel_env(scenario, coordinator()), num_cycles=300)
    parallel_seed_test(lambda: rrce_env.parallel_env(scenario, coordinator()))


def test_each_queue_sees_its_own_advice_and_pays_its_own_cost():
    env = rrce_env.parallel_env("hub", MaxWeightCoordinator(), render_mode="ansi")
    observations, infos = env.reset(seed=1)
    game = infos["arrivals A"]["game"]
    assert [each["recommendation"] for each in observations.values()] == list(
        MaxWeightCoordinator().recommend(game)
    )
    assert set(observations["arrivals B"]) == {"observation", "action_mask", "recommendation"}
    with pytest.raises(rrce_env.InputError, match="one action for each"):
        env.step({"arrivals A": 0})
    rewards = env.step(dict.fromkeys(env.agents, 1))[1]
    np.testing.assert_allclose(list(rewards.values()), -game.costs([1, 1, 1, 1]))
    assert "was told" in env.render()


def test_the_env_tells_what_was_recommended():
    coordinator = MaxWeightCoordinator()
    env = rrce_env.parallel_env("hub", coordinator)
    env.reset(seed=1)
    assert env.coordinator is coordinator
    for actions in ([0, 1, 2, 3], [1, 1, 3, 0]):
        assert env.recommendations.tolist() == coordinator.recommend(env.game).tolist()
        env.step(dict(zip(env.agents, actions, strict=True)))


def test_no_coordinator_means_no_recommendation():
    env = rrce_env.parallel_env()
    observations, _ = env.reset(seed=0)
    assert env.coordinator is env.recommendations is None
    assert set(observations["arrivals A"]) == {"observation", "action_mask"}


@pytest.mark.parametrize("coordinator", [lambda: None, MaxWeightCoordinator])
@pytest.mark.parametrize("form", [{"flat": True}, {"scaled": True}, {"flat": True, "scaled": True}])
def test_pettingzoo_accepts_the_other_forms(coordinator, form):
    wake = dataclasses.replace(rrce_env.Scenario.load("wake"), horizon=20)
    env = rrce_env.parallel_env(wake, coordinator(), ledger=True, game_in_info=False, **form)
    parallel_api_test(env, num_cycles=30)
    seen, infos = env.reset(seed=0)
    assert all(seen[agent] in env.observation_space(agent) for agent in env.agents)
    assert not any("game" in info for info in infos.values())


def test_a_flat_observation_is_the_state_the_identity_and_the_advice():
    flat, plain = (
        rrce_env.parallel_env("hub", MaxWeightCoordinator(), flat=each) for each in (True, False)
    )
    (vectors, infos), (dicts, _) = flat.reset(seed=1), plain.reset(seed=1)
    for i, (agent, each) in enumerate(dicts.items()):
        expected = [*each["observation"], *np.eye(4)[i], *np.eye(4)[each["recommendation"]]]
        assert vectors[agent].tolist() == expected
        assert infos[agent]["action_mask"].tolist() == each["action_mask"].tolist()


@settings(max_examples=30)
@given(scenarios() | separated_scenarios(), seeds, st.sampled_from(["delay", "game", "fair"]))
def test_rewards_and_infos_are_the_single_envs_queue_by_queue(scenario, seed, reward):
    env = rrce_env.parallel_env(scenario, reward=reward)
    single = gym.make("rrce_env:Runway-v0", scenario=scenario, reward=reward)
    env.reset(seed=seed)
    single.reset(seed=seed)
    single.action_space.seed(seed)
    while env.agents:
        game, action = env.game, single.action_space.sample()
        _, rewards, _, _, infos = env.step(dict(zip(env.agents, action, strict=True)))
        _, total, _, _, info = single.step(action)
        for i, each in enumerate(infos.values()):
            assert each["conflicts"] == info["conflicts"]
            for key in {"joined", "served", "holds"} & set(info):
                assert np.array_equal(each[key], info[key][i])
        claims = scenario.rules.tables.bits[game.usable_claims(action)]
        minutes = scenario.round_minutes * (game.backlog - info["served"])
        minutes += info["holds"].sum(axis=1) if "holds" in info else 0
        lost = claims @ (claims.sum(axis=0) > 1)
        expected = {
            "delay": -minutes * scenario.rules.weights - scenario.collision_penalty * lost,
            "game": -info["costs"],
            "fair": [total] * len(action),
        }
        assert list(rewards.values()) == pytest.approx(expected[reward])
        assert reward == "fair" or sum(rewards.values()) == pytest.approx(total)


def traffic(env):
    steps = [env.step(dict.fromkeys(env.agents, 3))[4] for _ in range(20)]
    return tuple(info["joined"] for infos in steps for info in infos.values())


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copies_of_a_template_differ_but_a_copy_that_plays_on_does_not(clone):
    def next_episode(env, seed=None):
        env.reset(seed=seed)
        return traffic(env)

    env = rrce_env.parallel_env()
    env.reset(seed=0)
    assert len({next_episode(clone(env)) for _ in range(4)}) == 4
    assert next_episode(clone(env), 5) == next_episode(clone(env), 5)
    early = clone(env)
    assert traffic(early) == traffic(env)
    late = clone(env)
    assert next_episode(early) == next_episode(late) == next_episode(env)
