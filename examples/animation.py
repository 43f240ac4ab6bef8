"""Write the README's animation: python examples/animation.py docs/images/hub.gif"""

import dataclasses
import sys

import numpy as np
from PIL import Image

import rrce_env
from coordinators import RRCECoordinator

scenario = dataclasses.replace(rrce_env.Scenario.load("hub"), horizon=24)
env = rrce_env.parallel_env(scenario, RRCECoordinator(), render_mode="rgb_array")
observations, _ = env.reset(seed=3)
frames = []
while env.agents:
    actions = {agent: observations[agent]["recommendation"] for agent in env.agents}
    if len(frames) % 8 == 5:  # Now and then, two queues do the opposite of what they are told.
        for agent in env.agents[1:3]:
            actions[agent] = 3 - actions[agent]
    observations, *_ = env.step(actions)
    frames.append(Image.fromarray(np.asarray(env.render())).quantize(32))
path = sys.argv[1] if len(sys.argv) > 1 else "hub.gif"
frames[0].save(path, save_all=True, append_images=frames[1:], duration=900, loop=0)
print(f"wrote {len(frames)} frames to {path}")
