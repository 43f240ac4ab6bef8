"""Days that are played side by side score as those played alone, and as in a loop by hand."""

import copy
import dataclasses
import functools
import random
import threading
import types

import gymnasium as gym
import numpy as np
import pytest
from generated import scenarios, seeds
from hypothesis import given, settings
from running import without_timings

from coordinators import (
    BatchCoordinator,
    FCFSCoordinator,
    LeastGapCoordinator,
    MaxWeightCoordinator,
    PlanningCoordinator,
    Rounds,
    RRCECoordinator,
    Solution,
    as_policy,
)
from rrce_env import Day, InputError, OneQueuePerRunway, Queue, Scenario
from rrce_env.games.runway_stakes import gains_from_deviating
from rrce_eval import compare, evaluate, from_policy
from rrce_eval.play import playing, scoring

ID = "rrce_env:Runway-v0"
FIELD = Scenario([Queue("a", 0.9, weight=2), Queue("b", 0.5), Queue("c", 0.3)], 2, horizon=30)
UNEQUAL = Scenario(
    [Queue("a", weight=3), Queue("b")],
    days=[Day(str(k), [[0] * k + [20 * k], [5] * (7 - k)]) for k in (3, 1, 6, 2)],
)
WAKE = dataclasses.replace(Scenario.load("wake"), horizon=60)


class Owed(BatchCoordinator):
    """Serves the queues that have been waiting most since they were last served."""

    def __init__(self):
        super().__init__()
        self.sizes = set()

    def restart(self, rows):
        if rows.all():
            self.owed = np.zeros((len(rows), 1))
        self.owed[rows] = 0

    def assign(self, rounds):
        self.sizes.add(len(rounds))
        self.owed = self.owed + rounds.backlog
        picks = (-self.owed).argsort(axis=1, kind="stable")[:, : rounds.allowed.shape[1]]
        np.put_along_axis(self.owed, picks, 0, axis=1)
        return picks


class OneAtATime:
    def __init__(self, inner):
        self.recommend, self.reset = inner.recommend, inner.reset


def delays_by_hand(coordinator, scenario, episodes):
    """The coordinator is never reset, and announces before each recommendation."""
    env, delays = gym.make(ID, scenario=scenario), []
    for episode in range(episodes):
        (_, info), finished = env.reset(seed=None if episode else 0), False
        while not finished:
            aircraft = info["game"].ledger.aircraft.sum()
            coordinator.solve(info["game"])
            *_, terminated, truncated, info = env.step(coordinator.recommend(info["game"]))
            finished = terminated or truncated
        delays.append(info["game"].ledger.minutes @ scenario.rules.weights / aircraft)
    return delays


