import subprocess
import sys

import pytest
from running import run_here

import rrce_env


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    ("package", "others"), [("rrce_env", {"coordinators"}), ("coordinators", set())]
)
def test_imports_are_light_and_run_one_way(package, others):
    loaded = set(python(f"import sys, {package}; print(*sys.modules)").stdout.split())
    assert package in loaded
    assert not loaded & {"torch", "cvxpy", "matplotlib", "pandas", "rich", *others}
    assert not loaded & {"rrce_eval", "rrce_train"}


@pytest.mark.parametrize(
    ("missing", "code", "extra"),
    [
        ("pettingzoo", "import rrce_env; rrce_env.parallel_env()", "multiagent"),
        ("stable_baselines3", "import rrce_env.sb3", "rl"),
        ("stable_baselines3", "from rrce_train.cli import main; main(['--out', 'unused'])", "rl"),
        (
            "distributed",
            "from rrce_eval.cli import main; main(['compare', '--scheduler', '127.0.0.1:1'])",
            "cluster",
        ),
    ],
)
def test_a_missing_extra_gives_its_install_command(missing, code, extra):
    assert (
        f'pip install ".[{extra}]"'
        in python(f"import sys; sys.modules[{missing!r}] = None; {code}").stderr
    )


@pytest.mark.parametrize("command", ["rrce-solve", "rrce-train", "rrce-eval"])
def test_version(command):
    assert run_here(command, "--version").stdout == f"{command} {rrce_env.__version__}\n"
