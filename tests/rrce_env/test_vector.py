import dataclasses
import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from generated import scenarios, seeds, separated_scenarios
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.wrappers.vector import DictInfoToList, RecordEpisodeStatistics
from hypothesis import given, settings
from hypothesis import strategies as st

from rrce_env import Day, InputError, OneQueuePerRunway, Queue, Runway, ScaledObservation, Scenario

ID = "rrce_env:Runway-v0"
SHORT_HUB = dataclasses.replace(Scenario.load("hub"), horizon=9)
WAKE = Scenario.load("wake")
UNEVEN_DAYS = Scenario(
    [Queue("a"), Queue("b")],
    days=[Day("1", [[0], [7]]), Day("2", [[0, 1, 30], []]), Day("3", [[], []])],
)


def assert_same(ours, theirs):
    assert data_equivalence((*ours[:-1], dict(ours[-1])), theirs, exact=True)


def run_beside_sync(seed, steps, mode="vector_entry_point", name=ID, **options):
    ours, sync = (gym.make_vec(name, 3, one, **options) for one in (mode, "sync"))
    sync.action_space.seed(seed)
    for reset_seed in (seed, None, [5, None, 7]):
        assert_same(ours.reset(seed=reset_seed), sync.reset(seed=reset_seed))
        for _ in range(steps):
            actions = sync.action_space.sample()
            assert_same(ours.step(actions), sync.step(actions))
    ours.close()


@settings(max_examples=25)
@given(scenarios() | separated_scenarios(), seeds, st.sampled_from(["delay", "game", "fair"]))
def test_the_batch_equals_sync_envs_across_resets(scenario, seed, reward):
    run_beside_sync(seed, 60, scenario=scenario, reward=reward, ledger=bool(seed % 2))


@pytest.mark.parametrize(
    ("steps", "options"),
    [
        (40, {"scenario": UNEVEN_DAYS}),
        (1100, {"scenario": dataclasses.replace(SHORT_HUB, horizon=600)}),
        (20, {"max_episode_steps": 4}),
        (20, {"scenario": SHORT_HUB, "game_in_info": False}),
        (20, {"name": "rrce_env:RunwayPaper-v0", "queues": 3, "runways": 3}),
        (20, {"scenario": SHORT_HUB, "mode": "async"}),
    ],
)
def test_other_ways_to_make_a_batch(steps, options):
    run_beside_sync(0, steps, **options)


@pytest.mark.parametrize("scenario", [UNEVEN_DAYS, dataclasses.replace(WAKE, horizon=9)])
@pytest.mark.parametrize("mode", list(gym.vector.AutoresetMode))
def test_every_autoreset_mode_equals_sync_envs(scenario, mode):
    ours = gym.make_vec(ID, 3, scenario=scenario, autoreset_mode=mode)
    sync = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, scenario=scenario)
    assert ours.metadata["autoreset_mode"] is mode
    assert_same(ours.reset(seed=0), sync.reset(seed=0))
    sync.action_space.seed(0)
    for _ in range(50):
        actions = sync.action_space.sample()
        assert_same(one := ours.step(actions), sync.step(actions))
        if mode.name == "DISABLED" and (ended := one[2] | one[3]).any():
            with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
                ours.step(actions)
            assert np.array_equal(
                *(e.reset(options={"reset_mask": ended})[0] for e in (ours, sync))
            )


def test_an_unknown_autoreset_mode_is_refused():
    with pytest.raises(InputError, match="Did you mean 'SameStep'"):
        gym.make_vec(ID, 2, autoreset_mode="same_step")


def test_some_envs_can_be_reset():
    envs = [gym.make_vec(ID, 3, mode) for mode in ("vector_entry_point", "sync")]
    for env in envs:
        env.reset(seed=0)
        env.step(np.full((3, 4), 3))
        env.reset(options={"reset_mask": np.array([True, False, True])})
    assert_same(*(env.step(np.full((3, 4), 3)) for env in envs))


def test_infos_read_like_a_dict():
    env = gym.make_vec(ID, 2, scenario=SHORT_HUB)
    for read in (
        dict,
        lambda i: {**i},
        lambda i: i.copy(),
        lambda i: type(i)(**i),
        lambda i: type(i)(i.items()),
        lambda i: dict(i.items()),
        lambda i: pickle.loads(pickle.dumps(i)),
    ):
        observations, infos = env.reset(seed=0)
        expected = SHORT_HUB.game(observations[1])
        observations[:] = 0
        assert read(infos)["game"][1] == expected

    def last_infos(wrapped):
        wrapped.reset(seed=0)
        return [wrapped.step(np.full((2, 4), 3)) for _ in range(9)][-1][4]

    # One at a time: Gymnasium 1.1 cannot stack these two on any env.
    assert last_infos(RecordEpisodeStatistics(env))["episode"]["l"].tolist() == [9, 9]
    assert last_infos(DictInfoToList(env))[1]["game"].round == 9


