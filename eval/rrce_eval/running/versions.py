"""The versions that a result came from."""

import functools
import hashlib
import importlib.metadata
import platform
from collections.abc import Mapping
from pathlib import Path

import coordinators
import rrce_env

CODE = "rrce-env code"
_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "gymnasium",
    "highspy",
    "cvxpy",
    "clarabel",
    "daqp",
    "python-flint",
)


@functools.cache
def packages() -> Mapping[str, str]:
    """Return the versions in use, with a digest of our code, since checkouts share a version."""
    folders = [Path(str(package.__file__)).parent for package in (rrce_env, coordinators)]
    folders.append(Path(__file__).parents[1])
    sources = (path.read_bytes() for folder in folders for path in folder.rglob("[!.]*.py"))
    # Git may have changed the line ends of a checkout.
    code = b"".join(sorted(source.replace(b"\r\n", b"\n") for source in sources))
    return {
        "rrce-env": rrce_env.__version__,
        CODE: _digest(code),
        "python": platform.python_version(),
        **{name: importlib.metadata.version(name) for name in _LIBRARIES},
    }


def differences(ours: Mapping[str, str], theirs: Mapping[str, str]) -> dict[str, str]:
    """Return a phrase for each package that differs, such as `numpy 2.0.1, not 2.4.6`."""
    return {
        name: f"{name} {theirs.get(name, 'unknown')}, not {version}"
        for name, version in ours.items()
        if theirs.get(name) != version
    }


def stamp(identity: str | None) -> str | None:
    """Return a digest of a job's identity and the versions, or `None` if it has no identity."""
    return identity and _digest(f"{packages()} {identity}".encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
