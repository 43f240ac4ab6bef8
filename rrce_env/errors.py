"""The errors that the project raises on purpose."""

import importlib
from types import ModuleType


class RRCEError(Exception):
    """The base class of all errors that rrce-env raises on purpose. The message names the cause."""


class InputError(RRCEError, ValueError):
    """An argument or a file is not valid."""


class LimitError(InputError):
    """The input is valid, but past a stated size limit."""


class SolverError(RRCEError, RuntimeError):
    """A solver could not find an answer that passes its checks."""


class MissingExtraError(RRCEError, ImportError):
    """An optional dependency is not installed."""


class DemandWarning(UserWarning):
    """A scenario brings more aircraft than its runways can serve, so its queues will grow."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"{error.name or module} is not installed; it comes with rrce-env[{extra}]. "
            f'In a clone of rrce-env, run: pip install ".[{extra}]"'
        ) from error
