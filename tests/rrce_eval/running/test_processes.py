import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import types

import numpy as np
import psutil
import pytest
from running import (
    DATA,
    ROOT,
    run,
    run_here,
    short_hub,
    start,
    strict_json,
    summary,
    wait_until,
    without_timings,
    words,
)

from rrce_eval.running import versions

USERS_CODE = """
import contextlib, ctypes, os, pathlib, time
import numpy as np
from helper import IDLE

class Mine:
    def reset(self, seed=None):
        print("chatter")
        self.rng = np.random.default_rng(seed)
        time.sleep(float(os.environ.get("DAWDLE", 0)))
        with contextlib.suppress(FileNotFoundError):
            os.unlink(os.environ.get("DIE_ONCE", "none"))
            os._exit(1)

    def recommend(self, game):
        return game.action_for(self.rng.integers(IDLE, game.n_players, game.n_runways))

class Raises:
    def recommend(self, game):
        raise KeyError("no such runway")

class Hangs:
    def recommend(self, game):
        pathlib.Path(os.environ.get("HANGING", "hanging")).touch()
        time.sleep(1000)

class Weighted:
    def __init__(self):
        self.weights = np.load("weights.npy")

    def recommend(self, game):
        return game.action_for(np.argsort(-game.backlog * self.weights)[:2])

class Loud(Mine):
    def reset(self, seed=None):
        super().reset(seed)
        os.write(1, b"unbuffered")
        if os.name == "posix":
            ctypes.CDLL(None).puts(b"flushed at exit")

class Crashes:
    def recommend(self, game):
        os._exit(1)
"""
EXPERIMENT = (
    *("compare", "--coordinators", "nash,rrce,eval:Mine", "--policy", "old=policy"),
    *("--policy", "again=policy", "--episodes", 4, "--players", "noisy", "--noise", 0.01),
    *("--scenario", "short.toml"),
)


@contextlib.contextmanager
def cluster(folder):
    """A Dask scheduler of our own on this machine; `processes` starts with it."""
    file, log, processes = folder / "scheduler.json", folder / "cluster.log", []
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with contextlib.ExitStack() as stack:
        output = stack.enter_context(log.open("w"))

        def launch(*arguments, **options):
            command = words("python", "-m", "dask", *arguments, *local, "--scheduler-file", file)
            process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output, **options)
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)

        def add_workers(*names, **options):
            for name in names:
                launch("worker", "--name", name, "--nthreads", 1, "--no-nanny", **options)
            wait_until(lambda: log.read_text().count("Registered to") == len(processes) - 1)

        launch("scheduler", "--port", 0)
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        yield types.SimpleNamespace(address=address, processes=processes, add_workers=add_workers)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    (folder / "eval.py").write_text(USERS_CODE)
    (folder / "helper.py").write_text("IDLE = -1")
    (folder / "train.py").write_text("raise SystemExit('imported by mistake')")
    shutil.copytree(DATA / "v1" / "policy", folder / "policy")
    short_hub(folder)
    return folder


@pytest.fixture(scope="module")
def expected(home):
    printed = without_timings(summary(*EXPERIMENT, cwd=home))
    assert list(printed["coordinators"]) == ["nash", "rrce", "eval:Mine", "old", "again"]
    return printed


def test_two_jobs_give_the_same_even_if_a_worker_dies(home, expected, tmp_path):
    (marker := tmp_path / "marker").touch()
    env = os.environ | {"DIE_ONCE": str(marker), "PYTHONPATH": "."}
    printed = summary(*EXPERIMENT, "--jobs", 2, runner=run, cwd=home, env=env)
    assert without_timings(printed) == expected
    assert not marker.exists()


def our_children(process):
    return [child for child in process.children() if "popen_loky" in " ".join(child.cmdline())]


def test_the_versions_that_decide_reuse_name_every_solver():
    assert {"daqp", "python-flint", "clarabel", "highspy"} <= set(versions.packages())


