"""From `--coordinators` and `--policy` to labelled coordinators."""

import functools
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from coordinators import LearnedCoordinator
from coordinators.policy_folder import run_folders
from coordinators.registry import NAMES, PLANNERS
from coordinators.support.notes import note
from rrce_env import InputError
from rrce_env.support import checks

from .entrants import runs_in


def gather(entries: Sequence[str], policies: Sequence[str]) -> dict[str, list[Any]]:
    """Each label's runs: `entries` in their order, then the policies that they leave out."""
    folders = _policy_folders(policies)
    named: dict[str, list[str]] = {}
    for entry in entries:
        label, equals, name = (part.strip() for part in entry.partition("="))
        names = named.setdefault(checks.text(label, f"the label in {entry!r}"), [])
        if (name := name if equals else label) in names:
            raise InputError(f"--coordinators names {entry!r} twice")
        if label != name and label in folders:
            raise InputError(f"the name {label!r} is taken by a policy")
        names.append(name)
    listed = {name for names in named.values() for name in names}
    named |= {name: [name] for name in folders if name not in listed}
    return {
        label: [run for name in names for run in _runs(name, folders)]
        for label, names in named.items()
    }


def _runs(name: str, folders: dict[str, list[Path]]) -> list[Any]:
    if name in folders:
        return [LearnedCoordinator.load(folder) for folder in folders[name]]
    if ":" in name:
        return runs_in(name, _imported(name))
    if name == "ppo":
        raise InputError("ppo needs --policy DIR, a folder made by rrce-train")
    return [checks.choice(name, [*NAMES, "ppo", *folders], "coordinator")]


def _policy_folders(policies: Sequence[str]) -> dict[str, list[Path]]:
    folders: dict[str, list[Path]] = {}
    for policy in policies:
        name, equals, folder = policy.partition("=")
        if is_unnamed := not (name and equals) or Path(policy).is_dir():
            name, folder = "ppo" if len(policies) == 1 else Path(policy).resolve().name, policy
        if name in PLANNERS:
            note(f"warning: {name} is the policy in {folder} here, and not the built-in planner")
        elif name in NAMES or (is_unnamed and name in folders):
            raise InputError(f"the name {name!r} is taken; name each policy with --policy NAME=DIR")
        folders.setdefault(name, []).extend(run_folders(Path(folder)))
    return folders


def _imported(name: str) -> Any:
    module_name, _, attribute = name.partition(":")
    if sys.path[0] != (here := str(Path.cwd())):
        sys.path.insert(0, here)
    try:
        module = importlib.import_module(module_name.removesuffix(".py"))
        return functools.reduce(getattr, attribute.split("."), module)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {name}: {type(error).__name__}: {error}") from None
