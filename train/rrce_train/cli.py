"""The command rrce-train."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from coordinators.commands import cli
from coordinators.commands.scenario_options import add_scenario_options, scenario_from
from coordinators.policy_folder import load_policy
from rrce_env import InputError
from rrce_env.simulation.rewards import FAIRNESS, REWARDS
from rrce_env.support import checks
from rrce_env.support.text import printable

from .curve import describe
from .settings import NAMES, Settings
from .training import train_ppo


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.make_parser("rrce-train", "Train PPO to give each runway to one queue.")
    add, names = parser.add_argument, ", ".join(NAMES[2:])
    add("--out", type=Path, required=True, metavar="DIR", help="the policy folder")
    add("--steps", type=cli.whole_number(1), metavar="N", help=f"default: {Settings.steps:,}")
    add("--seed", type=cli.whole_number(0), metavar="S", help="default: 0")
    add("--reward", choices=REWARDS, help="default: delay; fair under rate stakes")
    add("--fairness", choices=FAIRNESS, help="also even out the delay per queue or per aircraft")
    add("--strength", type=float, metavar="X", help="the weight of --fairness (default: 1)")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help=f"one of: {names}")
    add("--resume", action="store_true", help="go on from the checkpoint in --out")
    add("--tensorboard", action="store_true", help="log to DIR/tensorboard")
    add_scenario_options(parser)
    return cli.run(parser, _train, arguments)


def _train(options: argparse.Namespace) -> int:
    train_ppo(
        scenario_from(options),
        out=options.out,
        reward=options.reward,
        fairness=options.fairness,
        strength=options.strength,
        resume=options.resume,
        tensorboard=options.tensorboard,
        **_changed_settings(options),
    )
    print(printable(describe(load_policy(options.out))))
    return 0


def _changed_settings(options: argparse.Namespace) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for assignment in options.set:
        name, _, text = assignment.partition("=")
        checks.choice(name, NAMES, "setting")
        try:
            changes[name] = int(text) if text.isdigit() else float(text)
        except ValueError:
            raise InputError(f"--set takes NAME=NUMBER, got {assignment!r}") from None
    return changes | {
        name: value for name in ("steps", "seed") if (value := getattr(options, name)) is not None
    }
