"""The one way to copy a user's object: with cloudpickle, for this process or for another."""

import contextlib
import functools
import io
import operator
import os
import pickle
import random
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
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
_LIBRARIES = ("coordinators.", "stable_baselines3.", "sb3_contrib.")
_OUR_PACKAGES = ("rrce_env", "coordinators", "rrce_eval")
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


_SHARED = (type, ModuleType, _CachedFunction, Uncopied)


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
        for module in _users_modules():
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


def fingerprint(value: Any) -> bytes:
    """Return what changes with the state of a user's object, or nothing if that cannot be seen."""
    with contextlib.suppress(Exception):
        return _dumps(value, lambda part: is_library_code(part) or None)
    return b""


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
    # A cached function would go by name, even if the rest of its module goes as code.
    if isinstance(value, _CachedFunction) and (
        value.__module__ in {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        or "<locals>" in value.__wrapped__.__qualname__
    ):
        return _cached, (value.__wrapped__, value.cache_parameters())
    return None


def _set_fields(instance: Any, fields: dict[str, Any]) -> None:
    vars(instance).update(fields)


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
