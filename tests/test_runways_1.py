"""The suite `runways-1` stays as it was published: its traffic, its reference and its weights."""

import hashlib

import gymnasium as gym
import numpy as np
import pytest

from coordinators import LeastGapCoordinator, pretrained
from rrce_eval import SUITE, evaluate

SEED = 2**60
# A digest of the last day's traffic, and two days' delays of least-gap, imitated and tuned.
PUBLISHED = {
    "hub": ("2146651f620917b8", 3.478989095, 3.4000, 3.4000),
    "wake": ("edaf1362823a95a4", 3.590318298, 2.9978, 2.8977),
    "rush": ("80056214bf4967ee", 14.338271823, 13.0353, 12.0726),
    "twin": ("d52879552772bd11", 3.920300415, 3.7428, 3.1954),
    "gaps": ("59ae3a23f4b44565", 9.740085806, 7.7849, 7.1472),
    "metro": ("d56d63c472ae9b83", 23.801017406, 20.4069, 20.7261),
}


def traffic_of(env, day):
    joined = [env.reset(seed=SEED, options={"episode": day})[1]["joined"]]
    idle = env.action_space.nvec - 1
    joined += [env.step(idle)[4]["joined"] for _ in range(env.unwrapped.scenario.horizon - 1)]
    return hashlib.sha256(np.array(joined, "<i8").tobytes()).hexdigest()[:16]


@pytest.mark.parametrize("task", SUITE)
def test_a_task_keeps_its_traffic_its_reference_and_the_shipped_weights(task):
    env = gym.make("rrce_env:Runway-v0", scenario=task, game_in_info=False)
    traffic, reference, *learned = PUBLISHED[task]
    assert traffic_of(env, 49) == traffic
    coordinators = LeastGapCoordinator(), pretrained("imitated"), pretrained("tuned", task)
    delays = [evaluate(one, env, 2, SEED)["weighted_delay"] for one in coordinators]
    assert delays[0] == pytest.approx(reference, rel=1e-8)
    # Another processor may round a network's near tie the other way.
    assert delays[1:] == pytest.approx(learned, rel=2e-3)
