"""The coordinators of a comparison, in a form that travels to any worker."""

import copy
import functools
import hashlib
import importlib
import pickle
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from coordinators import LearnedCoordinator
from coordinators.harness.registry import RULES, SOLVERS, make_coordinator
from coordinators.learning.policy_folder import MANIFEST
from coordinators.objectives import Objective
from rrce_env import InputError, Scenario
from rrce_env.support import checks


class Entrant(NamedTuple):
    factory: bytes
    fingerprint: str = ""
    """Tells a retrained policy or edited code from the one whose results are stored."""


def built_in(name: str, scenario: Scenario, objective: Objective | None) -> Entrant:
    return Entrant(pickle.dumps(functools.partial(make_coordinator, name, scenario, objective)))


def gather(
    names: Sequence[str], policies: Sequence[str], scenario: Scenario, objective: Objective | None
) -> dict[str, Entrant]:
    """The entrants in the order of `names`, then the policies that it does not mention."""
    folders = _policy_folders(policies)
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"--coordinators names {repeated[0]!r} twice")
    entrants = {}
    for name in dict.fromkeys([*names, *folders]):
        if name in folders:
            entrants[name] = _policy(folders[name], scenario)
        elif ":" in name:
            entrants[name] = _users_own(name)
        elif name == "ppo":
            raise InputError("ppo needs --policy DIR, a folder made by rrce-train")
        else:
            checks.choice(name, [*SOLVERS, *RULES, "ppo", *folders], "coordinator")
            entrants[name] = built_in(name, scenario, objective)
    if not entrants:
        raise InputError("--coordinators names no coordinator")
    return entrants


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


def _policy(folder: Path, scenario: Scenario) -> Entrant:
    coordinator = LearnedCoordinator.load(folder, scenario)
    factory = pickle.dumps(functools.partial(copy.copy, coordinator))
    return Entrant(factory, _digest([folder / MANIFEST]))


def _users_own(name: str) -> Entrant:
    module_name, _, attribute = name.partition(":")
    here = Path.cwd()
    if sys.path[0] != str(here):
        sys.path.insert(0, str(here))
    try:
        module = importlib.import_module(module_name.removesuffix(".py"))
        found: Any = functools.reduce(getattr, attribute.split("."), module)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {name}: {type(error).__name__}: {error}") from None
    factory: Callable[[], Any] = found
    if hasattr(found, "recommend") and not isinstance(found, type):
        factory = functools.partial(copy.deepcopy, found)
    elif not callable(found) or (isinstance(found, type) and not hasattr(found, "recommend")):
        raise InputError(f"{name} must be a class with a method recommend(game), or make one")
    local = _modules_in(here)
    sources = [Path(own.__file__) for own in (module, *local) if own.__file__]
    return Entrant(_pickled_with_code(factory, local, name), _digest(sorted(set(sources))))


def _modules_in(folder: Path) -> list[ModuleType]:
    """The loaded modules that were found in `folder`, as opposed to installed ones below it."""
    return [
        module
        for name, module in list(sys.modules.items())
        if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
        and (top := name.partition(".")[0]) not in ("rrce_env", "coordinators")
        and (Path(file) == folder / f"{top}.py" or Path(file).is_relative_to(folder / top))
    ]


def _pickled_with_code(factory: Callable[[], Any], local: list[ModuleType], name: str) -> bytes:
    """Local code is sent along, so workers need no shared disk. Code that holds something
    unpicklable, such as an open file, is sent by name instead."""
    for module in local:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(factory))
    except Exception:
        pass
    finally:
        for module in local:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(factory))
    except Exception as error:
        raise InputError(f"{name} cannot be sent to a worker ({error}); name its class") from None


def _digest(paths: Sequence[Path]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:16]
