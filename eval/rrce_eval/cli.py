"""The command rrce-eval."""

import argparse
import contextlib
import dataclasses
import json
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from coordinators.commands import cli
from coordinators.commands.objective_options import add_objective_options, named_objective
from coordinators.commands.scenario_options import add_scenario_options, scenario_from
from coordinators.registry import DEFAULT, FAIR_PLANNERS, NAMES, accepting
from coordinators.support.notes import note
from rrce_env import InputError, Scenario
from rrce_env.formats import folders

from . import comparison, frontier
from . import entrant_options as entrants
from .paper import experiment as paper
from .players import PLAYERS
from .reporting import comparison as comparison_report
from .reporting import terminal
from .reporting.assembly import publish
from .reporting.document import Report
from .running import experiment, store
from .running.runner import MOST_JOBS, Execution

_RULES = ("fcfs", "round-robin", "max-weight")
_ARGUMENTS_OF_COMPARE = (
    *("episodes", "seed", "jobs", "out", "players", "noise", "baseline", "objective"),
    *("strength", "timeout", "scheduler", "resume"),
)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.make_parser("rrce-eval", "Compare coordinators on delay and fairness.")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(
        name: str, summary: str, work: Callable[[argparse.Namespace], Report]
    ) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        subparser.add_argument(
            "--json", action="store_true", help="print the summary as JSON alone"
        )
        subparser.set_defaults(work=work)
        if work is not _redraw:
            _add_run_options(subparser)
        return subparser

    comparing = command("compare", "Run coordinators on the same traffic.", _compare)
    _add_episode_options(comparing, DEFAULT)
    add_objective_options(comparing)
    comparing.add_argument(
        "--strength", type=float, metavar="X", help=f"of {', '.join(FAIR_PLANNERS)} (default: 1)"
    )
    sweeping = command(
        "frontier", "Sweep threshold and strength: delay against fairness.", _frontier
    )
    _add_episode_options(sweeping, _RULES)
    sweeping.add_argument(
        "--thresholds", metavar="X,Y", help="default: 0 to 256 times the scenario's"
    )
    sweeping.add_argument(
        "--strengths", metavar="X,Y", help='of the fair planners (default: 0 to 4; "" for none)'
    )
    reproducing = command("paper", "Reproduce the paper.", _paper)
    reproducing.add_argument(
        "--trials", type=cli.whole_number(1, 10**4), default=50, metavar="N", help="default: 50"
    )
    redrawing = command("report", "Redraw a folder's report from its stored results.", _redraw)
    redrawing.add_argument("out", type=Path, metavar="DIR")
    redrawing.add_argument("--baseline", metavar="NAME", help="for the paired differences")
    return cli.run(parser, lambda options: _run(options, arguments is None), arguments)


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seed", type=cli.whole_number(0), default=0, metavar="S", help="default: 0")
    add("--out", type=Path, metavar="DIR", help="store results and the report here; may grow")
    add("--timeout", type=float, metavar="SECONDS", help="fail whatever takes longer per episode")
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--jobs",
        type=cli.whole_number(1, MOST_JOBS),
        default=1,
        metavar="N",
        help="local processes (default: 1); several play copies of your coordinators",
    )
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _add_episode_options(parser: argparse.ArgumentParser, default: Sequence[str]) -> None:
    add, names = parser.add_argument, ", ".join([*NAMES, "ppo"])
    add(
        "--coordinators",
        type=_listed,
        metavar="A,B",
        help=f"{names}, or module:name; LABEL=... names one (default: {','.join(default)})",
    )
    add(
        "--policy",
        action="append",
        default=[],
        metavar="[NAME=]DIR",
        help="from rrce-train; a NAME given several times, or a DIR of --seeds, has several runs",
    )
    add(
        "--episodes",
        type=cli.whole_number(1, store.MOST_TASKS),
        metavar="N",
        help="default: 20, or each day of a range once",
    )
    add(
        "--resume",
        action="store_true",
        help="your coordinators are unchanged, so reuse their episodes in --out",
    )
    add("--players", choices=PLAYERS, default="obedient", help="default: obedient")
    add("--noise", type=float, metavar="P", help="a noisy queue's chance of a slip (default: 0.1)")
    add(
        "--baseline",
        metavar="NAME",
        help="for the paired differences (default: fcfs, or the first)",
    )
    add_scenario_options(parser)


def _listed(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _numbers(options: argparse.Namespace, flag: str) -> list[float] | None:
    text = getattr(options, flag)
    if text is None:
        return None
    try:
        numbers = list(map(float, _listed(text)))
    except ValueError:
        raise InputError(f"--{flag} takes numbers such as 0,1,2, got {text!r}") from None
    if re.search(r",0\d", text):
        raise InputError(f"--{flag} takes a list, so write its numbers without commas: {text!r}")
    if len(set(numbers)) < len(numbers):
        note(f"a number that --{flag} lists twice is played once")
    return numbers


def _execution(options: argparse.Namespace) -> Execution:
    return Execution(options.jobs, options.scheduler, options.timeout)


def _compare(options: argparse.Namespace) -> Report:
    named_objective(options.objective, options.threshold)  # Refuses flags that do not agree.
    scenario = scenario_from(options) or Scenario.load("hub")
    if options.threshold is not None:
        scenario = dataclasses.replace(scenario, threshold=options.threshold)
    names = accepting(scenario, DEFAULT) if options.coordinators is None else options.coordinators
    passed_on = {name: getattr(options, name) for name in _ARGUMENTS_OF_COMPARE}
    return comparison.compare(entrants.gather(names, options.policy), scenario, **passed_on).report


def _frontier(options: argparse.Namespace) -> Report:
    scenario = scenario_from(options) or Scenario.load("hub")
    swept, sweeps = frontier.sweeps(
        scenario, _numbers(options, "thresholds"), _numbers(options, "strengths")
    )
    names = _RULES if options.coordinators is None else options.coordinators
    others = comparison.with_built_ins(entrants.gather(names, options.policy), scenario)
    if taken := swept.keys() & others:
        raise InputError(f"the label {min(taken)!r} is taken by the sweep")
    settings = sweeps | comparison.episode_settings(
        scenario, options.episodes, options.seed, options.players, options.noise
    )
    plan = comparison.plan("frontier", scenario, swept | others, settings, options.baseline)
    return experiment.run(plan, options.out, _execution(options), options.resume)


def _paper(options: argparse.Namespace) -> Report:
    plan = paper.plan(options.trials, options.seed)
    return experiment.run(plan, options.out, _execution(options))


def _redraw(options: argparse.Namespace) -> Report:
    stored = store.read_experiment(options.out)
    build = paper.report if stored.get("command") == "paper" else comparison_report.report
    if options.baseline and build is paper.report:
        note("--baseline has no effect: the paper's experiment has no paired differences")
    elif options.baseline:
        stored["baseline"] = options.baseline
    with folders.claimed(options.out, store.MANIFEST):
        return publish(stored, store.Store(options.out), build)


def _run(options: argparse.Namespace, is_process: bool) -> int:
    if options.json and is_process:
        cli.reserve_standard_output()
    # Whatever a user's coordinator prints must not end up in the JSON.
    with contextlib.redirect_stdout(sys.stderr):
        report: Report = options.work(options)
    if options.json:
        print(json.dumps(report.summary, indent=1, allow_nan=False))
    else:
        terminal.show(report)
    if options.out:
        note(f"report: {options.out / 'report.html'}")
    return 1 if report.summary["failed"] else 0
