import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from coordinators import (
    CECoordinator,
    FCFSCoordinator,
    MaxWeightCoordinator,
    NashCoordinator,
    RoundRobinCoordinator,
    RRCECoordinator,
    as_policy,
)
from rrce_env import (
    Day,
    InputError,
    OneQueuePerRunway,
    Queue,
    ScaledObservation,
    Scenario,
)
from rrce_eval import evaluate

HUB = Scenario.load("hub")


def make(scenario="hub"):
    return gym.make("rrce_env:Runway-v0", scenario=scenario)


class Scripted:
    def __init__(self, actions):
        self.actions = actions

    def recommend(self, game):
        return self.actions[min(game.round, len(self.actions) - 1)]


def test_metrics_by_hand():
    queues = [Queue("a", weight=2), Queue("b"), Queue("idle")]
    day = Day("day", [[0, 0, 5], [0], []])
    scenario = Scenario(queues, collision_penalty=50, threshold=1000, horizon=4, days=[day])
    # A conflict, then a, b, a are served: a's aircraft wait 5, 15 and (so far) 15; b's waits 10.
    script = Scripted([[0, 0, 1], [0, 1, 1], [1, 0, 1], [0, 1, 1]])
    metrics = evaluate(script, make(scenario), episodes=1)
    assert metrics.pop("ci95")["gini"] == [None, None]
    assert metrics.pop("decision_ms") > 0
    assert metrics == pytest.approx(
        {
            "aircraft": 4,
            "mean_delay": 45 / 4,
            "weighted_delay": (70 + 10) / 4,
            "p95_delay": 15,
            "max_delay": 15,
            "average_cost": 80 / 4 / 3,
            "gini": 2 * (60 + 70 + 10) / (2 * 3 * 80),
            "aircraft_gini": 2 * (35 / 3 - 10) / (2 * 2 * (35 / 3 + 10)),
            "conflicts": 1,
            "objective": ((310 + 30 + 30 + 10) + (50 + 5)) / 4,
            "incentive_gap": (310 - 30) / 4,
            "regret": (310 - 30) / 4,
            "compliance": 1,
            "claim_compliance": 1,
        }
    )


@pytest.mark.parametrize(("aircraft", "horizon"), [(12, 20), (2300, 2300), (60, 50)])
def test_the_95th_percentile_is_numpys(aircraft, horizon):
    scenario = Scenario([Queue("a")], days=[Day("day", [[0] * aircraft])], horizon=horizon)
    waits = 5 * np.minimum(np.arange(aircraft), horizon)
    scores = evaluate(Scripted([[0]]), make(scenario), 1)
    assert [scores["p95_delay"], scores["max_delay"]] == pytest.approx(
        np.percentile(waits, [95, 100])
    )


@pytest.mark.parametrize("noise", [0.5, 0.1])
def test_noise_without_noisy_players_is_refused(noise):
    with pytest.raises(InputError, match="noise needs"):
        evaluate(FCFSCoordinator(), make(), 1, noise=noise)


def test_the_fair_return_is_the_objective():
    env = gym.wrappers.RecordEpisodeStatistics(make("paper"))
    metrics = evaluate(RRCECoordinator(), env, 1)
    assert env.return_queue[0] == pytest.approx(-288 * metrics["objective"])


def test_rrce_on_hub():
    rrce, max_weight = (
        evaluate(one, make(), 20) for one in (RRCECoordinator(), MaxWeightCoordinator())
    )
    assert rrce["aircraft"] == max_weight["aircraft"] == pytest.approx(288 * 4.6, rel=0.02)
    assert rrce["conflicts"] == 0
    assert rrce["weighted_delay"] <= 1.1 * max_weight["weighted_delay"]
    assert rrce["gini"] <= 0.08


