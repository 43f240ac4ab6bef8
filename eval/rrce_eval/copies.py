"""Copies of users' objects: a snapshot for this process, or a pickle for another."""

import contextlib
import functools
import io
import pickle
import pkgutil
import random
import sys
import threading
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import FunctionType, ModuleType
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


def for_worker(value: Any, shared_disk: bool) -> bytes:
    """Return a pickle that names the modules that a worker can import, and holds all other code."""
    if not shared_disk:
        # Code that holds something unpicklable, such as an open file, can only go by name.
        with contextlib.suppress(Exception):
            return _ForWorker(lambda code: _is_local(code) or not _can_import(code)).dumps(value)
    return _ForWorker(lambda code: not _can_import(code)).dumps(value)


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
        return super().reducer_override(value)


class _ForParent(_Pickler):
    def reducer_override(self, value: Any) -> Any:
        # Sent with its code, a class would be loaded over the user's original.
        in_script = isinstance(value, type) and value.__module__ in ("__main__", "__mp_main__")
        if in_script and hasattr(sys.modules["__main__"], value.__qualname__):
            return pkgutil.resolve_name, (f"__main__:{value.__qualname__}",)
        return super().reducer_override(value)


class _ForWorker(_Pickler):
    def __init__(self, needs_code: Callable[[ModuleType], bool]) -> None:
        super().__init__()
        self._needs_code = functools.cache(needs_code)
        self._registered = contextlib.ExitStack()

    def dumps(self, value: Any) -> bytes:
        with _registry_lock, self._registered:
            return super().dumps(value)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            self._goes_with_code(value.__name__)
        elif isinstance(value, type | FunctionType):
            self._goes_with_code(value.__module__)
        elif isinstance(value, _CachedFunction) and (
            self._goes_with_code(value.__module__) or "<locals>" in value.__wrapped__.__qualname__
        ):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)

    def _goes_with_code(self, name: str) -> bool:
        """Return whether a module must be sent with its code, and if so tell cloudpickle."""
        module = sys.modules.get(name)
        if name == "__main__" or module is None:
            return True
        if not str(getattr(module, "__file__", "")).endswith(".py") or not self._needs_code(module):
            return False
        if name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self._registered.callback(cloudpickle.unregister_pickle_by_value, module)
        return True


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _can_import(module: ModuleType) -> bool:
    """Return whether a new process with this `sys.path` would import the module from its file."""
    spec = _find(module.__name__)
    if spec is None or not spec.has_location:
        return spec is not None
    return Path(str(spec.origin)).resolve() == Path(str(module.__file__)).resolve()


def _find(name: str) -> ModuleSpec | None:
    # importlib.util.find_spec would answer from what is loaded here.
    folders = None
    if package := name.rpartition(".")[0]:
        parent = _find(package)
        if parent is None or (folders := parent.submodule_search_locations) is None:
            return None
    return next(filter(None, (finder.find_spec(name, folders) for finder in sys.meta_path)), None)


def _is_local(module: ModuleType) -> bool:
    """Return whether the module is the user's own, in the current folder or the script's.

    A package that is installed deeper inside those folders, as in a venv, does not count.
    """
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    folders = [Path.cwd(), *([Path(script).resolve().parent] if script else [])]
    top, file = module.__name__.partition(".")[0], Path(str(module.__file__)).resolve()
    places = (folder / name for folder in folders for name in (top, f"{top}.py"))
    return top not in _OUR_PACKAGES and any(map(file.is_relative_to, places))
