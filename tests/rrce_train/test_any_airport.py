"""The policy that all queues share: imitation, fine-tuning, and what it promises at any airport."""

import dataclasses
import json
import random
import shutil

import gymnasium as gym
import numpy as np
import pytest
from generated import scenarios, seeds, separated_scenarios
from hypothesis import assume, given, settings
from running import DATA, run_here, start, wait_until

from coordinators import LearnedCoordinator, MaxWeightCoordinator, Rounds, queue_features
from coordinators.learning.networks import SharedNetwork
from coordinators.learning.policy_folder import load_policy, run_folders
from rrce_env import Day, InputError, Queue, Scenario
from rrce_eval import compare, evaluate
from rrce_train import imitate, train_ppo
from rrce_train.request import Request

ID = "rrce_env:Runway-v0"
SAMPLE = DATA / "v3" / "policy"
FIELD = Scenario([Queue("a", 0.5, weight=4), Queue("b", 0.4)], horizon=40)
SMALL = {"n_envs": 8, "n_steps": 8, "batch_size": 64}
FLAGS = [*(f"--set={name}={value}" for name, value in SMALL.items()), "--set=eval_episodes=1"]


def delay(coordinator, scenario, metric="weighted_delay"):
    return evaluate(coordinator, gym.make(ID, scenario=scenario), 20)[metric]


def tuning_run(scenario):
    return Request(
        SMALL | {"n_envs": 16}, scenario, start=LearnedCoordinator.load(SAMPLE)
    ).new_run()


def rounds_of(scenario, seed, count=16):
    envs = gym.make_vec(ID, count, scenario=scenario, ledger=True)
    backlog = np.random.default_rng(seed).integers(5, size=(count, len(scenario.queues)))
    states = envs.reset(seed=seed, options={"backlog": backlog})[0]
    envs.action_space.seed(seed)
    for _ in range(min(3, scenario.horizon - 1)):
        states = envs.step(envs.action_space.sample())[0]
    return Rounds(scenario.rules, states)


@pytest.mark.slow
def test_a_short_imitation_learns_its_teacher():
    wake = dataclasses.replace(Scenario.load("wake"), horizon=200)
    policy = imitate("least-gap", steps=30_000, n_envs=32, n_steps=16)
    found = compare({"policy": policy, "teacher": "least-gap", "other": "max-weight"}, wake, 20)
    ours, teacher, other = (x["weighted_delay"] for x in found.summary["coordinators"].values())
    assert ours < 1.1 * teacher < other


@pytest.mark.slow
def test_fine_tuning_learns_delay_and_fairness():
    settings = {"steps": 40_000, "n_envs": 64, "n_steps": 40, "batch_size": 256}
    poor = imitate("fcfs", steps=5000, **SMALL)
    best = delay(train_ppo(FIELD, start=poor, learning_rate=0.003, **settings), FIELD)
    assert best < 0.85 * delay(poor, FIELD)
    fair = train_ppo(FIELD, start=SAMPLE, fairness="aircraft", learning_rate=0.003, **settings)
    before = delay(LearnedCoordinator.load(SAMPLE), FIELD, "aircraft_gini")
    assert delay(fair, FIELD, "aircraft_gini") < 0.7 * before


@settings(max_examples=25)
@given(scenarios() | separated_scenarios(), seeds)
def test_every_recommendation_is_an_equilibrium(scenario, seed):
    assume(scenario.stakes == "backlog" and scenario.collision_penalty >= scenario.round_minutes)
    policy = LearnedCoordinator.load(SAMPLE)
    for state in rounds_of(scenario, seed, 4).states:
        assert policy.solve(scenario.game(state)).incentive_gap == 0


