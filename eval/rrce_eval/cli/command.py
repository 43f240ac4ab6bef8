"""The flags of rrce-eval, and what each of its commands does."""

import argparse
import contextlib
import dataclasses
import inspect
import json
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from coordinators import LearnedCoordinator, registry
from coordinators.command import add_objective_options
from rrce_env import InputError, RRCEError, Scenario
from rrce_env.commands import cli
from rrce_env.commands.scenario_options import add_scenario_options, scenario_from
from rrce_env.formats import writing
from rrce_env.support.text import note

from .. import comparison
from ..cheating.audit import audit
from ..entrants import entrants_for
from ..paper import experiment as paper
from ..play.players import PLAYERS, Players
from ..reporting import comparison as comparison_report
from ..reporting import terminal
from ..reporting.document import Report
from ..reporting.page import announce_warnings, publish
from ..running import experiment, store
from ..running.runner import MOST_JOBS, Execution
from ..suite import running as suite
from . import entrant_options as entrants

_RESERVED = "10^15, which no training meets"


def _listed(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _flag(text: str, metavar: str | None = None, kind: Any = str, **more: Any) -> dict[str, Any]:
    """Return a flag's settings for argparse. One with no `metavar` is a switch."""
    form = {"metavar": metavar, "type": kind} if metavar else {"action": "store_true"}
    return {"help": text, **form, **more}


_COUNT, _FAIR = cli.whole_number(1, store.MOST_TASKS), ", ".join(registry.names(option="strength"))
_FLAGS = {
    "json": _flag("Print only the summary, as JSON."),
    "seed": _flag("Picks the traffic. Default: {}.", "S", cli.whole_number(0)),
    "in-sample": _flag("Allow a seed, or a schedule's days, that a policy has trained on."),
    "episodes": _flag("The days to play. Default: {}.", "N", _COUNT),
    "out": _flag("Store the results and the report in this folder.", "DIR", Path),
    "timeout": _flag("Fail whatever takes longer per episode.", "SECONDS", float),
    "jobs": _flag(
        "The local processes. Several play copies of your coordinators. Default: 1.",
        "N",
        cli.whole_number(1, MOST_JOBS),
        default=1,
    ),
    "scheduler": _flag("Run on this Dask cluster, in place of --jobs.", "ADDRESS"),
    "coordinators": _flag(
        f"Any of {', '.join(registry.BUILT_INS)}, ppo, or module:name. LABEL=... names one. "
        "Default: {}.",
        "A,B",
        _listed,
    ),
    "policy": _flag(
        "A folder of rrce-train. A NAME that is given several times, or a DIR of --seeds, has "
        "several runs. For the suite, DIR may hold a folder for each task.",
        "[NAME=]DIR",
        action="append",
        default=[],
    ),
    "resume": _flag("Your coordinators are unchanged, so reuse their episodes in --out."),
    "players": {
        "help": "How queues answer. Default: obedient.",
        "choices": PLAYERS,
        "default": "obedient",
    },
    "noise": _flag("A noisy queue's chance of a slip. Default: 0.1.", "P", float),
    "baseline": _flag(
        "What the paired differences are taken from. Default: fcfs, or else the first.", "NAME"
    ),
    "strength": _flag(f"How much {_FAIR} care for fairness. Default: 1.", "X", float),
    "tasks": _flag(f"Names or TOML files. Default: {','.join(suite.SUITE)}.", "A,B", _listed),
    "fairness": _flag("Score on the track for delay with fairness.", "aircraft"),
    "together": _flag("Also let all queues report phantom aircraft at once."),
    "thresholds": _flag("The thresholds of rrce. Default: 0 to 256 times the scenario's.", "X,Y"),
    "strengths": _flag(
        'The strengths of the fair planners, or "" to leave those out. Default: 0 to 4.', "X,Y"
    ),
    "shares": _flag(
        'The thresholds of rrce-day, as shares of the queues\' mean delay so far, or "" to leave '
        "it out. Default: 0.1 to 1.6.",
        "X,Y",
    ),
    "trials": _flag(
        "The trials of each setting. Default: 50.", "N", cli.whole_number(1, 10**4), default=50
    ),
}
_SUMMARIES = {
    "compare": "Run coordinators on the same traffic.",
    "suite": "Score coordinators on the standard tasks.",
    "audit": "Test whether a queue can gain by cheating.",
    "frontier": "Sweep threshold and strength: delay against fairness.",
    "paper": "Reproduce the paper.",
    "report": "Redraw a folder's report from its stored results.",
}
_RUNNING = "seed out timeout jobs scheduler"
_SCORING = f"{_RUNNING} coordinators policy resume in-sample episodes"
_COMPARING = f"{_SCORING} players noise baseline"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.make_parser("rrce-eval", "Compare coordinators on delay and fairness.")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, work: Callable[..., Report], flags: str, **defaults: str) -> Any:
        """Add a command. `defaults` complete the help of those of its `flags` that need it."""
        summary = _SUMMARIES[name]
        subparser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        subparser.set_defaults(work=work, out=None)
        for flag in ("json", *flags.split()):
            text = _FLAGS[flag]["help"].format(defaults.get(flag))
            subparser.add_argument(f"--{flag}", **_FLAGS[flag] | {"help": text})
        return subparser

    usual = {
        "seed": f"that of the results in --out, or else {_RESERVED}",
        "episodes": "20, or each day of a range once",
    }
    names = ",".join(registry.names(is_default=True))
    comparing = command("compare", _compare, f"{_COMPARING} strength", coordinators=names, **usual)
    add_objective_options(comparing)
    comparing.set_defaults(objective=None)
    own = {"seed": "that of the suite", "episodes": str(suite.DAYS)}
    command(
        "suite", _suite, f"{_SCORING} tasks fairness", coordinators=",".join(suite.DEFAULT), **own
    )
    own = {"seed": _RESERVED, "episodes": "60 for a lie, and 400 for holding back"}
    auditing = command("audit", _audit, "seed in-sample episodes together", **own)
    add, text = auditing.add_mutually_exclusive_group().add_argument, "A built-in's name, or"
    add("name", nargs="?", metavar="COORDINATOR", help=f"{text} module:name. Default: rrce.")
    add("--coordinator", metavar="NAME", help="The same, as a flag.")
    add("--policy", type=Path, metavar="DIR", help="Audit this policy folder of rrce-train.")
    flags, names = f"{_COMPARING} thresholds strengths shares", ",".join(_rules())
    sweeping = command("frontier", _frontier, flags, coordinators=names, **usual)
    command("paper", _paper, f"{_RUNNING} trials", seed="0").set_defaults(seed=0)
    redrawing = command("report", _redraw, "baseline")
    redrawing.add_argument("out", type=Path, metavar="DIR", help="The --out of an earlier command.")
    for subparser in (comparing, auditing, sweeping):
        add_scenario_options(subparser)
    return cli.run(parser, lambda options: _run(options, arguments is None), arguments)


