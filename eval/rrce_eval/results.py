"""What `compare` returns."""

import numpy as np

from rrce_env import InputError, Scenario
from rrce_env.support import checks
from rrce_env.support.arrays import Floats

from .reporting.document import Report
from .reporting.terminal import as_text


class Results:
    """What `compare` has found. It prints as a table.

    Args:
        report: What is printed, and written to the folder.

    Attributes:
        rows: One dict for each coordinator, run and episode, which `pandas.DataFrame` takes.
        summary: A dict. "coordinators" has each label's means and "ci95", as `evaluate` returns
            them; "differences" has the same for each label less the "baseline"; "best" lists the
            winners of the leading metrics with their ties; "unit" says what the intervals are
            over; "runs" has the means of each run; "training" has the steps and settings of each
            trained run; "warnings" says why a score may mislead; and "failed" has the reason of
            each failure.
        scenario: The scenario that was played.
    """

    def __init__(self, report: Report) -> None:
        self.report = report
        self.rows = [dict(row) for row in report.tables["episodes.csv"]]
        self.summary = report.summary
        self.scenario: Scenario = report.scenario

    def scores(self, label: str, metric: str) -> Floats:
        """Return one metric of one entrant, for each of its runs and episodes.

        Do not give this matrix to rliable, which would take the episodes for tasks and report
        intervals that are far too narrow. The `scores` of `run_suite` has the matrix for that.

        Args:
            label: The entrant's key in `compare`.
            metric: A metric of `evaluate`, such as "weighted_delay".

        Returns:
            An array of shape `(runs, episodes)`. It is NaN where the metric does not apply.

        Raises:
            InputError: If the label or the metric is unknown, or the entrant has failed.
        """
        means, failed = self.summary["coordinators"], self.summary["failed"]
        if checks.choice(label, [*means, *failed], "label") in failed:
            raise InputError(f"{label} has no scores, because it failed: {failed[label]}")
        checks.choice(metric, means[label]["ci95"], "metric")
        runs = self.report.results[label]
        return np.array([[day["metrics"].get(metric) for day in run] for run in runs], float)

    def __repr__(self) -> str:
        return as_text(self.report)
