import os

import pytest
from hypothesis import HealthCheck, settings
from running import run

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
    folder = tmp_path_factory.mktemp("trained") / "policy"
    run(
        "rrce-train",
        "--steps",
        81920,
        "--set",
        "checkpoints=2",
        "--set",
        "eval_episodes=2",
        "--out",
        folder,
    )
    return folder
