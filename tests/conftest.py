import contextlib
import os
import runpy
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Tests run two at a time, and a second thread in each would only fight for the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
STARTUP = Path(__file__).parent / "support" / "startup"
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.getenv("PYTHONPATH"), str(STARTUP)]))
runpy.run_path(str(STARTUP / "sitecustomize.py"))
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def drawing(request):
    """Only marked tests draw their figures."""
    from blank import blank_figures  # After the thread count is set.

    marker = request.node.get_closest_marker("figures")
    is_rendered = marker and marker.kwargs.get("rendered", True)
    with contextlib.nullcontext() if is_rendered else blank_figures(built=bool(marker)):
        yield
