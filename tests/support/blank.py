"""Sparing tests the figures that they do not look at, which take most of a small run's time."""

import contextlib
import dataclasses

import pytest

from rrce_eval.reporting.page import write_report


def _write_blank(folder, report):
    sections = [
        dataclasses.replace(part, figure=part.figure and (part.figure[0], lambda narrow: b""))
        for part in report.sections
    ]
    write_report(folder, dataclasses.replace(report, sections=sections))


@contextlib.contextmanager
def blank_figures(built=False):
    """No figure is rendered inside this, and a report's figures are made only if `built`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("matplotlib.figure.Figure.savefig", lambda *arguments, **options: None)
        if not built:
            for module in ("reporting.assembly", "suite.running"):
                patch.setattr(f"rrce_eval.{module}.write_report", _write_blank)
        yield
