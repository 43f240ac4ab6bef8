"""Runs that differ in their seeds alone, each in a folder `seed-N` of one parent."""

import contextlib
import dataclasses
from collections.abc import Sequence
from pathlib import Path

from coordinators.learning.policy_folder import MANIFEST, load_policy, seed_folders
from rrce_env import InputError
from rrce_env.formats import writing
from rrce_env.support.text import note, printable

from .curve import describe
from .request import Request, checked_start, starting_from
from .run import Run
from .training import check_libraries, store_new, train_policy


def train_seeds(
    parent: Path,
    seeds: Sequence[int],
    request: Request,
    start: Path | None,
    resume: bool,
    tensorboard: bool,
) -> list[int]:
    """Train a run for each seed, and return the seeds that failed.

    If `start` holds several runs, each seed goes on from the run with the same seed.
    """
    if (parent / MANIFEST).is_file():
        raise InputError(f"{parent} holds a single policy; choose another folder for --seeds")
    if not seed_folders(parent):
        writing.check_usable(parent, MANIFEST)
    stored = {}
    for folder in seed_folders(parent):
        with contextlib.suppress(InputError):  # A damaged run fails by itself, below.
            stored[folder] = load_policy(folder)
    if not resume and any(policy.training.get("steps") for policy in stored.values()):
        raise InputError(
            f"{parent} holds runs already; add --resume to go on with them or to add a seed, or "
            "choose another folder"
        )
    others = [request.resumed(policy) for policy in stored.values() if resume]
    longest = max(others, key=lambda run: run.settings.steps, default=None)
    if resume and not (longest or request.given):
        raise InputError(f"cannot resume: {parent} holds no run, and nothing says what to train")
    settings = request.settings | ({"steps": longest.settings.steps} if longest else {})
    requests, new = {}, {}
    for seed in seeds:
        folder = parent / f"seed-{seed}"
        own = start / folder.name if start and seed_folders(start) else start
        requests[seed] = dataclasses.replace(
            request, settings=settings | {"seed": seed}, start=checked_start(own)
        )
        if not (folder / MANIFEST).exists() or (folder in stored and not resume):
            new[folder] = _like(longest, requests[seed]) if longest else requests[seed].new_run()
    check_libraries(tensorboard)
    # All are stored before any is trained, so that a run which never starts is not overlooked.
    for folder, run in new.items():
        with writing.claimed(folder, MANIFEST):
            store_new(folder, run)
    failed = []
    for seed in seeds:
        folder = parent / f"seed-{seed}"
        note(f"seed {seed}: {folder}")
        try:
            line = describe(train_policy(requests[seed], folder, True, tensorboard))
        except Exception as error:  # Whatever the cause, the other runs are still worth having.
            note(f"seed {seed} failed: {str(error) or type(error).__name__}")
            failed.append(seed)
        else:
            print(printable(f"seed {seed}: {line}"), flush=True)
    return failed


def _like(other: Run, request: Request) -> Run:
    """Return a new run that differs from the `other` only in the request's seed and start."""
    if bool(other.start) != bool(request.start):
        origin, advice = ("a policy", "give") if other.start else ("nothing", "leave out")
        raise InputError(f"the other runs went on from {origin}; {advice} --start for a new one")
    run = Run(other.scenario, other.reward, other.settings.changed(request.settings), other.teacher)
    return starting_from(request.start, run) if request.start else run