def test_laguardia_has_one_total_delay_and_many_ways_to_share_it():
    rrce, fcfs = (
        evaluate(one, make("laguardia"), 1) for one in (RRCECoordinator(), FCFSCoordinator())
    )
    for metrics in (rrce, fcfs):
        assert (metrics["aircraft"], metrics["mean_delay"]) == pytest.approx((314, 3.980892))
    assert rrce["gini"] < fcfs["gini"] - 0.01


@pytest.mark.parametrize("scenario", ["hub", "paper", "laguardia"])
@pytest.mark.parametrize("kind", [RRCECoordinator, CECoordinator, NashCoordinator])
def test_rational_queues_obey_an_equilibrium(kind, scenario):
    assert evaluate(kind(), make(scenario), 1, players="rational")["compliance"] == 1


class Idling(RRCECoordinator):
    """Announces a good lottery, and recommends something else."""

    def recommend(self, game):
        return np.full(4, 3)


@pytest.mark.parametrize(
    "coordinator", [Scripted([[3, 3, 3, 3]]), Scripted([[1, 1, 2, 3]]), Idling()]
)
def test_rational_queues_disobey_idle_runways_and_conflicts(coordinator):
    metrics = evaluate(coordinator, make(), 1, players="rational")
    assert metrics["compliance"] < 0.7
    assert metrics["incentive_gap"] > 1


def test_a_mixed_equilibrium_has_no_gap_but_its_draws_have_regret():
    metrics = evaluate(NashCoordinator(), make(dataclasses.replace(HUB, horizon=30)), 1)
    assert metrics["incentive_gap"] < 1e-3 < 1 < metrics["regret"]


def test_noisy_queues_slip_at_the_given_rate():
    metrics = evaluate(RRCECoordinator(), make("paper"), 5, players="noisy", noise=0.4)
    assert metrics["compliance"] == pytest.approx(1 - 0.4 * 3 / 4, abs=0.02)
    assert metrics["conflicts"] > 0


@pytest.mark.parametrize("wrap", [lambda env: env, OneQueuePerRunway])
@pytest.mark.parametrize("kind", [FCFSCoordinator, RoundRobinCoordinator])
def test_evaluate_policy_gives_the_same_delay(kind, wrap):
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.evaluation import evaluate_policy

    envs = make_vec_env(lambda: wrap(make()), n_envs=2, seed=5)
    returns, _ = evaluate_policy(as_policy(kind(), envs), envs, 2, return_episode_rewards=True)
    expected = [evaluate(kind(), make(), 1, seed)["average_cost"] * 4 * 288 for seed in (5, 6)]
    np.testing.assert_allclose(returns, np.negative(expected))


def test_a_policy_still_draws_its_lottery_when_deterministic():
    envs = gym.make_vec("rrce_env:RunwayPaper-v0", 30)
    actions, _ = as_policy(RRCECoordinator(seed=0), envs).predict(
        envs.reset(seed=0)[0], deterministic=True
    )
    assert actions in envs.action_space
    assert len(np.unique(actions, axis=0)) > 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evaluate(RRCECoordinator, make()), "an object with a method recommend"),
        (lambda: evaluate(RRCECoordinator(), "hub"), "gym.make"),
        (lambda: evaluate(RRCECoordinator(), OneQueuePerRunway(make())), "without wrappers"),
        (lambda: evaluate(RRCECoordinator(), make(), 0), "episodes"),
        (lambda: evaluate(RRCECoordinator(), make(), players="noisy", noise=2), "noise"),
        (lambda: evaluate(Scripted([[9, 9, 9, 9]]), make()), "the recommendation is out of range"),
        (lambda: as_policy(RRCECoordinator(), ScaledObservation(make())), "raw observation"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_under_separation_the_delay_is_the_rewards():
    env = gym.wrappers.RecordEpisodeStatistics(make("wake"))
    metrics = evaluate(FCFSCoordinator(), env, 1)
    assert -env.return_queue[0] == pytest.approx(metrics["weighted_delay"] * metrics["aircraft"])
