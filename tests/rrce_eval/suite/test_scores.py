"""The suite's numbers equal a calculation by hand, and its faults are named."""

import csv
import dataclasses
import json
import shutil
import warnings

import gymnasium as gym
import numpy as np
import pytest
from blank import blank_figures
from running import DATA, run_here, strict_json, summary, without_timings
from scipy import stats

from coordinators import (
    BatchCoordinator,
    FCFSCoordinator,
    LearnedCoordinator,
    LeastGapCoordinator,
    MaxWeightCoordinator,
    PlanningCoordinator,
    RoundRobinCoordinator,
)
from rrce_env import InputError, Queue, Scenario, random_airport
from rrce_env.scenario import overload
from rrce_eval import SUITE, compare, evaluate, run_suite
from rrce_eval.suite import running

QUEUES = [Queue("a", 0.3, weight=3), Queue("b", 0.2), Queue("c", 0.1, weight=2)]
GAPS = [[60, 150, 90], [120, 60, 70], [60, 100, 130]]
TASKS = {
    "plain": Scenario([Queue("a", 1.2, weight=2), Queue("b", 0.6)], capacity=3, horizon=40),
    "spaced": Scenario(QUEUES, round_minutes=1, separation=GAPS, horizon=60),
}
RUNS = (FCFSCoordinator, MaxWeightCoordinator, RoundRobinCoordinator)
DAYS = 4


def cost_by_hand(coordinator, scenario, is_fair):
    env, weights, costs = (
        gym.make("rrce_env:Runway-v0", scenario=scenario),
        scenario.rules.weights,
        [],
    )
    for day in range(DAYS):
        info = env.reset(seed=None if day else 2**60)[1]
        coordinator.reset()
        for _ in range(scenario.horizon):
            aircraft = info["game"].ledger.aircraft
            info = env.step(coordinator.recommend(info["game"]))[4]
        minutes = info["game"].ledger.minutes
        debts = minutes - minutes.sum() / aircraft.sum() * aircraft
        charge = is_fair * max(weights) / 2 * np.abs(debts).sum()
        costs.append((minutes @ weights + charge) / aircraft.sum())
    return costs


def log_scores(costs):
    """From the `(reference and runs, tasks, days)` costs: by run, for each task and overall."""
    logs = np.log(costs[0].mean(axis=1) / costs[1:].mean(axis=2))
    return np.c_[logs, logs.mean(axis=1)]


@pytest.mark.parametrize(
    ("fairness", "is_standard"), [(None, False), ("aircraft", False), (None, True)]
)
def test_scores_and_intervals_by_hand(monkeypatch, fairness, is_standard):
    kinds = LeastGapCoordinator, *RUNS
    costs = np.array(
        [[cost_by_hand(x(), t, bool(fairness)) for t in TASKS.values()] for x in kinds]
    )
    monkeypatch.setattr(running, "load_tasks", lambda tasks: TASKS)
    monkeypatch.setattr(running, "DAYS", DAYS)
    results = run_suite(
        {"mine": list(RUNS)}, seed=None if is_standard else 2**60, fairness=fairness
    )
    logs, found = log_scores(costs), results.summary
    assert results.scores("mine") == pytest.approx(np.exp(logs[:, :2]), rel=1e-6)
    # A day's effect is the slope of the score as that day's weight grows.
    effects = np.array([log_scores(costs * (1 + 1e-6 * day)).mean(0) for day in np.eye(DAYS)])
    effects = (effects - logs.mean(axis=0)) * DAYS / 1e-6
    for key, by_run, by_day in zip([*TASKS, "overall"], logs.T, effects.T, strict=True):
        assert found["scores"]["mine"][key] == pytest.approx(np.exp(by_run.mean()), rel=1e-6)
        if is_standard:
            interval = stats.ttest_1samp(by_run, 0).confidence_interval()
        else:
            interval = stats.ttest_ind(by_run, by_day, equal_var=False).confidence_interval()
        assert found["ci95"]["mine"][key] == pytest.approx(np.exp(interval), rel=1e-4)
        assert found["scores"]["least-gap"][key] == 1
        assert found["ci95"]["least-gap"][key] == [None if is_standard else 1] * 2
    assert (found["suite"], found["fairness"]) == ("runways-1" if is_standard else None, fairness)
    assert ("NOT the standard suite" in repr(results)) != is_standard


