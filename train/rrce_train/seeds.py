"""Runs that differ in their seeds alone, each in a folder `seed-N` of one parent."""

import contextlib
import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from coordinators.policy_folder import MANIFEST, StoredPolicy, load_policy, seed_folders
from coordinators.support.notes import note
from rrce_env import InputError
from rrce_env.formats import folders
from rrce_env.support.text import printable

from .curve import describe
from .training import load_libraries, planned_run, train_ppo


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
    arguments = _shared_arguments(given, list(_readable_runs(parent).values()))
    load_libraries(tensorboard)
    # A run that never starts leaves an empty folder, which whoever scores the runs must notice.
    parent.mkdir(parents=True, exist_ok=True)
    for seed in seeds:
        with contextlib.suppress(FileExistsError):
            (parent / f"seed-{seed}").mkdir()
    failed = []
    for seed in seeds:
        folder = parent / f"seed-{seed}"
        note(f"seed {seed}: {folder}")
        try:
            train_ppo(seed=seed, out=folder, resume=resume, tensorboard=tensorboard, **arguments)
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
    """All of `train_ppo`'s arguments but the seed, so that a new run is like the `earlier` ones."""
    runs = [planned_run(given, policy) for policy in earlier] or [planned_run(given, None)]
    scenario, reward, settings = max(runs, key=lambda run: run.settings.steps)
    arguments = dataclasses.asdict(settings) | {"scenario": scenario, "reward": reward.name}
    del arguments["seed"]
    return arguments | (reward.arguments if reward.fairness else {})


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
