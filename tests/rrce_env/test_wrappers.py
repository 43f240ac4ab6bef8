"""Our two wrappers, and Gymnasium's own over our envs."""

import copy
import dataclasses
import itertools

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from gymnasium.utils.env_checker import data_equivalence

from rrce_env import InputError, LimitError, OneQueuePerRunway, Queue, ScaledObservation, Scenario
from rrce_env.sb3 import RunwayVecEnv

ID = "rrce_env:Runway-v0"
HUB, WAKE = (dataclasses.replace(Scenario.load(name), horizon=7) for name in ("hub", "wake"))
THREE_RUNWAYS = Scenario([Queue("a", 1, runways=[0]), Queue("b", 0.3)], 3, horizon=7)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("scenario", [HUB, WAKE, THREE_RUNWAYS])
def test_a_wrapped_batch_equals_a_batch_of_wrapped_envs(scenario, flat, mode):
    def wrap(env):
        return ScaledObservation(OneQueuePerRunway(env, flat=flat))

    settings = {"scenario": scenario, "ledger": True}
    ours = copy.deepcopy(wrap(gym.make_vec(ID, 3, autoreset_mode=mode, **settings)))
    sync = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, [wrap], **settings)
    assert (ours.action_space, ours.observation_space) == (
        sync.action_space,
        sync.observation_space,
    )
    assert ours.unwrapped.scenario == scenario
    assert np.array_equal(ours.reset(seed=1)[0], sync.reset(seed=1)[0])
    sync.action_space.seed(0)
    for _ in range(20):
        assert np.array_equal(ours.action_masks(), sync.call("action_masks"))
        actions = sync.action_space.sample()
        (*one, own_infos), (*other, other_infos) = ours.step(actions), sync.step(actions)
        assert data_equivalence(one, other, exact=True)
        assert data_equivalence(dict(own_infos), other_infos, exact=True)


def test_flat_actions_are_numbered_row_by_row():
    flat, plain = (
        OneQueuePerRunway(gym.make(ID, scenario=THREE_RUNWAYS), flat=one) for one in (True, False)
    )
    assert flat.action_space == gym.spaces.Discrete(8)
    for env in (flat, plain):
        env.reset(seed=0, options={"backlog": [2, 1]})
    allowed = plain.action_masks().reshape(3, 2)
    assert allowed.tolist() == [[True, True], [False, True], [False, True]]
    for number, picks in enumerate(itertools.product(range(2), repeat=3)):
        assert flat.action(number).tolist() == plain.action(picks).tolist()
        assert flat.action_masks()[number] == allowed[range(3), picks].all()
    for action in (8, -1, 0.5, [0, 0, 0]):
        with pytest.raises(InputError, match="the action"):
            flat.step(action)


def test_too_many_flat_actions_are_refused():
    scenario = Scenario([Queue(str(i), 0.1) for i in range(30)], 8)
    with pytest.raises(LimitError, match="flat actions"):
        OneQueuePerRunway(gym.make(ID, scenario=scenario), flat=True)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ScaledObservation(OneQueuePerRunway(gym.make(ID, scenario=HUB), flat=True)),
        lambda: RunwayVecEnv(4, HUB, flat=True),
    ],
)
def test_dqn_trains_on_flat_actions(make):
    from stable_baselines3 import DQN

    model = DQN("MlpPolicy", make(), buffer_size=200, learning_starts=40, seed=0)
    before = model.q_net.parameters_to_vector().copy()
    model.learn(100)
    assert model.action_space.n == 16
    assert not np.array_equal(model.q_net.parameters_to_vector(), before)


@pytest.mark.parametrize(
    "beneath",
    [
        wrappers.NormalizeObservation,
        lambda env: wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 2)),
        lambda env: wrappers.FrameStackObservation(env, 2),
        lambda env: wrappers.TimeAwareObservation(env, flatten=False),
        lambda env: wrappers.TransformObservation(env, lambda o: o / 7, env.observation_space),
        lambda env: wrappers.TransformObservation(env, lambda o: np.tile(o, 2), None),
        ScaledObservation,
        lambda _: wrappers.vector.NormalizeObservation(gym.make_vec(ID, 2)),
    ],
)
def test_scaling_refuses_what_is_not_raw(beneath):
    with pytest.raises(InputError, match=r"raw observations.*Apply it first"):
        ScaledObservation(beneath(gym.make(ID))).reset(seed=0)


def test_scaling_accepts_wrappers_that_leave_the_values():
    env = gym.make(ID, ledger=True)
    expected = ScaledObservation(env).reset(seed=0)[0]
    with np.errstate(over="ignore"):  # in Gymnasium's cast of the bounds
        env = wrappers.DtypeObservation(wrappers.FlattenObservation(env), np.float64)
    assert ScaledObservation(env).reset(seed=0)[0] == pytest.approx(expected)


def test_wrappers_name_what_they_cannot_wrap():
    with pytest.raises(InputError, match=r"wrappers=\["):
        OneQueuePerRunway(gym.make_vec(ID, 2, "sync"))
    with pytest.raises(InputError, match="own actions"):
        OneQueuePerRunway(OneQueuePerRunway(gym.make_vec(ID, 2)))
    listed = wrappers.vector.DictInfoToList(gym.make_vec(ID, 2, autoreset_mode="SameStep"))
    with pytest.raises(InputError, match="DictInfoToList last"):
        ScaledObservation(listed).reset()


def test_infos_without_the_game_become_tensors():
    env = wrappers.NumpyToTorch(gym.make(ID, scenario=WAKE, game_in_info=False))
    observation, _ = env.reset(seed=0, options={"backlog": [1, 0, 2, 0, 0], "episode": 1})
    assert observation[:5].tolist() == [1, 0, 2, 0, 0]
    info = env.step(torch.tensor([0, 1, 1, 1, 1]))[4]
    assert set(info) == {"joined", "served", "costs", "conflicts", "holds"}
    assert torch.equal(info["served"], torch.tensor([1, 0, 0, 0, 0]))
    assert env.unwrapped.game.round == 1


def test_a_batchs_final_observations_become_tensors():
    def make(**settings):
        return ScaledObservation(gym.make_vec(ID, 2, scenario=HUB, **settings))

    envs = wrappers.vector.NumpyToTorch(make(game_in_info=False, autoreset_mode="SameStep"))
    next_step = make()
    envs.reset(seed=0)
    next_step.reset(seed=0)
    for _ in range(7):
        infos, expected = envs.step(torch.full((2, 4), 1))[4], next_step.step(np.full((2, 4), 1))
    assert torch.equal(infos["final_obs"], torch.as_tensor(expected[0]))
    assert torch.equal(infos["final_info"]["costs"], torch.as_tensor(expected[4]["costs"]))
    assert [game.round for game in envs.unwrapped.game] == [0, 0]
