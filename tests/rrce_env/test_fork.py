import copy

import gymnasium as gym
import numpy as np
import pytest
from generated import scenarios, seeds, separated_scenarios
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import rrce_env
from coordinators import LeastGapCoordinator, RRCECoordinator
from rrce_env import InputError, Queue, Scenario

ID = "rrce_env:Runway-v0"
RULE = LeastGapCoordinator()
BUILT_IN = st.sampled_from(["laguardia", "rush", "twin", "metro"]).map(Scenario.load)


def started(scenario, rounds, seed=0):
    env = gym.make(ID, scenario=scenario).unwrapped
    env.reset(seed=seed)
    env.action_space.seed(seed)
    play(env, rounds)
    return env


def play(env, rounds):
    return [env.step(env.action_space.sample()) for _ in range(rounds)]


def arrivals(env, rounds=30):
    return [step[4]["joined"].tolist() for step in play(env, rounds)]


@settings(max_examples=25)
@given(scenarios() | separated_scenarios(), seeds)
def test_a_fork_has_the_same_present_and_leaves_the_env_alone(scenario, seed):
    played = seed % scenario.horizon
    env = started(scenario, played, seed)
    untouched, twin, left = copy.deepcopy(env), env.fork(seed), scenario.horizon - played
    assert np.array_equal(twin.game.state, env.game.state)
    action = twin.action_space.sample()
    ours, theirs = twin.step(action), copy.deepcopy(env).step(action)
    assert ours[1:4] == theirs[1:4]
    assert np.array_equal(ours[4]["game"].waits, theirs[4]["game"].waits)
    play(twin, left - 1)
    twin.reset()
    futures = [
        (play(each, left), each.reset(), each.np_random.random()) for each in (env, untouched)
    ]
    assert data_equivalence(*futures, exact=True)


def test_each_seed_is_another_future_and_none_is_the_true_one():
    env = started("hub", 0)
    futures = [arrivals(env.fork(seed)) for seed in [*range(20), None, None]]
    assert arrivals(env.fork(3)) == futures[3]
    twin = env.fork(0)
    futures.append(arrivals(env))
    for each in (twin, env):
        each.reset()
        futures.append(arrivals(each))
    assert len(set(map(repr, futures))) == 25


@pytest.mark.parametrize("played", [0, 62, 63, 64, 510, 511, 512])
def test_ages_and_rates_hold_wherever_the_fork_falls_in_a_block(played):
    env = gym.make(ID, scenario=Scenario([Queue("a", 3)], horizon=2000)).unwrapped
    joined = [env.reset(seed=0)[1]["joined"][0]]
    joined += [env.step(np.array([0]))[4]["joined"][0] for _ in range(played)]
    twin = env.fork(1)
    for now in range(played + 1, played + 300):
        info = twin.step(np.array([0]))[4]
        joined.append(info["joined"][0])
        waiting = np.repeat(range(now + 1), joined)[-info["game"].backlog[0] :]
        assert info["game"].ages[0, 0] == now - waiting[0]
    next_round = [env.fork(seed).step(np.array([0]))[4]["joined"][0] for seed in range(200)]
    assert stats.poisson(600).ppf(1e-4) < sum(next_round) < stats.poisson(600).isf(1e-4)


def test_a_schedule_keeps_its_flights():
    days = [rrce_env.Day(str(day), [range(day, 600, 7)]) for day in range(5)]
    env = started(Scenario([Queue("a")], days=days), 20, seed=3)
    assert arrivals(env.fork(1), 90) == arrivals(env.fork(2), 90) == arrivals(env, 90)


def test_a_fork_needs_an_episode_and_a_valid_seed():
    with pytest.raises(gym.error.ResetNeeded):
        gym.make(ID).unwrapped.fork(0)
    with pytest.raises(InputError, match="seed"):
        started("hub", 1).fork(-1)


def test_the_multi_agent_env_forks_with_its_coordinator():
    def obey(env, seen):
        for _ in range(20):
            seen = env.step({agent: each["recommendation"] for agent, each in seen.items()})[0]
        return env.state().tolist()

    env, untouched = (rrce_env.parallel_env("paper", RRCECoordinator()) for _ in range(2))
    seen, _ = env.reset(seed=0)
    untouched.reset(seed=0)
    ends = [obey(env.fork(seed), seen) for seed in (1, 1, 2)]
    assert ends[0] == ends[1] != ends[2]
    assert obey(env, seen) == obey(untouched, seen) != ends[0]