def _passed_on(options: argparse.Namespace, function: Callable[..., Any]) -> dict[str, Any]:
    """Return the options that are named as the function's parameters after its first."""
    names = list(inspect.signature(function).parameters)[1:]
    return {name: getattr(options, name) for name in names if name not in ("scenario", "tasks")}


def _rules() -> list[str]:
    return registry.names(kind="rule", is_default=True)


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
    scenario = scenario_from(options) or Scenario.load("hub")
    if options.threshold is not None:
        options.objective = options.objective or "fairness"
        # This refuses flags that disagree.
        registry.named_objective(options.objective, options.threshold)
        scenario = dataclasses.replace(scenario, threshold=options.threshold)
    if (names := options.coordinators) is None:
        names = comparison.default_names(scenario)
    passed_on = _passed_on(options, comparison.compare)
    return comparison.compare(entrants.gather(names, options.policy), scenario, **passed_on).report


def _suite(options: argparse.Namespace) -> Report:
    names = suite.DEFAULT if options.coordinators is None else options.coordinators
    tasks = None if options.tasks is None else suite.load_tasks(options.tasks)
    chosen = entrants.gather(names, options.policy, [*suite.SUITE, *(tasks or ())])
    passed_on = _passed_on(options, suite.run_suite)
    return suite.run_suite(chosen, tasks=tasks, **passed_on).report


def _audit(options: argparse.Namespace) -> Report:
    name = options.name or options.coordinator or "rrce"
    coordinator = entrants.imported(name) if ":" in name else name
    if options.policy:
        coordinator = LearnedCoordinator.load(options.policy)
    scenario = scenario_from(options) or "hub"
    try:
        return audit(coordinator, scenario, **_passed_on(options, audit)).report
    except (RRCEError, BrokenPipeError):
        raise
    except (Exception, SystemExit) as error:
        raise RRCEError(f"{name} failed: {type(error).__name__}: {error}") from None


def _frontier(options: argparse.Namespace) -> Report:
    scenario = scenario_from(options) or Scenario.load("hub")
    chosen, sweeps = entrants.sweeps(
        scenario, *(_numbers(options, flag) for flag in ("thresholds", "strengths", "shares"))
    )
    names = _rules() if options.coordinators is None else options.coordinators
    for label, runs in entrants.gather(names, options.policy).items():
        if label in chosen:
            raise InputError(f"the label {label!r} is taken by the sweep")
        chosen[label] = entrants_for(label, runs, scenario)
    seed = comparison.seed_for(options.out, options.seed)
    days = options.episodes, seed, Players(options.players, options.noise)
    plan = comparison.plan(scenario, chosen, *days, options.baseline, options.in_sample, sweeps)
    return experiment.run(plan, options.out, _execution(options), options.resume)


def _paper(options: argparse.Namespace) -> Report:
    plan = paper.plan(options.trials, options.seed)
    return experiment.run(plan, options.out, _execution(options))


def _redraw(options: argparse.Namespace) -> Report:
    if (options.out / suite.MANIFEST).is_file():
        if options.baseline:
            note("--baseline has no effect: the suite's scores are measured against least-gap")
        return suite.redraw(options.out).report
    stored = store.read_experiment(options.out)
    build = paper.report if stored.get("command") == "paper" else comparison_report.report
    if options.baseline and build is paper.report:
        note("--baseline has no effect: the paper's experiment has no paired differences")
    elif options.baseline:
        stored["baseline"] = options.baseline
    with writing.claimed(options.out, store.MANIFEST):
        report = publish(stored, store.Store(options.out), build)
    announce_warnings(report)
    return report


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
    return 1 if report.summary.get("failed") else 0
