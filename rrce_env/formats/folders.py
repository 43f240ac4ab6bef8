"""Checking and locking the folders that runs write to."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import filelock

from ..errors import InputError

_LOCK = ".rrce.lock"


def check_usable(folder: Path, manifest: str) -> bool:
    """Return whether `folder` holds our `manifest`. Refuse a folder that holds only other files."""
    if (folder / manifest).is_file():
        return True
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder} is a file; expected a folder")
    others = sorted(p.name for p in folder.glob("*") if not p.name.startswith("."))
    # A policy's arrays are written before its manifest, so a killed run may leave only those.
    if others := [name for name in others if not name.startswith("arrays-")]:
        raise InputError(
            f"{folder} holds other files ({', '.join(others[:3])}), and none will be overwritten. "
            "Choose a new or empty folder for --out."
        )
    return False


@contextlib.contextmanager
def claimed(folder: Path, manifest: str) -> Iterator[bool]:
    """Create `folder` and lock it against other runs. Yield whether it holds earlier work."""
    check_usable(folder, manifest)
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / _LOCK, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"another run is writing to {folder}") from None
    try:
        for leftover in folder.glob(".*.????????.partial"):
            leftover.unlink()
        yield check_usable(folder, manifest)
    finally:
        lock.release()
