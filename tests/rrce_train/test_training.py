import csv
import dataclasses
import json
import pickle
import shutil
import signal

import gymnasium as gym
import numpy as np
import pytest
from generated import mutations
from hypothesis import given
from running import DATA, run_here, start, wait_until

from coordinators import FCFSCoordinator, LearnedCoordinator, as_policy
from coordinators.learning.policy_folder import StoredPolicy, load_policy, save_policy
from rrce_env import InputError, OneQueuePerRunway, RunwayGame, ScaledObservation, Scenario
from rrce_env.simulation.settings import Reward
from rrce_eval import compare, evaluate
from rrce_train import train_ppo
from rrce_train.run import Run

ID = "rrce_env:Runway-v0"
TINY = ("--scenario", "paper", "--set", "eval_episodes=1")
V1 = DATA / "v1" / "policy"


def manifest(folder):
    return json.loads((folder / "policy.json").read_text())


def restored(stored):
    from rrce_train.learner import AirportLearner

    learner = AirportLearner(run := Run.of(stored, None), None)
    learner.restore(run)
    return learner


@pytest.fixture(scope="module")
def policy(tmp_path_factory):
    """The folder of a briefly trained policy for hub."""
    folder = tmp_path_factory.mktemp("trained") / "policy"
    train_ppo("hub", 81920, out=folder, checkpoints=2, eval_episodes=2)
    return folder


