import gymnasium as gym
import numpy as np
import pytest
from generated import scenarios, seeds
from hypothesis import given, settings

from coordinators import FCFSCoordinator, MaxWeightCoordinator, RoundRobinCoordinator, as_policy

ID = "rrce_env:Runway-v0"


@pytest.mark.parametrize("rule", [FCFSCoordinator, MaxWeightCoordinator, RoundRobinCoordinator])
@settings(max_examples=8)
@given(scenarios(), seeds)
def test_a_rule_treats_a_batch_as_separate_airports(rule, scenario, seed):
    envs = gym.make_vec(ID, 3, scenario=scenario)
    policy, apart = as_policy(rule(), envs), [rule() for _ in range(3)]
    observations, infos = envs.reset(seed=seed)
    for step in range(12):
        starts = np.arange(3) == step % 5
        for index in starts.nonzero()[0]:
            apart[index].reset()
        actions = policy.predict(observations, episode_start=starts)[0]
        expected = [
            single.recommend(game) for single, game in zip(apart, infos["game"], strict=True)
        ]
        np.testing.assert_array_equal(actions, expected)
        observations, *_, infos = envs.step(actions)


def test_a_subclass_with_its_own_recommend_is_asked():
    class Idle(MaxWeightCoordinator):
        def recommend(self, game):
            return np.full(4, 3)

    envs = gym.make_vec(ID, 2)
    assert (as_policy(Idle(), envs).predict(envs.reset(seed=0)[0])[0] == 3).all()
