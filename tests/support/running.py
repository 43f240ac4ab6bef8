"""The installed commands, run as a user runs them."""

import contextlib
import importlib
import io
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

from rrce_env import Scenario

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
MODULES = {
    "rrce-eval": "rrce_eval.cli",
    "rrce-solve": "coordinators.command",
    "rrce-train": "rrce_train.cli",
}


def words(command, *arguments):
    return [str(Path(sys.executable).with_name(command)), *map(str, arguments)]


def run(command, *arguments, status=0, **options):
    done = subprocess.run(
        words(command, *arguments), capture_output=True, text=True, timeout=300, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


@contextlib.contextmanager
def working_in(folder):
    """Afterwards the modules under `folder` are forgotten, as they would be by a new process."""
    path = sys.path.copy()
    try:
        with contextlib.chdir(folder):
            importlib.invalidate_caches()
            yield
    finally:
        sys.path[:] = path
        for name in {file.stem for file in folder.rglob("*.py")} & set(sys.modules):
            del sys.modules[name]


def run_here(command, *arguments, status=0, cwd=None):
    """As `run`, without the second that a new process takes."""
    main = importlib.import_module(MODULES[command]).main
    with (
        working_in(cwd) if cwd else contextlib.nullcontext(),
        contextlib.redirect_stdout(io.StringIO()) as output,
        contextlib.redirect_stderr(io.StringIO()) as errors,
    ):
        try:
            code = main(list(map(str, arguments)))
        except SystemExit as stop:
            code = stop.code
    assert code == status, errors.getvalue()
    return subprocess.CompletedProcess(command, code, output.getvalue(), errors.getvalue())


def start(command, *arguments, **options):
    """A running command that hears Ctrl-C, even where the tests were started to ignore it."""
    return subprocess.Popen(
        words(command, *arguments),
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **options,
    )


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def summary(*arguments, runner=run_here, **options):
    return strict_json(runner("rrce-eval", *arguments, "--json", **options).stdout)


def short_hub(folder):
    """Write a scenario file of hub's first two hours, and return its path."""
    queues = (
        f'[[queues]]\nname = "{queue.name}"\nrate = {queue.rate}\nweight = {queue.weight}\n'
        for queue in Scenario.load("hub").queues
    )
    path = folder / "short.toml"
    path.write_text("version = 1\nhorizon = 24\nrunways = 2\ncapacity = 3\n" + "".join(queues))
    return path


def without_timings(value):
    if isinstance(value, list):
        return list(map(without_timings, value))
    if not isinstance(value, dict):
        return value
    return {k: without_timings(v) for k, v in value.items() if not k.endswith(("_ms", "_seconds"))}


def wait_until(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.02)