@pytest.mark.parametrize("scenario", [FIELD, UNEQUAL, WAKE], ids=["rates", "days", "separation"])
def test_a_coordinator_with_state_scores_as_in_a_loop_by_hand(scenario, capsys):
    results = compare({"batch": (mine := Owed()), "alone": OneAtATime(Owed())}, scenario, 4, 0)
    assert mine.sizes == {4}
    assert "one after another" not in capsys.readouterr().err
    expected = delays_by_hand(mine, scenario, 4)
    for label in ("batch", "alone"):
        assert results.scores(label, "weighted_delay")[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("players", ["obedient", "noisy", "rational"])
@settings(max_examples=6)
@given(scenarios(), seeds)
def test_no_metric_depends_on_the_batch(players, scenario, seed):
    scenario = dataclasses.replace(scenario, horizon=min(scenario.horizon, 20))
    both = {"batch": Owed(), "alone": OneAtATime(Owed())}
    rows = compare(both, scenario, 3, seed, players=players).rows
    rows = [row | {"coordinator": None} for row in without_timings(rows)]
    assert rows[:3] == rows[3:]


def test_no_metric_depends_on_the_blocks_or_the_jobs(monkeypatch):
    entrants = {"owed": Owed, "plan": "plan", "round-robin": "round-robin"}
    expected = without_timings(compare(entrants, WAKE, 7).rows)
    assert without_timings(compare(entrants, WAKE, 7, jobs=2).rows) == expected
    monkeypatch.setattr(playing, "_MOST_DAYS", 3)
    monkeypatch.setattr(scoring, "_UNMEASURED_ENTRIES", 1)
    assert without_timings(compare(entrants, WAKE, 7).rows) == expected


@settings(max_examples=40)
@given(scenarios(), seeds)
def test_the_gains_of_many_rounds_are_those_of_the_equilibrium_check(scenario, seed):
    env = gym.make(ID, scenario=scenario)
    env.action_space.seed(seed)
    backlog = np.random.default_rng(seed).integers(6, size=len(scenario.queues))
    game = env.reset(seed=seed, options={"backlog": backlog})[1]["game"]
    stakes = Rounds(game.rules, game.state[None]).stakes
    for actions in (env.action_space.sample() for _ in range(4)):
        strategies = [np.eye(m)[[a]] for m, a in zip(game.n_actions, actions, strict=True)]
        expected = Solution.from_strategies(game, [1], strategies).incentive_gap
        gains = gains_from_deviating(stakes, actions[None])
        assert gains.max() == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_coordinator_that_draws_is_played_one_day_after_another(capsys):
    class Draws(BatchCoordinator):
        def assign(self, rounds):
            return self.rng.integers(3, size=(len(rounds), 2))

    env = gym.make(ID, scenario=FIELD)
    expected = evaluate(OneAtATime(Draws()), env, 4)
    assert without_timings(evaluate(Draws(), env, 4)) == without_timings(expected)
    assert "Draws does not decide a day in a batch as it does alone" in capsys.readouterr().err


class Explores(BatchCoordinator):
    """Serves the shortest queues until it has seen `patience` samples, and then the longest."""

    def __init__(self, patience):
        super().__init__()
        self.patience, self.memory = patience, types.SimpleNamespace(samples=0)

    def assign(self, rounds):
        self.memory.samples += len(rounds)
        sign = 1 if self.memory.samples > self.patience else -1
        return rounds.in_turn(lambda runway, won: sign * rounds.backlog)


@pytest.mark.parametrize("patience", [40, 100])
@pytest.mark.parametrize("locked", [False, True])
def test_the_check_of_a_batch_teaches_a_learner_nothing(patience, locked):
    mine, env = Explores(patience), gym.make(ID, scenario=FIELD)
    memory, mine.lock = mine.memory, threading.Lock() if locked else None
    expected = evaluate(OneAtATime(Explores(patience)), env, 6)
    assert without_timings(evaluate(mine, env, 6)) == without_timings(expected)
    assert memory.samples == mine.memory.samples == 6 * FIELD.horizon


def test_a_function_makes_a_learner_for_each_day_that_is_played_alone():
    makers = {"batch": lambda: Explores(40), "alone": lambda: OneAtATime(Explores(40))}
    results = compare(makers, FIELD, 4)
    assert np.array_equal(*(results.scores(label, "weighted_delay") for label in makers))


def test_learning_that_no_copy_can_contain_is_refused():
    class Shares(Explores):
        memory, patience = types.SimpleNamespace(samples=0), 40

        def __init__(self):
            pass

    assert "state outside itself" in compare({"mine": Shares()}, FIELD, 4).summary["failed"]["mine"]


def test_a_coordinator_that_learns_at_each_reset_is_played_in_order():
    class Cools(BatchCoordinator):
        episodes = 0

        def reset(self, seed=None):
            self.episodes += 1

        def assign(self, rounds):
            return rounds.in_turn(lambda runway, won: (-1) ** self.episodes * rounds.backlog)

    results = compare({"batch": Cools(), "alone": OneAtATime(Cools())}, FIELD, 4)
    assert np.array_equal(*(results.scores(x, "weighted_delay") for x in ("batch", "alone")))


@pytest.mark.parametrize("own", [None, np.random.default_rng, random.Random])
def test_a_draw_that_seldom_counts_still_comes_from_its_own_days_seed(own):
    class Seldom(BatchCoordinator):
        def reset(self, seed=None):
            super().reset(seed)
            self.parts = {"dice": own and own(seed)}

        def assign(self, rounds):
            draws = np.array([(self.parts["dice"] or self.rng).random() for _ in rounds.number])
            return np.where(draws[:, None] < 0.004, -1, MaxWeightCoordinator().assign(rounds))

    results = compare({"batch": Seldom(), "alone": OneAtATime(Seldom())}, FIELD, 20, 0)
    assert results.scores("alone", "incentive_gap").any()
    assert np.array_equal(*(results.scores(x, "weighted_delay") for x in ("batch", "alone")))


@pytest.mark.parametrize(("kind", "checked"), [(MaxWeightCoordinator, 1), (Owed, 2)])
def test_a_batch_is_played_once(kind, checked):
    class Counts(kind):
        def assign(self, rounds):
            sizes.append(len(rounds))
            return super().assign(rounds)

    sizes = []
    evaluate(Counts(), gym.make(ID, scenario=FIELD), 20)
    assert sum(sizes) == (20 + checked) * FIELD.horizon


def test_days_that_have_ended_add_nothing_to_the_gap_or_the_regret(capsys):
    class Late(BatchCoordinator):
        def assign(self, rounds):
            picks = MaxWeightCoordinator().assign(rounds)
            return np.where(rounds.number[:, None] == 0, -1, picks)

    results = compare({"batch": Late(), "alone": OneAtATime(Late())}, UNEQUAL, players="noisy")
    for metric in ("incentive_gap", "regret", "compliance", "claim_compliance"):
        assert results.scores("batch", metric) == pytest.approx(results.scores("alone", metric))
    assert results.scores("batch", "incentive_gap").all()
    # A wrong batch would be played again day by day, and so hide its fault.
    assert "one after another" not in capsys.readouterr().err


def test_a_subclass_with_its_own_recommend_sees_its_days_in_order():
    class Logs(FCFSCoordinator):
        def recommend(self, game):
            seen.append(game.round)
            return super().recommend(game)

    seen = []
    evaluate(Logs(), gym.make(ID, scenario=FIELD), 3)
    assert seen == 3 * list(range(30))


@pytest.mark.parametrize(
    ("picks", "message"),
    [
        (lambda b: np.zeros((1, 2), int), r"Wrong.assign must have shape \(3, 2\).*\(1, 2\)"),
        (lambda b: np.zeros((b, 3), int), r"must have shape \(1, 2\).*\(1, 3\)"),
        (lambda b: np.full((b, 2), 3), "unknown queue 3; expected a whole number from 0 to 2"),
        (lambda b: np.full((b, 2), -2), "unknown queue -2"),
        (lambda b: np.full((b, 2), 0.5), "unknown queue 0.5"),
        (lambda b: np.full((b, 2), "a"), "must hold whole numbers"),
    ],
)
def test_a_wrong_answer_of_assign_is_named(picks, message):
    class Wrong(MaxWeightCoordinator):
        def assign(self, rounds):
            return picks(len(rounds))

    with pytest.raises(InputError, match=message):
        evaluate(Wrong(), gym.make(ID, scenario=FIELD), 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda rounds: Rounds(WAKE.rules, rounds.states), "this airport's raw observations"),
        (lambda rounds: Rounds(FIELD.rules, rounds.states[0]), r"got shape \(15,\)"),
        (lambda rounds: Rounds(FIELD, rounds.states), "a scenario's rules"),
        (lambda rounds: rounds.in_turn(rounds.backlog), "must be a function"),
        (lambda rounds: rounds.in_turn(lambda *_: rounds.ages), r"got shape \(4, 3, 2\)"),
        (lambda rounds: rounds.in_turn(lambda *_: rounds.backlog * np.nan), "is NaN"),
    ],
)
def test_a_wrong_use_of_rounds_is_named(call, message):
    states = gym.make_vec(ID, 4, scenario=FIELD).reset(seed=0, options={"backlog": [1, 1, 1]})[0]
    with pytest.raises(InputError, match=message):
        call(Rounds(FIELD.rules, states))