@settings(max_examples=60)
@given(st.one_of(scenarios(), separated_scenarios(), BUILT_IN), seeds)
def test_a_batch_of_forks_plays_the_round_as_the_env_does(scenario, seed):
    env = gym.make(ID, scenario=scenario, ledger=True).unwrapped
    seen, played = [env.reset(seed=seed)[0]], []
    env.action_space.seed(seed)
    for _ in range(24):
        action = env.action_space.sample() if seed % 2 else RULE.recommend(env.game)
        observation, reward, _, _, info = env.step(action)
        seen.append(observation)
        played.append((action, reward, info["served"], info["costs"]))
    actions, *expected = map(np.array, zip(*played, strict=True))
    try:
        forks = rrce_env.fork_batch(scenario, seen[:-1], range(24))
    except InputError as error:
        assume("reopens" not in str(error))
        raise
    after, rewards, _, _, infos = forks.step(actions)
    for found, true in zip((rewards, infos["served"], infos["costs"]), expected, strict=True):
        assert found == pytest.approx(true, rel=1e-4, abs=1e-2)
    waits = scenario.rules.layout.waits
    assert after[:, waits] == pytest.approx(np.array(seen)[1:, waits], abs=1e-4)


@pytest.mark.parametrize("name", ["wake", "twin", "gaps", "laguardia"])
def test_forks_open_the_same_runways_and_meet_a_schedules_flights(name):
    env = gym.make(ID, scenario=name).unwrapped
    seen, actions = [env.reset(seed=0)[0]], []
    for _ in range(250):
        actions.append(RULE.recommend(env.game))
        seen.append(env.step(actions[-1])[0])
    after = rrce_env.fork_batch(name, seen[:-1], [0] * 250).step(actions)[0]
    same = slice(None, env.scenario.rules.layout.ages.start) if name == "laguardia" else []
    for part in (env.scenario.rules.layout.open, same):
        assert np.array_equal(after[:, part], np.array(seen)[1:, part])


def standard(*kinds):
    queues = [Queue(f"{wake} {kind}", 0.25, kind=kind, wake=wake) for wake, kind in kinds]
    runways = [rrce_env.Runway("R", [[40, 41], [70, 75]])]
    return Scenario(queues, runways, round_minutes=1, separation="standard")


DEPARTURES = standard(("heavy", "departure"), ("large", "departure"))
MIXED = standard(("heavy", "departure"), ("large", "departure"), ("small", "arrival"))
DAYS = [rrce_env.Day(str(k), [[0, 0, 5, 20 + 5 * k], [0, 5, 10, 10 + k]]) for k in range(3)]
WEEK = Scenario([Queue("a"), Queue("b")], days=DAYS, horizon=30)


@settings(max_examples=30)
@given(st.one_of(scenarios(), separated_scenarios(), st.sampled_from([DEPARTURES, WEEK])), seeds)
def test_rows_of_rounds_play_on_exactly_as_forks_however_old_they_are(scenario, seed):
    options = [{"reward": "fair"}, {"fairness": "aircraft"}][seed % 2]
    envs = gym.make_vec(ID, 3, scenario=scenario, **options)
    env = gym.make(ID, scenario=scenario, ledger=True, **options).unwrapped
    envs.reset(seed=seed)
    env.reset(seed=seed + 2)
    envs.action_space.seed(seed)
    for _ in range(seed % 7):
        env.step((actions := envs.action_space.sample())[2])
        envs.step(actions)
    rounds, twin = envs.unwrapped.rounds, env.fork(5)
    for _ in range(200):  # Later rounds and episodes must leave the old ones as they were.
        envs.step(envs.action_space.sample())
    forks, ended = rrce_env.fork_batch(scenario, rounds[[0, 2]], [4, 5], **options), False
    while not ended and twin.game.round < 30:
        ours = forks.step([action := twin.action_space.sample()] * 2)
        theirs = twin.step(action)
        assert [part[1].tolist() for part in ours[:4]] == [theirs[0].tolist(), *theirs[1:4]]
        ended = any(theirs[2:4])