def test_a_dask_cluster_with_no_shared_files_gives_the_same(home, expected, tmp_path):
    (tmp_path / "eval.py").write_text("raise SystemExit('imported by mistake')")
    with cluster(tmp_path) as dask:
        dask.add_workers("one", "two")
        printed = summary(*EXPERIMENT, "--scheduler", dask.address, cwd=home)
        assert without_timings(printed) == expected
        hanging = ("--coordinators", "eval:Hangs,fcfs", "--episodes", 1, "--timeout", 2)
        workers = [psutil.Process(process.pid) for process in dask.processes[1:]]
        wait_until(lambda: not any(map(our_children, workers)), 20)
        printed = summary("compare", *hanging, "--scheduler", dask.address, cwd=home, status=1)
    assert printed["failed"] == {"eval:Hangs": "timed out after 2 s"}
    assert list(printed["coordinators"]) == ["fcfs"]


INSTALLED = """
EPISODES = []

class Fixed:
    def recommend(self, game):
        return game.action_for([0, {second}])

class Remembers:
    def reset(self, seed=None):
        EPISODES.append(seed)

    def recommend(self, game):
        return game.action_for([len(EPISODES) % 4, -1])
"""


def test_a_dask_worker_keeps_neither_old_code_nor_old_state(tmp_path, monkeypatch):
    (library := tmp_path / "library").mkdir()
    (work := tmp_path / "work").mkdir()  # Modules in here would travel with the tasks.
    monkeypatch.syspath_prepend(library)
    # Python would take the edited file for the compiled one, which has its size and its second.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    env = os.environ | {"PYTHONPATH": str(library), "PYTHONDONTWRITEBYTECODE": "1"}

    def compared(name, *flags, timeout=("--timeout", 60)):
        arguments = ("compare", "--episodes", 2, *timeout, "--coordinators", name, *flags)
        printed = summary(*arguments, cwd=work)
        del sys.modules["installed"]
        return without_timings(printed)

    with cluster(tmp_path) as dask:
        dask.add_workers("only", env=env)
        (library / "installed.py").write_text(INSTALLED.format(second=1))
        there = compared("installed:Remembers", "--scheduler", dask.address)
        assert there == compared("installed:Remembers", timeout=())
        (library / "installed.py").write_text(INSTALLED.format(second=2))
        there = compared("installed:Fixed", "--scheduler", dask.address)
    assert there == compared("installed:Fixed")


def test_a_dask_worker_with_other_code_is_refused_by_name(tmp_path):
    for package in ("rrce_env", "coordinators"):
        shutil.copytree(ROOT / package, tmp_path / package)
    with (tmp_path / "rrce_env" / "metrics.py").open("a") as source:
        source.write("gini = lambda costs: 0.0\n")
    with cluster(tmp_path) as dask:
        dask.add_workers("stale", env=os.environ | {"PYTHONPATH": str(tmp_path)})
        said = run_here("rrce-eval", "compare", "--scheduler", dask.address, status=2).stderr
    assert re.search("worker stale at tcp://127.0.0.1.* has another rrce-env", said)


@pytest.mark.parametrize("victim", ["workers", "scheduler"])
def test_a_cluster_that_dies_keeps_what_is_done(tmp_path, victim):
    log = tmp_path / "out" / "results.jsonl"
    program = (
        "import sys, rrce_eval.running.cluster as c; c.LOST_WORKERS_SECONDS = 1; "
        "c.CONNECT_SECONDS = 3; from rrce_eval.cli import main; sys.exit(main())"
    )
    with cluster(tmp_path) as dask:
        dask.add_workers("only")
        arguments = ["compare", "--coordinators", "fcfs", "--episodes", "99999", "--out", "out"]
        command = [sys.executable, "-c", program, *arguments, "--scheduler", dask.address]
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
            wait_until(lambda: log.exists() and log.read_text().count("\n") >= 2)
            dask.processes[victim == "workers"].kill()
            said = process.communicate(timeout=100)[1]
    assert process.returncode == 1
    *before, last = (line for line in said.splitlines() if not line.startswith("compare"))
    assert "Finished work is in out" in last
    if victim == "workers":
        assert before == ["the Dask cluster has no workers; waiting up to 1 s for one"]
        assert "has had no workers for 1 s" in last
    else:
        assert not before
        assert "lost the Dask scheduler" in last


def test_a_hanging_coordinator_is_named_after_ctrl_c(home, tmp_path):
    arguments = ("compare", "--coordinators", "fcfs,slow=eval:Hangs")
    env = os.environ | {"HANGING": str(marker := tmp_path / "hanging")}
    with start("rrce-eval", *arguments, cwd=home, env=env) as process:
        wait_until(marker.exists)
        process.send_signal(signal.SIGINT)
        assert "waiting for slow (episode 0, " in process.communicate(timeout=60)[1]
    assert process.returncode == 130


