"""The flags of rrce-eval, and what each of its commands does."""

import argparse
import contextlib
import dataclasses
import json
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from coordinators import LearnedCoordinator, registry
from coordinators.commands import cli
from coordinators.commands.objective_options import add_objective_options, named_objective
from coordinators.commands.scenario_options import add_scenario_options, scenario_from
from coordinators.support.notes import note
from rrce_env import InputError, RRCEError, Scenario
from rrce_env.formats import folders

from .. import comparison
from ..cheating.audit import audit
from ..held_out import checked_seed
from ..paper import experiment as paper
from ..play.players import PLAYERS
from ..reporting import comparison as comparison_report
from ..reporting import terminal
from ..reporting.assembly import announce_warnings, publish
from ..reporting.document import Report
from ..running import experiment, store
from ..running.runner import MOST_JOBS, Execution
from ..suite import running as suite
from . import entrant_options as entrants
from . import frontier

_RESERVED = "10^15, which no training meets"
_ARGUMENTS_OF_COMPARE = (
    *("episodes", "seed", "jobs", "out", "players", "noise", "baseline", "objective"),
    *("strength", "timeout", "scheduler", "resume", "in_sample"),
)
_ARGUMENTS_OF_SUITE = (
    *("fairness", "episodes", "seed", "jobs", "out", "resume", "timeout", "scheduler"),
    "in_sample",
)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.make_parser("rrce-eval", "Compare coordinators on delay and fairness.")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(
        name: str, summary: str, work: Callable[[argparse.Namespace], Report]
    ) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        subparser.add_argument(
            "--json", action="store_true", help="Print only the summary, as JSON."
        )
        subparser.set_defaults(work=work)
        return subparser

    comparing = command("compare", "Run coordinators on the same traffic.", _compare)
    _add_comparison_options(comparing, registry.names(is_default=True))
    add_objective_options(comparing)
    fair = ", ".join(registry.names(option="strength"))
    comparing.add_argument(
        "--strength",
        type=float,
        metavar="X",
        help=f"How much {fair} care for fairness. Default: 1.",
    )
    _add_suite_options(command("suite", "Score coordinators on the standard tasks.", _suite))
    _add_audit_options(command("audit", "Test whether a queue can gain by cheating.", _audit))
    sweeping = command(
        "frontier", "Sweep threshold and strength: delay against fairness.", _frontier
    )
    _add_comparison_options(sweeping, _rules())
    sweeping.add_argument(
        "--thresholds",
        metavar="X,Y",
        help="The thresholds of rrce. Default: 0 to 256 times the scenario's.",
    )
    sweeping.add_argument(
        "--strengths",
        metavar="X,Y",
        help='The strengths of the fair planners, or "" to leave those out. Default: 0 to 4.',
    )
    sweeping.add_argument(
        "--shares",
        metavar="X,Y",
        help='The thresholds of rrce-day, as shares of the queues\' mean delay so far, or "" to '
        "leave it out. Default: 0.1 to 1.6.",
    )
    reproducing = command("paper", "Reproduce the paper.", _paper)
    _add_run_options(reproducing, "0")
    reproducing.set_defaults(seed=0)
    reproducing.add_argument(
        "--trials",
        type=cli.whole_number(1, 10**4),
        default=50,
        metavar="N",
        help="The trials of each setting. Default: 50.",
    )
    redrawing = command("report", "Redraw a folder's report from its stored results.", _redraw)
    redrawing.add_argument("out", type=Path, metavar="DIR", help="The --out of an earlier command.")
    _add_baseline_option(redrawing)
    return cli.run(parser, lambda options: _run(options, arguments is None), arguments)


def _add_seed_option(parser: argparse.ArgumentParser, default: str) -> None:
    text = f"Picks the traffic. Default: {default}."
    parser.add_argument("--seed", type=cli.whole_number(0), metavar="S", help=text)


def _add_in_sample_option(parser: argparse.ArgumentParser) -> None:
    text = "Allow a seed, or a schedule's days, that a policy has trained on."
    parser.add_argument("--in-sample", action="store_true", help=text)


def _add_episodes_option(parser: argparse.ArgumentParser, default: str) -> None:
    kind, text = cli.whole_number(1, store.MOST_TASKS), f"The days to play. Default: {default}."
    parser.add_argument("--episodes", type=kind, metavar="N", help=text)


def _add_baseline_option(parser: argparse.ArgumentParser) -> None:
    text = "What the paired differences are taken from. Default: fcfs, or else the first."
    parser.add_argument("--baseline", metavar="NAME", help=text)


def _add_run_options(parser: argparse.ArgumentParser, seed: str) -> None:
    _add_seed_option(parser, seed)
    add = parser.add_argument
    add("--out", type=Path, metavar="DIR", help="Store the results and the report in this folder.")
    add("--timeout", type=float, metavar="SECONDS", help="Fail whatever takes longer per episode.")
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--jobs",
        type=cli.whole_number(1, MOST_JOBS),
        default=1,
        metavar="N",
        help="The local processes. Several play copies of your coordinators. Default: 1.",
    )
    add("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")