@pytest.mark.parametrize("name", ["gaps", "twin", "metro"])
def test_reordering_the_queues_reorders_the_decision(name):
    scenario, policy = Scenario.load(name), LearnedCoordinator.load(SAMPLE)
    rounds, layout = rounds_of(scenario, 0, 64), scenario.rules.layout
    order = np.random.default_rng(0).permutation(n := len(scenario.queues))
    table = rounds.gaps[np.ix_(order, order)] * 60 if scenario.separation else None
    other = dataclasses.replace(
        scenario, queues=[scenario.queues[i] for i in order], separation=table
    )
    states = rounds.states.copy()
    for part in set(layout._fields) - {"open", "round"}:
        columns = getattr(layout, part)
        states[:, columns] = states[:, columns].reshape(64, n, -1)[:, order].reshape(64, -1)
    before, after = policy.assign(rounds), policy.assign(Rounds(other.rules, states))
    assert len(np.unique(before)) > 3
    np.testing.assert_array_equal(np.where(after < 0, -1, order[after]), before)


def test_the_numpy_network_is_the_one_that_is_trained():
    import torch

    from rrce_train.network import QueueNetwork

    stored, rounds = load_policy(SAMPLE), rounds_of(Scenario.load("twin"), 1)
    network = QueueNetwork(len(stored.arrays["shared.first.bias"]))
    network.load_state_dict(
        {x: torch.tensor(stored.arrays[f"shared.{x}"]) for x in network.state_dict()}
    )
    described = queue_features(rounds, 1)
    described = described[described[..., 0].any(axis=1)]
    odds = np.exp(SharedNetwork(stored).scores(described)) * described[..., 0]
    chances = network(torch.tensor(described)).exp().detach().numpy()
    assert chances == pytest.approx(odds / odds.sum(axis=1, keepdims=True), abs=1e-5)


def test_the_features_by_hand():
    queues = [Queue("a", 0.5, weight=3, runways=[0]), Queue("b", 0.4), Queue("c", 0.1)]
    env = gym.make(ID, scenario=(scenario := Scenario(queues, 2, capacity=2)))
    rounds = Rounds(scenario.rules, env.reset(options={"backlog": [4, 3, 0]})[0][None])
    second = queue_features(rounds, runway=1, won=np.array([[0, 1, 0]]))[0]
    assert second[:, :3] == pytest.approx(
        np.array([[0, 1, np.log(5)], [1, 1, np.log(2)], [0, 0, 0]])
    )
    assert not second[:, 21:].any()
    for arguments, message in [
        ({"runway": 2}, "runway"),
        ({"fairness": "queue"}, "needs the ledger"),
    ]:
        with pytest.raises(InputError, match=message):
            queue_features(rounds, **arguments)


def test_seeds_resume_and_start_on_the_command_line(tmp_path):
    def train(*arguments, out, status=0):
        return run_here("rrce-train", *arguments, "--out", tmp_path / out, status=status)

    def checksums(out):
        return [LearnedCoordinator.load(run).checksum for run in run_folders(tmp_path / out)]

    said = train("--imitate", "fcfs", "--steps", 64, "--seeds", 0, *FLAGS, out="any").stdout
    assert "seed 0: delay_over_teacher on unseen airports after 64 steps" in said
    train("--resume", "--seeds", 1, out="any")
    assert checksums("any")[0] != checksums("any")[1] == imitate("fcfs", 64, 1, **SMALL).checksum
    assert json.loads((tmp_path / "any/seed-0/policy.json").read_text())["version"] == 4
    assert "another teacher" in train("--resume", "--imitate", "plan", out="any", status=2).stderr

    queues = "".join(f'[[queues]]\nname = "{name}"\nrate = 0.4\n' for name in "ab")
    (file := tmp_path / "field.toml").write_text(f"version = 1\nhorizon = 9\n{queues}")
    tuning = ("--scenario", file, "--start", tmp_path / "any", "--steps", 64, *FLAGS)
    train(*tuning, "--seeds", 1, out="tuned")
    assert checksums("tuned") == [
        train_ppo(file, 64, 1, start=tmp_path / "any/seed-1", **SMALL).checksum
    ]
    assert "give --start" in train("--resume", "--seeds", 0, out="tuned", status=2).stderr
    train(*tuning, "--resume", "--seeds", "0,1", out="tuned")
    train("--resume", "--steps", 128, out="tuned")
    assert [load_policy(run).training["steps"] for run in run_folders(tmp_path / "tuned")] == [
        128
    ] * 2
    assert (tmp_path / "tuned/seed-0/curve.png").exists()