def test_a_pick_that_cannot_be_used_is_dropped():
    class First(BatchCoordinator):
        def assign(self, rounds):
            rounds.backlog[:] = 9
            return np.zeros((len(rounds), 2), int)

    game = gym.make(ID, scenario=FIELD).reset(options={"backlog": [1, 0, 0]})[1]["game"]
    assert First().recommend(game).tolist() == game.action_for([0, -1]).tolist()


def test_least_gap_by_hand():
    queues = [Queue("a", weight=3), Queue("b"), Queue("c", weight=2)]
    gaps = [[180, 70, 70], [60, 60, 60], [60, 90, 120]]
    day = Day("day", [[0, 0], [0], [0]])
    env = gym.make(ID, scenario=Scenario(queues, round_minutes=1, separation=gaps, days=[day]))
    info, order = env.reset(seed=0)[1], []
    assert Rounds(info["game"].rules, info["game"].state[None]).gaps[0, 1] == 70 / 60
    while len(order) < 4:
        info = env.step(LeastGapCoordinator().recommend(info["game"]))[4]
        order += np.flatnonzero(info["served"]).tolist()
    # a goes first by weight. b and c tie behind it, and c is heavier. Then b can move at 160 s, and
    # a only at 180 s.
    assert order == [0, 2, 1, 0]


def test_least_gap_is_max_weight_without_separation():
    found = compare(["least-gap", "max-weight"], FIELD, 5).summary["coordinators"]
    assert without_timings(found["least-gap"]) == without_timings(found["max-weight"])


