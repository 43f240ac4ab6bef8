import dataclasses
import itertools
import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
from generated import seeds, separated_scenarios
from hypothesis import given, settings
from scipy import stats

from coordinators import FCFSCoordinator, MaxWeightCoordinator, OptimalCoordinator
from rrce_env import Day, DemandWarning, InputError, Queue, Scenario
from rrce_env.formats.scenario_file import from_document, to_document
from rrce_env.metrics import EpisodeRecorder
from rrce_env.simulation.demand import warn_if_overloaded

ID = "rrce_env:Runway-v0"
WAKE = Scenario.load("wake")


def play(scenario, choose, seed=0):
    """Every movement as (runway, queue, second joined, second moved); the return; the metrics."""
    env, recorder = gym.make(ID, scenario=scenario), EpisodeRecorder(scenario.rules)
    observation, info = env.reset(seed=seed)
    lines, moves, total, finished = [[] for _ in scenario.queues], [], 0.0, False
    while not finished:
        assert env.observation_space.contains(observation)
        game, joined = info["game"], info["joined"]
        now, action = game.round * 60 * scenario.round_minutes, choose(game)
        for line, count in zip(lines, joined, strict=True):
            line += [now] * count
        assert game.backlog.tolist() == list(map(len, lines))
        claims = scenario.rules.tables.bits[game.usable_claims(action)]
        observation, reward, terminated, truncated, info = env.step(action)
        won = claims * (claims.sum(axis=0) == 1)
        assert won.sum(axis=1).tolist() == info["served"].tolist()
        for queue, runway in np.argwhere(won):
            hold = info["holds"][queue, won[queue, :runway].sum()]
            assert hold == pytest.approx(game.waits[queue, runway], rel=1e-6, abs=1e-9)
            moves.append((runway, queue, lines[queue].pop(0), now + 60 * hold))
        recorder.record(joined, info["served"], info["costs"], info["conflicts"], info["holds"])
        total, finished = total + reward, terminated or truncated
    return moves, total, recorder.metrics(), info["game"].ledger


@settings(max_examples=40)
@given(separated_scenarios(), seeds)
def test_no_two_movements_are_too_close_under_any_actions(scenario, seed):
    rng, r = np.random.default_rng(seed), len(scenario.runways)

    def choose(game):
        wild = rng.integers(2**r, size=game.n_players)
        return wild if rng.random() < 0.3 else game.action_for(rng.integers(game.n_players, size=r))

    moves = play(scenario, choose, seed)[0]
    for leader, follower in itertools.combinations(moves, 2):
        if leader[0] == follower[0]:
            assert follower[3] - leader[3] >= scenario.separation[leader[1]][follower[1]] - 1e-9


@settings(max_examples=40)
@given(seeds)
def test_fcfs_is_the_plain_recursion(seed):
    rng = np.random.default_rng(seed)
    table, minutes = rng.uniform(60, 240, (4, 4)), np.sort(rng.choice(40, 20, replace=False))
    table = table.round(-1) if seed % 2 else table
    owners, weights = rng.integers(4, size=20), rng.integers(1, 4, 4)
    scenario = Scenario(
        [Queue(f"q{i}", weight=w) for i, w in enumerate(weights)],
        round_minutes=1,
        days=[Day("day", [minutes[owners == i] for i in range(4)])],
        separation=table,
    )
    times = []
    for ready, queue in zip(60 * minutes, owners, strict=True):
        times.append(
            max([ready, *(t + table[i, queue] for t, i in zip(times, owners, strict=False))])
        )
    delays = np.array(times) / 60 - minutes

    moves, total, metrics, ledger = play(scenario, FCFSCoordinator().recommend)
    assert [move[3] for move in moves] == pytest.approx(times, abs=1e-9)
    assert -total == pytest.approx(delays @ weights[owners])
    assert ledger.minutes == pytest.approx(np.bincount(owners, delays, 4), rel=1e-6)
    expected = delays.mean(), -total / 20, np.quantile(delays, 0.95), delays.max()
    names = "mean_delay", "weighted_delay", "p95_delay", "max_delay"
    assert [metrics[name] for name in names] == pytest.approx(expected)


THREE = Scenario(
    [
        Queue("heavy", kind="arrival", wake="heavy"),
        Queue("large", kind="departure"),
        Queue("small", kind="arrival", wake="small"),
    ],
    round_minutes=1,
    days=[Day("day", [[0], [1], [2]])],
    separation="standard",
)


def test_a_movement_is_clear_of_more_than_the_last_one():
    assert [move[3] for move in play(THREE, FCFSCoordinator().recommend)[0]] == [0, 75, 196]


@pytest.mark.parametrize("rule", [FCFSCoordinator, MaxWeightCoordinator])
def test_no_order_of_tied_aircraft_is_likelier_than_another(rule):
    # Three aircraft join together every 12 minutes, which is a multiple of the number of queues.
    scenario = dataclasses.replace(THREE, days=[Day("day", [range(0, 3600, 12)] * 3)], horizon=3600)
    queues = [move[1] for move in play(scenario, rule().recommend)[0]]
    orders, counts = np.unique(np.reshape(queues, (300, 3)), axis=0, return_counts=True)
    assert len(orders) == 6
    assert stats.chisquare(counts).pvalue > 0.001


def test_the_rendering_shows_waits_and_a_busy_runway():
    env, frames = gym.make(ID, scenario=THREE, render_mode="ansi"), []
    _, info = env.reset(seed=0)
    for owner in (0, -1, 2):
        info = env.step(info["game"].action_for([owner]))[4]
        frames.append(env.render())
    assert "(clear in 136 s)" in frames[1]
    assert "serving small +76 s" in frames[2]
    env.step(info["game"].action_for([1]))
    assert "busy" in env.render()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"separation": "standrad"}, "Did you mean 'standard'"),
        ({"separation": [[60] * 5] * 4}, "5 × 5 seconds.*has 4 rows"),
        ({"separation": [60] * 5}, "each row"),
        ({"separation": 60}, "must be a list"),
        ({"separation": np.full((5, 5), np.nan)}, r"separation\[0\]\[0\] must be a finite"),
        ({"separation": np.zeros((5, 5))}, "above 0"),
        ({"round_minutes": 2}, "least separation, 60 seconds.*at most 1$"),
        ({"capacity": 2}, "capacity 1"),
        ({"stakes": "rate"}, "backlog stakes"),
        ({"queues": [Queue("any", 0.1)]}, "kind of queue 'any'"),
    ],
)
def test_what_cannot_be_separated_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        dataclasses.replace(WAKE, **changes)


@pytest.mark.parametrize("table", ["standard", np.arange(60.5, 85).reshape(5, 5)])
def test_a_document_keeps_the_separation(table):
    scenario = dataclasses.replace(WAKE, separation=table)
    assert from_document(json.loads(json.dumps(to_document(scenario)))) == scenario


def test_the_demand_warning_counts_separation():
    def one_queue(rate):
        return Scenario([Queue("q", rate)], round_minutes=1, separation=[[120]])

    with warnings.catch_warnings(action="error"):
        warn_if_overloaded(one_queue(0.49))
        warn_if_overloaded(WAKE)
    with pytest.warns(DemandWarning, match=r"need 1\.2 runways' time"):
        warn_if_overloaded(one_queue(0.6))


def test_optimal_refuses_separation():
    with pytest.raises(InputError, match="does not cover separation"):
        OptimalCoordinator("wake")
