import numpy as np
import pytest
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
    assert [own["recommendation"] for own in observations.values()] == list(
        MaxWeightCoordinator().recommend(game)
    )
    assert set(observations["arrivals B"]) == {"observation", "action_mask", "recommendation"}
    with pytest.raises(rrce_env.InputError, match="one action for each"):
        env.step({"arrivals A": 0})
    rewards = env.step(dict.fromkeys(env.agents, 1))[1]
    np.testing.assert_allclose(list(rewards.values()), -game.costs([1, 1, 1, 1]))
    assert "was told" in env.render()


def test_no_coordinator_means_no_recommendation():
    observations, _ = rrce_env.parallel_env().reset(seed=0)
    assert set(observations["arrivals A"]) == {"observation", "action_mask"}
