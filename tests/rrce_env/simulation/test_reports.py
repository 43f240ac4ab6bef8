import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from generated import scenarios, seeds, separated_scenarios
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given, settings
from pettingzoo.test import parallel_api_test

from coordinators import MaxWeightCoordinator
from rrce_env import (
    Day,
    InputError,
    OneQueuePerRunway,
    Queue,
    ScaledObservation,
    Scenario,
    fork_batch,
    parallel_env,
)
from rrce_eval import evaluate

ID = "rrce_env:Runway-v0"
SHORT_HUB = dataclasses.replace(Scenario.load("hub"), horizon=30)


def erratic(rounds):
    return (3 * rounds.backlog + rounds.number[:, None] + np.arange(rounds.backlog.shape[1])) % 4


def test_a_lying_day_by_hand():
    # One aircraft joins in round 0 and one in round 2. The runway serves two at a time.
    scenario = Scenario([Queue("a")], capacity=2, days=[Day("day", [[0, 10]])], horizon=9)
    asked = []

    def reports(rounds):
        asked.append((rounds.number[0], rounds.backlog[0, 0]))
        return [[[3, 3, 2, 0, 0][rounds.number[0]]]]

    env = gym.make(ID, scenario=scenario, ledger=True, reports=reports)
    # The backlog, its age, the open runway, the standing, the round, the ledger, the no-shows.
    assert env.reset(seed=0)[0].tolist() == [4, 0, 1, 0, 0, 0, 4, 0]
    steps = [env.step([action]) for action in (0, 1, 1, 0)]
    assert [step[0].tolist() for step in steps] == [
        [3, 1, 1, 0, 1, 10, 5, 1],  # A phantom is found out, and another is added.
        [3, 2, 1, 0, 2, 25, 5, 1],  # An arrival makes one true.
        [1, 3, 1, 0, 3, 40, 5, 3],  # Two vanish.
        [0, 0, 1, 0, 4, 40, 5, 3],
    ]
    assert [step[1:3] for step in steps] == [(0, False), (0, False), (-5, False), (0, True)]
    assert [step[4]["joined"][0] for step in steps] == [1, 0, 0, 0]
    assert asked == [(0, 1), (1, 0), (2, 1), (3, 1), (4, 0)]
    assert env.unwrapped.game.no_shows.tolist() == [3]


@settings(max_examples=40)
@given(scenarios() | separated_scenarios(), seeds)
def test_lies_change_what_is_shown_and_nothing_that_happens(scenario, seed):
    options = [{"reward": "game"}, {"reward": "fair"}, {"fairness": "queue"}][seed % 3]
    honest, _, lying = envs = [
        gym.make(ID, scenario=scenario, reports=reports, **options).unwrapped
        for reports in (None, lambda rounds: 0 * rounds.backlog, erratic)
    ]
    for env in envs:
        env.reset(seed=seed)
    honest.action_space.seed(seed)
    gone = 0
    for _ in range(scenario.horizon):
        game, action = lying.game, honest.action_space.sample()
        true, same, told = (env.step(action) for env in envs)
        assert true[1:4] == same[1:4] == told[1:4]
        assert same[0].tolist() == true[0].tolist() + [0] * len(action)
        assert told[4]["served"].tolist() == true[4]["served"].tolist()
        assert told[4]["costs"] == pytest.approx(game.costs(action))
        assert told[0] in lying.observation_space
        assert scenario.game(told[0]) == lying.game
        assert np.array_equal(lying.rounds.backlog, honest.rounds.backlog + erratic(honest.rounds))
        gone += told[4]["served"]
        shown = lying.game
        assert np.array_equal(shown.ledger.aircraft, gone + shown.no_shows + shown.backlog)


@pytest.mark.parametrize("name", ["hub", "wake", "gaps"])
def test_equal_reports_of_different_truths_cannot_be_told_apart(name):
    def up_to_fifty(rounds):
        return 50 + rounds.number[:, None] - rounds.backlog

    scenario, given = Scenario.load(name), []
    n, idle = len(scenario.queues), 2 ** len(scenario.runways) - 1
    for seed in (0, 1):
        env = gym.make(ID, scenario=scenario, ledger=True, reports=up_to_fifty).unwrapped
        seen = [env.reset(seed=seed, options={"backlog": [9 * seed] * n})]
        seen += [env.step([idle] * n)[::4] for _ in range(5)]
        twin, forks = env.fork(3), fork_batch(scenario, env.rounds, [3])
        for action in np.random.default_rng(0).integers(idle + 1, size=(9, n)):
            seen += [twin.step(action), forks.step([action])[:4]]
        masks = OneQueuePerRunway(env).action_masks()
        given.append(
            (seen, masks, pickle.dumps(env.rounds), ScaledObservation(env).step([0] * n)[0])
        )
    assert data_equivalence(given[0][:3], given[1][:3], exact=True)
    assert (
        len(given[0][3])
        == ScaledObservation(gym.make(ID, scenario=name, ledger=True)).observation_space.shape[0]
        + n
    )


