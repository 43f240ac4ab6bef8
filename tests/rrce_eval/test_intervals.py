"""Intervals are over what is independent: episodes or days, and training runs."""

import json

import gymnasium as gym
import numpy as np
import pytest
from running import DATA, run_here, short_hub, summary, without_timings
from scipy import stats

from coordinators import FCFSCoordinator, LearnedCoordinator
from rrce_env import Day, InputError, Queue, Scenario
from rrce_eval import compare, evaluate
from rrce_eval.intervals import estimate

FIELD = Scenario([Queue("a", 0.5, weight=3), Queue("b", 0.4)], horizon=30)
DAYS = Scenario(
    [Queue("a", weight=3), Queue("b")],
    days=[Day("1", [[5], [0] * 3]), Day("2", [[5, 5], [0] * 9]), Day("3", [[0], [0]])],
)


def test_one_run_has_students_interval():
    values = np.array([1.0, 2.0, 4.0, 9.0])
    mean, reach = estimate(values[None])
    expected = stats.t.interval(0.95, 3, 4, stats.sem(values))
    assert (mean - reach, mean + reach) == pytest.approx(expected)


def test_runs_and_episodes_add_up_as_in_welchs_test():
    scores = np.random.default_rng(0).normal(size=(3, 7)) + np.c_[[0, 1, 3]]
    welch = stats.ttest_ind(scores.mean(axis=1), scores.mean(axis=0), equal_var=False)
    assert estimate(scores) == pytest.approx((scores.mean(), welch.confidence_interval().high))


@pytest.mark.parametrize("runs", [2, 3, 5, 10])
@pytest.mark.parametrize(("training", "traffic"), [(1, 0.3), (1, 1), (1, 3), (0.2, 1)])
def test_the_interval_covers_the_truth(runs, training, traffic):
    rng, covered = np.random.default_rng(runs), []
    for _ in range(2000):
        days = rng.normal(0, traffic, 20)
        ours, theirs = (
            truth + days + rng.normal(0, training, (runs, 1)) + rng.normal(0, 0.3, (runs, 20))
            for truth in (5, 3)
        )
        (mean, reach), (gap, paired_reach) = estimate(ours), estimate(ours, theirs)
        covered.append([abs(mean - 5) <= reach, abs(gap - 2) <= paired_reach])
    # With two runs the interval must allow for the worst case, so it may cover more.
    least, most = (0.94, 1.001) if runs == 2 else (0.92, 0.995)
    assert all(least <= share < most for share in np.mean(covered, axis=0))


def test_repeats_of_a_day_add_nothing():
    def scores(episodes):
        found = compare(["fcfs", "max-weight"], DAYS, episodes)
        assert "over 3 days" in repr(found)
        parts = ("coordinators", "differences", "best", "queue_delays", "unit")
        alone = evaluate(FCFSCoordinator(), gym.make("rrce_env:Runway-v0", scenario=DAYS), episodes)
        return without_timings([alone, *(found.summary[part] for part in parts)])

    assert scores(3) == scores(4) == scores(30)
    # 4, 11 and 2 aircraft leave one per round; those of a that join a round late wait 5 less.
    assert scores(4)[0]["mean_delay"] == pytest.approx((25 / 4 + 265 / 11 + 5 / 2) / 3)


def test_a_list_is_one_entrant_and_a_folder_grows_by_a_run(tmp_path, capsys):
    names = ["fcfs", "max-weight", "round-robin"]
    apart = compare([*names, "plan"], FIELD, 4)
    compare({"mine": names[:2], "plan": "plan"}, FIELD, 4, out=tmp_path)
    pooled = compare({"mine": names, "plan": "plan"}, FIELD, 4, out=tmp_path, baseline="plan")
    assert "12 of 16 tasks are stored" in capsys.readouterr().err
    scores = pooled.scores("mine", "weighted_delay")
    assert scores.tolist() == [apart.scores(name, "weighted_delay")[0].tolist() for name in names]
    assert [row["run"] for row in pooled.rows] == [0] * 4 + [1] * 4 + [2] * 4 + [0] * 4
    gaps = scores - pooled.scores("plan", "weighted_delay")
    welch = stats.ttest_ind(gaps.mean(axis=1), gaps.mean(axis=0), equal_var=False)
    expected = gaps.mean() + np.array(welch.confidence_interval())
    assert pooled.summary["differences"]["mine"]["ci95"]["weighted_delay"] == pytest.approx(
        expected
    )
    assert pooled.summary["best"]["weighted_delay"] == ["plan", "mine"]
    assert expected[0] < 0 < gaps.mean()


def test_a_run_that_fails_is_named_and_fails_its_entrant():
    results = compare({"mine": ["fcfs", lambda: 1 / 0], "plan": "plan"}, FIELD, 2)
    assert results.summary["failed"] == {"mine": "run 1: ZeroDivisionError: division by zero"}
    with pytest.raises(InputError, match="because it failed: run 1"):
        results.scores("mine", "gini")


def test_runs_that_play_the_same_episodes_are_warned_of(tmp_path, capsys):
    runs = [FCFSCoordinator(), "max-weight", FCFSCoordinator(), FCFSCoordinator]
    results = compare({"mine": runs, "other": runs[:2]}, FIELD, 2, out=tmp_path)
    [warning] = results.summary["warnings"]
    assert warning.startswith("The runs 0, 2 and 3 of mine play the same episodes")
    for text in (repr(results), (tmp_path / "report.html").read_text(), capsys.readouterr().err):
        assert " ".join(text.split()).count(warning) == 1


def test_one_training_run_is_said_to_leave_training_out(tmp_path):
    trained = [LearnedCoordinator.load(DATA / version / "policy") for version in ("v3", "v1")]
    hub = short_hub(tmp_path)
    said = [" ".join(repr(compare({"x": runs}, hub, 2)).split()) for runs in (trained[0], trained)]
    assert ["x leaves training out" in text for text in said] == [True, False]


def test_runs_on_the_command_line(tmp_path):
    field = ("--scenario", short_hub(tmp_path))
    run_here("rrce-train", *field, "--seeds", "0,1", "--steps", 1, "--out", tmp_path / "p")
    arguments = ("compare", *field, "--coordinators", "ppo", "--episodes", 2)
    whole = summary(*arguments, "--policy", f"ppo={tmp_path / 'p'}", "--out", tmp_path / "out")
    repeated = [f"--policy=ppo={tmp_path / 'p' / seed}" for seed in ("seed-0", "seed-1")]
    assert without_timings(summary(*arguments, *repeated)) == without_timings(whole)
    assert json.loads((tmp_path / "out" / "experiment.json").read_text())["runs"] == {"ppo": 2}
