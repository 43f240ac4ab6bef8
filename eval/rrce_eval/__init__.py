"""Scores of coordinators and RL models: delay and fairness, with 95% intervals."""

from .comparison import compare
from .evaluation import evaluate
from .models.from_policy import from_policy

__all__ = ["compare", "evaluate", "from_policy"]
