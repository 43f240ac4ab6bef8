"""Scores of coordinators and RL models: delay and fairness, with 95% intervals.

`evaluate` scores one, `compare` several on the same traffic, and `from_policy` makes a model of
yours an entrant of `compare`. `run_suite` scores entrants on the standard tasks, whose names are in
`SUITE`. `audit` tests whether a queue can gain by cheating. The command `rrce-eval` does the same
from a shell.
"""

from .cheating.audit import audit
from .comparison import compare
from .evaluation import evaluate
from .models.from_policy import from_policy
from .suite.running import SUITE, run_suite

__all__ = ["SUITE", "audit", "compare", "evaluate", "from_policy", "run_suite"]
