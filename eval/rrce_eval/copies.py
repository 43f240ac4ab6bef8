"""The one way to copy a user's object: with cloudpickle, for this process or for another."""

import contextlib
import functools
import gc
import io
import operator
import os
import pickle
import random
import sys
import sysconfig
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping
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
_LIBRARIES = ("coordinators.", "stable_baselines3.", "sb3_contrib.")
_NOT_USERS = ("rrce_env", "coordinators", "rrce_eval", "rrce_train", "rrce_launch", "sitecustomize")
_CachedFunction = type(functools.cache(len))
_GENERATORS = (np.random.BitGenerator, np.random.RandomState, random.Random)
_registry_lock = threading.Lock()


def is_a(value: Any, module: str, name: str) -> bool:
    """Test `isinstance` for a library's class, without importing the library."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_sb3_model(value: Any) -> bool:
    return is_a(value, f"{_SB3}.base_class", "BaseAlgorithm")


def is_library_code(value: Any) -> bool:
    """Return whether `value` is ours or an RL library's, and so never learns while it is scored."""
    return type(value).__module__.startswith(_LIBRARIES)


class Uncopied:
    """An object of such a class is shared by all copies in this process, and reaches no other."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()


class _SentModule:
    """A user's module that has come to a worker with its code."""


_SHARED = (type, ModuleType, _SentModule, _CachedFunction, Uncopied)


class Copier:
    """Makes deep copies of `value` as it is now. They share its classes and the objects `kept`.

    Unlike `copy.deepcopy`, it also copies what a lambda or a script's function refers to, which is
    often the model. An object whose `id` is in `substitutes` is copied from its substitute.
    """

    def __init__(
        self, value: Any, kept: Iterable[Any] = (), substitutes: Mapping[int, Any] | None = None
    ) -> None:
        self.shared: dict[int, Any] = {}
        self.draws: list[bytes] = []
        """The states of the random generators in `value`."""
        kept_ids = set(map(id, kept))

        def shared_id(part: Any) -> int | None:
            if isinstance(part, _GENERATORS):
                self.draws.append(pickle.dumps(part))
            if isinstance(part, _SHARED) or type(part) is object or id(part) in kept_ids:
                self.shared[id(part)] = part
                return id(part)
            return None

        self.content = _dumps(value, shared_id, substitutes)

    def __call__(self) -> Any:
        return loads(self.content, self.shared.__getitem__)


def snapshot(value: Any, model: Any = None, substitutes: Mapping[int, Any] | None = None) -> Any:
    """Return a copy. It shares the `model` in it if that is SB3's, or cannot be copied."""
    with contextlib.suppress(Exception):
        return Copier(value, [model] * is_sb3_model(model), substitutes)()
    return Copier(value, [model], substitutes)()


def for_worker(value: Any) -> bytes:
    """Return a pickle for another process, with the code and variables of the user's modules."""
    # Code that holds something unpicklable, such as an open file, can only go by name.
    with _registry_lock, contextlib.suppress(Exception), contextlib.ExitStack() as stack:
        known = cloudpickle.list_registry_pickle_by_value()
        for module in (x for x in _nearby_modules() if x.__name__ not in known):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return _dumps(value)
    return _dumps(value)


def for_parent(value: Any) -> bytes:
    """Return a pickle for the parent process, to be read by `loads` with `pkgutil.resolve_name`."""

    # Sent with its code, a class of the script would be loaded over the user's original.
    def name(part: Any) -> str | None:
        in_script = isinstance(part, type) and part.__module__ in ("__main__", "__mp_main__")
        is_named = in_script and hasattr(sys.modules["__main__"], part.__qualname__)
        return f"__main__:{part.__qualname__}" if is_named else None

    return _dumps(value, name)


