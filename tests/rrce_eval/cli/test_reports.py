import csv
import shutil

import gymnasium as gym
import numpy as np
import pytest
from blank import blank_figures
from running import DATA, ROOT, run_here, strict_json, summary, without_timings

from coordinators import PlanningCoordinator
from rrce_env import Scenario
from rrce_eval import evaluate

QUICK = ("--coordinators", "rrce,fcfs", "--episodes", 3)


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.mark.figures
def test_a_comparison_and_its_folder(tmp_path):
    printed = summary("compare", *QUICK, "--out", tmp_path)
    assert printed == strict_json((tmp_path / "summary.json").read_text())
    assert (printed["version"], printed["seeds"]) == (1, {"seed": 10**15, "episodes": [0, 1, 2]})
    assert printed["packages"]["numpy"] == np.__version__
    episodes = rows_of(tmp_path / "episodes.csv")
    rrce, fcfs = np.array([float(row["mean_delay"]) for row in episodes]).reshape(2, 3)
    assert printed["coordinators"]["rrce"]["mean_delay"] == pytest.approx(rrce.mean())
    reach = 4.302653 * (rrce - fcfs).std(ddof=1) / 3**0.5
    expected = (rrce - fcfs).mean() + np.array([-reach, reach])
    assert printed["differences"]["rrce"]["ci95"]["mean_delay"] == pytest.approx(expected)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert ">Weighted delay<small>minutes; lower is better<" in page
    assert ">First come, first served" in page

    before = (tmp_path / "report.html").read_bytes()
    (tmp_path / "report.html").unlink()
    table = run_here("rrce-eval", "report", tmp_path).stdout
    assert (tmp_path / "report.html").read_bytes() == before
    assert max(map(len, table.splitlines())) <= 80
    assert all(metric in table for metric in printed["coordinators"]["rrce"]["ci95"])
    with blank_figures(built=True):
        assert list(summary("report", tmp_path, "--baseline", "rrce")["differences"]) == ["fcfs"]


@pytest.mark.figures(rendered=False)
def test_results_of_version_1_open_whole(tmp_path):
    folder = shutil.copytree(DATA / "v1" / "results", tmp_path / "results")
    stored = strict_json((folder / "summary.json").read_text())
    redrawn = summary("report", folder)
    assert {key: redrawn[key] for key in stored if key not in ("coordinators", "differences")} == {
        key: value for key, value in stored.items() if key not in ("coordinators", "differences")
    }
    for name, metrics in stored["coordinators"].items():
        assert all(
            redrawn["coordinators"][name][m] == pytest.approx(metrics[m]) for m in metrics["ci95"]
        )


@pytest.mark.parametrize("command", ["compare", "frontier"])
@pytest.mark.parametrize(
    "stakes",
    [
        pytest.param("rate", marks=pytest.mark.figures(rendered=False)),
        pytest.param("backlog", marks=pytest.mark.figures),
    ],
)
def test_no_traffic_and_one_episode(tmp_path, command, stakes):
    queues = "".join(f'[[queues]]\nname = "{name}"\nrate = 0\n' for name in "ab")
    # With such a capacity, the value iteration of optimal settles at once.
    settings = f'horizon = 5\ncapacity = 400\nstakes = "{stakes}"'
    (tmp_path / "s.toml").write_text(f"version = 1\n{settings}\n{queues}")
    names = "nash,ce,rrce,rrce-random,rrce-brute,fcfs,round-robin,max-weight,optimal"
    arguments = ("--scenario", tmp_path / "s.toml", "--coordinators", names, "--episodes", 1)
    printed = summary(command, *arguments, "--out", tmp_path / "out")
    for metrics in without_timings(printed["coordinators"]).values():
        # Where nothing costs anything, conflicts are equilibria too.
        others = set(metrics["ci95"]) - {"compliance", "claim_compliance", "conflicts"}
        assert {metrics[name] for name in others} == {0}


@pytest.mark.figures(rendered=False)
def test_the_frontier_trades_cost_for_fairness(tmp_path):
    arguments = ("--scenario", "paper", "--thresholds", "0,40", "--episodes", 2, "--out", tmp_path)
    arguments += ("--strengths", "0,1")
    points = summary("frontier", *arguments)["coordinators"]
    even, middle, cheap = (points[f"rrce Δ={delta}"] for delta in ("0", "40", "∞"))
    assert even["gini"] < middle["gini"] < cheap["gini"]
    assert even["average_cost"] > middle["average_cost"] > cheap["average_cost"]
    assert "fcfs" in points
    assert points["plan-queue s=1"]["gini"] < points["plan-queue s=0"]["gini"]
    fair, indifferent = (points[f"plan-aircraft s={x}"]["aircraft_gini"] for x in (1, 0))
    assert fair < indifferent
    assert (tmp_path / "frontier.png").exists()


def test_objective_and_threshold_reach_the_solver():
    def gini(*flags):
        arguments = ("--scenario", "paper", "--coordinators", "rrce", "--episodes", 1, *flags)
        return summary("compare", *arguments)["coordinators"]["rrce"]["gini"]

    assert gini("--threshold", 1000) == gini("--objective", "utilitarian") > 5 * gini()


