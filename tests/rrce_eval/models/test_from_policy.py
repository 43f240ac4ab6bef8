"""A user's model scores what a loop written by hand scores."""

import copy
import dataclasses
import threading

import gymnasium as gym
import numpy as np
import pytest
from running import without_timings
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecMonitor, VecNormalize

from rrce_env import InputError, OneQueuePerRunway, Queue, ScaledObservation, Scenario
from rrce_env.sb3 import RunwayVecEnv
from rrce_eval import compare, evaluate, from_policy

QUEUES = [Queue("a", 0.9, weight=2), Queue("b", 0.5), Queue("c", 0.3)]
FIELD = Scenario(QUEUES, 2, horizon=40)
SEED, EPISODES = 7, 2
TINY = {"n_steps": 16, "seed": 0, "learning_rate": 0.01}


def raw(scenario=FIELD, **options):
    return gym.make("rrce_env:Runway-v0", scenario=scenario, **options)


def picking():
    return OneQueuePerRunway(raw())


def scaled():
    return ScaledObservation(picking())


def longest(observation):
    return np.argsort(-observation[..., :3], kind="stable")[..., :2]


def loop_by_hand(env, act):
    """The mean return; `act` takes an observation and whether it is the episode's first."""
    total = 0.0
    for episode in range(EPISODES):
        observation, _ = env.reset(seed=None if episode else SEED)
        for step in range(FIELD.horizon):
            observation, reward, *_ = env.step(act(observation, step == 0))
            total += reward
    return total / EPISODES


def as_return(metrics):
    return -metrics["average_cost"] * len(QUEUES) * FIELD.horizon


def stacked_a2c():
    env = VecNormalize(VecFrameStack(make_vec_env(picking, 3, seed=1), 3))
    model = A2C("MlpPolicy", env, **TINY).learn(192)
    frames = []

    def act(observation, starting):
        frames[:] = [*([0 * observation] * 2 if starting else frames[1:]), observation]
        return model.predict(env.normalize_obs(np.concatenate(frames)), deterministic=True)[0]

    return model, env, loop_by_hand(picking(), act)


def maskable():
    model = MaskablePPO("MlpPolicy", env := scaled(), batch_size=16, **TINY)

    def act(observation, _):
        masks = env.get_wrapper_attr("action_masks")()
        return model.predict(observation, action_masks=masks, deterministic=True)[0]

    return model, env, loop_by_hand(env, act)


def recurrent():
    small = {"lstm_hidden_size": 8, "net_arch": []}
    with pytest.warns(UserWarning, match="already wrapped with a `Monitor`"):
        env = VecMonitor(RunwayVecEnv(2, FIELD))
    model = RecurrentPPO("MlpLstmPolicy", env, batch_size=32, policy_kwargs=small, **TINY)
    state = None

    def act(observation, starting):
        nonlocal state
        action, state = model.predict(observation, None if starting else state, deterministic=True)
        return action

    return model, env, loop_by_hand(scaled(), act)


def function():
    env = gym.wrappers.FrameStackObservation(picking(), 2)
    return (lambda seen: longest(seen[0])), env, loop_by_hand(env, lambda seen, _: longest(seen[0]))


@pytest.fixture(scope="module")
def models():
    return {make.__name__: make() for make in (stacked_a2c, maskable, recurrent, function)}


def test_evaluate_gives_the_delay_of_a_loop_by_hand(models):
    for name, (model, env, expected) in models.items():
        assert as_return(evaluate(model, env, EPISODES, SEED)) == pytest.approx(expected), name
        entrant = from_policy(model, env)
        assert as_return(evaluate(entrant, raw(), EPISODES, SEED)) == pytest.approx(expected), name


@pytest.mark.parametrize("jobs", [1, 2])
def test_compare_gives_the_delay_of_a_loop_by_hand(models, jobs, capsys):
    entrants = {name: from_policy(model, env) for name, (model, env, _) in models.items()}
    scores = compare(entrants, FIELD, EPISODES, SEED, jobs).summary["coordinators"]
    assert {name: as_return(means) for name, means in scores.items()} == pytest.approx(
        {name: expected for name, (_, _, expected) in models.items()}
    )
    assert "warning" not in capsys.readouterr().err


def test_scoring_leaves_a_training_undisturbed(tmp_path):
    def weights(score):
        env = VecNormalize(make_vec_env(scaled, 2, seed=1, monitor_dir=tmp_path))
        model = A2C("MlpPolicy", env, **TINY).learn(32)
        score(model, env)
        model.learn(96, reset_num_timesteps=False)
        env.close()
        return model.policy.parameters_to_vector()

    np.testing.assert_array_equal(weights(lambda *both: evaluate(*both, 1)), weights(lambda *_: 0))


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_gymnasiums_normalisers_are_frozen(mode):
    made = gym.make_vec("rrce_env:Runway-v0", 2, mode, wrappers=[OneQueuePerRunway], scenario=FIELD)
    envs, single = gym.wrappers.vector.NormalizeObservation(made), picking()
    single = gym.wrappers.NormalizeObservation(single)
    envs.reset(seed=0)
    for _ in range(20):
        envs.step(np.array([[0, 1], [2, 0]]))
    mean, deviation = envs.obs_rms.mean.copy(), np.sqrt(envs.obs_rms.var + 1e-8)
    single.obs_rms = copy.deepcopy(envs.obs_rms)
    expected = loop_by_hand(picking(), lambda seen, _: longest((seen - mean) / deviation))
    for env in (envs, single):
        assert as_return(evaluate(longest, env, EPISODES, SEED)) == pytest.approx(expected)
        np.testing.assert_array_equal(env.obs_rms.mean, mean)
        assert env.update_running_mean
    envs.close()


