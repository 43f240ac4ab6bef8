"""From `--coordinators` and `--policy` to labelled coordinators."""

import functools
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from coordinators import LearnedCoordinator
from coordinators.registry import NAMES, RULES, SOLVERS
from rrce_env import InputError
from rrce_env.support import checks


def gather(entries: Sequence[str], policies: Sequence[str]) -> dict[str, Any]:
    """What `compare` takes: `entries` in their order, then the policies that they leave out."""
    folders = _policy_folders(policies)
    named: dict[str, str] = {}
    for entry in entries:
        label, equals, name = (part.strip() for part in entry.partition("="))
        if checks.text(label, f"the label in {entry!r}") in named:
            raise InputError(f"--coordinators names {label!r} twice")
        if equals and label != name and label in folders:
            raise InputError(f"the name {label!r} is taken by a policy")
        named[label] = name if equals else label
    named |= {name: name for name in folders if name not in named.values()}
    return {label: _coordinator(name, folders) for label, name in named.items()}


def _coordinator(name: str, folders: dict[str, Path]) -> Any:
    if name in folders:
        return LearnedCoordinator.load(folders[name])
    if ":" in name:
        return _users_own(name)
    if name == "ppo":
        raise InputError("ppo needs --policy DIR, a folder made by rrce-train")
    return checks.choice(name, [*NAMES, "ppo", *folders], "coordinator")


def _policy_folders(policies: Sequence[str]) -> dict[str, Path]:
    folders: dict[str, Path] = {}
    for policy in policies:
        name, equals, folder = policy.partition("=")
        if not (name and equals) or Path(policy).is_dir():
            name, folder = "ppo" if len(policies) == 1 else Path(policy).resolve().name, policy
        if name in (*folders, *SOLVERS, *RULES):
            raise InputError(f"the name {name!r} is taken; name each policy with --policy NAME=DIR")
        folders[name] = Path(folder)
    return folders


def _users_own(name: str) -> Any:
    module_name, _, attribute = name.partition(":")
    if sys.path[0] != (here := str(Path.cwd())):
        sys.path.insert(0, here)
    try:
        module = importlib.import_module(module_name.removesuffix(".py"))
        return functools.reduce(getattr, attribute.split("."), module)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {name}: {type(error).__name__}: {error}") from None
