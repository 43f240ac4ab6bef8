import dataclasses
import os

import pytest
from hypothesis import HealthCheck, settings

# Tests run two at a time, and a second thread in each would only fight for the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def blank_figures(request):
    """Figures would take most of the time of a small run, so only marked tests draw them."""
    from rrce_eval.reporting.page import write_report  # After the thread count is set.

    def write_blank(folder, report):
        sections = [
            dataclasses.replace(part, figure=part.figure and (part.figure[0], lambda narrow: b""))
            for part in report.sections
        ]
        write_report(folder, dataclasses.replace(report, sections=sections))

    marker = request.node.get_closest_marker("figures")
    with pytest.MonkeyPatch.context() as patch:
        if not (marker and marker.kwargs.get("rendered", True)):
            patch.setattr("matplotlib.figure.Figure.savefig", lambda *arguments, **options: None)
        if not marker:
            for module in ("reporting.assembly", "suite.running"):
                patch.setattr(f"rrce_eval.{module}.write_report", write_blank)
        yield
