import os
import signal

import pytest
from running import start, wait_until

# Stands in for a slow import: it says that it has begun, and goes on once Ctrl-C has been sent.
SLOW_IMPORT = """
import os, pathlib, sys, time

class Slow:
    def find_spec(self, name, *_):
        in_worker = "--pipe" in sys.orig_argv
        if name == os.environ["SLOW"] and in_worker == ("--jobs" in os.environ["ARGUMENTS"]):
            pathlib.Path("importing").touch()
            while not pathlib.Path("sent").exists():
                time.sleep(0.01)

sys.meta_path.insert(0, Slow())
"""


@pytest.mark.parametrize(
    ("command", "module"),
    [
        ("rrce-solve game.nfg", "numpy"),
        ("rrce-eval compare", "highspy"),
        ("rrce-eval compare --jobs 2", "numpy"),
        ("rrce-train --out policy", "rich"),
        ("rrce-train --out policy", "torch"),
    ],
)
def test_ctrl_c_during_imports_prints_one_line(tmp_path, command, module):
    (tmp_path / "sitecustomize.py").write_text(SLOW_IMPORT)
    env = os.environ | {"PYTHONPATH": str(tmp_path), "SLOW": module, "ARGUMENTS": command}
    with start(*command.split(), cwd=tmp_path, env=env, start_new_session=True) as process:
        wait_until((tmp_path / "importing").exists)
        os.killpg(process.pid, signal.SIGINT)
        (tmp_path / "sent").touch()
        said = process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert "stopped" in said
    assert "Traceback" not in said
