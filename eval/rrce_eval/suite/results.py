"""What `run_suite` returns."""

import numpy as np

from rrce_env import InputError
from rrce_env.support import checks
from rrce_env.support.arrays import Floats

from ..reporting.terminal import as_text
from ..results import Results
from .report import report
from .scores import SuiteEntries, summary_of


class SuiteResults:
    """What `run_suite` has found. It prints as a table.

    Args:
        entries: What was asked of the suite.
        tasks: What `compare` has found on each task.

    Attributes:
        tasks: The `Results` of `compare`, by task.
        summary: A dict. "scores" has each label's score by task and "overall", and "ci95" has the
            same keys, with the interval over its runs, and outside the standard suite over the
            days too. "runs" has the score of each run. "best" lists the highest scorer, and then
            all whose paired difference from it may be 0. "metrics" has the means over the tasks of
            "gini", "aircraft_gini", "max_delay", "regret" and "claim_compliance", which are `None`
            unless all tasks were played, and "metrics_ci95" has their intervals.
            "not_equilibria" lists the tasks on which a queue could gain by disobeying a
            label, which then cannot be "best". "warnings" says why a score may mislead.
            "missing" and "failed" say why a score is `None`. "suite" is "runways-1" if the
            tasks and days were the standard ones, and else `None`.
    """

    def __init__(self, entries: SuiteEntries, tasks: dict[str, Results]) -> None:
        self.tasks, self.summary = tasks, summary_of(entries, tasks)
        self.report = report(self.summary, entries["folders"])

    def scores(self, label: str) -> Floats:
        """Return one entrant's scores as the matrix that rliable takes. Higher is better.

        Args:
            label: The entrant's key in `run_suite`.

        Returns:
            An array of shape `(runs, tasks)`, whose columns are in the order of `tasks`.

        Raises:
            InputError: If the label is unknown, or the entrant lacks or has failed a task.
        """
        runs = self.summary["runs"][checks.choice(label, self.summary["runs"], "label")]
        if lacking := [task for task in self.tasks if runs[task] is None]:
            raise InputError(
                f"{label} has no matrix, since it has no score on {', '.join(lacking)}"
            )
        return np.array([runs[task] for task in self.tasks]).T

    def __repr__(self) -> str:
        return as_text(self.report)
