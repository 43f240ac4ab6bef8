"""The folder of an experiment: `experiment.json` says what it is, and `results.jsonl` gains a
line for each finished task. Everything else in the folder is drawn from these two."""

import json
import os
from pathlib import Path
from typing import Any

from rrce_env import InputError, limits
from rrce_env.formats import files

from .tasks import Result

MANIFEST = "experiment.json"
FORMAT, VERSION = "rrce-env experiment", 1
Experiment = dict[str, Any]
Key = tuple[str, int]


def read_experiment(folder: Path) -> Experiment:
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} holds no experiment: it has no {MANIFEST}")
    return files.read_versioned_json(folder / MANIFEST, FORMAT, VERSION)


class Store:
    """Results by task. Without a folder they are only kept in memory."""

    def __init__(self, folder: Path | None) -> None:
        self.results: dict[Key, Result] = {}
        self._folder = folder
        self._log = None if folder is None else folder / "results.jsonl"
        if self._log is not None and self._log.exists():
            self._read(self._log)

    def open_for(self, experiment: Experiment) -> Experiment:
        """Start or resume `experiment`; returns it as stored. Failed tasks are tried again."""
        self.results = {key: done for key, done in self.results.items() if "error" not in done}
        if self._folder is None or self._log is None:
            return experiment
        if (self._folder / MANIFEST).exists():
            stored = read_experiment(self._folder)
            self._check_same(stored, json.loads(json.dumps(experiment)))
            experiment = experiment | {"packages": stored.get("packages", {})}
        files.write_json(self._folder / MANIFEST, experiment)
        lines = (_line(key, result) for key, result in self.results.items())
        files.write_atomically(self._log, b"".join(lines))
        return experiment

    def add(self, key: Key, result: Result) -> None:
        self.results[key] = result
        if self._log is not None:
            with self._log.open("ab") as stream:
                stream.write(_line(key, result))
                stream.flush()
                os.fsync(stream.fileno())

    def _read(self, log: Path) -> None:
        limits.enforce(log.stat().st_size, limits.UNPACKED_BYTES, f"bytes of {log}")
        *lines, last = log.read_bytes().split(b"\n")
        for number, line in enumerate([*lines, last], 1):
            try:
                if line.strip():
                    record = json.loads(line, parse_constant=_refuse_constant)
                    self.results[str(record["series"]), int(record["number"])] = dict(
                        record["result"]
                    )
            except (ValueError, KeyError, TypeError, RecursionError):
                # A kill can cut the last line short; its task simply runs again.
                if number <= len(lines):
                    raise InputError(
                        f"{log}, line {number} is damaged; delete that line to redo it"
                    ) from None

    def _check_same(self, stored: Experiment, wanted: Experiment) -> None:
        def identity(experiment: Experiment) -> dict[str, Any]:
            # A coordinator with no results yet may have been repaired.
            started = {series for series, _ in self.results}
            sources = experiment.get("fingerprints", {})
            return {
                "command": experiment["command"],
                **experiment["settings"],
                "scenario": experiment.get("scenario"),
                **{f"code or policy of {name}": sources.get(name) for name in started},
                "version of rrce-env": experiment["packages"]["rrce-env"],
            }

        try:
            old, new = identity(stored), identity(wanted)
        except (KeyError, TypeError, AttributeError):
            raise InputError(f"{self._folder}/{MANIFEST} is damaged") from None
        if changed := [name for name in new | old if old.get(name) != new.get(name)]:
            raise InputError(
                f"{self._folder} holds a different experiment (another {', '.join(changed[:4])}). "
                "Choose another --out, or redraw that one with: rrce-eval report DIR"
            )


def _line(key: Key, result: Result) -> bytes:
    record = {"series": key[0], "number": key[1], "result": result}
    return json.dumps(record, allow_nan=False).encode() + b"\n"


def _refuse_constant(name: str) -> None:
    raise ValueError(name)
