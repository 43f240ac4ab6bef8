import gymnasium as gym
import numpy as np
from pettingzoo.utils import parallel_to_aec
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv, PettingZooEnv
from tianshou.utils.net.common import Net
from tianshou.utils.torch_utils import policy_within_training_step

import rrce_env
from coordinators import MaxWeightCoordinator
from rrce_env import OneQueuePerRunway, ScaledObservation


def test_dqn_collects_and_updates(scenario):
    def make():
        env = gym.make("rrce_env:Runway-v0", scenario=scenario, game_in_info=False)
        return ScaledObservation(OneQueuePerRunway(env, flat=True))

    env = make()
    net = Net(state_shape=env.observation_space.shape, action_shape=int(env.action_space.n))
    policy = DiscreteQLearningPolicy(model=net, action_space=env.action_space)
    dqn, buffer = DQN(policy=policy, optim=AdamOptimizerFactory()), VectorReplayBuffer(100, 2)
    collector = Collector(dqn, DummyVectorEnv([make, make]), buffer)
    start = {"seed": 0, "options": {"backlog": [2] * len(scenario.queues)}}
    stats = collector.collect(n_episode=2, reset_before_collect=True, gym_reset_kwargs=start)
    assert stats.lens.tolist() == [scenario.horizon] * 2
    assert np.array_equal(buffer.obs[0], env.reset(**start)[0])
    assert buffer.info.served.sum() > 0
    before = [weights.clone() for weights in net.parameters()]
    with policy_within_training_step(policy):
        dqn.update(buffer, 16)
    assert not all(old.equal(new) for old, new in zip(before, net.parameters(), strict=True))


def test_flat_observations_carry_the_advice_through_its_pettingzoo_env(scenario):
    airport = rrce_env.parallel_env(scenario, MaxWeightCoordinator(), flat=True, game_in_info=False)
    env, m = PettingZooEnv(parallel_to_aec(airport)), 2 ** len(scenario.runways)
    seen, served = env.reset(seed=0)[0], 0
    for _ in range(scenario.horizon * len(scenario.queues)):
        seen, _, _, truncated, info = env.step(int(seen["obs"][-m:].argmax()))
        served += info["served"]
        assert info["conflicts"] == 0
    assert truncated
    assert served > 0