def small_scenario(folder, settings="", horizon=40):
    queues = "".join(f'[[queues]]\nname = "{q}"\nrate = 0.{k}\n' for q, k in (("a", 6), ("b", 3)))
    (folder / "s.toml").write_text(f"version = 1\nhorizon = {horizon}\n{settings}\n{queues}")
    return "--scenario", folder / "s.toml", "--episodes", 2


def test_strength_reaches_the_planners_and_is_never_stale(tmp_path):
    arguments = ("compare", *small_scenario(tmp_path), "--out", tmp_path / "out")
    printed = summary(*arguments, "--strength", 0)
    assert {"plan", "plan-queue", "plan-aircraft"} < set(printed["coordinators"])
    scenario = Scenario.load(tmp_path / "s.toml")
    env = gym.make("rrce_env:Runway-v0", scenario=scenario)
    weak, strong = (evaluate(PlanningCoordinator(scenario, "queue", x), env, 2) for x in (0, 1))
    assert printed["coordinators"]["plan-queue"]["gini"] == weak["gini"] > strong["gini"]
    assert "another strength" in run_here("rrce-eval", *arguments, "--strength", 2, status=2).stderr
    assert "policy of plan-" in run_here("rrce-eval", *arguments, status=2).stderr


@pytest.mark.parametrize("command", [("compare",), ("frontier", "--thresholds", 1)])
def test_a_default_run_leaves_out_planners_that_refuse(tmp_path, command):
    scenario = small_scenario(tmp_path, "collision_penalty = 1", horizon=4)
    done = run_here("rrce-eval", *command, *scenario)
    assert "plan-aircraft, plan-wait: a planner needs a collision_penalty" in done.stderr
    assert "plan" not in done.stdout


def test_train_on_some_days_and_test_on_others(tmp_path):
    (tmp_path / "s.csv").write_text(
        "date,time,queue\n2025-01-01,0:05,a\n2025-01-02,0:06,b\n2025-01-03,0:05,b\n2025-01-03,0:05,a"
    )
    schedule = (
        "--schedule",
        tmp_path / "s.csv",
        "--date",
        "2025-01-01..2025-01-03",
        "--runways",
        2,
    )
    run_here("rrce-train", *schedule, "--days", "2025-01-01", "--steps", 1, "--out", tmp_path / "p")
    later = (
        "--days",
        "2025-01-02..2025-01-03",
        "--coordinators",
        "ppo",
        "--policy",
        tmp_path / "p",
    )
    summary("compare", *schedule, *later, "--out", tmp_path / "out")
    played = [(row["date"], row["aircraft"]) for row in rows_of(tmp_path / "out" / "episodes.csv")]
    assert played == [("2025-01-02", "1.0"), ("2025-01-03", "2.0")]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("compare", "--coordinators", "rcce"), "Did you mean 'rrce'"),
        (("compare", "--coordinators", "ppo"), "--policy"),
        (("compare", "--coordinators", "nowhere:Mine"), "No module named 'nowhere'"),
        (("compare", "--policy", ROOT / "docs"), "not a policy folder"),
        (
            ("compare", "--scenario", "laguardia", "--policy", DATA / "v1" / "policy"),
            "does not fit",
        ),
        (("compare", "--baseline", "optimal"), "unknown baseline"),
        (("compare", "--threshold", "nan"), "finite"),
        (("compare", "--episodes", 0), "at least 1"),
        (("compare", "--coordinators", "rrce,plan", "--strength", 2), "strength needs plan-queue"),
        (("compare", "--coordinators", "plan-queue", "--strength", -1), "at least 0"),
        (("compare", "--coordinators", "rrce,rrce"), "names 'rrce' twice"),
        (("compare", "--seed", "0,1,2"), "expected one whole number"),
        (("compare", "--episodes", "1,0"), "expected one whole number"),
        (("frontier", "--thresholds", "1,000"), "without commas"),
        (("frontier", "--strengths", "1,nan"), "finite"),
        (("frontier", "--thresholds", "1,x"), "takes numbers"),
    ],
)
def test_bad_flags_write_nothing(tmp_path, arguments, message):
    assert message in run_here("rrce-eval", *arguments, "--out", tmp_path / "new", status=2).stderr
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("flags", "remark"),
    [
        (("--seed", 1, "--seed", 2), "--seed is given more than once"),
        (("--seed", "1,234"), "as the one number 1234"),
    ],
)
def test_flags_that_may_be_mistakes_are_remarked_on(flags, remark):
    arguments = ("compare", "--coordinators", "fcfs", "--episodes", 1, *flags)
    assert remark in run_here("rrce-eval", *arguments).stderr


@pytest.mark.figures(rendered=False)
def test_results_of_version_2_open_with_days_as_units(tmp_path):
    folder = shutil.copytree(DATA / "v2" / "results", tmp_path / "results")
    lines = map(strict_json, (folder / "results.jsonl").read_text().splitlines())
    stored = {(line["series"], line["number"]): line["result"]["metrics"] for line in lines}
    redrawn = summary("report", folder)
    assert {
        (row["coordinator"], int(row["episode"])): float(row["max_delay"])
        for row in rows_of(folder / "episodes.csv")
    } == {key: metrics["max_delay"] for key, metrics in stored.items()}
    first, second, third, first_again = (stored["rrce", n]["mean_delay"] for n in range(4))
    expected = ((first + first_again) / 2 + second + third) / 3
    assert redrawn["coordinators"]["rrce"]["mean_delay"] == pytest.approx(expected)
