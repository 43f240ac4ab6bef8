"""Models that read their env, sample their actions, or are still being trained in that env."""

import random
import types

import gymnasium as gym
import numpy as np
import pytest
import torch
from running import without_timings
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

from coordinators import FCFSCoordinator, as_policy
from rrce_env import InputError, OneQueuePerRunway, Queue, ScaledObservation, Scenario, parallel_env
from rrce_env.sb3 import RunwayVecEnv
from rrce_eval import compare, evaluate, from_policy

FIELD = Scenario([Queue("a", 0.9, weight=2), Queue("b", 0.5), Queue("c", 0.3)], 2, horizon=30)
TINY = {"n_steps": 16, "seed": 0, "learning_rate": 0.01}


def raw():
    return gym.make("rrce_env:Runway-v0", scenario=FIELD)


def scaled(flat=False):
    return ScaledObservation(OneQueuePerRunway(raw(), flat=flat))


def delay(*arguments, **options):
    return evaluate(*arguments, **options)["weighted_delay"]


def from_masks(masks):
    first, second = np.reshape(masks, (2, 3))
    return [first.argmax(), 2 - second[::-1].argmax()]


def longest_seen(seen):
    return np.argsort(-seen[:3], kind="stable")[:2]


def longest(game):
    return np.argsort(-game.backlog, kind="stable")[:2]


@pytest.mark.parametrize("kind", ["dummy", "normalised", "native", "subprocess"])
def test_a_policy_may_ask_its_vector_env_for_masks(kind):
    envs = {
        "dummy": lambda: DummyVecEnv([scaled] * 2),
        "normalised": lambda: VecNormalize(DummyVecEnv([scaled] * 2), norm_obs=False),
        "native": lambda: RunwayVecEnv(2, FIELD),
        "subprocess": lambda: SubprocVecEnv([scaled], "spawn"),
    }[kind]()
    envs.reset()
    before = envs.env_method("action_masks")

    class Reads:
        def predict(self, seen):
            return np.array(list(map(from_masks, envs.env_method("action_masks"))))

    def function(seen):
        return from_masks(envs.env_method("action_masks")[0])

    expected = delay(lambda seen, action_masks: from_masks(action_masks), scaled(), 3)
    assert delay(Reads(), envs, 3) == delay(function, envs, 3) == expected
    entrant = {"mine": from_policy(function, envs)}
    assert compare(entrant, FIELD, 3).summary["coordinators"]["mine"]["weighted_delay"] == expected
    np.testing.assert_array_equal(envs.env_method("action_masks"), before)
    envs.close()


def test_a_policy_that_reads_a_game_gets_the_right_score_or_a_reason():
    single, envs = scaled(), DummyVecEnv([scaled] * 2)
    batch = OneQueuePerRunway(gym.make_vec("rrce_env:Runway-v0", 2, scenario=FIELD))
    envs.reset()
    batch.reset()
    expected = delay(lambda seen: longest(single.unwrapped.game), single, 3)
    assert (
        delay(from_policy(lambda _: longest(single.unwrapped.game), single), raw(), 3) == expected
    )
    assert delay(lambda seen: longest(envs.envs[0].unwrapped.game), envs, 3) == expected
    held = envs.envs[1].unwrapped
    assert delay(lambda seen: longest(held.game), envs, 3) == expected
    with pytest.raises(InputError, match="reads its own env"):
        evaluate(lambda seen: longest(batch.unwrapped.game[0]), batch)
    assert held.game.round == 0


def test_a_policy_that_no_copy_can_contain_never_reads_an_env_that_stands_still(monkeypatch):
    def reads(seen):
        return longest(types.airport.unwrapped.game)

    expected = delay(longest_seen, OneQueuePerRunway(raw()), 2)
    for env in (scaled(), DummyVecEnv([scaled])):
        env.reset()
        monkeypatch.setattr(types, "airport", getattr(env, "envs", [env])[0], raising=False)
        entrant = from_policy(reads, env)
        assert delay(reads, env, 2) == delay(entrant, raw(), 2) == expected
        with pytest.raises(InputError, match="reads its own env"):
            entrant.recommend(types.airport.unwrapped.game)
        assert types.airport.unwrapped.game.round == 0


def test_a_policy_may_read_the_scenario_of_its_batch():
    batch = gym.make_vec("rrce_env:Runway-v0", 2, scenario=FIELD)
    policy, expected = as_policy(FCFSCoordinator(), batch), delay(FCFSCoordinator(), raw(), 2)
    assert delay(policy, batch, 2) == delay(from_policy(policy, batch), raw(), 2) == expected


def test_a_policy_may_share_a_list_with_its_wrapper():
    class Notes(gym.ObservationWrapper):
        def observation(self, seen):
            self.latest[:] = seen
            return seen

    (env := Notes(OneQueuePerRunway(raw()))).latest = latest = []
    env.reset()
    assert delay(lambda _: longest_seen(np.array(latest)), env, 2) == delay(longest_seen, env, 2)


