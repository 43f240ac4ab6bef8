"""Copies of users' objects, with their code, for this process or any other."""

import contextlib
import copyreg
import io
import os
import pickle
import re
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

_TRACKING_ID = re.compile("[0-9a-f]{32}")
_TRAINING_ONLY = ("env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger")
_registry_lock = threading.RLock()


class Parcel:
    """A value as it was when it was packed. One that cannot be pickled, such as an object with an
    open connection, is held as it is, and `obstacle` says why it cannot leave this process."""

    def __init__(self, value: Any) -> None:
        self.obstacle: str | None = None
        self._content: Any
        try:
            self._content = packed(value)
        except Exception as error:
            self._content, self.obstacle = value, str(error)

    def open(self) -> Any:
        return pickle.loads(self._content) if self.obstacle is None else self._content


def packed(value: Any) -> bytes:
    """Local code is sent along, so workers need no shared disk. Code that holds something
    unpicklable, such as an open file, is sent by name instead."""
    with contextlib.suppress(Exception), local_code_by_value():
        return _dumps(value)
    return _dumps(value)


def _dumps(value: Any) -> bytes:
    Packer(buffer := io.BytesIO()).dump(value)
    return buffer.getvalue()


class Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if is_sb3_model(value):
            state = vars(value) | dict.fromkeys(_TRAINING_ONLY)
            return copyreg.__newobj__, (type(value),), state  # type: ignore[attr-defined]
        if is_a(value, "stable_baselines3.common.monitor", "ResultsWriter"):
            return type(None), ()
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented:
            # By its tracking id, cloudpickle would load a class over the user's original, whose
            # methods would see the globals of today from then on.
            make, arguments, *rest = reduced
            untracked = (
                None if isinstance(own, str) and _TRACKING_ID.fullmatch(own) else own
                for own in arguments
            )
            return make, tuple(untracked), *rest
        return reduced


def is_a(value: Any, module: str, name: str) -> bool:
    """`isinstance`, without importing a library that nobody has loaded."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_sb3_model(value: Any) -> bool:
    return is_a(value, "stable_baselines3.common.base_class", "BaseAlgorithm")


@contextlib.contextmanager
def local_code_by_value() -> Iterator[None]:
    with _registry_lock, contextlib.ExitStack() as stack:
        registered = cloudpickle.list_registry_pickle_by_value()
        for module in local_modules():
            if module.__name__ not in registered:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def local_modules() -> list[ModuleType]:
    """The loaded modules from the current folder or the script's, not those installed below."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    folders = [Path.cwd(), *([Path(script).resolve().parent] if script else [])]
    starts = tuple(f"{folder}{os.sep}" for folder in folders)
    return [
        module
        for name, module in list(sys.modules.items())
        if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
        and file.startswith(starts)
        and module.__name__ == name
        and (top := name.partition(".")[0]) not in ("rrce_env", "coordinators", "rrce_eval")
        and file.startswith(tuple(start + top + end for start in starts for end in (".py", os.sep)))
    ]
