import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from generated import scenarios, seeds, separated_scenarios
from hypothesis import given, settings
from hypothesis import strategies as st

from coordinators import (
    FCFSCoordinator,
    LeastGapCoordinator,
    MaxWeightCoordinator,
    OptimalCoordinator,
    PlanningCoordinator,
    as_policy,
    make,
    pure_nash_equilibria,
)
from rrce_env import InputError, Queue, RunwayGame, Scenario
from rrce_env.metrics import gini
from rrce_eval import evaluate

ID = "rrce_env:Runway-v0"
HUB = Scenario.load("hub")
fairnesses = st.sampled_from([None, "queue", "aircraft", "wait"])


def days(coordinator, scenario, count):
    """The means of weighted delay and of both Gini indices, from the ledgers of a batch."""
    envs = gym.make_vec(ID, count, scenario=scenario, ledger=True)
    policy, (observations, _) = as_policy(coordinator, envs), envs.reset(seed=0)
    for _ in range(scenario.horizon):
        observations, *_, infos = envs.step(policy.predict(observations)[0])
    minutes, aircraft = np.swapaxes([game.ledger for game in infos["game"]], 0, 1)
    costs = minutes * scenario.rules.weights
    ginis = [np.mean(list(map(gini, rows))) for rows in (costs, minutes / aircraft)]
    return costs.sum() / aircraft.sum(), *ginis


@settings(max_examples=40)
@given(scenarios() | separated_scenarios(), fairnesses, st.sampled_from([0, 1, 1e6]), seeds)
def test_a_batch_gets_the_pure_equilibria_that_each_game_gets(scenario, fairness, strength, seed):
    scenario = dataclasses.replace(scenario, collision_penalty=5000)
    planner = PlanningCoordinator(scenario, fairness, strength if fairness else 1)
    envs = gym.make_vec(ID, 3, scenario=scenario, ledger=True)
    policy, (observations, infos) = as_policy(planner, envs), envs.reset(seed=seed)
    envs.action_space.seed(seed)
    for step in range(16):
        actions = policy.predict(observations)[0]
        for game, action in zip(infos["game"], actions, strict=True):
            assert planner.recommend(game).tolist() == action.tolist()
        assert action.tolist() in pure_nash_equilibria(game).tolist()
        assert planner.solve(game).incentive_gap == 0
        observations, *_, infos = envs.step(actions if step % 2 else envs.action_space.sample())


def test_hub_is_won_on_delay_and_on_both_kinds_of_fairness():
    weight, first = (days(rule(), HUB, 100) for rule in (MaxWeightCoordinator, FCFSCoordinator))
    plain, queue, aircraft = (
        days(PlanningCoordinator(HUB, fairness), HUB, 100)
        for fairness in (None, "queue", "aircraft")
    )
    assert plain[0] < weight[0]
    assert queue[0] <= 1.01 * weight[0]
    assert queue[1] <= weight[1] / 2
    assert aircraft[0] <= 0.66 * first[0]
    assert aircraft[2] <= first[2]


@pytest.mark.slow
def test_wake_is_won_by_the_order():
    wake = dataclasses.replace(Scenario.load("wake"), horizon=540)
    weight, first = (days(rule(), wake, 24) for rule in (MaxWeightCoordinator, FCFSCoordinator))
    plain, queue, aircraft = (
        days(PlanningCoordinator(wake, fairness), wake, 24)
        for fairness in (None, "queue", "aircraft")
    )
    assert plain[0] <= 0.45 * first[0]
    assert queue[1] <= weight[1] / 2
    assert aircraft[0] <= 0.52 * first[0]
    assert aircraft[2] <= first[2]


@pytest.mark.parametrize(
    ("name", "episodes", "delay"), [("hub", 20, 0.65), ("laguardia", 1, 1.001), ("wake", 3, 0.5)]
)
def test_the_longest_wait_is_as_short_as_under_fcfs(name, episodes, delay):
    env = gym.make(ID, scenario=name)
    plan, first = (
        evaluate(coordinator, env, episodes)
        for coordinator in (PlanningCoordinator(name, "wait"), FCFSCoordinator())
    )
    assert plan["max_delay"] <= 1.05 * first["max_delay"]
    assert plan["weighted_delay"] <= delay * first["weighted_delay"]
    assert plan["incentive_gap"] == 0