@pytest.mark.parametrize("jobs", [1, 2])
def test_what_compiled_code_prints_stays_out_of_the_json(home, jobs):
    arguments = ("--coordinators", "loud=eval:Loud", "--episodes", 1, "--jobs", jobs, "--json")
    done = run("rrce-eval", "compare", *arguments, cwd=home)
    assert list(strict_json(done.stdout)["coordinators"]) == ["loud"]
    assert "unbuffered" in done.stderr


def test_a_retrained_model_never_gets_its_old_score(home, tmp_path):
    shutil.copy(home / "eval.py", tmp_path)
    shutil.copy(home / "helper.py", tmp_path)
    arguments = ("compare", "--coordinators", "eval:Weighted", "--episodes", 2, "--out", "out")
    np.save(tmp_path / "weights.npy", [1, 1, 1, 1])
    run_here("rrce-eval", *arguments, cwd=tmp_path)
    again = run_here("rrce-eval", *arguments, "--resume", cwd=tmp_path).stderr
    assert "2 of 2 tasks are stored" in again
    assert "played again" not in again
    np.save(tmp_path / "weights.npy", [9, 1, 1, 1])
    said = run_here("rrce-eval", *arguments, cwd=tmp_path, status=2).stderr
    assert "code or policy of eval:Weighted" in said


@pytest.mark.parametrize(
    ("stop", "jobs", "status"),
    [(signal.SIGKILL, 2, -9), (signal.SIGINT, 2, 130)],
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
    assert "not finished" in run_here("rrce-eval", "report", tmp_path, status=2).stderr
    log.write_text(finished + '{"series": "rrce", "numb')
    assert without_timings(summary(*arguments, "--resume", cwd=home)) == expected
    assert log.read_text().startswith(finished)
    assert log.read_text().count("\n") == 20


@pytest.mark.parametrize(
    ("name", "jobs", "reason"),
    [
        ("eval:Raises", 1, "KeyError: 'no such runway'"),
        ("eval:Crashes", 2, "its worker process died"),
    ],
)
@pytest.mark.figures(rendered=False)
def test_one_failure_keeps_the_others_results(home, tmp_path, name, jobs, reason):
    arguments = ("compare", "--coordinators", f"{name},fcfs", "--episodes", 2, "--jobs", jobs)
    printed = summary(*arguments, "--out", tmp_path, cwd=home, status=1)
    assert (printed["failed"], list(printed["coordinators"])) == ({name: reason}, ["fcfs"])
    assert "no such runway" in (tmp_path / "report.html").read_text() or jobs == 2


def test_a_different_experiment_is_refused(home, tmp_path):
    work = shutil.copytree(home, tmp_path / "work")
    arguments = ("compare", "--coordinators", "eval:Mine", "--episodes", 1, "--out", "out")
    run_here("rrce-eval", *arguments, cwd=work)

    def refusal(*arguments):
        return run_here("rrce-eval", *arguments, cwd=work, status=2).stderr

    def contents():
        return {path.name: path.read_bytes() for path in (work / "out").glob("[!.]*")}

    before = contents()
    assert "another seed" in refusal(*arguments, "--seed", 1)
    assert "another command" in refusal("paper", "--out", "out")
    (work / "helper.py").write_text("IDLE = 0 # changed")
    assert "code or policy of eval:Mine" in refusal(*arguments)
    assert contents() == before
    assert "holds other files" in refusal("compare", "--out", ".")


IN_A_DAEMON = """
import multiprocessing, time
from numba.core import compiler_lock
from rrce_eval import compare

class Compiles:
    def reset(self, seed=None):
        if multiprocessing.current_process().name.startswith("Loky"):
            with compiler_lock.global_compiler_lock:
                time.sleep(1.5)

    def recommend(self, game):
        return game.action_for([0, 1])

def failed():
    return compare({"mine": Compiles()}, "hub", 1, timeout=1).summary["failed"]

if __name__ == "__main__":
    with multiprocessing.get_context("fork").Pool(1) as pool:
        print(pool.apply(failed))
"""


def test_a_daemon_may_have_workers_and_their_compiling_is_not_timed(tmp_path):
    (tmp_path / "script.py").write_text(IN_A_DAEMON)
    assert run("python", "script.py", cwd=tmp_path).stdout == "{}\n"