def test_the_batch_renders_like_sync_envs():
    envs = [
        gym.make_vec(ID, 2, mode, render_mode="ansi") for mode in ("vector_entry_point", "sync")
    ]
    for env in envs:
        env.reset(seed=0)
    assert envs[0].render() == envs[1].render()
    for env in envs:
        env.step(np.array([[0, 1, 2, 3], [3, 3, 1, 2]]))
    assert envs[0].render() == envs[1].render()
    with pytest.raises(InputError, match=r"shape \(2, 4\)"):
        envs[0].step(np.zeros(4, dtype=int))


def wrapped_env(scenario):
    return ScaledObservation(OneQueuePerRunway(gym.make(ID, scenario=scenario)))


@pytest.mark.parametrize("scenario", [SHORT_HUB, UNEVEN_DAYS])
def test_the_sb3_face_equals_a_dummy_vec_env(scenario):
    from stable_baselines3.common.vec_env import DummyVecEnv

    from rrce_env.sb3 import RunwayVecEnv

    ours, theirs = (
        RunwayVecEnv(3, scenario, game_in_info=True),
        DummyVecEnv([functools.partial(wrapped_env, scenario)] * 3),
    )
    ours.seed(4)
    theirs.seed(4)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    rng, ends = np.random.default_rng(0), 0
    for _ in range(40):
        np.testing.assert_array_equal(
            ours.env_method("action_masks"), theirs.env_method("action_masks")
        )
        picks = rng.integers(ours.action_space.nvec, size=(3, len(scenario.runways)))
        (*one, own_infos), (*other, other_infos) = ours.step(picks), theirs.step(picks)
        assert data_equivalence(one, other)
        for infos in (own_infos, other_infos), (ours.reset_infos, theirs.reset_infos):
            assert all(one["game"] == other["game"] for one, other in zip(*infos, strict=True))
        for index in np.flatnonzero(one[2]):
            ends += 1
            for key in ("terminal_observation", "TimeLimit.truncated"):
                np.testing.assert_array_equal(own_infos[index][key], other_infos[index][key])
    assert ends >= 9


@pytest.mark.parametrize("scenario", [SHORT_HUB, UNEVEN_DAYS])
def test_the_sb3_face_logs_and_draws_as_monitored_envs(scenario):
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import DummyVecEnv

    from rrce_env.sb3 import RunwayVecEnv

    def monitored():
        env = gym.make(ID, scenario=scenario, render_mode="rgb_array")
        return Monitor(ScaledObservation(OneQueuePerRunway(env)))

    both = RunwayVecEnv(2, scenario, render_mode="rgb_array"), DummyVecEnv([monitored] * 2)
    picks, logged = np.ones((2, len(scenario.runways)), dtype=int), ([], [])
    for envs, episodes in zip(both, logged, strict=True):
        envs.seed(4)
        envs.reset()
        for _ in range(31):
            infos = envs.step(picks)[3]
            episodes += [x["episode"][key] for x in infos if "episode" in x for key in "rl"]
    assert len(logged[0]) >= 4
    assert logged[0] == pytest.approx(logged[1])
    np.testing.assert_array_equal(*(envs.render() for envs in both))


@pytest.mark.parametrize("stagger", [False, True])
def test_evaluate_policy_gives_whole_unnormalised_returns(stagger):
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.vec_env import VecNormalize

    from rrce_env.sb3 import RunwayVecEnv

    class FirstQueue:
        def predict(self, observations, **_):
            return np.zeros((2, 2), dtype=int), None

    # One runway serves the three aircraft after 0, 5 and 10 minutes, and the other is closed.
    days = [Day("only", [[0, 0, 0], []])]
    runways = [Runway("open"), Runway("closed", [(0, 2)])]
    scenario = Scenario([Queue("a"), Queue("b")], runways, days=days, horizon=4)
    envs = VecNormalize(RunwayVecEnv(2, scenario, stagger=stagger), norm_obs=False)
    found = evaluate_policy(FirstQueue(), envs, 2, return_episode_rewards=True)
    assert found == ([-15, -15], [3, 3])


def test_subproc_vec_env_with_spawned_workers():
    from stable_baselines3.common.vec_env import SubprocVecEnv

    envs = SubprocVecEnv([functools.partial(gym.make, ID)] * 2, start_method="spawn")
    envs.seed(7)
    envs.reset()
    games = [info["game"] for info in envs.step(np.full((2, 4), 3))[3]]
    envs.close()
    single = gym.make(ID)
    single.reset(seed=8)
    assert games[1] == single.step(np.full(4, 3))[4]["game"]


def test_wrapped_env_passes_the_checker():
    with pytest.warns(UserWarning, match="different from the unwrapped"):
        check_env(wrapped_env("hub"), skip_render_check=True)


def test_maskable_ppo_picks_only_queues_with_aircraft():
    from sb3_contrib import MaskablePPO

    env = wrapped_env("hub")
    model = MaskablePPO("MlpPolicy", env, n_steps=64, seed=0).learn(128)
    observation, info = env.reset(seed=0)
    for _ in range(100):
        picks, _ = model.predict(observation, action_masks=env.get_wrapper_attr("action_masks")())
        backlog = info["game"].backlog
        assert backlog[picks].all() or not backlog.any()
        observation, _, _, _, info = env.step(picks)
        assert info["conflicts"] == 0
