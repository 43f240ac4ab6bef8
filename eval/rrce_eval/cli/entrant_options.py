"""The labelled entrants that `--coordinators`, `--policy` and the sweeps of `frontier` ask for."""

import functools
import importlib
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from coordinators import FairnessThreshold, LearnedCoordinator, Utilitarian
from coordinators.learning.policy_folder import run_folders
from coordinators.registry import BUILT_INS, accepting, names
from rrce_env import InputError, Scenario
from rrce_env.support import checks

from ..entrants import Entrant, built_in, runs_in

_THRESHOLD_FACTORS = (0, 0.25, 0.5, 1, 2, 4, 16, 64, 256)
_STRENGTHS = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0)
_SHARES = (0.1, 0.2, 0.4, 0.8, 1.6)


def gather(
    entries: Sequence[str], policies: Sequence[str], tasks: Sequence[str] = ()
) -> dict[str, list[Any]]:
    """Return each label's runs: `entries` in their order, then the policies that they leave out.

    A policy folder may hold a folder for each of `tasks`, and then gives a dict of runs by task.
    """
    folders = _policy_folders(policies)
    named: dict[str, list[str]] = {}
    for entry in entries:
        label, equals, name = (part.strip() for part in entry.partition("="))
        members = named.setdefault(checks.text(label, f"the label in {entry!r}"), [])
        if (name := name if equals else label) in members:
            raise InputError(f"--coordinators names {entry!r} twice")
        if label != name and label in folders:
            raise InputError(f"the name {label!r} is taken by a policy")
        members.append(name)
    listed = {name for members in named.values() for name in members}
    named |= {name: [name] for name in folders if name not in listed}
    return {
        label: [run for name in members for run in _runs(name, folders, tasks)]
        for label, members in named.items()
    }


def _loaded(folder: Path, tasks: Sequence[str]) -> list[Any]:
    if by_task := {task: _loaded(folder / task, ()) for task in tasks if (folder / task).is_dir()}:
        return [by_task]
    return [LearnedCoordinator.load(run) for run in run_folders(folder)]


def _runs(name: str, folders: dict[str, list[Path]], tasks: Sequence[str]) -> list[Any]:
    if name in folders:
        return [run for folder in folders[name] for run in _loaded(folder, tasks)]
    if ":" in name:
        return runs_in(name, imported(name))
    if name == "ppo":
        raise InputError("ppo needs --policy DIR, a folder made by rrce-train")
    return [checks.choice(name, [*BUILT_INS, "ppo", *folders], "coordinator")]


def _policy_folders(policies: Sequence[str]) -> dict[str, list[Path]]:
    folders: dict[str, list[Path]] = {}
    for policy in policies:
        name, equals, folder = policy.partition("=")
        if is_unnamed := not (name and equals) or Path(policy).is_dir():
            name, folder = "ppo" if len(policies) == 1 else Path(policy).resolve().name, policy
        if name in BUILT_INS or (is_unnamed and name in folders):
            raise InputError(f"the name {name!r} is taken; name each policy with --policy NAME=DIR")
        folders.setdefault(name, []).append(Path(folder))
    return folders


def imported(name: str) -> Any:
    module_name, _, attribute = name.partition(":")
    if sys.path[0] != (here := str(Path.cwd())):
        sys.path.insert(0, here)
    try:
        module = importlib.import_module(module_name.removesuffix(".py"))
        return functools.reduce(getattr, attribute.split("."), module)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {name}: {type(error).__name__}: {error}") from None


def sweeps(
    scenario: Scenario,
    thresholds: list[float] | None,
    strengths: list[float] | None,
    shares: list[float] | None,
) -> tuple[dict[str, list[Entrant]], dict[str, Any]]:
    """Return the swept coordinators by label, and the settings that the report's curves need."""
    if thresholds is None:
        thresholds = [(scenario.threshold or 1) * factor for factor in _THRESHOLD_FACTORS]
    sweep: dict[str, float | None] = {
        f"rrce Δ={x:.10g}": x for x in sorted(thresholds) if x != math.inf
    }
    sweep["rrce Δ=∞"] = None
    chosen = {
        label: [built_in("rrce", scenario, Utilitarian() if x is None else FairnessThreshold(x))]
        for label, x in sweep.items()
    }
    settings: dict[str, Any] = {"sweep": sweep}
    for key, option, given, default, form in (
        ("shares", "share", shares, _SHARES, "{} Δ={:.10g}×mean"),
        ("strengths", "strength", strengths, _STRENGTHS, "{} s={:.10g}"),
    ):
        swept = names(option=option) if given != [] else []
        swept = accepting(scenario, swept) if given is None else swept
        settings[key] = {x: {form.format(x, v): v for v in sorted(given or default)} for x in swept}
        for name, curve in settings[key].items():
            chosen |= {label: [built_in(name, scenario, value)] for label, value in curve.items()}
    return chosen, settings
