"""Scenarios as documents: TOML files, and the JSON inside stored policies and results."""

import dataclasses
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..scenario import Day, Queue, Runway, Scenario
from ..simulation.demand import warn_if_overloaded
from ..support import checks
from .files import FilePath, check_version, read_text

VERSION = 1
_SETTINGS = (
    "name",
    "stakes",
    "capacity",
    "round_minutes",
    "horizon",
    "collision_penalty",
    "threshold",
    "separation",
    "decide",
)
_PARTS = {"queues": Queue, "runways": Runway, "days": Day}
_UNLIMITED = "unlimited"


def read_scenario(path: FilePath) -> Scenario:
    text = read_text(path)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    try:
        scenario = from_document({"name": Path(path).stem} | document)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    warn_if_overloaded(scenario)
    return scenario


def to_document(scenario: Scenario) -> dict[str, Any]:
    document: dict[str, Any] = {"version": VERSION}
    document |= _plain({key: getattr(scenario, key) for key in _SETTINGS})
    document["capacity"] = scenario.capacity or _UNLIMITED
    for key in _PARTS:
        document[key] = [_plain(vars(part)) for part in getattr(scenario, key)]
    # These defaults are left out, so that a stored scenario keeps its document and its hash.
    if scenario.decide == Scenario.decide:
        del document["decide"]
    for queue in document["queues"]:
        if queue.get("wake") == Queue.wake:
            del queue["wake"]
    return document


def from_document(document: Any) -> Scenario:
    if isinstance(document, dict) and "version" in document:
        # Before the keys, so that a newer file is not blamed for its new ones.
        check_version(document["version"], VERSION, "the scenario")
    fields = _fields(document, ("version", *_SETTINGS, *_PARTS), ("queues",), "the scenario")
    if "version" not in fields:
        raise InputError(f"the format version is missing: start the file with version = {VERSION}")
    del fields["version"]
    if fields.get("capacity") == _UNLIMITED:
        fields["capacity"] = None
    for key, kind in _PARTS.items():
        if key in fields and not (key == "runways" and isinstance(fields[key], int)):
            tables = checks.items(fields[key], f"{key}, written as [[{key}]] tables,")
            fields[key] = [
                _part(kind, table, f"[[{key}]] {i}") for i, table in enumerate(tables, 1)
            ]
    has_rates = any("rate" in table for table in document["queues"])
    if not fields.get("days") and not has_rates:
        raise InputError("there is no demand: give the queues a rate")
    return Scenario(**fields)


def _part(kind: type, table: Any, where: str) -> Any:
    fields = dataclasses.fields(kind)
    required = [field.name for field in fields if field.default is dataclasses.MISSING]
    return kind(**_fields(table, [field.name for field in fields], required, where))


def _fields(
    table: Any, known: Collection[str], required: Collection[str], where: str
) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table, got {checks.brief(table)}")
    for key in table:
        if key in _SETTINGS and key not in known:
            raise InputError(f"{key!r} stands in {where}; move it above the first table")
        checks.choice(key, known, f"key in {where}:")
    for key in required:
        if key not in table:
            raise InputError(f"{where} lacks the key {key!r}")
    return dict(table)


def _plain(value: Any) -> Any:
    """Tuples as lists and no None, as JSON and TOML would give them back."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return value.item() if hasattr(value, "item") else value
