"""Turning a TOML file, or JSON with the same keys, into the arguments of `Scenario`."""

import dataclasses
import tomllib
import unicodedata
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..scenario_parts import Day, Queue, Runway
from ..support import checks
from .files import FilePath, check_version, read_text

VERSION = 1
SETTINGS = (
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
PARTS = {"queues": Queue, "runways": Runway, "days": Day}
UNLIMITED = "unlimited"


def read_toml(path: FilePath) -> dict[str, Any]:
    """Parse a TOML file. If it gives no name, the file's name without its suffix is used."""
    # Names must match each other, however a Mac or a web page has spelt their accents and spaces.
    text = unicodedata.normalize("NFC", read_text(path)).replace("\xa0", " ")
    try:
        return {"name": Path(path).stem} | tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def arguments_of(document: Any) -> dict[str, Any]:
    if isinstance(document, dict) and "version" in document:
        # The version is checked first, so that a newer file is not refused for its new keys.
        check_version(document["version"], VERSION, "the scenario")
    fields = _checked_keys(document, ("version", *SETTINGS, *PARTS), ("queues",), "the scenario")
    if "version" not in fields:
        raise InputError(f"the format version is missing: start the file with version = {VERSION}")
    del fields["version"]
    if fields.get("capacity") == UNLIMITED:
        fields["capacity"] = None
    for key, kind in PARTS.items():
        if key in fields and not (key == "runways" and isinstance(fields[key], int)):
            tables = checks.items(fields[key], f"{key}, written as [[{key}]] tables,")
            fields[key] = [_part(kind, x, f"[[{key}]] {i}") for i, x in enumerate(tables, 1)]
    if not fields.get("days") and not any("rate" in table for table in document["queues"]):
        raise InputError("there is no demand: give the queues a rate")
    return fields


def _part(kind: type, table: Any, where: str) -> Any:
    fields = dataclasses.fields(kind)
    required = [field.name for field in fields if field.default is dataclasses.MISSING]
    return kind(**_checked_keys(table, [field.name for field in fields], required, where))


def _checked_keys(
    table: Any, known: Collection[str], required: Collection[str], where: str
) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table, got {checks.brief(table)}")
    for key in table:
        if key in SETTINGS and key not in known:
            raise InputError(f"{key!r} stands in {where}; move it above the first table")
        checks.choice(key, known, f"key in {where}:")
    for key in required:
        if key not in table:
            raise InputError(f"{where} lacks the key {key!r}")
    return dict(table)
