"""The command rrce-train."""

import argparse
import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from coordinators.commands import cli
from coordinators.commands.scenario_options import add_scenario_options, scenario_from
from coordinators.learning.policy_folder import MANIFEST, StoredPolicy, load_policy
from coordinators.reporting.console import note
from coordinators.support import interrupts
from rrce_env import InputError, Scenario
from rrce_env.errors import import_extra
from rrce_env.formats import folders
from rrce_env.simulation.simulator import REWARDS, default_reward
from rrce_env.support.text import printable

from .settings import Settings


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.make_parser("rrce-train", "Train PPO to give each runway to one queue.")
    add, names = parser.add_argument, ", ".join(f.name for f in dataclasses.fields(Settings)[2:])
    add("--out", type=Path, required=True, metavar="DIR", help="the policy folder")
    add("--steps", type=cli.whole_number(1), metavar="N", help=f"default: {Settings.steps:,}")
    add("--seed", type=cli.whole_number(0), metavar="S", help="default: 0")
    add("--reward", choices=REWARDS, help="default: delay; fair under rate stakes")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help=f"one of: {names}")
    add("--resume", action="store_true", help="go on from the checkpoint in --out")
    add("--tensorboard", action="store_true", help="log to DIR/tensorboard")
    add_scenario_options(parser)
    return cli.run(parser, _train, arguments)


def _train(options: argparse.Namespace) -> int:
    scenario, changes = scenario_from(options), _changed_settings(options)
    settings = Settings() if options.resume else Settings().changed(changes)
    if folders.check_usable(options.out, MANIFEST) and not options.resume:
        raise InputError(
            f"{options.out} holds a policy already; add --resume or choose another --out"
        )
    with interrupts.deferred():
        import_extra("stable_baselines3", "rl")
        if options.tensorboard:
            import_extra("tensorboard", "tensorboard")
        from .run import train

    with folders.claimed(options.out, MANIFEST) as has_policy:
        earlier = load_policy(options.out) if has_policy else None
        if earlier:
            settings = _resumed_settings(earlier, scenario, options.reward, changes)
            scenario, reward = earlier.scenario, earlier.reward
        else:
            if options.resume:
                note(f"{options.out} holds no checkpoint, so training starts from the beginning")
            settings, scenario = settings.changed(changes), scenario or Scenario.load("hub")
            reward = default_reward(scenario, options.reward)
        print(
            printable(train(options.out, scenario, reward, settings, earlier, options.tensorboard))
        )
    return 0


def _changed_settings(options: argparse.Namespace) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for assignment in options.set:
        name, _, text = assignment.partition("=")
        try:
            changes[name] = int(text) if text.isdigit() else float(text)
        except ValueError:
            raise InputError(f"--set takes NAME=NUMBER, got {assignment!r}") from None
    return changes | {
        name: value for name in ("steps", "seed") if (value := getattr(options, name)) is not None
    }


def _resumed_settings(
    earlier: StoredPolicy, scenario: Scenario | None, reward: str | None, changes: dict[str, Any]
) -> Settings:
    """The checkpoint's settings. Only the number of steps may change."""
    stored = earlier.training.get("settings")
    if not isinstance(stored, dict):
        raise InputError("cannot resume: the checkpoint has no settings")
    settings = Settings().changed(stored)
    wanted = settings.changed(changes)
    different = [
        name for name in changes if name != "steps" and changes[name] != getattr(settings, name)
    ]
    different += ["scenario"] * (scenario not in (None, earlier.scenario))
    different += ["reward"] * (reward not in (None, earlier.reward))
    if different:
        raise InputError(
            f"cannot resume with another {' and '.join(different)} than the checkpoint's; "
            "leave that out, or choose another --out"
        )
    return wanted
