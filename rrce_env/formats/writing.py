"""Writing files whole or not at all, into folders that are checked and locked first."""

import contextlib
import csv
import io
import json
import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import filelock

from ..errors import InputError
from .files import FilePath, checked_path

_LOCK = ".rrce.lock"


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Replace a file in one step, so that no reader and no crash finds it partly written."""
    target = checked_path(path)
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_json(path: FilePath, document: Any) -> None:
    write_atomically(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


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


def write_csv(path: FilePath, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write `rows` under the first one's keys, so that a spreadsheet opens them safely."""
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(rows[0] if rows else ()))
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    text = buffer.getvalue()
    # Without the byte-order mark, Excel reads anything but ASCII in the local code page.
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))


def _inert(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
