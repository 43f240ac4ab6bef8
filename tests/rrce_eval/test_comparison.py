import csv
import dataclasses
import json
import os
import re
import shutil
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
from running import DATA, strict_json, summary, without_timings

from coordinators import (
    FairnessThreshold,
    FCFSCoordinator,
    LearnedCoordinator,
    MaxWeightCoordinator,
    RRCECoordinator,
)
from coordinators.learning.policy_folder import load_policy
from rrce_env import Day, InputError, OneQueuePerRunway, Queue, Scenario
from rrce_env.formats.scenario_file import from_document
from rrce_env.metrics import EpisodeRecorder
from rrce_eval import compare, evaluate, from_policy
from rrce_eval.running import runner

FIELD = Scenario([Queue("a", 0.5), Queue("b", 0.4)], horizon=30)


class Favours:
    """Serves its favourite queue first; the other one after a reset with `odd_seed`."""

    def __init__(self, favourite=0, log=None, odd_seed=None):
        self.favourite, self.log, self.odd_seed = favourite, log, odd_seed

    def reset(self, seed=None):
        self.seed, self.first = seed, self.favourite ^ (seed == self.odd_seed)

    def recommend(self, game):
        if self.log and not game.round:
            with self.log.open("a") as stream:
                print(self.seed, file=stream)
        return game.action_for([self.first if game.backlog[self.first] else 1 - self.first])


class Sleeps(Favours):
    def __init__(self, seconds):
        super().__init__()
        self.seconds = seconds

    def reset(self, seed=None):
        super().reset(seed)
        time.sleep(self.seconds)


def stored(folder):
    tables = {
        name: list(csv.DictReader((folder / name).read_text().splitlines()))
        for name in ("episodes.csv", "queues.csv")
    }
    documents = {path.name: strict_json(path.read_text()) for path in folder.glob("*.json")}
    return without_timings(tables | documents)


def test_python_and_the_command_agree(tmp_path):
    chosen = {"mine": RRCECoordinator(), "fcfs": FCFSCoordinator}
    results = compare(chosen, "paper", episodes=2, seed=3, out=tmp_path)
    flags = ("--coordinators", "mine=rrce,fcfs", "--scenario", "paper", "--episodes", 2)
    assert without_timings(results.summary) == without_timings(
        summary("compare", *flags, "--seed", 3)
    )
    written = list(csv.DictReader((tmp_path / "episodes.csv").read_text().splitlines()))
    assert [{key: str(value) for key, value in row.items()} for row in results.rows] == written
    assert "weighted_delay" in repr(results)


def test_a_folder_grows_by_the_new_work_alone(tmp_path):
    log, folder = tmp_path / "log", tmp_path / "grown"
    mine = Favours(log=log)

    def episodes_played(chosen, episodes, resume=True):
        log.write_text("")
        compare(chosen, FIELD, episodes, out=folder, resume=resume)
        return len(log.read_text().split())

    assert episodes_played({"mine": mine, "nash": "nash"}, 4) == 4
    # One stored episode is played again each time, as a check.
    assert episodes_played({"mine": mine, "nash": "nash"}, 6) == 2 + 1
    assert episodes_played({"nash": "nash"}, 3) == 0
    largest = {"rrce": "rrce", "mine": mine}
    assert episodes_played(largest, 7) == 1 + 1
    assert episodes_played(largest, 7, resume=False) == 7
    compare(largest, FIELD, 7, out=tmp_path / "fresh")
    assert stored(folder) == stored(tmp_path / "fresh")


def test_a_folder_of_version_1_grows(tmp_path, capsys):
    folder = shutil.copytree(DATA / "v1" / "results", tmp_path / "old")
    scenario = from_document(json.loads((folder / "experiment.json").read_text())["scenario"])
    for out in (folder, tmp_path / "fresh"):
        compare(["fcfs", "nash"], scenario, 3, None if out == folder else 0, out=out)
    assert "2 of 6 tasks are stored" in capsys.readouterr().err
    assert stored(folder) == stored(tmp_path / "fresh")


def test_a_folder_of_version_2_grows(tmp_path):
    folder = shutil.copytree(DATA / "v2" / "results", tmp_path / "old")
    scenario = from_document(json.loads((folder / "experiment.json").read_text())["scenario"])
    chosen = {"fcfs": "fcfs", "mine": [MaxWeightCoordinator(), "round-robin"]}
    for out in (folder, tmp_path / "fresh"):
        compare(chosen, scenario, 5, None if out == folder else 0, out=out)
    assert stored(folder) == stored(tmp_path / "fresh")


