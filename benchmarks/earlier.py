"""Running an earlier release, taken from the git history, in a process of its own."""

import contextlib
import io
import multiprocessing
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from threadpoolctl import threadpool_limits


@contextlib.contextmanager
def release(commit: str) -> Iterator[ProcessPoolExecutor]:
    """Yield a pool whose one worker imports `rrce_env` and `coordinators` as of `commit`."""
    command = ["git", "archive", commit, "rrce_env", "coordinators"]
    archive = subprocess.check_output(command, cwd=Path(__file__).parent.parent)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _use, (folder,)) as pool:
            yield pool


def _use(folder: str) -> None:
    sys.path.insert(0, folder)
    import coordinators

    if not Path(coordinators.__file__).is_relative_to(folder):
        raise RuntimeError(f"the worker imported {coordinators.__file__}, not the earlier release")
    threadpool_limits(1)
