import argparse
import dataclasses
import itertools
import json
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from generated import seeds, separated_scenarios
from hypothesis import given, settings
from scipy import stats

from coordinators import (
    FCFSCoordinator,
    MaxWeightCoordinator,
    OptimalCoordinator,
    PlanningCoordinator,
    as_policy,
)
from rrce_env import Day, DemandWarning, InputError, Queue, Scenario
from rrce_env.commands.scenario_options import add_scenario_options, scenario_from
from rrce_env.formats.scenario_file import from_document, to_document
from rrce_env.scenario import warn_if_overloaded
from rrce_eval import evaluate

ID = "rrce_env:Runway-v0"
WAKE = Scenario.load("wake")


def play(scenario, choose, seed=0):
    """Every movement as (runway, queue, second joined, second moved, round chosen); the return;
    the ledger."""
    env = gym.make(ID, scenario=scenario)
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
            moves.append((runway, queue, lines[queue].pop(0), now + 60 * hold, game.round))
        total, finished = total + reward, terminated or truncated
    return moves, total, info["game"].ledger


@settings(max_examples=80)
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


@pytest.mark.parametrize("decide", ["early", "late"])
@settings(max_examples=40)
@given(seeds)
def test_fcfs_is_the_plain_recursion_whenever_it_decides(decide, seed):
    rng = np.random.default_rng(seed)
    table, minutes = rng.uniform(60, 240, (4, 4)), np.sort(rng.choice(40, 20, replace=False))
    table = table.round(-1) if seed % 2 else table
    owners, weights = rng.integers(4, size=20), rng.integers(1, 4, 4)
    scenario = Scenario(
        [Queue(f"q{i}", weight=w) for i, w in enumerate(weights)],
        round_minutes=1,
        days=[Day("day", [minutes[owners == i] for i in range(4)])],
        separation=table,
        decide=decide,
    )
    times = []
    for ready, queue in zip(60 * minutes, owners, strict=True):
        times.append(
            max([ready, *(t + table[i, queue] for t, i in zip(times, owners, strict=False))])
        )
    delays = np.array(times) / 60 - minutes

    moves, total, ledger = play(scenario, FCFSCoordinator().recommend)
    metrics = evaluate(FCFSCoordinator(), gym.make(ID, scenario=scenario), 1)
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
        ({"decide": "lat"}, "Did you mean 'late'"),
        ({"decide": "late", "separation": None}, "needs separation"),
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


@settings(max_examples=40)
@given(separated_scenarios(), seeds)
def test_a_runway_opens_as_the_manual_says(scenario, seed):
    rng, length = np.random.default_rng(seed), 60 * scenario.round_minutes
    n, r = len(scenario.queues), len(scenario.runways)
    games = []

    def choose(game):
        games.append(game)
        return game.action_for(rng.integers(n, size=r))

    moves = play(scenario, choose, seed)[0]
    for game, runway in itertools.product(games, range(r)):
        start = game.round * length
        before = [move for move in moves if move[0] == runway and move[4] < game.round]
        closed = any(a <= game.round <= b for a, b in scenario.runways[runway].closures)
        expected = not closed and all(move[3] < start - 1e-6 for move in before)
        if scenario.decide == "late":
            expected &= any(
                all(m[3] + scenario.separation[m[1]][i] < start + length - 1e-6 for m in before)
                for i, queue in enumerate(scenario.queues)
                if game.backlog[i] and runway in (queue.runways or range(r))
            )
        assert game.state[scenario.rules.layout.open][runway] == expected


def test_deciding_late_lets_a_later_aircraft_go_first():
    # Behind the heavy arrival the small one must wait 196 s, and the departure only 75 s.
    early = dataclasses.replace(THREE, days=[Day("day", [[0], [2], [1]])])
    for decide, order in (("early", [0, 2, 1]), ("late", [0, 1, 2])):
        scenario = dataclasses.replace(early, decide=decide)
        moves = play(scenario, PlanningCoordinator(scenario).recommend)[0]
        assert [move[1] for move in moves] == order


def test_batches_and_forks_decide_late_too():
    late = dataclasses.replace(WAKE, decide="late", horizon=60)
    batch, single = gym.make_vec(ID, 3, scenario=late), gym.make(ID, scenario=late)
    policy = as_policy(FCFSCoordinator(), batch)
    observations, _ = batch.reset(seed=[4, 5, 6])
    single.reset(seed=4)
    for number in range(50):
        if number == 20:
            mask = np.array([False, True, False])
            observations, _ = batch.reset(options={"reset_mask": mask})
        actions = policy.predict(observations)[0]
        forked = single.unwrapped.fork(number).step(actions[0])[4]["game"]
        if forked.state[late.rules.layout.open].any():
            assert forked.waits[forked.backlog > 0].min() < 1
        observations = batch.step(actions)[0]
        assert observations[0].tolist() == single.step(actions[0])[0].tolist()


def test_only_a_late_scenario_stores_when_it_decides():
    late = dataclasses.replace(WAKE, decide="late")
    assert to_document(late) == to_document(WAKE) | {"decide": "late"}
    assert "decide" not in to_document(WAKE)
    assert from_document(to_document(late)) == late != WAKE
    assert pickle.loads(pickle.dumps(late.rules)).decide == "late"


def test_schedules_and_flags_can_decide_late(tmp_path):
    path = tmp_path / "day.csv"
    path.write_text("time,airline,direction\n06:00,AA,departure\n06:01,BB,arrival\n")
    assert Scenario.from_schedule(path, separation="standard", decide="late").decide == "late"
    parser = argparse.ArgumentParser()
    add_scenario_options(parser)
    for flags in (["--scenario", "wake"], ["--schedule", str(path), "--separation", "standard"]):
        assert scenario_from(parser.parse_args([*flags, "--decide", "late"])).decide == "late"
    for flags in ([], ["--scenario", "hub"], ["--schedule", str(path)]):
        with pytest.raises(InputError, match="separation"):
            scenario_from(parser.parse_args([*flags, "--decide", "late"]))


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
