"""Each search, against trying every choice."""

import itertools

import numpy as np
import pytest
from generated import seeds
from hypothesis import given, settings

from coordinators import PlanningCoordinator
from coordinators.planners.game_costs import fairest_owners
from rrce_env import Queue, Scenario
from rrce_env.metrics import fairness_objective
from rrce_env.rounds import Rounds


def state_of(scenario, **parts):
    state = np.zeros(scenario.rules.ledger_size)
    for name, value in ({"open": 1} | parts).items():
        state[getattr(scenario.rules.layout, name)] = value
    return state


@given(seeds)
def test_the_fairest_assignment_has_the_least_j(seed):
    rng = np.random.default_rng(seed)
    n, r, threshold = int(rng.integers(2, 6)), int(rng.integers(1, 4)), rng.choice([0, 1, 10])
    scenario = Scenario([Queue(f"q{i}", rng.uniform(1, 5)) for i in range(n)], r, stakes="rate")
    standing = rng.normal(0, 80, n)
    state = state_of(scenario, standing=standing, round=9)
    game = scenario.game(state)

    def value(owners):
        return fairness_objective(standing + game.costs(game.action_for(owners)), 10 * threshold)

    owners = fairest_owners(Rounds(scenario.rules, state[None]), threshold)[0]
    assert value(owners) == pytest.approx(min(map(value, itertools.product(range(n), repeat=r))))


@settings(max_examples=40)
@given(seeds)
def test_three_aircraft_move_in_their_best_order(seed):
    rng = np.random.default_rng(seed)
    table, weights, waits = rng.uniform(1, 4, (3, 3)), rng.uniform(1, 3, 3), rng.uniform(0, 2, 3)
    queues = [Queue(f"q{i}", weight=weight) for i, weight in enumerate(weights)]
    scenario = Scenario(queues, round_minutes=1, separation=60 * table)

    def delay(order):
        times = {}
        for j in order:
            times[j] = max([waits[j], *(time + table[i, j] for i, time in times.items())])
        return sum(weights[j] * time for j, time in times.items())

    game = scenario.game(state_of(scenario, backlog=1, waits=waits))
    first = PlanningCoordinator(scenario).recommend(game).argmin()
    assert first == min(itertools.permutations(range(3)), key=delay)[0]


def test_a_runway_is_used_by_a_queue_too_cheap_to_be_searched():
    queues = [Queue(f"q{i}", 0.01, 9, "arrival", [0]) for i in range(40)]
    queues.append(Queue("cheap", 0.01, 1, "departure", [1]))
    scenario = Scenario(queues, 2, round_minutes=1, separation="standard")
    game = scenario.game(state_of(scenario, backlog=3))
    assert PlanningCoordinator(scenario).solve(game).strategies[-1].argmax() == 2
