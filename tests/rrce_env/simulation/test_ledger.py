import pickle

import gymnasium as gym
import numpy as np
from generated import scenarios, seeds
from hypothesis import given, settings

from coordinators import RRCECoordinator

ID = "rrce_env:Runway-v0"


@settings(max_examples=20)
@given(scenarios(), seeds)
def test_the_ledger_adds_up_what_happened(scenario, seed):
    plain, long = (gym.make(ID, scenario=scenario, ledger=shown) for shown in (False, True))
    plain.action_space.seed(seed)
    for _ in range(2):
        (short, info), (shown, _) = plain.reset(seed=seed), long.reset(seed=seed)
        minutes, aircraft = np.zeros(len(scenario.queues)), info["joined"]
        for _ in range(10):
            game = pickle.loads(pickle.dumps(info["game"]))
            assert np.array_equal(game.ledger, (minutes, aircraft))
            assert np.array_equal(shown, np.concatenate([short, minutes, aircraft]))
            assert np.array_equal(game.observation, short)
            assert np.array_equal(scenario.game(shown).ledger, game.ledger)
            assert scenario.game(short).ledger is None
            assert len({game, scenario.game(short), scenario.game(shown)}) == 1
            assert long.observation_space.contains(shown)
            action = plain.action_space.sample()
            (short, *_, info), shown = plain.step(action), long.step(action)[0]
            minutes = minutes + scenario.round_minutes * (game.backlog - info["served"])
            aircraft = aircraft + info["joined"]


def test_a_batch_keeps_each_rounds_ledger_for_games_that_are_read_later():
    envs, sync = (gym.make_vec(ID, 2, mode) for mode in ("vector_entry_point", "sync"))
    infos = []
    for env in (envs, sync):
        env.reset(seed=0)
        infos.append([env.step(np.full((2, 4), 3))[4] for _ in range(5)])
    for ours, theirs in zip(*infos, strict=True):
        assert np.array_equal(ours["game"][1].ledger, theirs["game"][1].ledger)


def test_a_solvers_cache_ignores_the_ledger():
    env, solver = gym.make(ID, ledger=True), RRCECoordinator()
    observation, info = env.reset(seed=0)
    observation[-8:] += 7
    assert solver.solve(env.unwrapped.scenario.game(observation)) is solver.solve(info["game"])