def test_built_ins_and_policies_are_reused_unless_they_change(tmp_path, capsys):
    for _ in range(2):
        policy = LearnedCoordinator.load(DATA / "v1" / "policy")
        compare({"ppo": policy, "fcfs": "fcfs"}, "hub", 2, out=tmp_path)
    assert "again" not in capsys.readouterr().err
    old = load_policy(DATA / "v1" / "policy")
    nudged = old.arrays | {"actor.0.bias": old.arrays["actor.0.bias"] + 1}
    other = LearnedCoordinator(dataclasses.replace(old, arrays=nudged))
    for changed in ({"ppo": other}, {"fcfs": "plan"}):
        with pytest.raises(InputError, match="no longer gives the stored result"):
            compare(changed, "hub", 2, out=tmp_path, resume=True)


class Priority:
    def __init__(self, order):
        self.order = order

    def recommend(self, game):
        queues = [game.player_names.index(name) for name in self.order]
        return game.action_for([next((q for q in queues if game.backlog[q]), -1)])


def test_a_changed_coordinator_never_gets_its_old_score(tmp_path, capsys):
    # The first day cannot tell the two orders apart.
    days = [Day("1", [[0], []]), Day("2", [[0], [0, 0]])]
    scenario = Scenario([Queue("AA"), Queue("UA", weight=2)], days=days)
    compare({"mine": Priority(["AA", "UA"])}, scenario, out=tmp_path)
    with pytest.raises(InputError, match="mine: its episode 1 no longer"):
        compare({"mine": Priority(["UA", "AA"])}, scenario, out=tmp_path)
    assert "--resume" in capsys.readouterr().err


def test_a_copy_that_differs_for_no_visible_reason_fails_under_a_timeout():
    class KnowsItsProcess(Favours):
        def reset(self, seed=None):
            self.first = int(os.getpid() == self.favourite)

    failed = compare({"mine": KnowsItsProcess(os.getpid())}, FIELD, 3, timeout=60).summary["failed"]
    assert "differently from the original" in failed["mine"]


def test_resume_needs_a_folder():
    with pytest.raises(InputError, match="resume needs a folder"):
        compare(["fcfs"], FIELD, 1, resume=True)


def test_a_change_that_shows_only_in_a_later_episode_is_found(tmp_path):
    log, folder = tmp_path / "log", tmp_path / "out"
    compare({"mine": Favours(log=log)}, FIELD, 4, out=folder)
    before = stored(folder)
    with pytest.raises(InputError, match="mine: its episode 3 no longer"):
        compare({"mine": Favours(0, log, int(log.read_text().split()[3]))}, FIELD, 4, out=folder)
    assert stored(folder) == before


def test_resume_still_plays_one_episode_again(tmp_path):
    class Lazy(Favours):
        def reset(self, seed=None):
            self.first = int((tmp_path / "weights").read_text())

    (tmp_path / "weights").write_text("0")
    compare({"mine": Lazy}, FIELD, 2, out=tmp_path / "out")
    (tmp_path / "weights").write_text("1")
    with pytest.raises(InputError, match="code or policy of mine"):
        compare({"mine": Lazy}, FIELD, 2, out=tmp_path / "out", resume=True)


def test_a_named_objective_is_of_the_game_as_given():
    wake = dataclasses.replace(Scenario.load("wake"), horizon=40, threshold=3)
    named = {"mine": RRCECoordinator(FairnessThreshold(3)), "rrce": "rrce"}
    results = compare(named, wake, 2, objective="fairness")
    assert np.array_equal(*(results.scores(label, "weighted_delay") for label in named))


def test_an_objective_that_nobody_uses_is_remarked_on(capsys):
    compare({"mine": RRCECoordinator(), "nash": "nash"}, FIELD, 1, objective="minimax")
    assert "minimax changes nothing" in capsys.readouterr().err


def test_results_of_other_versions_are_checked_one_by_one(tmp_path, capsys):
    compare(["fcfs"], FIELD, 3, out=tmp_path)
    manifest, log = tmp_path / "experiment.json", tmp_path / "results.jsonl"
    manifest.write_text(manifest.read_text().replace(np.__version__, "1.0"))
    lines = list(map(json.loads, log.read_text().splitlines()))
    for line in lines:
        line["result"]["stamp"] = "older"
    lines[2]["result"]["metrics"]["gini"] += 0.01
    log.write_text("".join(json.dumps(line) + "\n" for line in lines))
    with pytest.raises(InputError, match="episode 2 no longer"):
        compare(["fcfs"], FIELD, 3, out=tmp_path)
    assert "made with numpy 1.0" in capsys.readouterr().err


def test_stored_episodes_that_cannot_be_repeated_are_refused(tmp_path):
    class Unseeded:
        def recommend(self, game):
            return game.action_for(np.random.default_rng().integers(2, size=1))

    compare({"mine": Unseeded}, FIELD, 3, out=tmp_path)
    with pytest.raises(InputError, match="must use the seed of reset"):
        compare({"mine": Unseeded}, FIELD, 3, out=tmp_path)