def test_a_trial_stars_all_that_its_days_cannot_tell_apart():
    results = run_suite(["tuned", "imitated", "plan", "fcfs"], tasks=["hub"], episodes=5, seed=0)
    found, own = results.summary, results.tasks["hub"].summary["best"]["weighted_delay"]
    assert set(found["best"]["hub"]) == set(found["best"]["overall"]) == set(own)
    assert {"tuned", "imitated", "plan"} <= set(own) - {"fcfs"} == set(own)
    low, high = found["ci95"]["tuned"]["hub"]
    assert high - low > 0.005
    assert "may be as good" in " ".join(repr(results).split())


@pytest.mark.slow
def test_the_standard_suite():
    found = (results := run_suite(["max-weight"])).summary
    assert "Suite runways-1" in str(results)
    assert (found["suite"], found["seed"], found["episodes"]) == (
        "runways-1",
        2**60,
        dict.fromkeys(SUITE, 50),
    )
    # A change to any of these needs another name for the suite.
    expected = [1.0, 0.45724387, 0.49665752, 0.32590608, 0.14454012, 1.0, 0.46940491]
    assert list(found["scores"]["max-weight"].values()) == pytest.approx(expected, rel=1e-7)


class Idles(BatchCoordinator):
    def assign(self, rounds):
        return np.where(rounds.number[:, None] == 30, -1, MaxWeightCoordinator().assign(rounds))


@pytest.mark.figures
def test_the_page_marks_links_and_keeps_text_as_text(tmp_path):
    entrants = {"<b>idles</b>": Idles, "nash": "nash"}
    results = run_suite(entrants, tasks={"one/two": TASKS["spaced"]}, episodes=DAYS, out=tmp_path)
    assert results.summary["not_equilibria"] == {"<b>idles</b>": ["one/two"]}
    assert results.summary["best"]["overall"] == ["least-gap"]
    assert "<b>idles</b> †" in repr(results)
    page = (tmp_path / "report.html").read_text()
    assert "<b>" not in page
    assert 'href="one_two/report.html"' in page
    assert (tmp_path / "one_two" / "report.html").exists()
    assert (tmp_path / "trade_off.svg").read_text().partition("<svg")[2] in page
    assert r"\textless{}b\textgreater{}idles" in (tmp_path / "scores.tex").read_text()
    assert strict_json((tmp_path / "summary.json").read_text()) == results.summary
    with blank_figures():
        assert summary("report", tmp_path) == results.summary


def test_a_report_never_passes_other_days_off_as_the_suites(tmp_path):
    folder = shutil.copytree(DATA / "v3" / "suite", tmp_path / "suite")
    manifest = json.loads((folder / "suite.json").read_text())
    shutil.rmtree(folder / "gaps")
    compare(["fcfs", "least-gap"], "gaps", 1, out=folder / "gaps")
    refusal = run_here("rrce-eval", "report", folder, status=2).stderr
    assert "results of gaps differ from the suite's in their seed" in refusal
    manifest["entries"]["suite"] = "runways-1"
    (folder / "suite.json").write_text(json.dumps(manifest))
    assert "must list the tasks" in run_here("rrce-eval", "report", folder, status=2).stderr


def test_what_lacks_or_fails_a_task_keeps_its_other_scores(capsys):
    def picky(scenario):
        return 1 / 0 if scenario.separation else FCFSCoordinator()

    hub_only = LearnedCoordinator.load(DATA / "v1" / "policy")
    entrants = {"some": {"plain": "fcfs", "wake": "plan"}, "picky": picky, "ppo": hub_only}
    results = run_suite(entrants, tasks=TASKS | {"hub": "hub"}, episodes=2)
    found, said = results.summary, capsys.readouterr().err
    assert found["scores"]["some"]["plain"] == found["scores"]["picky"]["plain"] > 0
    assert found["scores"]["ppo"]["hub"] > 0
    assert [found["scores"][label]["overall"] for label in entrants] == [None] * 3
    assert set(found["metrics"]) == set(found["scores"])
    assert found["metrics"]["picky"]["gini"] is None
    assert found["missing"] == {"some": ["spaced", "hub"]}
    for message in ("some lacks spaced, hub", "picky failed on spaced", "ppo failed on plain"):
        assert message in said
    with pytest.raises(InputError, match="picky has no matrix, since it has no score on spaced"):
        results.scores("picky")


