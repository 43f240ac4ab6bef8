"""Entry points of the three commands.

Users often have a `train.py` or an `eval.py` of their own. So the two applications are loaded from
beside this package under private names, which leaves the public ones to the user.
"""

import importlib
import importlib.util
import sys
from pathlib import Path


def _run_application(name: str) -> int:
    alias = f"_rrce_{name}"
    source = Path(__file__).parents[2] / name / "__init__.py"
    spec = importlib.util.spec_from_file_location(alias, source)
    if spec is None or spec.loader is None:
        raise ImportError(f"{source} is missing; install rrce-env again")
    sys.modules[alias] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    return int(importlib.import_module(f"{alias}.cli").main())


def train() -> int:
    return _run_application("train")


def evaluate() -> int:
    return _run_application("eval")


def solve() -> int:
    from .rrce_solve import main

    return main()