@pytest.mark.parametrize("kind", [A2C, MaskablePPO])
def test_a_model_on_our_batch_plays_side_by_side(kind, monkeypatch, capsys):
    envs = VecNormalize(RunwayVecEnv(2, FIELD))
    model = kind("MlpPolicy", envs, **TINY | ({"batch_size": 16} if kind is MaskablePPO else {}))
    model.learn(64)
    alone = VecNormalize(DummyVecEnv([scaled]))
    alone.obs_rms = envs.obs_rms
    expected, sizes, predict = evaluate(model, alone, 5), set(), model.policy.predict
    monkeypatch.setattr(
        model.policy, "predict", lambda x, *a, **k: sizes.add(len(x)) or predict(x, *a, **k)
    )
    assert without_timings(evaluate(model, envs, 5)) == without_timings(expected)
    assert sizes == {1, 5}
    assert not capsys.readouterr().err


def test_a_model_that_takes_only_one_row_keeps_its_score():
    class Draws:
        def __init__(self):
            self.rng = np.random.default_rng(0)

        def predict(self, seen):
            return self.rng.integers(3, size=2)

    assert delay(Draws(), RunwayVecEnv(2, FIELD), 4) == delay(Draws(), scaled(), 4)


def test_a_model_that_was_loaded_with_a_bare_env_is_refused(tmp_path):
    A2C("MlpPolicy", VecNormalize(RunwayVecEnv(2, FIELD)), **TINY).learn(32).save(tmp_path / "m")
    bare = RunwayVecEnv(2, FIELD)
    model = A2C.load(tmp_path / "m", env=bare)
    for call in (evaluate, from_policy):
        with pytest.raises(InputError, match="trained under a VecNormalize"):
            call(model, bare)


@pytest.mark.parametrize("kind", [A2C, DQN])
def test_a_loaded_model_that_saw_raw_observations_needs_no_normaliser(kind, tmp_path):
    bare = RunwayVecEnv(2, FIELD, flat=True)
    envs = VecNormalize(bare, norm_obs=False)
    model = kind("MlpPolicy", envs, **({"buffer_size": 9} if kind is DQN else {})).learn(32)
    model.save(tmp_path / "m")
    expected = delay(model, envs, 1)
    assert delay(kind.load(tmp_path / "m"), bare, 1) == expected
    assert delay(kind.load(tmp_path / "m", env=envs), envs, 1) == expected


@pytest.mark.parametrize("frames", [1, 3])
@pytest.mark.parametrize("trained", [True, False])
def test_a_loaded_model_is_refused_with_the_other_norm_obs(tmp_path, trained, frames):
    def warm(norm_obs, **options):
        envs = VecFrameStack(
            VecNormalize(RunwayVecEnv(4, FIELD, **options), True, norm_obs), frames
        )
        return A2C("MlpPolicy", envs, **TINY).learn(128), envs

    def loaded(model):
        model.save(tmp_path / "m")
        return A2C.load(tmp_path / "m")

    model, envs = warm(trained)
    with pytest.raises(InputError, match="the model was trained"):
        evaluate(loaded(model), warm(not trained)[1])
    # Debts are negative without any normaliser.
    model, envs = warm(trained, fairness="queue")
    assert delay(loaded(model), envs, 1) == delay(model, envs, 1)


def test_a_model_that_shows_no_trace_of_its_normaliser_gets_a_note(tmp_path, capsys):
    bare = RunwayVecEnv(2, FIELD, flat=True)
    DQN("MlpPolicy", bare, buffer_size=9).learn(32).save(tmp_path / "m")
    for env, is_in_doubt in [(None, False), (bare, True)]:
        delay(DQN.load(tmp_path / "m", env=env), bare, 1)
        assert ("whether it needs a normaliser" in capsys.readouterr().err) == is_in_doubt


def test_a_wrong_normaliser_is_refused(tmp_path):
    def new():
        return VecNormalize(RunwayVecEnv(2, FIELD))

    A2C("MlpPolicy", trained := new(), **TINY).learn(64).save(tmp_path / "m")
    trained.save(tmp_path / "statistics")
    twice = VecNormalize.load(tmp_path / "statistics", trained)
    (fresh := new()).reset()
    plain = A2C("MlpPolicy", RunwayVecEnv(2, FIELD), **TINY).learn(32)
    for model, env, message in [
        (A2C.load(tmp_path / "m"), twice, "2 normalisers"),
        (A2C.load(tmp_path / "m"), fresh, "only 2 observations"),
        (A2C.load(tmp_path / "m", env=fresh), fresh, "only 2 observations"),
        (lambda seen: [0, 1], fresh, "only 2 observations"),
        (plain, trained, "trained without"),
        (A2C("MlpPolicy", new(), **TINY | {"seed": 5}).learn(64), trained, "not the model's"),
    ]:
        for call in (evaluate, from_policy):
            with pytest.raises(InputError, match=message):
                call(model, env)


