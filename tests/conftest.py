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


@pytest.fixture(scope="session")
def policy(tmp_path_factory):
    """A briefly trained policy for hub. Tests that change it work on a copy."""
    from rrce_train import train_ppo  # After the thread count is set.

    folder = tmp_path_factory.mktemp("trained") / "policy"
    train_ppo("hub", 81920, out=folder, checkpoints=2, eval_episodes=2)
    return folder


@pytest.fixture(autouse=True)
def blank_figures(request):
    """Figures are built but not rendered, which would take most of the time of a small run."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("figures"):
            patch.setattr("matplotlib.figure.Figure.savefig", lambda *arguments, **options: None)
        yield
