"""Agents of the multi-agent env score what a loop written by hand scores."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.utils import BaseParallelWrapper, parallel_to_aec
from running import without_timings

from coordinators import NashCoordinator, RRCECoordinator
from rrce_env import Day, InputError, Queue, Scenario, parallel_env
from rrce_eval import compare, evaluate, from_policy, run_suite

FIELD = Scenario([Queue("a", 0.9, weight=2), Queue("b", 0.5), Queue("c", 0.3)], 2, horizon=40)


def obeys(seen):
    return seen["recommendation"]


def yields(seen):
    return 1


class Greedy:
    """Claims the first runway while its queue is long, and else takes the second."""

    def __init__(self, queue):
        self.queue = queue

    def predict(self, seen, action_masks):
        wanted = 1 if seen["observation"][self.queue] > 2 else 2
        return (wanted if action_masks[wanted] else 3), None


@pytest.mark.parametrize("name", ["hub", "wake"])
@pytest.mark.parametrize("flat", [False, True])
def test_agents_that_obey_score_as_their_coordinator(name, flat):
    scenario = dataclasses.replace(Scenario.load(name), horizon=60)
    m = 2 ** len(scenario.runways)
    agent = (lambda seen: seen[-m:].argmax()) if flat else obeys
    for kind in (RRCECoordinator, NashCoordinator):
        expected = evaluate(kind(), gym.make("rrce_env:Runway-v0", scenario=scenario), 2, 5)
        found = evaluate(agent, parallel_env(scenario, kind(), flat=flat), 2, 5)
        assert without_timings(found) == without_timings(expected)


def loop_by_hand(agents, env, episodes):
    delays, compliances = [], []
    for episode in range(episodes):
        seen, infos = env.reset(seed=None if episode else 0)
        waiting = minutes = aircraft = 0
        obeyed = []
        while env.agents:
            joined = sum(info["joined"] for info in infos.values())
            actions = {
                name: agent(seen[name])
                if callable(agent)
                else agent.predict(seen[name], seen[name]["action_mask"])[0]
                for name, agent in agents.items()
            }
            obeyed += [actions[name] == seen[name].get("recommendation") for name in agents]
            seen, *_, infos = env.step(actions)
            waiting += joined - sum(info["served"] for info in infos.values())
            minutes, aircraft = minutes + 5 * waiting, aircraft + joined
        delays.append(minutes / aircraft)
        compliances.append(np.mean(obeyed))
    return np.mean(delays), np.mean(compliances)


@pytest.mark.parametrize("jobs", [pytest.param(1, marks=pytest.mark.figures(rendered=False)), 2])
def test_agents_that_disobey_score_as_in_a_loop_by_hand(jobs, tmp_path, capsys):
    mixed = {"c": obeys, "a": Greedy(0), "b": obeys}
    alone = {name: Greedy(queue) for queue, name in enumerate("abc")}
    advised, unadvised = parallel_env(FIELD, RRCECoordinator()), parallel_env(FIELD)
    entrants = {"mixed": from_policy(mixed, advised), "alone": from_policy(alone, unadvised)}
    results = compare(entrants, FIELD, 4, 0, jobs=jobs, out=tmp_path)
    assert "copy" not in capsys.readouterr().err
    found = results.summary["coordinators"]
    delay, compliance = loop_by_hand(mixed, advised, 4)
    assert compliance < 0.9
    for scores in (found["mixed"], evaluate(mixed, advised, 4, 0)):
        assert (scores["mean_delay"], scores["compliance"]) == pytest.approx((delay, compliance))
    for scores in (found["alone"], evaluate(alone, unadvised, 4, 0)):
        assert scores["mean_delay"] == pytest.approx(loop_by_hand(alone, unadvised, 4)[0])
        assert (scores["compliance"], scores["ci95"]["compliance"]) == (None, [None, None])
    assert np.isnan(results.scores("alone", "compliance")).all()
    assert "n/a" in (tmp_path / "report.html").read_text()


def test_agents_that_draw_at_random_do_not_act_in_concert():
    class Random:
        def reset(self, seed):
            self.rng, self.drawn = np.random.default_rng(seed), []

        def __call__(self, seen):
            self.drawn.append(self.rng.integers(4))
            return self.drawn[-1]

    agents = {name: Random() for name in "abc"}
    evaluate(agents, parallel_env(FIELD), 1)
    assert len({tuple(agent.drawn) for agent in agents.values()}) == 3


class Skips(BaseParallelWrapper):
    def step(self, actions):
        self.env.step(actions)
        return self.env.step(actions)


class DropsOptions(BaseParallelWrapper):
    def reset(self, seed=None, options=None):
        return self.env.reset(seed=seed)


@pytest.mark.parametrize(
    ("agents", "wrap", "options", "message"),
    [
        ({"a": obeys}, BaseParallelWrapper, {}, "one agent for each of"),
        (RRCECoordinator(), BaseParallelWrapper, {}, "score a coordinator on"),
        (obeys, BaseParallelWrapper, {"players": "rational"}, "choose for themselves"),
        (obeys, parallel_to_aec, {}, "without parallel_to_aec"),
        (obeys, Skips, {}, "one round per step"),
        (obeys, DropsOptions, {}, "seed and options"),
    ],
)
def test_what_cannot_be_scored_is_refused(agents, wrap, options, message):
    with pytest.raises(InputError, match=message):
        evaluate(agents, wrap(parallel_env(FIELD, RRCECoordinator())), 2, **options)


def test_agents_that_never_claim_have_regret_and_no_claim_compliance():
    # Nobody moves, so a's best response saves 2 · 5 · (1 + 2 − 1) in each round; b's saves only 5.
    queues = [Queue("a", weight=2), Queue("b"), Queue("c")]
    field = Scenario(queues, horizon=3, days=[Day("1", [[0, 0], [0], []])])
    idle, good = (evaluate(x, parallel_env(field, RRCECoordinator()), 1) for x in (yields, obeys))
    names = "incentive_gap", "compliance", "regret", "claim_compliance"
    assert [idle[name] for name in names] == pytest.approx([0, 2 / 3, 20, 0])
    assert [good[name] for name in names] == pytest.approx([0, 1, 0, 1])
    alone = evaluate(yields, parallel_env(field), 1)
    assert [alone[name] for name in names] == [20, None, 20, None]


def test_the_suite_marks_agents_that_disobey_and_shows_what_they_did():
    entrants = {"idle": from_policy(lambda _: 3, parallel_env(FIELD, RRCECoordinator()))}
    results = run_suite(entrants, tasks={"field": FIELD}, episodes=2)
    assert results.summary["not_equilibria"] == {"idle": ["field"]}
    assert results.summary["metrics"]["idle"]["claim_compliance"] == 0
    assert "regret" in repr(results)
    assert "regret" not in repr(run_suite(["fcfs"], tasks={"field": FIELD}, episodes=2))
