"""The command line: entry points, shared flags, and rrce-solve.

Users often have a `train.py` or an `eval.py` of their own. So the two applications are loaded from
beside this package under private names, which leaves the public ones to the user.
"""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path


def load(name: str) -> Callable[[], int]:
    """The `main` of `solve`, `train` or `eval`, with all that it imports."""
    module = f"{__name__}.rrce_solve" if name == "solve" else f"{_application(name)}.cli"
    main: Callable[[], int] = importlib.import_module(module).main
    return main


def _application(name: str) -> str:
    alias = f"_rrce_{name}"
    source = Path(__file__).parents[2] / name / "__init__.py"
    spec = importlib.util.spec_from_file_location(alias, source)
    if spec is None or spec.loader is None:
        raise ImportError(f"{source} is missing; install rrce-env again")
    sys.modules[alias] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    return alias


# Scripts that an earlier editable install has left in a user's environment call these.
def solve() -> int:
    return load("solve")()


def train() -> int:
    return load("train")()


def evaluate() -> int:
    return load("eval")()
