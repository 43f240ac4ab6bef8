import contextlib
import json
import os
import shutil
import signal
import subprocess

import pytest
from running import DATA, run, start, summary, wait_until, without_timings, words

# Named eval.py on purpose: the user's own must win over the project's package.
OWN_CODE = """
import os, pathlib, time
import numpy as np
from helper import IDLE

class Mine:
    def reset(self, seed=None):
        print("chatter")
        self.rng = np.random.default_rng(seed)
        time.sleep(float(os.environ.get("DAWDLE", 0)))
        if (marker := pathlib.Path(os.environ.get("DIE_ONCE", "none"))).exists():
            marker.unlink()
            os._exit(1)

    def recommend(self, game):
        return game.action_for(self.rng.integers(IDLE, game.n_players, game.n_runways))

class Raises:
    def recommend(self, game):
        raise KeyError("no such runway")

class Crashes:
    def recommend(self, game):
        os._exit(1)
"""
EXPERIMENT = (
    *("compare", "--coordinators", "nash,rrce,eval:Mine", "--policy", "old=policy"),
    *("--policy", "again=policy", "--episodes", 4, "--players", "noisy", "--noise", 0.01),
)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    (folder / "eval.py").write_text(OWN_CODE)
    (folder / "helper.py").write_text("IDLE = -1")
    (folder / "train.py").write_text("raise SystemExit('imported by mistake')")
    shutil.copytree(DATA / "v1" / "policy", folder / "policy")
    return folder


@pytest.fixture(scope="module")
def expected(home):
    printed = without_timings(summary(*EXPERIMENT, cwd=home))
    assert list(printed["coordinators"]) == ["nash", "rrce", "eval:Mine", "old", "again"]
    return printed


def test_two_jobs_give_the_same_even_if_a_worker_dies(home, expected, tmp_path):
    (marker := tmp_path / "marker").touch()
    env = os.environ | {"DIE_ONCE": str(marker), "PYTHONPATH": "."}
    assert without_timings(summary(*EXPERIMENT, "--jobs", 2, cwd=home, env=env)) == expected
    assert not marker.exists()


def test_a_dask_cluster_with_no_shared_files_gives_the_same(home, expected, tmp_path):
    (tmp_path / "eval.py").write_text("raise SystemExit('imported by mistake')")
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    shared = ("--scheduler-file", tmp_path / "scheduler.json")
    commands = [words("dask", "scheduler", "--port", 0, *local, *shared)]
    commands += [words("dask", "worker", "--nthreads", 1, "--no-nanny", *local, *shared)] * 2
    log = tmp_path / "cluster.log"
    with contextlib.ExitStack() as stack:
        output = stack.enter_context(log.open("w"))
        for command in commands:
            process = subprocess.Popen(command, cwd=tmp_path, stdout=output, stderr=output)
            stack.enter_context(process)
            stack.callback(process.kill)
        wait_until(lambda: log.read_text().count("Registered to") == 2)
        address = json.loads((tmp_path / "scheduler.json").read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        assert without_timings(summary(*EXPERIMENT, "--scheduler", address, cwd=home)) == expected


@pytest.mark.parametrize(
    ("stop", "jobs", "status"),
    [(signal.SIGKILL, 1, -9), (signal.SIGKILL, 2, -9), (signal.SIGINT, 2, 130)],
)
def test_a_stopped_run_resumes(home, expected, tmp_path, stop, jobs, status):
    arguments, log = (*EXPERIMENT, "--out", tmp_path), tmp_path / "results.jsonl"
    options = {
        "cwd": home,
        "env": os.environ | {"DAWDLE": "2"},
    }
    with start("rrce-eval", *arguments, "--jobs", jobs, **options) as process:
        wait_until(lambda: log.exists() and log.read_text().count("\n") >= 4)
        process.send_signal(stop)
        # This returns only when the workers, which share the pipe, have gone too.
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == status
    finished = log.read_text()
    assert finished.count("\n") < 20
    assert "not finished" in run("rrce-eval", "report", tmp_path, status=2).stderr
    log.write_text(finished + '{"series": "rrce", "numb')
    assert without_timings(summary(*arguments, cwd=home)) == expected
    assert log.read_text().startswith(finished)
    assert log.read_text().count("\n") == 20


@pytest.mark.parametrize(
    ("name", "jobs", "reason"),
    [
        ("eval:Raises", 1, "KeyError: 'no such runway'"),
        ("eval:Crashes", 2, "its worker process died"),
    ],
)
def test_one_failure_keeps_the_others_results(home, tmp_path, name, jobs, reason):
    arguments = ("compare", "--coordinators", f"{name},fcfs", "--episodes", 2, "--jobs", jobs)
    printed = summary(*arguments, "--out", tmp_path, cwd=home, status=1)
    assert (printed["failed"], list(printed["coordinators"])) == ({name: reason}, ["fcfs"])
    assert "no such runway" in (tmp_path / "report.html").read_text() or jobs == 2


def test_a_different_experiment_is_refused(home, tmp_path):
    work = shutil.copytree(home, tmp_path / "work")
    arguments = ("compare", "--coordinators", "eval:Mine", "--episodes", 1, "--out", "out")
    run("rrce-eval", *arguments, cwd=work)

    def contents():
        return {path.name: path.read_bytes() for path in (work / "out").glob("[!.]*")}

    before = contents()
    assert "another seed" in run("rrce-eval", *arguments, "--seed", 1, cwd=work, status=2).stderr
    assert "another command" in run("rrce-eval", "paper", "--out", "out", cwd=work, status=2).stderr
    (work / "helper.py").write_text("IDLE = 0 # changed")
    assert "code or policy of eval:Mine" in run("rrce-eval", *arguments, cwd=work, status=2).stderr
    assert contents() == before
    assert (
        "holds other files" in run("rrce-eval", "compare", "--out", ".", cwd=work, status=2).stderr
    )