def test_a_teacher_may_be_a_factory_of_any_coordinator(tmp_path):
    class OneByOne:
        def __init__(self, scenario):
            self.rule = MaxWeightCoordinator()

        def recommend(self, game):
            return self.rule.recommend(game)

    taught = imitate(OneByOne, 128, out=tmp_path, eval_episodes=1, checkpoints=1, **SMALL)
    assert taught.checksum == imitate("max-weight", 128, **SMALL).checksum
    with pytest.raises(InputError, match=r"without the teacher .*OneByOne"):
        imitate(steps=192, out=tmp_path, resume=True)


@pytest.mark.parametrize("idles", [True, False], ids=["idles", "conflicts"])
def test_a_teacher_that_makes_no_choice_is_refused(idles):
    class Useless:
        def recommend(self, game):
            return np.full(game.n_players, game.n_actions[0] - 1 if idles else 0)

    tiny = {"n_envs": 2, "n_steps": 2, "batch_size": 4}
    for steps, watched in [(8, 8), (None, 64)]:  # A long run stops early.
        with pytest.raises(InputError, match=f"Useless has taught nothing in {watched} rounds"):
            imitate(Useless, steps, **tiny)


def test_fine_tuning_logs_its_days_on_one_scale_of_steps(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    # Each day has four aircraft at once, and its two runways make the last two wait for 5 minutes.
    two = Scenario([Queue("a"), Queue("b")], 2, days=[Day("only", [[0, 0], [0, 0]])])
    options = {"checkpoints": 2, "eval_episodes": 1, "tensorboard": True, **SMALL}
    train_ppo(two, 256, out=tmp_path, start=SAMPLE, **options)
    log = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    steps = {tag: [x.step for x in log.Scalars(tag)] for tag in log.Tags()["scalars"]}
    assert steps["eval/weighted_delay"] == [0, 128, 256]
    assert steps["rollout/ep_rew_mean"] == [64, 128, 192, 256]
    assert steps["train/loss"] == [128, 128, 256, 256]
    assert {x.value for x in log.Scalars("rollout/ep_rew_mean")} == {-10}
    assert {x.value for x in log.Scalars("rollout/ep_len_mean")} == {2}


def test_fine_tuning_leaves_days_that_it_cut_short_out_of_its_log():
    from rrce_train.tuning import TurnEnv

    env = TurnEnv(tuning_run(FIELD), 0)
    env.reset()
    _, rewards, dones, infos = zip(*(env.step(np.zeros(16, int)) for _ in range(60)), strict=True)
    assert dones[19][8]
    assert not infos[19][8]
    assert infos[59][8]["episode"]["r"] == pytest.approx(np.sum(rewards[20:], axis=0)[8])


@pytest.mark.parametrize(
    "train",
    [
        lambda: train_ppo(FIELD, 64, **SMALL),
        lambda: train_ppo(FIELD, 64, start=SAMPLE, **SMALL),
        lambda: imitate("fcfs", 64, **SMALL),
    ],
    ids=["ppo", "fine-tuning", "imitation"],
)
def test_training_and_the_callers_generators_leave_each_other_alone(train):
    import torch
    from stable_baselines3.common.utils import set_random_seed

    def draws():
        return random.random(), np.random.random(), torch.rand(1).item()  # noqa: NPY002

    checksums = set()
    for seed in (1, 2):
        set_random_seed(seed)
        undisturbed = draws()
        set_random_seed(seed)
        checksums.add(train().checksum)
        assert draws() == undisturbed
    assert len(checksums) == 1


def test_start_says_what_it_takes(tmp_path):
    from stable_baselines3 import PPO

    from rrce_env.sb3 import RunwayVecEnv

    model = PPO("MlpPolicy", RunwayVecEnv(1), n_steps=64)
    model.save(tmp_path / "model.zip")
    for wrong in (model, tmp_path / "model.zip", MaxWeightCoordinator()):
        with pytest.raises(InputError, match=r"start takes a policy of train_ppo or .* its learn"):
            train_ppo("hub", start=wrong)


def test_fine_tuning_on_scheduled_days_keeps_each_group_on_one_day():
    from rrce_train.tuning import TurnEnv

    days = [Day(str(k), [[0] * k, [5, 5]]) for k in (1, 4, 2)]
    scenario = Scenario([Queue("a"), Queue("b")], 2, days=days)
    env, rng = TurnEnv(tuning_run(scenario), 0), np.random.default_rng(0)
    env.reset()
    for _ in range(60):
        env.step(rng.integers(2, size=16))
    episodes = env.simulator.traffic.episodes
    assert len(set(episodes[:8])) == len(set(episodes[8:])) == 1
    assert episodes[0][1] > 1


def test_a_start_of_the_older_kind_goes_on_at_its_own_airport():
    old = DATA / "v1" / "policy"
    same = train_ppo("hub", 64, start=old, learning_rate=0.0, **SMALL)
    assert same.checksum == LearnedCoordinator.load(old).checksum


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: train_ppo("paper", start=SAMPLE), "cannot play 'paper'.* rate stakes"),
        (lambda: LearnedCoordinator.load(SAMPLE, "paper"), "cannot play 'paper'"),
        (
            lambda: LearnedCoordinator.load(
                SAMPLE, dataclasses.replace(FIELD, collision_penalty=1)
            ),
            "collision_penalty",
        ),
        (
            lambda: train_ppo("wake", start=DATA / "v1" / "policy"),
            "cannot play 'wake'.*trained on 'hub'",
        ),
        (
            lambda: train_ppo("hub", start=DATA / "v1" / "policy", fairness="queue"),
            "other features",
        ),
        (lambda: train_ppo("hub", start=SAMPLE, width=8), "width has no effect"),
        (lambda: train_ppo("hub", start=SAMPLE, n_envs=4, batch_size=4), "multiple of 8"),
        (lambda: imitate(gamma=0.5), "gamma has no effect"),
        (lambda: imitate("pln"), "Did you mean 'plan'"),
        (lambda: imitate(MaxWeightCoordinator()), "a teacher plays many airports"),
    ],
)
def test_what_cannot_work_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_run_that_is_killed_before_its_first_checkpoint_goes_on_as_itself(tmp_path):
    asked = ("--scenario", "wake", "--start", SAMPLE, "--steps", 64, *FLAGS, "--out")
    with start("rrce-train", *asked, killed := tmp_path / "killed") as training:
        wait_until((killed / "policy.json").exists)
        training.kill()
    with pytest.raises(InputError, match="never started"):
        LearnedCoordinator.load(killed)
    said = run_here("rrce-train", "--resume", "--scenario", "hub", "--out", killed, status=2).stderr
    assert "another scenario" in said
    again = shutil.copytree(killed, tmp_path / "again")
    run_here("rrce-train", *asked, again)
    assert "on wake after 64 steps" in run_here("rrce-train", "--resume", "--out", killed).stdout
    assert LearnedCoordinator.load(killed).checksum == LearnedCoordinator.load(again).checksum
    said = run_here("rrce-train", "--resume", "--out", tmp_path / "new", status=2).stderr
    assert "nothing says what to train" in said


def test_the_stored_sample_keeps_its_score_and_resumes(tmp_path):
    from rrce_train.curve import validation_of

    stored = load_policy(SAMPLE)
    score = validation_of(Request({}).resumed(stored)).score(LearnedCoordinator(stored))
    before = stored.training["curve"][-1]["delay_over_teacher"]
    assert score["delay_over_teacher"] == pytest.approx(before, rel=1e-3)
    folder = shutil.copytree(SAMPLE, tmp_path / "policy")
    imitate(steps=stored.training["steps"] + 1, out=folder, resume=True)
    assert load_policy(folder).training["steps"] > stored.training["steps"]


def test_a_tuned_policy_has_trained_on_the_days_of_its_start(tmp_path):
    days = [Day(str(k), [[0] * k, [5, 5]]) for k in (1, 2, 3)]
    policy = SAMPLE
    for day in days:
        scenario = Scenario([Queue("a"), Queue("b")], days=[day])
        train_ppo(scenario, 64, out=tmp_path / day.date, start=policy, checkpoints=1, **SMALL)
        policy = tmp_path / day.date
    train_ppo(steps=128, out=policy, resume=True)
    assert LearnedCoordinator.load(policy).trained_days == tuple(days)
