import dataclasses

import gymnasium as gym
import pytest

from coordinators import (
    MaxWeightCoordinator,
    OptimalCoordinator,
)
from rrce_env import (
    InputError,
    LimitError,
    Queue,
    Scenario,
)
from rrce_eval import evaluate


def test_the_optimum_of_one_queue_is_the_closed_form():
    # A slotted M/D/1 queue leaves λ² / (2 (1 − λ)) waiting on average.
    optimum = OptimalCoordinator(Scenario([Queue("a", 0.7)]))
    assert optimum.weighted_delay == pytest.approx(5 * 0.7 / (2 * 0.3), rel=1e-4)


def test_days_of_any_length_share_one_optimum_but_other_rates_do_not():
    def plan(rate, horizon):
        return OptimalCoordinator(Scenario([Queue("a", rate)], horizon=horizon))._policy

    assert plan(0.5, 10) is plan(0.5, 20)
    assert plan(0.6, 10).weighted_delay == pytest.approx(5 * 0.6 / (2 * 0.4), rel=1e-4)


@pytest.mark.slow
def test_the_optimum_of_hub():
    optimum = OptimalCoordinator("hub")
    assert optimum.weighted_delay == pytest.approx(3.49, abs=0.005)
    long = gym.make(
        "rrce_env:Runway-v0", scenario=dataclasses.replace(Scenario.load("hub"), horizon=1000)
    )
    best, rule = (
        evaluate(one, long, 20)["weighted_delay"] for one in (optimum, MaxWeightCoordinator())
    )
    assert 3.3 < best < rule < 3.7


@pytest.mark.parametrize(
    ("scenario", "error", "message"),
    [
        ("laguardia", InputError, "constant Poisson rates"),
        (
            Scenario([Queue(str(i), 0.1) for i in range(9)]),
            LimitError,
            "limit of 400,000.*plan is near",
        ),
        (Scenario([Queue(name, 0.245) for name in "abcd"]), LimitError, "truncates backlogs at 24"),
        (Scenario([Queue("a", 2)]), InputError, "demand exceeds capacity"),
    ],
)
def test_the_optimum_refuses_what_it_cannot_solve(scenario, error, message):
    with pytest.raises(error, match=message):
        OptimalCoordinator(scenario)
