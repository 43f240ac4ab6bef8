import dataclasses

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from coordinators import BatchCoordinator, FCFSCoordinator
from rrce_env import Day, InputError, Queue, Scenario, parallel_env

HUB, WAKE = (dataclasses.replace(Scenario.load(name), horizon=9) for name in ("hub", "wake"))
UNEVEN_DAYS = Scenario(
    [Queue("a"), Queue("b")],
    days=[Day("1", [[0], [7]]), Day("2", [[0, 1, 30], []]), Day("3", [[0, 0], [5]])],
)


class Dice:
    """It takes one game at a time, and draws from its seed."""

    def reset(self, seed):
        self.rng = np.random.default_rng(seed)

    def recommend(self, game):
        return self.rng.integers(game.n_actions)


class Counting(BatchCoordinator):
    """Its pick depends on how often it has been asked on that day."""

    calls = 0

    def restart(self, rows):
        self.asked = np.zeros(len(rows), int) if rows.all() else self.asked * ~rows

    def assign(self, rounds):
        self.calls, self.asked = self.calls + 1, self.asked + 1
        return np.repeat(self.asked[:, None] % len(rounds.weights), rounds.rules.n_runways, 1)


def queue_vec_env(*arguments, **options):
    from rrce_env.sb3 import QueueVecEnv

    return QueueVecEnv(*arguments, **options)


@pytest.mark.parametrize("scenario", [HUB, WAKE, UNEVEN_DAYS], ids=["hub", "wake", "days"])
@pytest.mark.parametrize(
    ("coordinator", "options"),
    [
        (lambda: None, {"reward": "fair"}),
        (FCFSCoordinator, {"phantoms": 3, "scaled": True, "fairness": "queue"}),
        (Dice, {"phantoms": 1, "reward": "delay", "game_in_info": True}),
        (Counting, {"ledger": True}),
    ],
)
def test_a_batch_of_queues_equals_parallel_envs(scenario, coordinator, options):
    options, n = {"flat": True, "game_in_info": False} | options, len(scenario.queues)
    envs = queue_vec_env(3, scenario, coordinator(), **options)
    airports = [parallel_env(scenario, coordinator(), **options) for _ in range(3)]
    envs.seed(4)
    envs.action_space.seed(0)
    seen = [airport.reset(seed=4 + a)[0] for a, airport in enumerate(airports)]
    assert np.array_equal(envs.reset(), [row for each in seen for row in each.values()])
    assert envs.observation_space == airports[0].observation_space(scenario.queues[0].name)
    for _ in range(25):
        masks = np.vstack([airport.action_masks() for airport in airports])
        assert np.array_equal(envs.env_method("action_masks"), masks)
        actions = np.array([envs.action_space.sample() for _ in range(3 * n)])
        observations, rewards, dones, infos = envs.step(actions)
        for a, airport in enumerate(airports):
            rows = slice(a * n, a * n + n)
            step = airport.step(dict(zip(airport.agents, actions[rows], strict=True)))
            seen, paid, _, truncated, told = (list(part.values()) for part in step)
            assert rewards[rows] == pytest.approx(paid)
            assert dones[rows].tolist() == [not airport.agents] * n
            if not airport.agents:
                for info, last, is_cut in zip(infos[rows], seen, truncated, strict=True):
                    assert np.array_equal(info.pop("terminal_observation"), last)
                    assert info.pop("TimeLimit.truncated") == is_cut
                    assert info.pop("episode")["l"] == airport.game.round
                seen = list(airport.reset()[0].values())
            assert np.array_equal(observations[rows], seen)
            assert data_equivalence(infos[rows], told, exact=True)


def test_the_coordinator_is_asked_once_per_round_and_ppo_takes_the_batch():
    from stable_baselines3 import PPO

    envs = queue_vec_env(4, "hub", coordinator := Counting(), scaled=True, phantoms=2)
    PPO("MlpPolicy", envs, n_steps=8, n_epochs=1, seed=0).learn(8 * 16)
    assert coordinator.calls == 9
    with pytest.raises(InputError, match=r"shape \(16, 2\)"):
        envs.step(np.zeros(16, int))
    with pytest.raises(InputError, match="always flat"):
        queue_vec_env(4, flat=False)
