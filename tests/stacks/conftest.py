"""Tests against libraries that are too heavy for `make test`; `make test-stacks` runs them."""

import dataclasses

import pytest

from rrce_env import Scenario


def pytest_itemcollected(item):
    # Our own warnings stay errors.
    for category in ("DeprecationWarning", "FutureWarning", "ResourceWarning"):
        item.add_marker(pytest.mark.filterwarnings(f"ignore::{category}"))


@pytest.fixture(params=["hub", "wake"])
def scenario(request):
    return dataclasses.replace(Scenario.load(request.param), horizon=12)
