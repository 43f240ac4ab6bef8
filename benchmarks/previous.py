"""Running a piece of work on the previous release's code, which comes from the git history."""

import functools
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .report import Skipped

RELEASE = "f09ba4a"
_ROOT = Path(__file__).parent.parent
_CALL = (
    "import pickle, sys; function, arguments = pickle.load(sys.stdin.buffer); "
    "out, sys.stdout = sys.stdout.buffer, sys.stderr; pickle.dump(function(*arguments), out)"
)


def in_new_process(function: Callable[..., Any], *arguments: Any, previous: bool = False) -> Any:
    """Return `function(*arguments)` from a new process, with today's packages or the release's.

    The function's module is today's in both cases, so at its top it may import only names that the
    release has too.
    """
    code = Path(_unpacked().name) if previous else _ROOT
    path = os.pathsep.join(map(str, [code, code / "eval", code / "train", _ROOT]))
    done = subprocess.run(
        [sys.executable, "-P", "-c", _CALL],
        input=pickle.dumps((function, arguments)),
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": path, "OMP_NUM_THREADS": "1"},
        check=True,
    )
    return pickle.loads(done.stdout)


@functools.cache
def _unpacked() -> tempfile.TemporaryDirectory:
    command = ["git", "archive", RELEASE, "rrce_env", "coordinators", "eval", "train"]
    archive = subprocess.run(command, cwd=_ROOT, capture_output=True, check=False)
    if archive.returncode:
        raise Skipped(f"the git history lacks the release {RELEASE}")
    folder = tempfile.TemporaryDirectory()
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder.name, filter="data")
    return folder
