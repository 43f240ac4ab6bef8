"""What a result came from: versions, code and weights.

Each result carries a stamp of these. A stamp never decides that a result is wrong, only that it
must be played again before it is trusted, so a needless change of stamp costs time and no more.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import io
import platform
import random
import sys
import types
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import coordinators
import rrce_env

from .. import parcel

CODE = "rrce-env code"
_LIBRARIES = ("numpy", "scipy", "gymnasium", "highspy", "cvxpy")
# Each episode resets these, so what they hold now does not bear on it.
_RESET = (gym.Env, np.random.Generator, np.random.RandomState, random.Random, rrce_env.Scenario)


@functools.cache
def packages() -> Mapping[str, str]:
    """The versions in use. Checkouts of rrce-env share a version, so its code is digested too."""
    folders = [Path(str(package.__file__)).parent for package in (rrce_env, coordinators)]
    folders.append(Path(__file__).parents[1])
    sources = (path for folder in folders for path in folder.rglob("[!.]*.py"))
    return {
        "rrce-env": rrce_env.__version__,
        CODE: _digest_of_files(sources),
        "python": platform.python_version(),
        **{name: importlib.metadata.version(name) for name in _LIBRARIES},
    }


def differences(ours: Mapping[str, str], theirs: Mapping[str, str]) -> dict[str, str]:
    """By package, a phrase such as `numpy 2.0.1, not 2.4.6`."""
    return {
        name: f"{name} {theirs.get(name, 'unknown')}, not {own}"
        for name, own in ours.items()
        if theirs.get(name) != own
    }


def stamp(coordinator: Any) -> str:
    """A digest of the versions in use, and of the code and numbers that `coordinator` holds."""
    return _digest(f"{packages()} {_contents(coordinator)}".encode())


def _contents(value: Any) -> str:
    with contextlib.suppress(Exception), parcel.local_code_by_value():
        return _Inventory().of(value)
    # Something in it cannot be pickled, so its code is known by the source files.
    sources = _digest_of_files(Path(str(own.__file__)) for own in parcel.local_modules())
    with contextlib.suppress(Exception):
        return sources + _Inventory().of(value)
    return sources


class _Inventory(parcel.Packer):
    """Walks an object as pickle does. The pickle itself would differ between processes."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self._numbers = hashlib.sha256()
        # Sets of texts have no fixed order.
        self._texts: set[str] = set()

    def of(self, value: Any) -> str:
        self.dump(value)
        return _digest(self._numbers.digest() + ascii(sorted(self._texts)).encode())

    def persistent_id(self, value: Any) -> bool | None:
        """Takes note of `value`; `None` has the walk go into it."""
        if isinstance(value, str):
            self._texts.add(value)
        elif isinstance(value, int | float):
            # A longer whole number is a seed from the system's entropy, or an address.
            if isinstance(value, float) or abs(value) < 2**32:
                self._numbers.update(f"{value} ".encode())
        elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            self._numbers.update(value.tobytes())
        elif isinstance(value, bytes):
            self._numbers.update(value)
        elif isinstance(value, types.CodeType):
            self._add((value.co_code, value.co_names, value.co_consts))
        elif isinstance(value, set | frozenset) and all(isinstance(own, str) for own in value):
            self._texts |= value
        elif parcel.is_a(value, "torch", "Tensor"):
            self._add((sys.modules["torch"].__version__, value.detach().cpu().double().numpy()))
        elif parcel.is_sb3_model(value):
            self._add((type(value), list(value.policy.state_dict().values())))
        elif isinstance(value, gym.Wrapper):
            self._add((type(value), value.env))
        elif not isinstance(value, _RESET):
            if isinstance(value, type | types.FunctionType):
                library = sys.modules.get(str(value.__module__).partition(".")[0])
                self._texts.add(str(getattr(library, "__version__", "")))
            return None
        return True

    def _add(self, parts: tuple[Any, ...]) -> None:
        self._numbers.update(_Inventory().of(parts).encode())


def _digest_of_files(paths: Iterable[Path]) -> str:
    # Git may have changed the line ends of a checkout.
    return _digest(b"".join(sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in paths)))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