def test_with_room_to_spare_nobody_waits_a_second_round():
    queues = [Queue(f"q{i}", rate=1 + i, weight=1 + i) for i in range(6)]
    scenario = Scenario(queues, runways=3, capacity=None)
    scores = evaluate(PlanningCoordinator(scenario, "wait"), gym.make(ID, scenario=scenario), 3)
    assert scores["max_delay"] == scenario.round_minutes


@pytest.mark.parametrize("separation", [None, [[60, 60], [60, 60]]])
def test_an_old_aircraft_outbids_a_heavier_queue_sooner_with_more_strength(separation):
    queues = [Queue("heavy", 0.3, weight=5), Queue("light", 0.3)]
    scenario = Scenario(queues, round_minutes=1, separation=separation)
    layout = scenario.rules.layout

    def first_age_served(strength):
        planner = PlanningCoordinator(scenario, "wait", strength)
        observation = np.zeros(scenario.rules.observation_size)  # It needs no ledger.
        observation[layout.backlog] = observation[layout.open] = 1
        for age in range(40):
            observation[layout.ages] = 0, age
            if planner.recommend(scenario.game(observation))[1] == 0:
                return age
        return None

    # The least age a with 1/5 + strength · a / (1 + 0.6) > 1.
    assert [first_age_served(x) for x in (0, 0.1, 1, 10)] == [None, 13, 2, 1]


@pytest.mark.slow
def test_plan_is_the_optimum_where_max_weight_is_far_from_it():
    queues = [Queue("a", 2.2, 1), Queue("b", 0.5, 4), Queue("c", 0.5, 2)]
    scenario = Scenario(queues, 2, capacity=2)
    planner = PlanningCoordinator(scenario)
    plan, best, rule = (
        days(coordinator, scenario, 8)[0]
        for coordinator in (planner, OptimalCoordinator(scenario), MaxWeightCoordinator())
    )
    assert plan == pytest.approx(best, rel=5e-3)
    assert rule > 1.03 * best
    flooded = np.zeros(scenario.rules.observation_size)
    flooded[:3], flooded[scenario.rules.layout.open] = [500, 0, 0], 1
    assert planner.recommend(scenario.game(flooded)).tolist() == [0, 3, 3]


@pytest.mark.parametrize(("fairness", "metric"), [("queue", 1), ("aircraft", 2)])
def test_more_strength_is_fairer(fairness, metric):
    ginis = [days(PlanningCoordinator(HUB, fairness, x), HUB, 20)[metric] for x in (0, 0.25, 1, 4)]
    assert ginis == sorted(ginis, reverse=True)


def test_the_paper_and_laguardia():
    paper = evaluate(PlanningCoordinator("paper", "queue"), gym.make(ID, scenario="paper"), 1)
    assert 386.26 < paper["objective"] <= 386.5
    env = gym.make(ID, scenario="laguardia")
    plan, first, weight = (
        evaluate(coordinator, env, 1, players="rational")
        for coordinator in (
            PlanningCoordinator("laguardia", "aircraft"),
            FCFSCoordinator(),
            MaxWeightCoordinator(),
        )
    )
    assert (plan["compliance"], plan["incentive_gap"]) == (1, 0)
    assert plan["mean_delay"] == pytest.approx(3.980892)
    assert plan["aircraft_gini"] < first["aircraft_gini"]
    assert plan["max_delay"] <= weight["max_delay"]


@pytest.mark.parametrize("stakes", ["backlog", "rate"])
@pytest.mark.parametrize("fairness", [None, "queue"])
def test_a_thousand_queues(stakes, fairness):
    queues = [Queue(f"q{i}", 0.01, 1 + i % 3) for i in range(1000)]
    scenario = Scenario(queues, 3, stakes=stakes)
    game = gym.make(ID, scenario=scenario).reset(seed=0)[1]["game"]
    assert PlanningCoordinator(scenario, fairness).solve(game).incentive_gap == 0


