"""Converting a scenario to and from the JSON inside stored policies, results and env specs."""

from typing import Any

from ..scenario import Queue, Scenario
from .scenario_document import PARTS, SETTINGS, UNLIMITED, VERSION, arguments_of


def to_document(scenario: Scenario) -> dict[str, Any]:
    document: dict[str, Any] = {"version": VERSION}
    document |= _plain({key: getattr(scenario, key) for key in SETTINGS})
    document["capacity"] = scenario.capacity or UNLIMITED
    for key in PARTS:
        document[key] = [_plain(vars(part)) for part in getattr(scenario, key)]
    # These defaults are left out, so that a stored scenario keeps its document and its hash.
    if scenario.decide == Scenario.decide:
        del document["decide"]
    for queue in document["queues"]:
        if queue.get("wake") == Queue.wake:
            del queue["wake"]
    return document


def from_document(document: Any) -> Scenario:
    return Scenario(**arguments_of(document))


def _plain(value: Any) -> Any:
    """Turn tuples into lists and drop `None` from dicts, as a trip through TOML would."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return value.item() if hasattr(value, "item") else value
