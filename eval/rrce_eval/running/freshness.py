"""Stored results are reused only if today's code and weights still give them.

One stored task of each series is played again, which shows its behaviour and today's stamp. Then
so is every task that was stored under another stamp, or all if the first ends with other contents.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from coordinators.support.notes import note
from rrce_env import InputError

from .executors import Results
from .store import Store
from .tasks import Key, Result

Replay = Callable[[Iterable[Key]], Results]
# The backlog is only drawn, and format 1 stored it on another grid.
_NOT_COMPARED = ("_ms", "_seconds", "stamp", "backlog")


def refresh(store: Store, wanted: list[Key], replay: Replay, unit: str) -> None:
    """Bring the stored results of `wanted` up to date in memory, or refuse the folder."""

    def check(keys: Iterable[Key]) -> dict[str, str]:
        """Today's stamps of the series that pass."""
        stamps: dict[str, str] = {}
        changed: dict[str, tuple[Key, Result]] = {}
        broken: set[str] = set()
        for task, result in replay(k for k in keys if k[0] not in changed and k[0] not in broken):
            name, stored = task.key[0], store.results[task.key]
            if "error" in result:
                store.results[task.key] = result
                broken.add(name)
            elif not _same(stored, result):
                changed.setdefault(name, (task.key, result))
            else:
                stamps[name] = result["stamp"]
                if stored.get("end_stamp") != result.get("end_stamp"):
                    _distrust(store, name)
                if stored.get("stamp") != result["stamp"]:
                    store.results[task.key] = result
        for key, result in changed.values():
            _settle_change(store, key, result, replay, unit)
        return {name: own for name, own in stamps.items() if name not in {*changed, *broken}}

    firsts = {name: (name, number) for name, number in reversed(wanted)}
    stamps = check(sorted(firsts.values()))
    if doubtful := [
        key
        for key in wanted
        if key[0] in stamps and store.results[key].get("stamp") != stamps[key[0]]
    ]:
        note(
            f"{len(doubtful)} stored {unit}s come from other code, weights or versions, so they "
            "are played again to check them"
        )
        check(doubtful)


def _distrust(store: Store, name: str) -> None:
    """Also those beyond today's number of tasks, which a later run may want."""
    for (series, _), result in store.results.items():
        if series == name:
            result["stamp"] = ""


def _settle_change(store: Store, key: Key, result: Result, replay: Replay, unit: str) -> None:
    name, number = key
    ((_, again),) = replay([key])
    if _same(result, again):
        raise InputError(
            f"{store.folder} holds a different experiment (another code or policy of {name}: its "
            f"{unit} {number} no longer gives the stored result). Choose another --out, or give "
            "it another name to keep the rest."
        )
    note(
        f"{name} does not repeat its {unit} {number} from the seed, so its stored results "
        "cannot be checked and are made anew"
    )
    store.results = {own: done for own, done in store.results.items() if own[0] != name}


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        compared = (key for key in old if not key.endswith(_NOT_COMPARED))
        return all(key in new and _same(old[key], new[key]) for key in compared)
    try:
        return np.shape(old) == np.shape(new) and np.allclose(old, new, rtol=1e-9, atol=1e-9)
    except (TypeError, ValueError):
        return False