def test_a_single_run_counts_for_each_of_the_runs_on_other_tasks():
    entrants = {
        "mixed": {"plain": "fcfs", "spaced": list(RUNS)},
        "all": list(RUNS),
        "one": "fcfs",
    }
    results = run_suite(entrants, tasks=TASKS, episodes=2)
    expected = np.c_[[results.scores("one")[0, 0]] * 3, results.scores("all")[:, 1]]
    assert results.scores("mixed") == pytest.approx(expected)
    logs, found = np.log(expected).mean(axis=1), results.summary
    assert found["runs"]["mixed"]["overall"] == pytest.approx(np.exp(logs))
    assert (found["ci95"]["mixed"]["plain"], found["warnings"]) == (
        found["ci95"]["one"]["plain"],
        [],
    )


def test_a_warning_is_given_once_with_its_task(capsys):
    twice = {"plain": ["fcfs", "max-weight"], "spaced": ["fcfs", FCFSCoordinator()]}
    results = run_suite({"mine": twice}, tasks=TASKS, episodes=2)
    [warning] = results.summary["warnings"]
    assert warning.startswith("On spaced: The runs 0 and 1 of mine play the same episodes")
    for text in (repr(results), capsys.readouterr().err):
        assert " ".join(text.split()).count(warning) == " ".join(text.split()).count("same ep") == 1


@pytest.mark.figures(rendered=False)
def test_a_marked_entrant_wins_no_star_and_is_marked_everywhere(tmp_path):
    class Almost(BatchCoordinator):
        def assign(self, rounds):
            return np.where(rounds.number[:, None] == 199, -1, planner.assign(rounds))

    tasks = {"spaced": dataclasses.replace(Scenario.load("wake"), horizon=200)}
    planner = PlanningCoordinator(tasks["spaced"])
    results = run_suite({"idles": [Almost, Almost]}, tasks=tasks, episodes=6, out=tmp_path)
    assert results.summary["scores"]["idles"]["overall"] > 1
    assert results.summary["best"] == {"spaced": ["least-gap"], "overall": ["least-gap"]}
    tables = [x.table for x in results.report.sections if x.title in ("Scores", "Intervals")]
    assert [table.rows[0][0] for table in tables] == ["idles †"] * 2
    rows = csv.DictReader((tmp_path / "scores.csv").read_text().splitlines())
    assert [row["not_equilibria"] for row in rows] == ["True", "True", "False"]


@pytest.mark.parametrize("other", [{}, {"seed": 0}, {"episodes": 1}, {"tasks": ["hub"]}])
def test_only_the_standard_tasks_and_days_have_the_suites_name(monkeypatch, other):
    monkeypatch.setattr(running, "SUITE", ("hub",))
    monkeypatch.setattr(running, "DAYS", 1)
    assert run_suite([], **other).summary["suite"] == (None if other else "runways-1")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "another seed"),
        ({"tasks": {"new": "hub", **TASKS, "spaced": "hub"}}, "another .*scenario"),
        ({"entrants": {"mine": {"plain": "fcfs", "spaced": "plan"}, "x": "fcfs"}}, "no longer"),
        ({"scheduler": "nonsense://here"}, "cannot reach"),
    ],
)
def test_a_refusal_changes_nothing(tmp_path, change, message):
    def contents():
        return {path: path.is_dir() or path.read_bytes() for path in tmp_path.rglob("[!.]*")}

    arguments = {"entrants": {"mine": "fcfs"}, "tasks": TASKS, "episodes": 1, "out": tmp_path}
    expected, before = run_suite(**arguments).summary, contents()
    with pytest.raises(InputError, match=message):
        run_suite(**arguments | change)
    assert contents() == before
    assert summary("report", tmp_path) == expected