def test_native_batches_with_flat_actions_masks_and_the_ledger():
    def choose(seen, action_masks):
        return np.flatnonzero(action_masks)[int(seen.sum() * 100) % action_masks.sum()]

    def wrapped(env):
        return ScaledObservation(OneQueuePerRunway(env, flat=True))

    single = wrapped(raw(ledger=True, game_in_info=False))
    masks = single.get_wrapper_attr("action_masks")
    expected = loop_by_hand(single, lambda seen, _: choose(seen, masks()))
    batch = gym.make_vec("rrce_env:Runway-v0", 3, scenario=FIELD, ledger=True)
    counted = gym.wrappers.vector.RecordEpisodeStatistics(batch)
    for env in (single, wrapped(counted), RunwayVecEnv(3, FIELD, ledger=True, flat=True)):
        assert as_return(evaluate(choose, env, EPISODES, SEED)) == pytest.approx(expected)


def test_an_entrant_plays_other_demand_at_its_airport():
    busier = dataclasses.replace(FIELD, queues=[*QUEUES[:2], Queue("c", 0.55)], horizon=60)
    expected = evaluate(longest, ScaledObservation(OneQueuePerRunway(raw(busier))), 2)
    found = compare({"mine": from_policy(longest, scaled())}, busier, 2).summary["coordinators"]
    assert without_timings(found["mine"]) == without_timings(expected)


def test_envs_in_other_processes():
    def make():
        return gym.wrappers.TransformObservation(picking(), lambda seen: -seen, None)

    envs = SubprocVecEnv([make], "spawn")
    metrics = evaluate(longest, envs, EPISODES, SEED)
    assert not envs.has_attr("rrce_courier")
    envs.close()
    assert as_return(metrics) == pytest.approx(loop_by_hand(make(), lambda seen, _: longest(seen)))


def test_a_forgotten_wrapper_is_refused(models, tmp_path):
    model, env, expected = models["stacked_a2c"]
    bare = VecFrameStack(make_vec_env(picking), 3)
    model.save(tmp_path / "model.zip")
    env.save(tmp_path / "normaliser")
    loaded = A2C.load(tmp_path / "model.zip")
    for given, wrong, message in [
        (model, bare, "trained under a VecNormalize"),
        (loaded, bare, "trained under a VecNormalize"),
        (loaded, VecNormalize(bare), "no statistics yet"),
        (model, picking(), "observation space"),
        (models["maskable"][0], ScaledObservation(raw()), "action space"),
    ]:
        with pytest.raises(InputError, match=message):
            evaluate(given, wrong)
    right = VecNormalize.load(tmp_path / "normaliser", bare)
    assert as_return(evaluate(loaded, right, EPISODES, SEED)) == pytest.approx(expected)


def test_an_entrant_is_the_model_as_it_was(tmp_path):
    model = A2C("MlpPolicy", env := scaled(), **TINY)
    early, untrained = from_policy(model, env), evaluate(model, env, 2)["mean_delay"]
    compare({"mine": early}, FIELD, 2, out=tmp_path)
    compare({"mine": from_policy(model, env)}, FIELD, 2, out=tmp_path)
    late = from_policy(model.learn(160), env)
    scores = compare({"early": early, "late": late}, FIELD, 2).summary["coordinators"]
    assert scores["early"]["mean_delay"] == untrained != scores["late"]["mean_delay"]
    with pytest.raises(InputError, match="code or policy of mine"):
        compare({"mine": late}, FIELD, 2, out=tmp_path)


def test_queues_may_disobey_a_model():
    metrics = evaluate(longest, picking(), 5, players="noisy", noise=1)
    assert metrics["compliance"] < 0.6
    assert metrics["conflicts"] > 0


def test_a_model_that_cannot_be_pickled_runs_in_one_job():
    lock = threading.Lock()
    mine = {"mine": from_policy(lambda seen: lock and longest(seen), picking())}
    expected = evaluate(longest, picking(), 1)["mean_delay"]
    assert compare(mine, FIELD, 1).rows[0]["mean_delay"] == expected
    with pytest.raises(InputError, match="mine cannot be sent to another process"):
        compare(mine, FIELD, 1, jobs=2)


def test_all_entrants_meet_the_same_traffic():
    short = from_policy(longest, OneQueuePerRunway(raw(max_episode_steps=5)))
    assert "after 5 rounds" in compare({"short": short}, FIELD, 1).summary["failed"]["short"]
    with pytest.raises(InputError, match="does not fit"):
        compare({"mine": from_policy(longest, picking())}, "hub")
    with pytest.raises(InputError, match=r"from_policy\(model, env\)"):
        compare({"mine": longest}, FIELD)