def test_a_short_training_beats_fcfs(policy):
    env = gym.make("rrce_env:Runway-v0")
    ppo, fcfs = (
        evaluate(coordinator, env, 5)
        for coordinator in (LearnedCoordinator.load(policy), FCFSCoordinator())
    )
    assert ppo["weighted_delay"] < 0.8 * fcfs["weighted_delay"]
    curve = list(csv.DictReader((policy / "curve.csv").read_text().splitlines()))
    assert [row["steps"] for row in curve] == ["0", "40960", "81920"]
    assert (
        float(curve[0]["optimal"])
        < float(curve[-1]["weighted_delay"])
        < float(curve[0]["weighted_delay"])
    )
    assert (policy / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_the_numpy_network_is_ppos(policy):
    stored = load_policy(policy)
    learner = restored(stored)
    for name, array in learner.progress(Run.of(stored, None)).arrays.items():
        np.testing.assert_array_equal(array, stored.arrays[name])
    coordinator = LearnedCoordinator.load(policy)
    env = ScaledObservation(OneQueuePerRunway(gym.make("rrce_env:Runway-v0")))
    observation, info = env.reset(seed=0)
    for _ in range(100):
        picks, game = learner.model.predict(observation, deterministic=True)[0], info["game"]
        observation, _, _, _, info = env.step(picks)
        np.testing.assert_allclose(game.costs(coordinator.recommend(game)), info["costs"])


def test_the_same_seed_trains_the_same_policy(tmp_path):
    for name, seed, *more in (("a", 1), ("b", 1, "--tensorboard"), ("c", 2)):
        run_here(
            "rrce-train", *TINY, "--steps", 4096, "--seed", seed, "--out", tmp_path / name, *more
        )
    a, b, c = (manifest(tmp_path / name)["arrays"] for name in "abc")
    assert a == b != c
    assert list((tmp_path / "b" / "tensorboard").glob("events.*"))


def test_python_trains_the_policy_of_the_command(tmp_path):
    run_here("rrce-train", *TINY, "--steps", 4096, "--set", "gamma=0.5", "--out", tmp_path)
    env = gym.make("rrce_env:RunwayPaper-v0")
    stored, same, other = (
        evaluate(coordinator, env, 1)["mean_delay"]
        for coordinator in (
            LearnedCoordinator.load(tmp_path),
            train_ppo("paper", steps=4096, seed=0, gamma=np.float64(0.5)),
            train_ppo("paper", steps=4096, seed=1, gamma=0.5),
        )
    )
    assert stored == same != other


@pytest.mark.slow
def test_ctrl_c_keeps_a_checkpoint_and_resume_goes_on(tmp_path):
    arguments = (*TINY, "--reward", "game", "--steps", 30720, "--set", "checkpoints=5")
    arguments += ("--out", tmp_path)
    with start("rrce-train", *arguments) as training:
        wait_until(
            lambda: (tmp_path / "policy.json").exists() and manifest(tmp_path)["training"]["steps"]
        )
        training.send_signal(signal.SIGINT)
        assert "--resume" in training.stderr.read()
    assert training.returncode == 130
    before = load_policy(tmp_path).training
    assert 0 < before["steps"] < 30720
    with pytest.warns(UserWarning, match=f"did not finish: it has {before['steps']:,} of 30,720"):
        LearnedCoordinator.load(tmp_path)
    assert "--resume" in run_here("rrce-train", *arguments, status=2).stderr
    assert (
        "another seed"
        in run_here("rrce-train", *arguments, "--resume", "--seed", 9, status=2).stderr
    )
    run_here("rrce-train", "--resume", "--out", tmp_path)
    after = load_policy(tmp_path)
    assert (after.training["steps"], after.reward.name) == (30720, "game")
    assert after.training["curve"][: len(before["curve"])] == before["curve"]
    assert len(list(tmp_path.glob("arrays-*"))) == 1


@pytest.mark.parametrize(("fairness", "metric"), [("queue", "gini"), ("aircraft", "aircraft_gini")])
def test_a_fair_policy_is_stored_resumed_and_scored(tmp_path, fairness, metric):
    hub = dataclasses.replace(Scenario.load("hub"), horizon=40)
    train_ppo(hub, 2048, out=tmp_path, fairness=fairness, strength=2, eval_episodes=1)
    for flags in (("--strength", 3), ("--reward", "game")):
        refusal = run_here("rrce-train", "--resume", *flags, "--out", tmp_path, status=2)
        assert f"another {flags[0][2:]}" in refusal.stderr
    assert metric in run_here("rrce-train", "--resume", "--steps", 4096, "--out", tmp_path).stdout
    stored, coordinator = load_policy(tmp_path), LearnedCoordinator.load(tmp_path)
    assert stored.reward == ("delay", fairness, 2)

    # SB3's network, on the env of its training, is the coordinator on an env without the ledger.
    learner = restored(stored)
    plain, fair = gym.make(ID, scenario=hub), gym.make(ID, scenario=hub, fairness=fairness)
    scores = [
        evaluate(player, env, 1, 2**61)[metric]
        for player, env in (
            (coordinator, plain),
            (as_policy(coordinator, fair), fair),
            (learner.model, ScaledObservation(OneQueuePerRunway(fair))),
        )
    ]
    assert scores == [stored.training["curve"][-1][metric]] * 3
    with pytest.raises(InputError, match="needs the ledger"):
        as_policy(coordinator, plain).predict(plain.reset(seed=0)[0])


def test_a_fair_policy_finds_the_ledger_behind_waits_that_it_does_not_read():
    wake = Scenario.load("wake")
    plain = dataclasses.replace(wake, separation=None)
    coordinator = train_ppo(plain, 64, fairness="queue", n_envs=2, batch_size=64)
    rng = np.random.default_rng(0)
    for _ in range(20):
        state = np.ones(plain.rules.observation_size)
        ledger, waits = rng.integers(1, 50, 10), rng.random(5)
        games = plain.game(np.r_[state, ledger]), wake.game(np.r_[state, waits, ledger])
        np.testing.assert_array_equal(*map(coordinator.recommend, games))


def test_a_policy_of_version_1_opens_and_resumes(tmp_path):
    metrics = evaluate(LearnedCoordinator.load(V1), gym.make("rrce_env:Runway-v0"), 1, 2**61)
    assert metrics["weighted_delay"] == pytest.approx(
        manifest(V1)["training"]["curve"][-1]["weighted_delay"]
    )
    folder = shutil.copytree(V1, tmp_path / "policy")
    run_here("rrce-train", "--resume", "--steps", 43008, "--out", folder)
    assert load_policy(folder).training["steps"] == 43008


def test_arguments_without_effect_are_reported(tmp_path):
    with pytest.warns(UserWarning, match="ignoring eval_episodes"):
        train_ppo("hub", 64, n_envs=2, batch_size=64, eval_episodes=3)
    folder = shutil.copytree(V1, tmp_path / "policy")
    with pytest.warns(UserWarning, match="cannot stop at 100"):
        train_ppo(steps=100, out=folder, resume=True)
    assert manifest(folder) == manifest(V1)
    with pytest.raises(InputError, match="resume must be True or False"):
        train_ppo(out=folder, resume="no")


def test_the_checksum_follows_what_decides_the_recommendations():
    stored = load_policy(V1)
    nudged = stored.arrays | {"actor.0.bias": stored.arrays["actor.0.bias"] + 1e-6}
    longer = dataclasses.replace(stored.scenario, horizon=99)
    same, *others = (
        LearnedCoordinator(dataclasses.replace(stored, **change))
        for change in ({}, {"arrays": nudged}, {"scenario": longer})
    )
    assert len({coordinator.checksum for coordinator in (same, *others)}) == 3
    assert same.checksum == pickle.loads(pickle.dumps(LearnedCoordinator.load(V1))).checksum
    same.scenario = longer
    assert same.checksum != LearnedCoordinator.load(V1).checksum


def test_a_policy_that_does_not_fit_gives_both_shapes():
    with pytest.raises(InputError, match=r"4 queues × 2 runways.*12 queues × 1 runways"):
        LearnedCoordinator.load(V1, "laguardia")
    with pytest.raises(InputError, match=r"4 queues × 2 runways.*3 queues × 3 runways"):
        LearnedCoordinator.load(V1).recommend(RunwayGame.paper([1, 2, 3], 3))


def test_a_policy_trained_under_separation_needs_it():
    wake = dataclasses.replace(Scenario.load("wake"), horizon=30)
    coordinator = train_ppo(wake, 64, n_envs=2, batch_size=64)
    assert evaluate(coordinator, gym.make("rrce_env:Runway-v0", scenario=wake), 1)["conflicts"] == 0
    with pytest.raises(InputError, match="waits of separation"):
        compare({"ppo": coordinator}, dataclasses.replace(wake, separation=None))


def test_loading_unpickles_nothing(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    arrays = {"actor.0.weight": np.array([Trap()])}
    save_policy(tmp_path, StoredPolicy(Scenario.load("hub"), Reward("delay"), {}, arrays))
    with pytest.raises(InputError, match="damaged"):
        LearnedCoordinator.load(tmp_path)
    assert not (tmp_path / "sprung").exists()


@pytest.fixture(scope="module")
def copy_of_v1(tmp_path_factory):
    return shutil.copytree(V1, tmp_path_factory.mktemp("damaged") / "policy")


@given(mutations((V1 / "policy.json").read_bytes()))
def test_a_damaged_manifest_gives_a_policy_or_our_error(copy_of_v1, content):
    (copy_of_v1 / "policy.json").write_bytes(content)
    try:
        coordinator = LearnedCoordinator.load(copy_of_v1)
    except InputError as error:
        assert "policy" in str(error)  # noqa: PT017
    else:
        assert len(coordinator.scenario.queues) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--steps", 0), "at least 1"),
        (("--set", "gama=0.5"), "Did you mean 'gamma'"),
        (("--set", "batch_size=100"), "divide"),
        (("--set", "width=1000000"), "width: 1,000,000 is past the limit of 4,096"),
        (("--set", "n_steps=100000000"), "n_envs × n_steps"),
        (("--set", "out=1"), "unknown setting"),
        (("--strength", 1), "strength needs fairness"),
        (("--fairness", "queue", "--reward", "fair"), "cannot go with"),
        (("--fairness", "queue", "--strength", "nan"), "finite"),
        (("--seeds", "0,1", "--seed", 2), "not both"),
        (("--seeds", "0,1", "--set", "seed=2"), "not both"),
        (("--seeds", "0,1", "--seeds", 0), "0 twice"),
        (("--seeds", "0,,1"), "whole number"),
        (("--seeds", "0,99999999999"), "past the limit"),
        (("--seeds", "0,1", "--set", "batch_size=100"), "divide"),
        (("--airport", "LGA"), "needs --schedule"),
    ],
)
def test_bad_flags_write_nothing(tmp_path, arguments, message):
    assert message in run_here("rrce-train", *arguments, "--out", tmp_path / "new", status=2).stderr
    assert not (tmp_path / "new").exists()