def test_a_label_cannot_replace_the_reference():
    scores = run_suite({"least-gap": "fcfs"}, tasks=TASKS, episodes=2).summary["scores"]
    assert scores["least-gap"]["overall"] < scores["least-gap (the reference)"]["overall"] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"entrants": {"x": {"wak": "fcfs"}}}, "unknown task of x: 'wak'. Did you mean 'wake'"),
        (
            {"entrants": {"x": {"hub": ["fcfs"] * 3, "wake": ["fcfs"] * 2, "rush": "fcfs"}}},
            "x has 3 runs on hub and 2 on wake",
        ),
        ({"entrants": {"x": {}}}, "x has nothing for any"),
        ({"entrants": {"x": 3}}, "x must be a coordinator"),
        ({"tasks": ["hub", "rsh"]}, "Did you mean 'rush'"),
        ({"tasks": {"overall": "hub"}}, "'overall' is taken"),
        ({"tasks": {"a b": "hub", "a/b": "hub"}}, "differ more"),
        ({"tasks": []}, "no task"),
        ({"fairness": "queue"}, "no track"),
        ({"episodes": 0}, "episodes"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        run_suite(**{"entrants": ["fcfs"]} | arguments, out=tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_the_command_takes_a_folder_of_policies_by_task(tmp_path):
    (tmp_path / "wake").symlink_to(DATA / "v2" / "policies")
    flags = ("--tasks", "wake", "--episodes", 1, "--coordinators", "fcfs", "--fairness", "aircraft")
    printed = summary("suite", *flags, "--policy", f"mine={tmp_path}")
    runs = [LearnedCoordinator.load(tmp_path / "wake" / f"seed-{seed}") for seed in (0, 1)]
    entrants = {"fcfs": "fcfs", "mine": runs}
    expected = run_suite(entrants, tasks=["wake"], episodes=1, fairness="aircraft")
    assert without_timings(printed) == without_timings(expected.summary)
    assert "no track" in run_here("rrce-eval", "suite", "--fairness", "queue", status=2).stderr


def test_unlike_runs_are_named_in_the_report_and_the_summary(tmp_path, capsys):
    folders = DATA / "v1" / "policy", shutil.copytree(DATA / "v3" / "policy", tmp_path / "short")
    manifest = json.loads((folders[1] / "policy.json").read_text())
    manifest["training"]["settings"]["steps"] *= 2
    (folders[1] / "policy.json").write_text(json.dumps(manifest))
    steps = [json.loads((x / "policy.json").read_text())["training"]["steps"] for x in folders]
    with pytest.warns(UserWarning, match="did not finish"):
        runs = list(map(LearnedCoordinator.load, folders))
    results = compare({"ppo": runs}, "hub", 2, out=(out := tmp_path / "out"))
    assert [run["steps"] for run in results.summary["training"]["ppo"]] == steps
    for text in (repr(results), (out / "report.html").read_text(), capsys.readouterr().err):
        assert "The runs of ppo differ in steps" in text
        assert "ppo (run 1) did not finish" in " ".join(text.split())
    assert f"{steps[0]:,}; {steps[1]:,}" in repr(results)


def test_no_training_meets_the_suites_days():
    from rrce_train.curve import VALIDATION_SEED
    from rrce_train.learner import TRAINING_SEEDS

    assert running.SEED < VALIDATION_SEED < TRAINING_SEEDS
    with warnings.catch_warnings(action="error"):
        tasks = [Scenario.load(name).rules.rates for name in SUITE]
    assert not any(random_airport(seed).rules.rates in tasks for seed in range(200))


def test_generated_airports_vary_and_fit_their_runways():
    airports = list(map(random_airport, range(200)))
    assert not any(map(overload, airports))
    assert {len(x.queues) for x in airports} == set(range(2, 25))
    assert {len(x.runways) for x in airports} == {1, 2, 3}
    for has in (
        lambda x: x.separation == "standard",
        lambda x: isinstance(x.separation, tuple),
        lambda x: x.separation is None,
        lambda x: np.ptp(x.hourly_rates, axis=0).any(),
        lambda x: any(queue.runways for queue in x.queues),
        lambda x: any(runway.closures for runway in x.runways),
    ):
        assert 20 < sum(map(bool, map(has, airports))) < 120
    # A seed keeps its airport in every release.
    assert sum(sum(x.rules.rates) * sum(x.rules.weights) for x in airports) == pytest.approx(
        13189.0915667
    )


@pytest.mark.parametrize("seed", range(0, 200, 20))
def test_least_gap_keeps_a_generated_airports_queues_bounded(seed):
    airport, env_id = random_airport(seed), "rrce_env:Runway-v0"
    short, long = (
        evaluate(LeastGapCoordinator(), gym.make(env_id, scenario=scenario), 1)["mean_delay"]
        for scenario in (airport, dataclasses.replace(airport, horizon=4 * airport.horizon))
    )
    # If a queue grew without bound, four days would have about four times the delay of one.
    assert 0 < long < 2.5 * short
