import gymnasium as gym
import numpy as np

from rrce_env import Queue, Scenario


def make(scenario="hub", **options):
    return gym.make("rrce_env:Runway-v0", scenario=scenario, **options)


def test_a_long_name_is_cut_before_it_reaches_its_backlog():
    env = make(Scenario([Queue("W" * 20, 1)]), render_mode="rgb_array")
    env.reset(seed=0, options={"backlog": [12345]})
    inked = np.flatnonzero((env.render()[60:76, :155] < 200).any(axis=(0, 2)))
    widest_gap = np.diff(inked).argmax()
    assert np.diff(inked).max() > 4
    assert 100 < inked[widest_gap + 1] < 125


def test_rendering_shows_a_conflict():
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = make("paper", render_mode=mode)
        env.reset(seed=0)
        for name, action in (("calm", [1, 2, 3, 3]), ("conflict", [1, 1, 3, 3])):
            env.step(np.array(action))
            frames[mode, name] = env.render()
    assert "CONFLICT queue 0, queue 1" in frames["ansi", "conflict"]
    assert "CONFLICT" not in frames["ansi", "calm"]
    calm, conflict = (
        (frames["rgb_array", n] == (0xD0, 0x34, 0x2C)).all(axis=2).sum()
        for n in ("calm", "conflict")
    )
    assert conflict > calm + 2000