def test_old_rounds_keep_their_phantoms_when_others_take_their_places():
    scenario = Scenario([Queue("a", 0)])
    env = gym.make(ID, scenario=scenario, reports=lambda rounds: rounds.number[:, None] != 1)
    env.reset(seed=0)
    rounds = env.unwrapped.rounds
    assert [env.step([1])[0][0] for _ in range(2)] == [0, 1]
    assert fork_batch(scenario, rounds, [0]).step([[1]])[0][0, :2].tolist() == [1, 1]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_batch_lies_as_sync_envs_do(mode):
    options = {"scenario": SHORT_HUB, "reports": erratic}
    ours = gym.make_vec(ID, 3, autoreset_mode=mode, **options)
    sync = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **options)
    sync.action_space.seed(0)
    assert np.array_equal(ours.reset(seed=0)[0], sync.reset(seed=0)[0])
    for step in range(70):
        if step == 9:
            for envs in (ours, sync):
                envs.reset(options={"reset_mask": np.array([True, False, False])})
        one, other = ours.step(actions := sync.action_space.sample()), sync.step(actions)
        assert data_equivalence((*one[:4], dict(one[4])), other, exact=True)


def test_the_sb3_batch_lies_and_the_checker_passes():
    from rrce_env.sb3 import RunwayVecEnv

    envs = RunwayVecEnv(2, SHORT_HUB, reports=erratic)
    env = ScaledObservation(OneQueuePerRunway(gym.make(ID, scenario=SHORT_HUB, reports=erratic)))
    envs.seed(0)
    assert np.array_equal(envs.reset()[1], env.reset(seed=1)[0])
    for _ in range(20):
        assert np.array_equal(seen := envs.step([[0, 1]] * 2)[0][1], env.step([0, 1])[0])
    assert seen[-4:].all()
    check_env(env.unwrapped, skip_render_check=True)


@pytest.mark.parametrize(
    "answer", [[[-1, 0, 0, 0]], [[0.5, 0, 0, 0]], [1, 1, 1, 1], [[np.nan] * 4], None, [[10**8] * 4]]
)
def test_a_report_that_is_no_count_for_each_queue_is_refused(answer):
    env = gym.make(ID, reports=lambda rounds: answer if rounds.number[0] else rounds.backlog > 0)
    env.reset(seed=0)
    with pytest.raises(InputError, match="the phantoms that reports returns"):
        env.step([3] * 4)
    with pytest.raises(gym.error.ResetNeeded):
        env.step([3] * 4)
    with pytest.raises(InputError, match="reports must be a function"):
        gym.make(ID, reports=[1, 1, 1, 1])


@pytest.mark.parametrize("days", [1, 3])
def test_evaluate_scores_the_true_delays_and_counts_the_phantoms(days):
    env, rule = gym.make(ID, scenario=SHORT_HUB, reports=erratic), MaxWeightCoordinator()
    delays, phantoms = [], []
    for day in range(days):
        honest, returned = gym.make(ID, scenario=SHORT_HUB).unwrapped, 0
        for each in (env, honest):
            each.reset(seed=0, options={"episode": day})
        for _ in range(30):
            phantoms.append(erratic(honest.rounds).sum())
            aircraft = honest.game.ledger.aircraft.sum()
            env.step(action := rule.recommend(env.unwrapped.game))
            returned += honest.step(action)[1]
        delays.append(-returned / aircraft)
    scores = evaluate(rule, env, days, seed=0)
    assert scores["weighted_delay"] == pytest.approx(np.mean(delays))
    assert scores["phantoms"] == pytest.approx(np.mean(phantoms))


def test_queues_that_choose_their_phantoms_see_their_own_truth_and_the_others_reports():
    env = parallel_env(SHORT_HUB, MaxWeightCoordinator(), reward="delay", phantoms=3)
    single = gym.make(ID, scenario=SHORT_HUB, reports=lambda r: phantoms * (r.number > 0)[:, None])
    honest, rng, phantoms = gym.make(ID, scenario=SHORT_HUB), np.random.default_rng(0), np.zeros(4)
    seen = env.reset(seed=0)[0]
    for each in (single, honest):
        each.reset(seed=0)
    while env.agents:
        claims, phantoms = env.recommendations, rng.integers(4, size=4)
        actions = dict(zip(env.agents, zip(claims, phantoms, strict=True), strict=True))
        twin = env.fork(0)
        seen, rewards, *_ = env.step(actions)
        twin.step(dict.fromkeys(twin.agents, (3, 0)))
        told, (true, reward, *_) = single.step(claims)[0], honest.step(claims)
        assert env.state().tolist() == told.tolist()
        assert sum(rewards.values()) == pytest.approx(reward)
        for i, (agent, own) in enumerate(seen.items()):
            assert own["observation"].tolist() == [*told[:i], true[i], *told[i + 1 :]]
            assert own in env.observation_space(agent)
    env.reset()
    with pytest.raises(InputError, match="expected 0 to 3, got 4"):
        copy.deepcopy(env).step(dict.fromkeys(env.agents, (0, 4)))
    parallel_api_test(parallel_env(SHORT_HUB, flat=True, scaled=True, phantoms=2), num_cycles=40)
