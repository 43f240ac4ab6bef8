"""The folder of an experiment: `experiment.json` says what it is, and `results.jsonl` gains a
line for each finished task. Everything else in the folder is drawn from these two."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from rrce_env import InputError, limits
from rrce_env.formats import files, scenario_file, writing
from rrce_env.support import checks

from .tasks import Key, Result, Series

MANIFEST = "experiment.json"
FORMAT, VERSION = "rrce-env experiment", 3
MOST_TASKS = 10**6
"""The most tasks that one series may have."""
MOST_RUNS = 1000
Experiment = dict[str, Any]
_MAY_CHANGE = ("episodes", "trials", "coordinators", "sweep", "strengths", "shares", "objective")
"""The settings that decide only which tasks there are, or that the results' stamps cover."""


class Collected(NamedTuple):
    results: dict[str, list[list[Result]]]
    """The results of the entrants that did not fail, by label, run and number."""
    failed: dict[str, str]


def read_experiment(folder: Path) -> Experiment:
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} holds no experiment: it has no {MANIFEST}")
    return files.read_versioned_json(folder / MANIFEST, FORMAT, VERSION)


def stored_seed(folder: Path) -> int | None:
    """Return the seed of the experiment that `folder` holds, if it holds one."""
    match (folder / MANIFEST).is_file() and read_experiment(folder):
        case {"settings": {"seed": int(seed)}}:
            return seed
    return None


class Store:
    """Holds the result of each task. Without a folder, results are only kept in memory."""

    def __init__(self, folder: Path | None) -> None:
        self.results: dict[Key, Result] = {}
        self.errors: dict[Key, Result] = {}
        """Failures are kept apart, so that none overwrites a finished result."""
        self.folder = folder
        self._log = None if folder is None else folder / "results.jsonl"
        if self._log is not None and self._log.exists():
            self._read(self._log)

    def earlier_run_of(self, experiment: Experiment) -> Experiment | None:
        """Return the stored experiment that `experiment` repeats, grows or shrinks, if any.

        Any other stored experiment is refused. Failed tasks are forgotten, so that they are tried
        again.
        """
        self.errors = {}
        if self.folder is None or not (self.folder / MANIFEST).exists():
            return None
        stored = read_experiment(self.folder)
        try:
            old, new = _identity(stored), _identity(experiment)
            stored["packages"] = dict(stored["packages"])
        except (KeyError, TypeError, AttributeError, ValueError):
            raise InputError(f"{self.folder}/{MANIFEST} is damaged") from None
        if changed := [name for name in new if old.get(name, new[name]) != new[name]]:
            raise InputError(
                f"{self.folder} holds a different experiment (another {', '.join(changed[:4])}). "
                "Choose another --out, or redraw that one with: rrce-eval report DIR"
            )
        return stored

    def open_for(self, experiment: Experiment) -> None:
        """Write the manifest and the results so far to the folder.

        Results that `experiment` does not ask for stay stored, for a later one that does.
        """
        if self.folder is not None and self._log is not None:
            writing.write_json(self.folder / MANIFEST, experiment)
            lines = (
                _line(key, result) for key, result in [*self.errors.items(), *self.results.items()]
            )
            writing.write_atomically(self._log, b"".join(lines))

    def collect(self, experiment: Experiment) -> Collected:
        """Return the results and the failures of `experiment`, by entrant.

        An entrant with a failure is left out whole, as a mean of its other tasks would mislead.
        """
        collected = Collected({}, {})
        count = checks.integer(experiment["count"], "the number of tasks", 1, MOST_TASKS)
        for label in experiment["series"]:
            # Before format 3, every entrant had one run.
            runs = checks.integer(experiment.get("runs", {}).get(label, 1), "runs", 1, MOST_RUNS)
            keys = ([Key(Series(label, run), n) for n in range(count)] for run in range(runs))
            table = [[self.errors.get(k) or self.results.get(k, {}) for k in row] for row in keys]
            reasons = (next((r["error"] for r in row if "error" in r), None) for row in table)
            if errors := [
                f"run {run}: {reason}" if runs > 1 else str(reason)
                for run, reason in enumerate(reasons)
                if reason is not None
            ]:
                collected.failed[label] = "; ".join(errors)
            elif all(map(all, table)):
                collected.results[label] = table
            else:
                raise InputError("the experiment is not finished; run its command again first")
        return collected

    def add(self, key: Key, result: Result) -> None:
        self.keep(key, result)
        if self._log is not None:
            with self._log.open("ab") as stream:
                stream.write(_line(key, result))
                stream.flush()
                os.fsync(stream.fileno())

    def keep(self, key: Key, result: Result) -> None:
        (self.errors if "error" in result else self.results)[key] = result

    def _read(self, log: Path) -> None:
        limits.enforce(log.stat().st_size, limits.UNPACKED_BYTES, f"bytes of {log}")
        *lines, last = log.read_bytes().split(b"\n")
        for number, line in enumerate([*lines, last], 1):
            try:
                if line.strip():
                    record = json.loads(line, parse_constant=_refuse_constant)
                    series = Series(str(record["series"]), int(record.get("run", 0)))
                    self.keep(Key(series, int(record["number"])), dict(record["result"]))
            except (ValueError, KeyError, TypeError, RecursionError, OverflowError):
                # A kill can cut the last line short; its task simply runs again.
                if number <= len(lines):
                    raise InputError(
                        f"{log}, line {number} is damaged; delete that line to redo it"
                    ) from None


def _identity(experiment: Experiment) -> dict[str, Any]:
    """Return the command, settings and scenario that all results in a folder must share."""
    settings = {k: v for k, v in experiment["settings"].items() if k not in _MAY_CHANGE}
    document = experiment.get("scenario")
    # Scenarios are compared as values, since a later release may write more keys.
    scenario = document and scenario_file.from_document(document)
    return {"command": experiment["command"], **settings, "scenario": scenario}


def _line(key: Key, result: Result) -> bytes:
    (label, run), number = key
    record = {"series": label, "run": run, "number": number, "result": result}
    return json.dumps(record, allow_nan=False).encode() + b"\n"


def _refuse_constant(name: str) -> None:
    raise ValueError(name)