def _add_entrant_options(parser: argparse.ArgumentParser, default: Sequence[str]) -> None:
    add, names = parser.add_argument, ", ".join([*registry.BUILT_INS, "ppo"])
    add(
        "--coordinators",
        type=_listed,
        metavar="A,B",
        help=f"Any of {names}, or module:name. LABEL=... names one. Default: {','.join(default)}.",
    )
    add(
        "--policy",
        action="append",
        default=[],
        metavar="[NAME=]DIR",
        help="A folder of rrce-train. A NAME that is given several times, or a DIR of --seeds, has "
        "several runs. For the suite, DIR may hold a folder for each task.",
    )
    add(
        "--resume",
        action="store_true",
        help="Your coordinators are unchanged, so reuse their episodes in --out.",
    )
    _add_in_sample_option(parser)


def _add_comparison_options(parser: argparse.ArgumentParser, default: Sequence[str]) -> None:
    _add_run_options(parser, f"that of the results in --out, or else {_RESERVED}")
    _add_entrant_options(parser, default)
    _add_episodes_option(parser, "20, or each day of a range once")
    add = parser.add_argument
    add(
        "--players",
        choices=PLAYERS,
        default="obedient",
        help="How queues answer. Default: obedient.",
    )
    add("--noise", type=float, metavar="P", help="A noisy queue's chance of a slip. Default: 0.1.")
    _add_baseline_option(parser)
    add_scenario_options(parser)


def _add_suite_options(parser: argparse.ArgumentParser) -> None:
    _add_run_options(parser, "that of the suite")
    _add_entrant_options(parser, suite.DEFAULT)
    _add_episodes_option(parser, str(suite.DAYS))
    add, tasks = parser.add_argument, ",".join(suite.SUITE)
    add("--tasks", type=_listed, metavar="A,B", help=f"Names or TOML files. Default: {tasks}.")
    add("--fairness", metavar="aircraft", help="Score on the track for delay with fairness.")


def _add_audit_options(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(out=None)
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "name",
        nargs="?",
        metavar="COORDINATOR",
        help="A built-in's name, or module:name. Default: rrce.",
    )
    add("--coordinator", metavar="NAME", help="The same, as a flag.")
    add("--policy", type=Path, metavar="DIR", help="Audit this policy folder of rrce-train.")
    _add_seed_option(parser, _RESERVED)
    _add_episodes_option(parser, "60 for a lie, and 400 for holding back")
    text = "Also let all queues report phantom aircraft at once."
    parser.add_argument("--together", action="store_true", help=text)
    add_scenario_options(parser)


def _rules() -> list[str]:
    return registry.names(kind="rule", is_default=True)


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
    named_objective(options.objective, options.threshold)  # This refuses flags that disagree.
    scenario = scenario_from(options) or Scenario.load("hub")
    if options.threshold is not None:
        scenario = dataclasses.replace(scenario, threshold=options.threshold)
    if (names := options.coordinators) is None:
        names = comparison.default_names(scenario)
    passed_on = {name: getattr(options, name) for name in _ARGUMENTS_OF_COMPARE}
    return comparison.compare(entrants.gather(names, options.policy), scenario, **passed_on).report


def _suite(options: argparse.Namespace) -> Report:
    names = suite.DEFAULT if options.coordinators is None else options.coordinators
    tasks = None if options.tasks is None else suite.load_tasks(options.tasks)
    chosen = entrants.gather(names, options.policy, [*suite.SUITE, *(tasks or ())])
    passed_on = {name: getattr(options, name) for name in _ARGUMENTS_OF_SUITE}
    return suite.run_suite(chosen, tasks=tasks, **passed_on).report


def _audit(options: argparse.Namespace) -> Report:
    name = options.name or options.coordinator or "rrce"
    coordinator = entrants.imported(name) if ":" in name else name
    if options.policy:
        coordinator = LearnedCoordinator.load(options.policy)
    scenario = scenario_from(options) or "hub"
    try:
        arguments = coordinator, scenario, options.episodes, checked_seed(options.seed)
        return audit(*arguments, together=options.together).report
    except (RRCEError, BrokenPipeError):
        raise
    except (Exception, SystemExit) as error:
        raise RRCEError(f"{name} failed: {type(error).__name__}: {error}") from None


def _frontier(options: argparse.Namespace) -> Report:
    scenario = scenario_from(options) or Scenario.load("hub")
    swept, sweeps = frontier.sweeps(
        scenario, *(_numbers(options, flag) for flag in ("thresholds", "strengths", "shares"))
    )
    names = _rules() if options.coordinators is None else options.coordinators
    others = comparison.with_built_ins(entrants.gather(names, options.policy), scenario)
    if taken := swept.keys() & others:
        raise InputError(f"the label {min(taken)!r} is taken by the sweep")
    seed = comparison.seed_for(options.out, options.seed)
    settings = sweeps | comparison.episode_settings(
        scenario, options.episodes, seed, options.players, options.noise
    )
    plan = comparison.plan(
        "frontier", scenario, swept | others, settings, options.baseline, options.in_sample
    )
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
    with folders.claimed(options.out, store.MANIFEST):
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
