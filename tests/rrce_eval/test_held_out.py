"""No score comes from days that the entrant is known to have trained on, unless that is allowed."""

import dataclasses

import gymnasium as gym
import pytest
from running import DATA, run_here, summary
from stable_baselines3 import A2C
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from coordinators import FCFSCoordinator, LearnedCoordinator, as_policy
from coordinators.learning.policy_folder import load_policy, save_policy
from rrce_env import Day, InputError, OneQueuePerRunway, Queue, Scenario
from rrce_env.sb3 import RunwayVecEnv
from rrce_eval import compare, evaluate, from_policy, run_suite

FIELD = Scenario([Queue("a", 0.5), Queue("b", 0.4)], horizon=10)
DAYS = [Day(f"July {k}", [[0] * k, [5, 10]]) for k in (1, 2, 3)]


def make(scenario=FIELD):
    return gym.make("rrce_env:Runway-v0", scenario=scenario)


def schedule(*days):
    return Scenario([Queue("a"), Queue("b")], horizon=10, days=days)


def trained(envs, seed=None):
    return A2C("MlpPolicy", envs, seed=seed).learn(1)


def test_the_default_seed_is_reserved_or_that_of_the_folder(tmp_path):
    default, reserved, zero = (
        evaluate(FCFSCoordinator(), make(), 9, seed)["aircraft"] for seed in (None, 10**15, 0)
    )
    assert default == reserved != zero
    assert compare(["fcfs"], FIELD, 9).summary["coordinators"]["fcfs"]["aircraft"] == reserved
    compare(["fcfs"], FIELD, 2, seed=0, out=tmp_path)
    grown = compare(["fcfs"], FIELD, 9, out=tmp_path).summary
    assert grown["coordinators"]["fcfs"]["aircraft"] == zero


def test_the_seeds_of_a_models_training_are_refused(tmp_path):
    model = trained(envs := RunwayVecEnv(3, FIELD), seed=5)
    model.save(tmp_path / "model")
    for given in (model, A2C.load(tmp_path / "model"), from_policy(model, envs)):
        for seed in (5, 7):
            with pytest.raises(InputError, match=f"seed {seed}.*in_sample=True"):
                evaluate(given, envs, 1, seed)
        for allowed in ({"seed": 4}, {"seed": 8}, {"seed": 5, "in_sample": True}):
            assert evaluate(given, envs, 1, **allowed)["aircraft"]
    mine = {"mine": from_policy(model, envs)}
    with pytest.raises(InputError, match="mine has trained on the days of seed 6"):
        compare(mine, FIELD, 1, 6, out=tmp_path / "out")
    with pytest.raises(InputError, match="mine has trained on the days of seed 6"):
        run_suite(mine, tasks=[FIELD], seed=6)
    assert not (tmp_path / "out").exists()
    compare(mine, FIELD, 1, 6, out=tmp_path / "out", in_sample=True)
    assert "days that it has trained on" in (tmp_path / "out" / "report.html").read_text()


def test_a_seed_that_only_the_env_was_given_is_refused_too():
    envs = VecNormalize(make_vec_env(lambda: OneQueuePerRunway(make()), 2, seed=11))
    with pytest.raises(InputError, match="seed 12"):
        evaluate(trained(envs), envs, 1, 12)


def test_the_scheduled_days_of_a_models_training_are_refused(tmp_path):
    model = trained(envs := RunwayVecEnv(2, schedule(*DAYS[:2])), seed=0)
    mine = {"mine": from_policy(model, envs)}
    with pytest.raises(InputError, match="the day relabelled"):
        compare(mine, schedule(DAYS[2], dataclasses.replace(DAYS[1], date="relabelled")))
    assert compare(mine, schedule(*DAYS[::-1]), episodes=1, seed=0).rows[0]["aircraft"] == 5
    model.save(tmp_path / "model")
    other = RunwayVecEnv(2, schedule(DAYS[2]))
    assert evaluate(A2C.load(tmp_path / "model", other), other, 1)["aircraft"] == 5


def test_the_scheduled_days_of_a_policy_are_refused(tmp_path):
    old = load_policy(DATA / "v3" / "tuned")
    save_policy(tmp_path, dataclasses.replace(old, scenario=Scenario.load("laguardia")))
    with pytest.raises(InputError, match="the day 2013-07-11"):
        evaluate(LearnedCoordinator.load(tmp_path), make("laguardia"))
    with pytest.raises(InputError, match="the day 2013-07-11"):
        evaluate(as_policy(LearnedCoordinator.load(tmp_path), env := make("laguardia")), env)
    made = compare({"mine": lambda: LearnedCoordinator.load(tmp_path)}, "laguardia", 1)
    assert "in_sample=True" in made.summary["failed"]["mine"]
    flags = ("--scenario", "laguardia", "--coordinators", "ppo", "--policy", tmp_path)
    assert "--in-sample" in run_here("rrce-eval", "compare", *flags, status=2).stderr
    allowed = summary("compare", *flags, "--episodes", 1, "--in-sample")
    assert allowed["coordinators"]["ppo"]["aircraft"] == 314