def test_agents_under_a_vecnormalize_are_told_what_works():
    airport = parallel_env(FIELD, FCFSCoordinator(), flat=True, scaled=True)

    class Pooled(VecEnvWrapper):
        """Stands for SuperSuit's batch, which has the agents' spaces and shows no single env."""

        reset = step_wait = None

        def seed(self, seed=None):
            pass

    spaces = airport.observation_space("a"), airport.action_space("a")
    base = types.SimpleNamespace(num_envs=3, get_attr=lambda *_: [None], metadata={})
    model = A2C("MlpPolicy", envs := VecNormalize(Pooled(base, *spaces)))
    for env in (airport, model.get_env()):
        with pytest.raises(InputError, match=r"model.predict\(envs.normalize_obs\(seen\)"):
            evaluate(model, env)
    assert delay(lambda seen: model.predict(envs.normalize_obs(seen)), airport, 1) > 0


def test_a_vector_wrapper_may_use_all_that_a_vec_env_has():
    class Asks(VecEnvWrapper):
        def reset(self):
            seen = self.venv.reset()
            self.first = self.venv.reset_infos[0]["joined"]
            assert self.has_attr("action_masks")
            assert not self.has_attr("nothing")
            assert self.unwrapped.num_envs == len(self.envs) == len(self.env_is_wrapped(Monitor))
            return self.shifted(seen)

        def step_wait(self):
            seen, *rest = self.venv.step_wait()
            return self.shifted(seen), *rest

        def shifted(self, seen):
            seen[:, :3] = self.first
            return seen

    class Single(gym.ObservationWrapper):
        def observation(self, seen):
            if not (game := self.unwrapped.game).round:
                self.first = game.backlog
            return self.first

    def act(seen):
        return np.argsort(-seen[:3], kind="stable")[:2]

    assert delay(act, Asks(DummyVecEnv([scaled] * 2)), 3) == delay(act, Single(scaled()), 3)


def test_a_training_in_a_single_env_goes_on_undisturbed(tmp_path):
    def train(score):
        stacked = gym.wrappers.FrameStackObservation(scaled(), 2)
        env = Monitor(stacked, str(tmp_path / "log"))
        model = A2C("MlpPolicy", env, **TINY)
        score(model, env)
        score(model.learn(48), env)
        model.learn(48, reset_num_timesteps=False)
        env.close()
        lines = (tmp_path / "log.monitor.csv").read_text().splitlines()
        return model.policy.parameters_to_vector().tolist(), env.get_episode_rewards(), len(lines)

    assert train(lambda *both: evaluate(*both, 2)) == train(lambda *_: 0)


def test_a_coordinator_leaves_an_episode_under_way_as_it_is():
    def rewards(score):
        env, total = gym.wrappers.TimeLimit(raw(), 5), []
        env.reset(seed=9)
        for step in range(12):
            _, reward, _, truncated, _ = env.step(np.full(3, 3))
            total.append((reward, truncated))
            if step % 2:
                score(env)
            if truncated:
                env.reset()
        return total

    assert rewards(lambda env: evaluate(FCFSCoordinator(), env, 2)) == rewards(lambda env: 0)


def test_an_env_in_use_is_left_as_it_was_however_deep_its_state():
    class Logs(gym.Wrapper):
        def __init__(self, env):
            super().__init__(env)
            self.log = {"actions": [[]]}

        def step(self, action):
            self.log["actions"][0].append(action)
            return self.env.step(action)

    evaluate(FCFSCoordinator(), new := Logs(raw()), 2)
    assert len(new.log["actions"][0]) == 2 * FIELD.horizon
    for subject, env in ((FCFSCoordinator(), Logs(raw())), (lambda _: [0, 1], Logs(scaled()))):
        env.reset(seed=0)
        evaluate(subject, env, 2)
        assert env.log == {"actions": [[]]}


def test_an_action_may_be_a_tensor():
    def plain(seen):
        return np.argsort(-seen[:3], kind="stable")[:2]

    def tensor(seen):
        return torch.tensor(plain(seen), dtype=torch.float32, requires_grad=True)

    expected = delay(plain, scaled(), 2)
    assert delay(tensor, scaled(), 2) == delay(lambda x: (tensor(x), None), scaled(), 2) == expected


@pytest.mark.parametrize("kind", [A2C, DQN])
def test_a_policy_may_sample_as_in_training(kind):
    envs = RunwayVecEnv(2, FIELD, flat=True)
    model = kind("MlpPolicy", envs, seed=0, **({"buffer_size": 9} if kind is DQN else {}))
    model.exploration_rate = 0.5

    def states():
        legacy = np.random.get_state()[1].tolist()  # noqa: NPY002
        space = model.action_space.np_random.bit_generator.state
        return torch.get_rng_state().tolist(), legacy, random.getstate(), space

    before, sampled = states(), delay(model, envs, 3, deterministic=False)
    assert states() == before
    torch.rand(1)
    assert sampled == delay(model, envs, 3, deterministic=False) != delay(model, envs, 3)
    assert sampled == delay(from_policy(model, envs), raw(), 3, deterministic=False)
    found = compare({"mine": from_policy(model, envs, deterministic=False)}, FIELD, 3).summary
    assert found["coordinators"]["mine"]["weighted_delay"] == sampled