def test_a_timeout_fails_one_and_the_others_go_on(monkeypatch, capsys):
    monkeypatch.setattr(runner, "FIRST_NOTE_SECONDS", 0.5)
    found = compare({"stuck": Sleeps(1000), "fcfs": "fcfs"}, FIELD, 3, timeout=2).summary
    assert found["failed"] == {"stuck": "timed out after 2 s"}
    assert list(found["coordinators"]) == ["fcfs"]
    compare({"stuck": Sleeps(1000)}, FIELD, 1, timeout=1)
    assert "still waiting for stuck (episode 0, " in capsys.readouterr().err


def test_only_what_carries_state_into_a_day_leaves_the_workers(capsys):
    class Counts(Favours):
        days = 0

        def reset(self, seed=None):
            super().reset(seed)
            self.days += 1

    env = OneQueuePerRunway(gym.make("rrce_env:Runway-v0", scenario=FIELD))
    model = from_policy(lambda seen: [seen[:2].argmax()], env)
    entrants = {"cleared": Favours(), "solver": RRCECoordinator(), "model": model}
    results = compare(entrants | {"class": Counts, "counts": Counts()}, FIELD, 4, jobs=2)
    assert not results.summary["failed"]
    assert re.findall(r"(\w+) is played in this process", capsys.readouterr().err) == ["counts"]


@pytest.mark.parametrize("rate", [0.4, 0.9])
def test_evaluate_remarks_on_an_overload_as_compare_does(rate):
    field = Scenario([Queue("a", 0.5), Queue("b", rate)], horizon=30)
    found = evaluate(FCFSCoordinator(), gym.make("rrce_env:Runway-v0", scenario=field), 2)
    assert found.get("warnings", []) == compare(["fcfs"], field, 2).summary["warnings"]
    assert ("warnings" in found) == (rate > 0.5)


SCRIPT = """
import rrce_eval
from rrce_env import Queue, Scenario

print("once")

class Mine:
    def recommend(self, game):
        return game.action_for([FAVOURITE])

field = Scenario([Queue("a", 0.8), Queue("b")], horizon=30)
for FAVOURITE, jobs in ((0, 1), (1, 1), (0, 2)):
    print(rrce_eval.compare({"mine": Mine()}, field, 1, jobs=jobs).rows[0]["mean_delay"])
"""


def test_a_script_named_eval_needs_no_main_guard_and_its_globals_stay_live(tmp_path):
    (tmp_path / "eval.py").write_text(SCRIPT)
    output = subprocess.check_output([sys.executable, "eval.py"], cwd=tmp_path, timeout=120)
    once, served, starved, in_workers = output.split()
    assert once == b"once"
    assert float(in_workers) == float(served) < float(starved)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"coordinators": {}}, "no coordinator"),
        ({"coordinators": [RRCECoordinator()]}, "must be a dict"),
        ({"coordinators": ["rcce"]}, "Did you mean 'rrce'"),
        ({"coordinators": {"x": 3}}, "x must be a coordinator"),
        ({"episodes": 0}, "episodes"),
        ({"noise": 0.2}, "noise needs"),
        ({"timeout": 0}, "timeout"),
        ({"jobs": 0}, "jobs"),
        ({"resume": "no"}, "resume"),
        ({"scheduler": 8786}, "address"),
        ({"coordinators": {"x": []}}, "runs of x"),
        ({"coordinators": {"x": [["fcfs"]]}}, "x must be a coordinator"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        compare(**{"coordinators": ["fcfs"]} | arguments, out=tmp_path / "new")
    assert not (tmp_path / "new").exists()


@pytest.mark.figures(rendered=False)
def test_episodes_that_were_stored_without_a_metric_resume(tmp_path):
    compare({"mine": Favours()}, FIELD, 2, out=tmp_path)
    lines = list(map(json.loads, (log := tmp_path / "results.jsonl").read_text().splitlines()))
    for line in lines:
        del line["result"]["metrics"]["regret"]
    log.write_text("".join(json.dumps(line) + "\n" for line in lines))
    grown = compare({"mine": Favours(), "fcfs": "fcfs"}, FIELD, 3, out=tmp_path, resume=True)
    assert [row["regret"] for row in grown.rows] == [None, 0, 0, 0, 0, 0]
    assert [means["regret"] for means in grown.summary["coordinators"].values()] == [None, 0]


@pytest.mark.figures(rendered=False)
def test_a_new_metric_is_one_edit(tmp_path, monkeypatch):
    known = EpisodeRecorder.metrics
    monkeypatch.setattr(EpisodeRecorder, "metrics", lambda *x: known(*x) | {"taxiing": 7.0})
    results = compare(["fcfs", "plan"], FIELD, 2, out=tmp_path)
    assert results.scores("fcfs", "taxiing").tolist() == [[7, 7]]
    for name in ("report.html", "episodes.csv", "summary.json"):
        assert "taxiing" in (tmp_path / name).read_text()
