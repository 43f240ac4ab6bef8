import gymnasium as gym
import numpy as np
import pytest
from torchrl.envs import GymWrapper, PettingZooWrapper, check_env_specs

import rrce_env
from coordinators import MaxWeightCoordinator

ID = "rrce_env:Runway-v0"


def test_infos_are_registered_and_recorded(scenario):
    def make():
        return gym.make(ID, scenario=scenario, game_in_info=False)

    env = GymWrapper(make(), categorical_action_encoding=True).auto_register_info_dict()
    check_env_specs(env)
    env.set_seed(3)
    rollout, plain = env.rollout(50), make()
    plain.reset(seed=3, options={"episode": 1})  # set_seed has started episode 0.
    assert len(rollout) == scenario.horizon
    for step in rollout:
        observation, reward, _, _, info = plain.step(step["action"].numpy())
        assert np.array_equal(step["next", "observation"].numpy(), observation)
        assert step["next", "reward"].item() == pytest.approx(reward)
        assert step["next", "served"].tolist() == info["served"].tolist()


@pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL is tested using")
@pytest.mark.parametrize("flat", [False, True])
def test_the_queues_form_one_group(scenario, flat):
    def make():
        return rrce_env.parallel_env(
            scenario, MaxWeightCoordinator(), reward="delay", flat=flat, game_in_info=False
        )

    plain = make()
    env = PettingZooWrapper(make(), group_map={"queues": plain.possible_agents})
    check_env_specs(env)
    rollout = env.rollout(50, auto_reset=False, tensordict=env.reset(seed=3))
    plain.reset(seed=3)
    assert rollout["queues"].shape == (scenario.horizon, len(scenario.queues))
    for step in rollout:
        actions = dict(zip(plain.agents, step["queues", "action"].tolist(), strict=True))
        _, rewards, _, _, infos = plain.step(actions)
        recorded = step["next", "queues"]
        assert recorded["reward"].ravel().tolist() == pytest.approx(list(rewards.values()))
        assert recorded["info", "served"].tolist() == [info["served"] for info in infos.values()]
