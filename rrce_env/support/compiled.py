"""The decorator of every numba kernel, and a clock that does not count compiling."""

import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])

# numba holds this lock while it compiles a kernel, and while it loads one from its cache.
_compiling = event.TimingListener()  # type: ignore[no-untyped-call]
event.register("numba:compiler_lock", _compiling)  # type: ignore[no-untyped-call]


def kernel(function: _Function) -> _Function:
    """Compile `function` at its first call, and keep the machine code for later processes.

    The code is kept beside the source, or else in the user's cache folder. If neither can be
    written, each process compiles for itself. A division by zero gives what it gives in numpy.
    """
    try:
        return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(_Function, numba.njit(error_model="numpy")(function))


def clock() -> float:
    """Return `time.perf_counter()`, less the seconds spent on compiling and loading kernels."""
    return time.perf_counter() - (float(_compiling.duration) if _compiling.done else 0.0)