@pytest.mark.parametrize(("scenario", "has_doubts"), [(DEPARTURES, True), (MIXED, False)])
def test_an_observation_reopens_its_runway_in_the_right_round_or_is_refused(scenario, has_doubts):
    env, refused, idle = started(scenario, 0), 0, [1] * len(scenario.queues)
    for _ in range(100):
        env.step(env.game.action_for([np.argmax(env.game.backlog)]))
        try:
            forks, twin = rrce_env.fork_batch(scenario, [env.game.state], [0]), env.fork(0)
        except InputError as error:
            refused += "does not show when runway 0 reopens. Give fork_batch" in str(error)
            continue
        for _ in range(3):
            place = scenario.rules.layout.open
            assert forks.step([idle])[0][0, place] == twin.step(idle)[0][place]
    assert 0 < refused < 50 if has_doubts else not refused


def test_an_observation_that_fits_several_days_is_refused_and_one_without_a_ledger_gets_none():
    env = started(WEEK, 1)
    with pytest.raises(InputError, match="fits 3 days"):
        rrce_env.fork_batch(WEEK, [env.game.state], [0])
    with pytest.raises(InputError, match="another scenario"):
        rrce_env.fork_batch("hub", env.rounds, [0])
    forks = rrce_env.fork_batch("hub", [started("hub", 9).game.observation], [0])
    assert forks.step([[3] * 4])[4]["game"][0].ledger is forks.rounds.ledger is None


def test_the_ledger_tells_a_fork_which_day_of_a_schedule_it_is_in():
    # In round 1 the queue is empty on every day, and only the aircraft so far differ.
    days = [rrce_env.Day(str(k), [[0] * k + [10] * (4 - k)]) for k in range(4)]
    scenario = Scenario([Queue("a")], capacity=4, days=days)
    envs = gym.make_vec(ID, 4, scenario=scenario, ledger=True)
    envs.reset(seed=0)
    forks = rrce_env.fork_batch(scenario, envs.step([[0]] * 4)[0], [0] * 4)
    assert forks.step([[0]] * 4)[4]["joined"].tolist() == [[4], [3], [2], [1]]


def test_seeds_may_be_of_any_size():
    def joined(seeds):
        forks = rrce_env.fork_batch("hub", [started("hub", 1).game.observation] * 3, seeds)
        return np.hstack([forks.step(np.full((3, 4), 3))[4]["joined"] for _ in range(9)]).tolist()

    large = joined([2**63, 2**63 + 1, 2**90])
    assert len(set(map(tuple, large))) == 3
    assert joined(np.array([2**63, 2**63 + 1, 0], np.uint64))[:2] == large[:2]
    with pytest.raises(InputError, match=r"seeds\[1\].*got -9223372036854775809"):
        joined([0, -(2**63) - 1, 0])


def test_rows_with_equal_seeds_meet_the_same_arrivals_and_none_the_true_ones():
    env = started("hub", 5)
    forks = rrce_env.fork_batch("hub", [env.game.observation] * 3, [0, 0, 1])
    joined = np.array([forks.step(np.full((3, 4), 3))[4]["joined"] for _ in range(200)])
    true = [info["joined"] for *_, info in play(env, 200)]
    assert np.array_equal(joined[:, 0], joined[:, 1])
    for other in (joined[:, 2], true):
        assert (joined[:, 0] == other).all(axis=1).mean() < 0.1
    assert joined.mean(axis=(0, 1)) == pytest.approx(env.scenario.rules.rates, rel=0.25)


def test_observations_that_are_no_states_of_the_airport_are_refused():
    env = started("wake", 30)
    scaled = rrce_env.ScaledObservation(gym.make(ID, scenario="wake")).reset(seed=0)[0]
    for name, observation in [
        ("hub", env.game.observation),
        ("wake", scaled),
        ("wake", env.game.observation / 7),
        ("gaps", env.game.observation),
    ]:
        with pytest.raises(InputError, match="observation"):
            rrce_env.fork_batch(name, [observation], [0])
    with pytest.raises(InputError, match="seeds must have shape"):
        rrce_env.fork_batch("wake", [env.game.observation], [0, 1])
