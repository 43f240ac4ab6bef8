import gymnasium as gym
import numpy as np
import pytest

from coordinators import (
    Rounds,
    RRCECoordinator,
)
from rrce_env import Queue, RunwayGame, Scenario


def game_at(scenario, backlog):
    env = gym.make("rrce_env:Runway-v0", scenario=scenario)
    return env.reset(seed=0, options={"backlog": backlog})[1]["game"]


@pytest.mark.parametrize(("rate", "first"), [(0, 0), (0.3, 1)])
def test_the_game_ahead_counts_the_aircraft_to_come(rate, first):
    # Alone, the weightier aircraft goes first. But that order takes longer, and so holds up all
    # who join meanwhile.
    queues = [Queue("a", weight=1.5), Queue("b"), Queue("to come", rate, weight=20)]
    gaps = [[60, 70, 60], [60, 60, 60], [60, 60, 60]]
    game = game_at(Scenario(queues, round_minutes=1, separation=gaps, horizon=5), [0, 0, 0])
    state = game.state.copy()
    state[:3] = 1, 1, 0
    assert RRCECoordinator().recommend(RunwayGame(game.rules, state.tobytes())).argmin() == first


def test_the_index_knows_the_rates_of_the_hour():
    # With room in the batch, a runway is worth less to the queue that will soon be served anyway.
    queues = [Queue("early", [2] * 12 + [0.1] * 12), Queue("late", [0.1] * 12 + [2] * 12)]
    scenario = Scenario(queues, capacity=6)
    state = np.zeros((2, scenario.rules.observation_size))
    state[:, :2] = state[:, scenario.rules.layout.open] = 1
    state[1, scenario.rules.layout.round] = 200
    actions = RRCECoordinator().recommend(Rounds(scenario.rules, state).ahead())
    assert actions.tolist() == [[1, 0], [0, 1]]
