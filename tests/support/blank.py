"""Sparing tests the figures that they do not look at, which take most of a small run's time."""

import contextlib
from unittest.mock import Mock

import pytest

from rrce_eval.reporting import plotting
from rrce_eval.reporting.plotting import write_figure


@contextlib.contextmanager
def blank_figures(built=False):
    """No figure is rendered inside this, and figures are made only if `built`."""

    def write_blank(folder, stem, draw):
        return write_figure(folder, stem, draw if built else Mock)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("matplotlib.figure.Figure.savefig", lambda *arguments, **options: None)
        patch.setattr(plotting, "write_figure", write_blank)
        yield
