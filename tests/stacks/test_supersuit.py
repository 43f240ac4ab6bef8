import numpy as np
import pytest
import supersuit
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed

import rrce_env
from coordinators import MaxWeightCoordinator


def batch(scenario, **settings):
    env = rrce_env.parallel_env(
        scenario, MaxWeightCoordinator(), reward="delay", flat=True, scaled=True, game_in_info=False
    )
    env.reset(seed=0)
    return supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 4, **settings)


def traffic(envs, seed=None):
    """Of each of the four copies, over two episodes."""
    envs.reset(seed=seed)
    steps = [envs.step(np.ones(envs.num_envs, dtype=np.int64))[4] for _ in range(24)]
    joined = np.array([[info["joined"] for info in infos] for infos in steps])
    return [part.tobytes() for part in np.split(joined, 4, axis=1)]


@pytest.mark.parametrize("workers", [0, 2])
def test_copies_of_an_env_that_was_reset_get_their_own_traffic(scenario, workers):
    envs = batch(scenario, num_cpus=workers)
    assert len(set(traffic(envs))) == 4
    envs.close()


def test_a_seed_makes_the_copies_repeat(scenario):
    envs = batch(scenario)
    seeded = traffic(envs, seed=7)
    assert len(set(seeded)) == 4
    assert traffic(envs, seed=7) == seeded


def test_one_ppo_learns_for_all_queues_and_repeats_with_a_seed(scenario):
    def train():
        envs = batch(scenario, base_class="stable_baselines3")
        envs.venv.reset(seed=0)
        model = PPO("MlpPolicy", envs, n_steps=16, batch_size=16, n_epochs=1)
        return model.learn(600).policy.parameters_to_vector()

    trained = []
    for seed in (0, 0, 1):
        set_random_seed(seed)
        trained.append(train())
    assert np.array_equal(trained[0], trained[1])
    assert not np.array_equal(trained[0], trained[2])