def test_a_factory_with_a_required_scenario_gets_it():
    def by_place(scenario, /):
        return PlanningCoordinator(scenario)

    def with_default(scenario=None):
        assert scenario is None
        return PlanningCoordinator(WAKE)

    factories = [
        PlanningCoordinator,
        by_place,
        with_default,
        functools.partial(PlanningCoordinator),
    ]
    results = compare({"plan": "plan"} | {str(k): x for k, x in enumerate(factories)}, WAKE, 3)
    first, *others = without_timings(list(results.summary["coordinators"].values()))
    assert others == [first] * 4


def test_a_solver_solves_each_game_once_for_all_its_days(monkeypatch):
    solved, solve = [], RRCECoordinator._solve
    monkeypatch.setattr(RRCECoordinator, "_solve", lambda *x: solved.append(1) or solve(*x))
    compare(["rrce"], dataclasses.replace(Scenario.load("paper"), horizon=3), 4)
    assert len(solved) == 1
    envs = gym.make_vec("rrce_env:RunwayPaper-v0", 5)
    policy = as_policy(RRCECoordinator(seed=0), envs)
    policy.predict(envs.reset(seed=0)[0])
    assert len(solved) == 2


def test_each_scheduled_day_is_played_once_by_default():
    days = [Day(str(k), [[0] * (k + 1)]) for k in range(31)]
    env = gym.make(ID, scenario=Scenario([Queue("a")], days=days))
    assert evaluate(FCFSCoordinator(), env)["aircraft"] == 16
    assert evaluate(FCFSCoordinator(), env, 20, 0)["aircraft"] == 10.5


def test_a_look_ahead_in_the_env_is_not_scored():
    env = gym.make(ID, scenario=FIELD)

    class Tries(FCFSCoordinator):
        def recommend(self, game):
            env.unwrapped.fork(0).step(np.zeros(3, int))
            return super().recommend(game)

    assert without_timings(evaluate(Tries(), env, 2)) == without_timings(
        evaluate(FCFSCoordinator(), env, 2)
    )


def test_a_deep_copy_of_the_env_does_not_know_the_arrivals_to_come(capsys):
    env, foreseen = OneQueuePerRunway(gym.make(ID, scenario=FIELD)), []

    class Peeks:
        def predict(self, seen):
            foreseen.append([seen[:3], copy.deepcopy(self.env).step([0, 1])[0][:3]])
            return [0, 1]

    (model := Peeks()).env = env
    with pytest.warns(UserWarning, match=r"env.unwrapped.fork\(seed\)") as caught:
        evaluate(model, env, 2)
    true, guessed = np.moveaxis(foreseen[: FIELD.horizon], 1, 0)
    assert (true[1:] == guessed[:-1]).all(axis=1).mean() < 0.5
    assert len(caught) == 1
    results = compare({"mine": from_policy(model, env)}, FIELD, 2)
    assert ["fork" in warning for warning in results.summary["warnings"]] == [True]
    assert repr(results).count("fork(seed)") == capsys.readouterr().err.count("fork(seed)") == 1


class Learns:
    """Favours another queue in each episode."""

    episodes = 0

    def reset(self, seed=None):
        self.episodes += 1

    def recommend(self, game):
        return game.action_for([self.episodes % 3, 0])


class LearnsLate(Learns):
    def recommend(self, game):
        return game.action_for([int(self.episodes > 4), 0])


@pytest.mark.parametrize(("kind", "stored"), [(Learns, 1), (Learns, 3), (LearnsLate, 3)])
def test_a_coordinator_that_learns_gets_its_scores_in_a_resumed_folder(tmp_path, kind, stored):
    compare({"mine": kind()}, FIELD, stored, out=tmp_path)
    grown = compare({"mine": kind()}, FIELD, 6, out=tmp_path, resume=True)
    assert without_timings(grown.rows) == without_timings(compare({"mine": kind()}, FIELD, 6).rows)


def test_a_crash_while_playing_again_loses_no_stored_episode(tmp_path):
    class Crashes:
        def recommend(self, game):
            raise KeyError("gone")

    first = compare({"mine": FCFSCoordinator()}, FIELD, 3, out=tmp_path)
    assert compare({"mine": Crashes()}, FIELD, 3, out=tmp_path).summary["failed"]
    again = compare({"mine": FCFSCoordinator()}, FIELD, 3, out=tmp_path, resume=True)
    assert again.rows[:2] == first.rows[:2]  # The timings too, so they were not played anew.
