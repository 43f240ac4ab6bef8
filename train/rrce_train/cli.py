"""The command rrce-train."""

import argparse
import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path

from coordinators.learning.policy_folder import MANIFEST, seed_folders
from rrce_env import InputError, RRCEError
from rrce_env.commands import cli
from rrce_env.commands.scenario_options import add_scenario_options, scenario_from
from rrce_env.simulation.settings import FAIRNESS, REWARDS
from rrce_env.support import checks
from rrce_env.support.text import printable
from rrce_eval.cli.entrant_options import imported

from .curve import describe
from .request import Request, checked_start, checked_teacher, not_none
from .seeds import train_seeds
from .settings import LARGEST_INTEGER, NAMES, TrainingSettings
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
        help=f"The rounds to train on. Default: {TrainingSettings.steps:,}; with --start, by the "
        "airport.",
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
    request, flags = _request(options), (options.resume, options.tensorboard)
    if seeds := _seeds(options, "seed" in request.settings):
        if failed := train_seeds(options.out, seeds, request, options.start, *flags):
            listed = ", ".join(f"seed {seed}" for seed in failed)
            raise RRCEError(f"{len(failed)} of {len(seeds)} runs failed: {listed}")
    else:
        request = dataclasses.replace(request, start=checked_start(options.start))
        print(printable(describe(train_policy(request, options.out, *flags))))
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


def _request(options: argparse.Namespace) -> Request:
    settings: dict[str, float] = {}
    flags = not_none(steps=options.steps, seed=options.seed)
    for name, value in [*map(_setting, options.set), *flags.items()]:
        if settings.get(name, value) != value:
            warnings.warn(f"{name} is given twice: ignoring {settings[name]}", stacklevel=2)
        settings[name] = value
    reward = not_none(reward=options.reward, fairness=options.fairness, strength=options.strength)
    named = options.imitate
    teacher = checked_teacher(imported(named) if ":" in named else named) if named else None
    return Request(settings, scenario_from(options), reward, None, teacher, imitates=bool(teacher))


def _setting(assignment: str) -> tuple[str, float]:
    name, _, text = assignment.partition("=")
    checks.choice(name, NAMES, "setting")
    if name == "any_order":
        return name, checks.choice(text.lower(), ("true", "false"), "value of any_order") == "true"
    try:
        return name, int(text) if text.isdigit() else float(text)
    except ValueError:
        raise InputError(f"--set takes NAME=NUMBER, got {assignment!r}") from None
