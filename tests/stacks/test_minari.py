import gymnasium as gym
import minari
import numpy as np
import pytest

from rrce_env import OneQueuePerRunway, ScaledObservation


@pytest.mark.filterwarnings("ignore:.*is set to None")  # the dataset's author and the like
@pytest.mark.parametrize(
    "wrap", [lambda env: env, lambda env: ScaledObservation(OneQueuePerRunway(env, flat=True))]
)
def test_a_dataset_holds_the_infos_and_recovers_its_env(scenario, wrap, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = wrap(gym.make("rrce_env:Runway-v0", scenario=scenario, game_in_info=False))
    collector = minari.DataCollector(env, record_infos=True)
    collector.action_space.seed(0)
    collector.reset(seed=5, options={"minari_autoseed": False})
    for _ in range(scenario.horizon):
        collector.step(collector.action_space.sample())
    collector.create_dataset("runway/random-v0")
    collector.close()

    dataset = minari.load_dataset("runway/random-v0")
    (episode,), again = dataset.iterate_episodes(), dataset.recover_environment()
    assert again.unwrapped.scenario == scenario
    assert np.array_equal(again.reset(seed=5)[0], episode.observations[0])
    for t, action in enumerate(episode.actions):
        observation, reward, _, truncated, info = again.step(action)
        assert np.array_equal(observation, episode.observations[t + 1])
        assert (reward, truncated) == (episode.rewards[t], episode.truncations[t])
        assert all(np.array_equal(info[key], episode.infos[key][t + 1]) for key in info)
