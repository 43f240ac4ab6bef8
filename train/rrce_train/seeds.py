"""Runs that differ in their seeds alone, each in a folder `seed-N` of one parent."""

import contextlib
import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from coordinators.learning.policy_folder import MANIFEST, StoredPolicy, load_policy, seed_folders
from coordinators.support.notes import note
from rrce_env import InputError
from rrce_env.formats import folders
from rrce_env.support.text import printable

from .arguments import planned_run
from .curve import describe
from .settings import UNUSED
from .training import (
    check_libraries,
    check_same_request,
    mark_started,
    train_policy,
    with_start_loaded,
)


def train_seeds(
    parent: Path, seeds: Sequence[int], given: dict[str, Any], resume: bool, tensorboard: bool
) -> list[int]:
    """Train a run for each seed with the `given` arguments, and return the seeds that failed."""
    if (parent / MANIFEST).is_file():
        raise InputError(f"{parent} holds a single policy; choose another folder for --seeds")
    if not seed_folders(parent):
        folders.check_usable(parent, MANIFEST)
    if not resume and any((folder / MANIFEST).is_file() for folder in seed_folders(parent)):
        raise InputError(
            f"{parent} holds runs already; add --resume to go on with them or to add a seed, or "
            "choose another folder"
        )
    earlier = _readable_runs(parent)
    shared = _shared_arguments(given, list(earlier.values()))
    arguments = {seed: with_start_loaded(shared | _own_arguments(given, seed)) for seed in seeds}
    new = {
        parent / f"seed-{seed}": planned_run(arguments[seed], None)
        for seed in seeds
        if parent / f"seed-{seed}" not in earlier
    }
    if new and "start" not in given and any("start" in x.training for x in earlier.values()):
        raise InputError(f"the runs in {parent} went on from a policy; give --start for a new one")
    for folder, run in new.items() if resume and not earlier else ():
        check_same_request(folder, run, bool(shared))
    check_libraries(tensorboard)
    # A run that never starts leaves a folder without a policy, which its scoring must notice.
    parent.mkdir(parents=True, exist_ok=True)
    for folder, run in new.items():
        with contextlib.suppress(FileExistsError):
            folder.mkdir(exist_ok=True)
            mark_started(folder, run)
    failed = []
    for seed in seeds:
        folder = parent / f"seed-{seed}"
        note(f"seed {seed}: {folder}")
        try:
            train_policy(arguments[seed], folder, resume, tensorboard)
            line = describe(load_policy(folder))
        except Exception as error:  # Whatever the cause, the other runs are still worth having.
            note(f"seed {seed} failed: {str(error) or type(error).__name__}")
            failed.append(seed)
        else:
            print(printable(f"seed {seed}: {line}"), flush=True)
    if not failed:
        _warn_of_unequal_runs(parent)
    return failed


def _shared_arguments(given: dict[str, Any], earlier: list[StoredPolicy]) -> dict[str, Any]:
    """Return the arguments that all runs share, so that a new run is like the `earlier` ones."""
    given = {name: value for name, value in given.items() if name != "start"}
    if not earlier:
        return given
    run = max((planned_run(given, policy) for policy in earlier), key=lambda x: x.settings.steps)
    arguments = dataclasses.asdict(run.settings) | {"scenario": run.scenario}
    arguments |= run.reward.arguments if run.reward.fairness else {"reward": run.reward.name}
    if run.teacher:
        arguments["teacher"] = given.get("teacher", run.teacher.name)
    return {name: x for name, x in arguments.items() if name not in UNUSED[run.method]}


def _own_arguments(given: dict[str, Any], seed: int) -> dict[str, Any]:
    """Return one run's seed and start. Of several starts, it takes the one with its own seed."""
    start = given.get("start")
    return {
        "seed": seed,
        "start": start / f"seed-{seed}" if start and seed_folders(start) else start,
    }


def _readable_runs(parent: Path) -> dict[Path, StoredPolicy]:
    runs = {}
    for folder in seed_folders(parent):
        with contextlib.suppress(InputError):
            runs[folder] = load_policy(folder)
    return runs


def _warn_of_unequal_runs(parent: Path) -> None:
    runs = _readable_runs(parent)
    steps = {
        folder.name: runs[folder].training.get("steps") if folder in runs else "none"
        for folder in seed_folders(parent)
    }
    if len(set(map(str, steps.values()))) > 1:
        listed = ", ".join(f"{name}: {count}" for name, count in steps.items())
        warnings.warn(
            f"the runs in {parent} differ in their steps ({listed}); --resume without --seeds "
            "goes on with all of them",
            stacklevel=2,
        )
