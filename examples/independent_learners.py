"""Self-interested queues learn what to do with a recommendation. Needs the extra `multiagent`.

Each queue is a bandit: for each recommendation, it tracks the mean reward of each action.
"""

import dataclasses

import numpy as np

import rrce_env
from coordinators import RRCECoordinator

EPISODES = 10

# At the paper's penalty of 5000, the others' exploring alone makes a runway too risky to claim.
scenario = dataclasses.replace(rrce_env.Scenario.load("paper"), collision_penalty=100)
env = rrce_env.parallel_env(scenario, coordinator=RRCECoordinator())
rng = np.random.default_rng(0)
n_actions = env.action_space(env.possible_agents[0]).n
totals = {agent: np.zeros((n_actions, n_actions)) for agent in env.possible_agents}
tries = {agent: np.zeros((n_actions, n_actions)) for agent in env.possible_agents}


def choose(agent: str, told: int, exploration: float) -> int:
    """Obey at first; try something else now and then; later play what has paid best."""
    if rng.random() < exploration:
        return int(rng.integers(n_actions))
    if tries[agent][told].min() < 3:
        return told
    return int((totals[agent][told] / tries[agent][told]).argmax())


for episode in range(EPISODES):
    observations, _ = env.reset(seed=episode)
    exploration = 0.0 if episode == EPISODES - 1 else 0.02
    obeyed, cost = [], 0.0
    while env.agents:
        told = {agent: int(observations[agent]["recommendation"]) for agent in env.agents}
        actions = {agent: choose(agent, told[agent], exploration) for agent in env.agents}
        observations, rewards, *_ = env.step(actions)
        for agent, action in actions.items():
            totals[agent][told[agent], action] += rewards[agent]
            tries[agent][told[agent], action] += 1
            obeyed.append(action == told[agent])
            cost -= rewards[agent]
    print(f"episode {episode}: obeyed {np.mean(obeyed):.0%}, mean cost {cost / len(obeyed):.0f}")
