"""The stored samples of policies, experiments, suites and audits open whole."""

import csv
import json
import shutil

import gymnasium as gym
import pytest
from running import DATA, run_here, summary, without_timings

from coordinators import LearnedCoordinator
from coordinators.learning.policy_folder import load_policy
from rrce_env import InputError
from rrce_eval import compare, evaluate

POLICIES = [DATA / "v2" / "policies" / f"seed-{seed}" for seed in (0, 1)]
TUNED = DATA / "v3" / "tuned"
RESULTS = DATA / "v3" / "results"
VALIDATION_SEED = 2**61


def document(path):
    return json.loads(path.read_text())


def assert_still_says(now, before, place=()):
    """`now` may have more keys than `before`, at any depth."""
    if isinstance(before, dict):
        for key, value in before.items():
            assert_still_says(now[key], value, (*place, key))
    elif isinstance(before, list):
        assert len(now) == len(before), place
        for index, value in enumerate(before):
            assert_still_says(now[index], value, (*place, index))
    else:
        assert now == pytest.approx(before), place


def stored_metrics():
    lines = map(json.loads, (RESULTS / "results.jsonl").read_text().splitlines())
    return {(x["series"], x["run"], x["number"]): x["result"]["metrics"] for x in lines}


def assert_has_the_stored_episodes(folder, timings, labels=("ppo", "rrce", "fcfs")):
    rows = csv.DictReader((folder / "episodes.csv").read_text().splitlines())
    found = {(row["coordinator"], int(row["run"]), int(row["episode"])): row for row in rows}
    for key, metrics in stored_metrics().items():
        if key[0] not in labels:
            continue
        expected = metrics if timings else without_timings(metrics)
        assert {name: float(found[key][name]) for name in expected} == pytest.approx(expected), key


@pytest.mark.parametrize("folder", [*POLICIES, TUNED], ids=lambda folder: folder.name)
def test_a_policy_of_version_2_or_3_plays_as_it_did(folder):
    stored = document(folder / "policy.json")
    assert stored["version"] == (3 if folder == TUNED else 2)
    policy = LearnedCoordinator.load(folder)
    env = gym.make("rrce_env:Runway-v0", scenario=policy.scenario)
    metrics, last = evaluate(policy, env, 2, VALIDATION_SEED), stored["training"]["curve"][-1]
    for name in ("weighted_delay", "aircraft_gini"):
        assert metrics[name] == pytest.approx(last[name])


@pytest.mark.parametrize(("sample", "strength"), [(POLICIES[0], 2), (TUNED, 1)], ids=["2", "3"])
def test_a_policy_of_version_2_or_3_resumes_with_its_fairness(tmp_path, sample, strength):
    folder = shutil.copytree(sample, tmp_path / "policy")
    before = load_policy(folder)
    steps = before.training["steps"] + 2048
    run_here("rrce-train", "--resume", "--steps", steps, "--out", folder)
    after = load_policy(folder)
    assert after.training["steps"] == steps
    assert after.training["curve"][:-1] == before.training["curve"]
    assert (after.reward.fairness, after.reward.strength) == ("aircraft", strength)
    assert after.scenario == before.scenario


@pytest.mark.figures(rendered=False)
def test_results_of_version_3_open_whole(tmp_path):
    assert document(RESULTS / "experiment.json")["version"] == 3
    folder = shutil.copytree(RESULTS, tmp_path / "results")
    stored, redrawn = document(RESULTS / "summary.json"), summary("report", folder)
    assert_has_the_stored_episodes(folder, timings=True)
    for key in ("settings", "packages", "scenario", "seeds", "unit", "baseline", "failed"):
        assert redrawn[key] == stored[key]
    for part in ("coordinators", "differences"):
        for label, means in stored[part].items():
            for name in means["ci95"]:
                assert redrawn[part][label][name] == pytest.approx(means[name]), (label, name)
    for now, before in zip(redrawn["runs"]["ppo"], stored["runs"]["ppo"], strict=True):
        assert {name: now[name] for name in before} == pytest.approx(before)
    for label, delays in stored["queue_delays"].items():
        assert redrawn["queue_delays"][label] == pytest.approx(delays)


def test_a_folder_of_version_3_grows(tmp_path, capsys):
    folder = shutil.copytree(RESULTS, tmp_path / "results")
    runs = [LearnedCoordinator.load(path) for path in POLICIES]
    chosen = {"ppo": runs, "fcfs": "fcfs", "more": "max-weight"}
    # Today's rrce breaks ties otherwise, so its new episodes cannot join the stored ones.
    with pytest.raises(InputError, match="rrce"):
        compare(chosen | {"rrce": "rrce"}, runs[0].scenario, 4, out=folder)
    grown = compare(chosen, runs[0].scenario, 4, out=folder)
    assert "9 of 16 tasks are stored" in capsys.readouterr().err
    assert_has_the_stored_episodes(folder, timings=False, labels=chosen)
    assert '"series": "rrce"' in (folder / "results.jsonl").read_text()
    fresh = compare(chosen, runs[0].scenario, 4, seed=0)
    assert without_timings(grown.summary) == without_timings(fresh.summary)
    assert grown.scores("ppo", "weighted_delay").shape == (2, 4)


@pytest.mark.figures(rendered=False)
def test_a_suite_of_version_1_is_reported_again(tmp_path):
    folder = shutil.copytree(DATA / "v3" / "suite", tmp_path / "suite")
    before, after = document(folder / "summary.json"), summary("report", folder)
    # The intervals and the ties are computed anew; the sample's left out the days.
    assert_still_says(after, {key: x for key, x in before.items() if key not in ("ci95", "best")})


def test_an_audit_still_says_all_that_version_1_said(monkeypatch):
    monkeypatch.setattr("rrce_eval.cheating.audit.PHANTOM_COUNTS", (2,))  # It had no phantoms.
    before = document(DATA / "v3" / "audit.json")
    after = summary("audit", "max-weight", "--scenario", "hub", "--episodes", 2, "--seed", 0)
    assert before.keys() <= after.keys()
    rows = {(row["queue"], row["trick"]): row for row in after["rows"]}
    for old in before["rows"]:
        assert_still_says(rows[old["queue"], old["trick"]], old, (old["queue"], old["trick"]))
    for key in ("format", "coordinator", "scenario", "seed", "episodes"):
        assert_still_says(after[key], before[key], (key,))
    assert before["largest"].keys() <= after["largest"].keys()
