"""The trained baselines that ship, and policies that choose the order of the runways."""

import dataclasses
import hashlib
import json

import gymnasium as gym
import numpy as np
import pytest
from generated import seeds, separated_scenarios
from hypothesis import given, settings

from coordinators import LearnedCoordinator, pretrained
from coordinators.learning import shipped
from rrce_env import InputError, Scenario, random_airport
from rrce_eval import SUITE, compare, evaluate, run_suite


def test_the_weights_never_change_and_stay_small():
    files = sorted(path for path in shipped.FOLDER.rglob("*") if path.is_file())
    assert sum(path.stat().st_size for path in files) < 3e6
    runs = [(x, t, k) for x in shipped.NAMES for t in SUITE for k in range(shipped.RUNS)]
    checksums = sorted({pretrained(*run).checksum for run in runs})
    assert len(checksums) == 39
    assert hashlib.sha256("".join(checksums).encode()).hexdigest()[:16] == "5787ab2587c565f8"


def test_a_name_stands_for_its_three_runs():
    twin = dataclasses.replace(Scenario.load("twin"), horizon=60)
    entrants = {"name": "tuned", "runs": [pretrained("tuned", "twin", k) for k in range(3)]}
    results = run_suite(entrants | {"plan": "plan"}, tasks=[twin], episodes=32, seed=0)
    assert results.scores("name").tolist() == results.scores("runs").tolist()
    assert results.scores("name").min() > 1.15
    assert results.summary["not_equilibria"] == {}


@settings(max_examples=15)
@given(separated_scenarios(), seeds)
def test_a_policy_of_any_order_recommends_equilibria_anywhere(scenario, seed):
    env = gym.make("rrce_env:Runway-v0", scenario=scenario)
    assert evaluate(pretrained("tuned-aircraft", "twin"), env, 2, seed)["incentive_gap"] == 0


def test_a_lone_aircraft_takes_the_runway_on_which_it_moves_sooner():
    twin, layout = Scenario.load("twin"), Scenario.load("twin").rules.layout
    for busy in (0, 1):
        state = np.zeros(twin.rules.observation_size)
        state[1], state[layout.open], state[layout.waits][busy::2] = 1, 1, 2.0
        game = twin.game(state)
        expected = game.action_for([[-1, 1], [1, -1]][busy])
        assert pretrained("tuned", "twin").recommend(game).tolist() == expected.tolist()


def test_a_tuned_policy_is_refused_at_another_airport():
    for airport in (random_airport(0), dataclasses.replace(Scenario.load("hub"), capacity=2)):
        with pytest.raises(InputError, match="Use imitated"):
            compare(["tuned"], airport, 1)
    assert compare(["imitated"], "laguardia", 1).scores("imitated", "conflicts").shape == (3, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tunes"], "Did you mean 'tuned'"),
        (["tuned"], "needs a task"),
        (["tuned", "laguardia"], "Use imitated"),
        (["imitated", None, 3], "from 0 to 2"),
    ],
)
def test_what_does_not_ship_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        pretrained(*arguments)


def test_a_shipped_policy_is_a_start_and_keeps_its_order(tmp_path):
    from rrce_train import train_ppo

    small = {"n_envs": 8, "n_steps": 8, "batch_size": 32, "checkpoints": 1, "eval_episodes": 1}
    short = dataclasses.replace(Scenario.load("twin"), horizon=20)
    policy = train_ppo(short, 64, out=tmp_path, start=pretrained("tuned", "twin"), **small)
    assert json.loads((tmp_path / "policy.json").read_text())["version"] == 4
    assert LearnedCoordinator.load(tmp_path).checksum == policy.checksum
    with pytest.raises(InputError, match="another any_order"):
        train_ppo(out=tmp_path, resume=True, any_order=False)
    with pytest.raises(InputError, match="any_order has no effect on PPO"):
        train_ppo(any_order=True)
