import gymnasium as gym
import numpy as np
import pytest

from coordinators import (
    Rounds,
    RRCECoordinator,
)
from rrce_env import Queue, Runway, RunwayGame, Scenario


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


def equilibria_by_brute_force(game):
    table = game.cost_table()
    stable = [x <= x.min(axis=i, keepdims=True) * (1 + 1e-12) for i, x in enumerate(table)]
    return np.argwhere(np.all(stable, axis=0)).tolist()


@pytest.mark.parametrize("penalty", [0.7, 1.9, 3.1, 5000])
@pytest.mark.parametrize("backlog", [[5, 3, 0], [4, 7, 2], [9, 3, 6]])
def test_the_game_ahead_keeps_the_pure_equilibria_where_a_conflict_can_pay(penalty, backlog):
    queues = [Queue("a", 0.4), Queue("b", 1.1, weight=2), Queue("c", 0.2)]
    runways = [Runway("left"), Runway("right")]
    game = game_at(Scenario(queues, runways, capacity=2, collision_penalty=penalty), backlog)
    assert equilibria_by_brute_force(game.ahead()) == equilibria_by_brute_force(game)


def test_a_queue_with_nothing_at_stake_now_avoids_a_conflict_ahead():
    game = RunwayGame.paper(rates=[0, 3], runways=1).ahead()
    assert game.costs([0, 0])[0] > game.costs([1, 0])[0]