def test_what_cannot_be_honoured_is_refused():
    observation, info = gym.make(ID).reset(seed=0)
    fair = PlanningCoordinator(HUB, "queue")
    refusals = {
        "needs the ledger": lambda: fair.recommend(HUB.game(observation)),
        "Did you mean 'queue'": lambda: PlanningCoordinator(HUB, "queues"),
        "strength must be": lambda: PlanningCoordinator(HUB, "queue", -1),
        "strength needs fairness": lambda: PlanningCoordinator(HUB, strength=2),
        "at least 5, got 4": lambda: PlanningCoordinator(
            dataclasses.replace(HUB, collision_penalty=4)
        ),
        "differs from that in stakes": lambda: fair.recommend(RunwayGame.paper([1] * 4, 2)),
    }
    for message, attempt in refusals.items():
        with pytest.raises(InputError, match=message):
            attempt()
    assert fair.solve(info["game"]).incentive_gap == 0


@pytest.mark.parametrize("fairness", [None, "queue", "aircraft", "wait"])
@pytest.mark.parametrize("name", ["hub", "paper", "laguardia", "wake", "wake on three runways"])
def test_a_row_is_decided_alike_in_any_batch(name, fairness):
    scenario = Scenario.load(name.split()[0])
    if " " in name:
        queues = [dataclasses.replace(queue, rate=2.5 * queue.rate) for queue in scenario.queues]
        scenario = dataclasses.replace(scenario, queues=queues, runways=3)
    planner, rng = PlanningCoordinator(scenario, fairness), np.random.default_rng(0)
    envs = gym.make_vec(ID, 24, scenario=scenario, ledger=True)
    backlog = rng.poisson(np.linspace(0, 3, 24)[:, None], (24, len(scenario.queues)))
    observations, infos = envs.reset(seed=0, options={"backlog": backlog})
    policy = as_policy(planner, envs)
    for _ in range(12):
        actions = policy.predict(observations)[0]
        assert actions.tolist() == [planner.recommend(game).tolist() for game in infos["game"]]
        observations, *_, infos = envs.step(actions)


@pytest.mark.parametrize("field", ["weight", "rate"])
def test_optimal_refuses_another_airport(field):
    queues = [dataclasses.replace(HUB.queues[0], **{field: 0.5}), *HUB.queues[1:]]
    env = gym.make(ID, scenario=dataclasses.replace(HUB, queues=queues))
    with pytest.raises(InputError, match=f"other {field}s; give OptimalCoordinator the game's"):
        evaluate(OptimalCoordinator(HUB), env, episodes=1)


def test_the_order_in_which_runways_are_listed_does_not_matter():
    twin = dataclasses.replace(Scenario.load("twin"), horizon=360)
    turned = dataclasses.replace(twin, runways=twin.runways[::-1])
    plan, other = (days(PlanningCoordinator(each), each, 16)[0] for each in (twin, turned))
    assert plan == pytest.approx(other, rel=0.02)
    assert plan < days(LeastGapCoordinator(), twin, 16)[0] / 1.17


def test_ties_go_to_the_oldest_aircraft():
    env = gym.make(ID, scenario="laguardia")
    assert evaluate(make("rrce-ahead", "laguardia"), env, 1)["max_delay"] == 24


def test_rrce_day_gives_a_liar_no_runway_that_an_honest_queue_can_use():
    liar, contests = 3, 0
    env = gym.make(
        ID,
        scenario="wake",
        reports=lambda true: (true.backlog > 0) * [0, 0, 0, 2, 0],
    )
    coordinator, game = make("rrce-day"), env.reset(seed=0)[1]["game"]
    coordinator.reset(0)
    for _ in range(200):
        claimable = game.stakes.claimable[:, 0]
        if game.no_shows[liar] and claimable[liar] and claimable.sum() > 1:
            contests += 1
            assert coordinator.solve(game).strategies[liar][:, 0].max() == 0
        game = env.step(coordinator.recommend(game))[4]["game"]
    assert contests > 10
