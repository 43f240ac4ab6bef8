"""Copies of users' objects: a snapshot for this process, or a pickle for another."""

import contextlib
import functools
import io
import os
import pickle
import pkgutil
import random
import sys
import sysconfig
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np

_SB3 = "stable_baselines3.common"
_TRAINING_ONLY = (
    (f"{_SB3}.vec_env", "VecEnv"),
    (f"{_SB3}.buffers", "BaseBuffer"),
    (f"{_SB3}.logger", "Logger"),
)
_OUR_PACKAGES = ("rrce_env", "coordinators", "rrce_eval")
_CachedFunction = type(functools.cache(len))
_registry_lock = threading.Lock()


def is_a(value: Any, module: str, name: str) -> bool:
    """Test `isinstance` for a library's class, without importing the library."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_sb3_model(value: Any) -> bool:
    return is_a(value, f"{_SB3}.base_class", "BaseAlgorithm")


def snapshot(value: Any, kept: Sequence[Any] = ()) -> Any:
    """Return a deep copy that shares its classes, and the objects `kept`, with `value`.

    Unlike `copy.deepcopy`, it also copies what a lambda or a script's function refers to, which is
    often the model.
    """
    shared: list[Any] = []
    kept_ids = set(map(id, kept))

    class Writer(_Pickler):
        def persistent_id(self, part: Any) -> int | None:
            if _is_code(part) or id(part) in kept_ids:
                shared.append(part)
                return len(shared) - 1
            return None

    class Reader(pickle.Unpickler):
        def persistent_load(self, index: int) -> Any:
            return shared[index]

    return Reader(io.BytesIO(Writer().dumps(value))).load()


def state_of(value: Any, kept: Sequence[Any] = ()) -> tuple[bytes, list[Any]]:
    """Return all that a `snapshot` of `value` would hold, and the states of its generators.

    Equal bytes show that nothing has changed, though unequal ones do not show the reverse.
    """
    draws: list[Any] = []
    kept_ids = set(map(id, kept))

    class Writer(_Pickler):
        def persistent_id(self, part: Any) -> int | None:
            if isinstance(part, np.random.BitGenerator | np.random.RandomState | random.Random):
                draws.append(pickle.dumps(part))
            return id(part) if _is_code(part) or id(part) in kept_ids else None

    return Writer().dumps(value), draws


def _is_code(part: Any) -> bool:
    return isinstance(part, type | ModuleType | _CachedFunction) or type(part) is object


def for_worker(value: Any) -> bytes:
    """Return a pickle for another process, with the code and variables of the user's modules."""
    # Code that holds something unpicklable, such as an open file, can only go by name.
    with _registry_lock, contextlib.suppress(Exception), contextlib.ExitStack() as stack:
        for module in _users_modules():
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return _Pickler().dumps(value)
    return _Pickler().dumps(value)


def for_parent(value: Any) -> bytes:
    """Return a pickle for the parent process, which has the script's classes itself."""
    return _ForParent().dumps(value)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler that leaves out what an SB3 model needs only for training."""

    def __init__(self) -> None:
        self._buffer = io.BytesIO()
        super().__init__(self._buffer)

    def dumps(self, value: Any) -> bytes:
        self.dump(value)
        return self._buffer.getvalue()

    def reducer_override(self, value: Any) -> Any:
        if is_sb3_model(value):
            state = {
                name: None if any(is_a(part, *kind) for kind in _TRAINING_ONLY) else part
                for name, part in vars(value).items()
            }
            return object.__new__, (type(value),), state
        if is_a(value, f"{_SB3}.monitor", "ResultsWriter"):
            return type(None), ()
        # cloudpickle sends a cached function by name, even if the rest of its module goes as code.
        if isinstance(value, _CachedFunction) and (
            value.__module__ in {"__main__", *cloudpickle.list_registry_pickle_by_value()}
            or "<locals>" in value.__wrapped__.__qualname__
        ):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


class _ForParent(_Pickler):
    def reducer_override(self, value: Any) -> Any:
        # Sent with its code, a class would be loaded over the user's original.
        in_script = isinstance(value, type) and value.__module__ in ("__main__", "__mp_main__")
        if in_script and hasattr(sys.modules["__main__"], value.__qualname__):
            return pkgutil.resolve_name, (f"__main__:{value.__qualname__}",)
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _users_modules() -> Iterator[ModuleType]:
    """Yield the modules in the current folder or the script's, except those that are installed."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    folders = [Path.cwd(), *([Path(script).resolve().parent] if script else [])]
    own = tuple(f"{folder}{os.sep}" for folder in folders)
    known, standard = cloudpickle.list_registry_pickle_by_value(), sysconfig.get_path("stdlib")
    for name, module in sys.modules.copy().items():
        file = str(getattr(module, "__dict__", {}).get("__file__"))
        is_installed = "-packages" in file or file.startswith(standard)
        is_ours = name.partition(".")[0] in _OUR_PACKAGES
        is_near = file.endswith(".py") and str(folders[0] / file).startswith(own)
        if is_near and name == module.__name__ and not (is_installed or is_ours or name in known):
            yield module
