import pytest

from rrce_env import Scenario


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("schedule") / "flights.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Scenario.from_schedule(path, **options)

    return read