def fingerprints(value: Any) -> dict[Hashable, bytes]:
    """Return what changes with the state of a user's object, by the place that holds the state.

    The place `None` is the object. The others are the variables of the user's modules and classes,
    and the values that cached functions have kept. What cannot be pickled gives no bytes.
    """
    caches = set()

    def key_of(part: Any) -> bool | None:
        if isinstance(part, _CachedFunction):
            caches.add(part)
        return is_library_code(part) or None

    def fingerprint(part: Any) -> bytes:
        with contextlib.suppress(Exception):
            return _dumps(part, key_of)
        return b""

    found: dict[Hashable, bytes] = {None: fingerprint(value)}
    for module in (modules := users_modules()):
        classes = [x for x in vars(module).values() if isinstance(x, type)]
        for holder in [module, *(x for x in classes if sys.modules.get(x.__module__) in modules)]:
            variables = vars(holder).copy().items()
            found |= {(holder, k): fingerprint(x) for k, x in variables if not k.startswith("__")}
    # A cache that has only grown is another place, and so counts as no state.
    return found | {(x, x.cache_info().misses): fingerprint(gc.get_referents(x)) for x in [*caches]}


def loads(content: bytes, look_up: Callable[[Any], Any]) -> Any:
    reader = type("Reader", (pickle.Unpickler,), {"persistent_load": staticmethod(look_up)})
    return reader(io.BytesIO(content)).load()


def _dumps(
    value: Any,
    key_of: Callable[[Any], Any] = lambda part: None,
    substitutes: Mapping[int, Any] | None = None,
) -> bytes:
    class Writer(cloudpickle.Pickler):  # type: ignore[misc]
        persistent_id = staticmethod(key_of)

        def reducer_override(self, part: Any) -> Any:
            if substitutes and id(part) in substitutes:
                return operator.getitem, ([substitutes[id(part)]], 0)
            return _reduced(part) or super().reducer_override(part)

    Writer(buffer := io.BytesIO()).dump(value)
    return buffer.getvalue()


def _reduced(value: Any) -> tuple[Any, ...] | None:
    """Return how to pickle `value`, where cloudpickle's way would not do."""
    if is_sb3_model(value):
        state = {
            name: None if any(is_a(part, *kind) for kind in _TRAINING_ONLY) else part
            for name, part in vars(value).items()
        }
        return object.__new__, (type(value),), state
    if is_a(value, f"{_SB3}.vec_env", "VecEnvWrapper"):  # VecNormalize would drop its env.
        state = vars(value) | {"class_attributes": dict.fromkeys(dir(type(value)))}
        return object.__new__, (type(value),), state, None, None, _set_fields
    if is_a(value, f"{_SB3}.monitor", "ResultsWriter"):  # A copy must write to no log.
        return type(None), ()
    if type(value) is ModuleType and value.__name__ in cloudpickle.list_registry_pickle_by_value():
        # cloudpickle would give the module other variables than the globals of its functions.
        witness = FunctionType(compile("", "", "exec"), vars(value))
        fields = {name: x for name, x in vars(value).items() if name != "__builtins__"}
        return _SentModule, (), (witness, fields), None, None, _share_globals
    # A cached function would go by name, even if the rest of its module goes as code.
    if isinstance(value, _CachedFunction) and (
        value.__module__ in {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        or "<locals>" in value.__wrapped__.__qualname__
    ):
        return _cached, (value.__wrapped__, value.cache_parameters())
    return None


def _share_globals(module: _SentModule, state: tuple[FunctionType, dict[str, Any]]) -> None:
    module.__dict__ = state[0].__globals__
    vars(module).update(state[1])


def _set_fields(instance: Any, fields: dict[str, Any]) -> None:
    vars(instance).update(fields)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def users_modules() -> list[ModuleType]:
    """Return the imported modules that are neither installed nor ours."""
    found, standard = [], sysconfig.get_path("stdlib")
    for name, module in sys.modules.copy().items():
        file = str(getattr(module, "__dict__", {}).get("__file__"))
        is_installed = "-packages" in file or file.startswith(standard) or not file.endswith(".py")
        if not is_installed and name == module.__name__ and name.split(".")[0] not in _NOT_USERS:
            found.append(module)
    return found


def _nearby_modules() -> list[ModuleType]:
    """Return the user's modules in the current folder or the script's."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    folders = [Path.cwd(), *([Path(script).resolve().parent] if script else [])]
    own = tuple(f"{folder}{os.sep}" for folder in folders)
    return [x for x in users_modules() if str(folders[0] / str(x.__file__)).startswith(own)]
