"""The errors that the project raises on purpose."""

import importlib
from types import ModuleType


class RRCEError(Exception):
    """Base of every error that names its own cause."""


class InputError(RRCEError, ValueError):
    """An argument or a file is not valid."""


class LimitError(InputError):
    """The input is valid, but past a stated size limit."""


class SolverError(RRCEError, RuntimeError):
    """A solver has no verified answer to give."""


class MissingExtraError(RRCEError, ImportError):
    """An optional dependency is not installed."""


class DemandWarning(UserWarning):
    """More aircraft join than the runways can serve."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"{error.name or module} is not installed; it comes with rrce-env[{extra}]. "
            f'In a clone of rrce-env, run: pip install ".[{extra}]"'
        ) from error
