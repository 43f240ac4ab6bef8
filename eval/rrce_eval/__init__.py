"""Scores of coordinators and RL models: delay and fairness, with 95% intervals.

`evaluate` scores one, `compare` several on the same traffic, and `from_policy` makes a model of
yours an entrant of `compare`. The command `rrce-eval` does the same from a shell.
"""

from .comparison import compare
from .evaluation import evaluate
from .models.from_policy import from_policy

__all__ = ["compare", "evaluate", "from_policy"]
