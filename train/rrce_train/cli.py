"""The command rrce-train."""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from coordinators.commands import cli
from coordinators.commands.scenario_options import add_scenario_options, scenario_from
from coordinators.learning.policy_folder import MANIFEST, load_policy, seed_folders
from rrce_env import InputError, RRCEError
from rrce_env.simulation.rewards import FAIRNESS, REWARDS
from rrce_env.support import checks
from rrce_env.support.text import printable
from rrce_eval.cli.entrant_options import imported

from .curve import describe
from .seeds import train_seeds
from .settings import LARGEST_INTEGER, NAMES, Settings
from .training import train_policy


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.make_parser("rrce-train", "Train a network to give each runway to one queue.")
    add, names = parser.add_argument, ", ".join(NAMES[2:])
    add("--out", type=Path, required=True, metavar="DIR", help="The policy folder.")
    add(
        "--imitate",
        metavar="TEACHER",
        help="Train one policy for any airport from this teacher: a built-in such as plan, or "
        "module:name. Default: PPO on one scenario.",
    )
    add("--start", type=Path, metavar="DIR", help="Go on with PPO from this policy folder.")
    add(
        "--steps",
        type=cli.whole_number(1),
        metavar="N",
        help=f"The rounds to train on. Default: {Settings.steps:,}; with --start, by the airport.",
    )
    add("--seed", type=cli.whole_number(0), metavar="S", help="Seeds the training. Default: 0.")
    add(
        "--seeds",
        type=_seed_list,
        action="extend",
        metavar="S,S,...",
        help="Train one run for each seed, in DIR/seed-S.",
    )
    add(
        "--reward",
        choices=REWARDS,
        help="The env's reward. Default: delay; fair under rate stakes.",
    )
    add("--fairness", choices=FAIRNESS, help="Also even out the delay per queue or per aircraft.")
    add("--strength", type=float, metavar="X", help="The weight of --fairness. Default: 1.")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help=f"Set one of: {names}.")
    add(
        "--resume", action="store_true", help="Go on from the checkpoints in --out, or add --seeds."
    )
    add("--tensorboard", action="store_true", help="Log to the policy folder's tensorboard/.")
    add_scenario_options(parser)
    return cli.run(parser, _train, arguments)


def _seed_list(text: str) -> list[int]:
    return list(map(cli.whole_number(0, LARGEST_INTEGER), text.split(",")))


def _train(options: argparse.Namespace) -> int:
    given = _given_arguments(options)
    if seeds := _seeds(options, "seed" in given):
        if failed := train_seeds(options.out, seeds, given, options.resume, options.tensorboard):
            listed = ", ".join(f"seed {seed}" for seed in failed)
            raise RRCEError(f"{len(failed)} of {len(seeds)} runs failed: {listed}")
    else:
        train_policy(given, options.out, options.resume, options.tensorboard)
        print(printable(describe(load_policy(options.out))))
    return 0


def _seeds(options: argparse.Namespace, has_seed: bool) -> list[int]:
    """Return the seeds of `--seeds`, or of the runs to resume. A single run has none."""
    seeds: list[int] = options.seeds or []
    if seeds and has_seed:
        raise InputError("give --seed for one run or --seeds for several, not both")
    if repeated := [seed for seed in seeds if seeds.count(seed) > 1]:
        raise InputError(f"--seeds has {repeated[0]} twice; the same seed trains the same policy")
    if seeds or (options.out / MANIFEST).is_file():
        return seeds
    stored = list(seed_folders(options.out).values())
    if stored and has_seed:
        raise InputError(f"{options.out} holds a run for each of several seeds, so use --seeds")
    return stored


def _given_arguments(options: argparse.Namespace) -> dict[str, Any]:
    flags = "steps", "seed", "reward", "fairness", "strength", "start"
    pairs = [*map(_setting, options.set), *((name, getattr(options, name)) for name in flags)]
    given: dict[str, Any] = {}
    for name, value in pairs:
        if value is not None:
            if name in given and given[name] != value:
                warnings.warn(f"{name} is given twice: ignoring {given[name]}", stacklevel=2)
            given[name] = value
    if scenario := scenario_from(options):
        given["scenario"] = scenario
    if teacher := options.imitate:
        given["teacher"] = imported(teacher) if ":" in teacher else teacher
    return given


def _setting(assignment: str) -> tuple[str, float]:
    name, _, text = assignment.partition("=")
    checks.choice(name, NAMES, "setting")
    if name == "any_order":
        return name, checks.choice(text.lower(), ("true", "false"), "value of any_order") == "true"
    try:
        return name, int(text) if text.isdigit() else float(text)
    except ValueError:
        raise InputError(f"--set takes NAME=NUMBER, got {assignment!r}") from None
