"""The command rrce-eval."""

import argparse
import contextlib
import dataclasses
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from coordinators import FairnessThreshold, Utilitarian
from coordinators.commands import cli
from coordinators.commands.objective_options import add_objective_options, named_objective
from coordinators.commands.scenario_options import add_scenario_options, scenario_from
from coordinators.harness import store
from coordinators.harness.players import PLAYERS
from coordinators.harness.registry import RULES, SOLVERS
from coordinators.reporting.console import note
from rrce_env import InputError, Scenario
from rrce_env.formats import folders
from rrce_env.support import checks

from . import compare, entrants, paper, terminal
from .document import Report
from .experiment import Plan, complete
from .page import write_report
from .reporting import build_report

_THRESHOLD_FACTORS = (0, 0.25, 0.5, 1, 2, 4, 16, 64, 256)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = cli.make_parser("rrce-eval", "Compare coordinators on delay and fairness.")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str, plan: Any) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        own.add_argument("--json", action="store_true", help="print the summary as JSON alone")
        own.set_defaults(plan=plan)
        if plan:
            _add_run_options(own)
        return own

    comparing = command("compare", "Run coordinators on the same traffic.", _plan_comparison)
    _add_episode_options(comparing, "nash,ce,rrce,fcfs,round-robin,max-weight")
    add_objective_options(comparing)
    sweeping = command("frontier", "Sweep the threshold: delay against fairness.", _plan_frontier)
    _add_episode_options(sweeping, "fcfs,round-robin,max-weight")
    sweeping.add_argument(
        "--thresholds", metavar="X,Y", help="default: 0 to 256 times the scenario's"
    )
    reproducing = command("paper", "Reproduce the paper.", lambda o: paper.plan(o.trials, o.seed))
    reproducing.add_argument(
        "--trials", type=cli.whole_number(1, 10**4), default=50, metavar="N", help="default: 50"
    )
    redrawing = command("report", "Redraw a folder's report from its stored results.", None)
    redrawing.add_argument("out", type=Path, metavar="DIR")
    redrawing.add_argument("--baseline", metavar="NAME", help="for the paired differences")
    return cli.run(parser, _run, arguments)


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seed", type=cli.whole_number(0), default=0, metavar="S", help="default: 0")
    add("--out", type=Path, metavar="DIR", help="store results and the report here; resumes")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--jobs", type=cli.whole_number(1, 1024), default=1, metavar="N", help="local processes")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _add_episode_options(parser: argparse.ArgumentParser, coordinators: str) -> None:
    add, names = parser.add_argument, ", ".join([*SOLVERS, *RULES, "ppo"])
    add(
        "--coordinators",
        default=coordinators,
        metavar="A,B",
        help=f"{names}, or module:name (default: %(default)s)",
    )
    add(
        "--policy",
        action="append",
        default=[],
        metavar="[NAME=]DIR",
        help="from rrce-train; may be repeated",
    )
    add(
        "--episodes",
        type=cli.whole_number(1, 10**6),
        metavar="N",
        help="default: 20, or each day of a range once",
    )
    add("--players", choices=PLAYERS, default="obedient", help="default: obedient")
    add("--noise", type=float, metavar="P", help="a noisy queue's chance of a slip (default: 0.1)")
    add(
        "--baseline",
        metavar="NAME",
        help="for the paired differences (default: fcfs, or the first)",
    )
    add_scenario_options(parser)


def _episode_settings(options: argparse.Namespace, scenario: Scenario) -> dict[str, Any]:
    if options.noise is not None and options.players != "noisy":
        raise InputError("--noise needs --players noisy")
    days = len(scenario.days)
    return {
        "episodes": options.episodes or (days if days > 1 else 20),
        "seed": options.seed,
        "players": options.players,
        "noise": 0.1 if options.players == "noisy" and options.noise is None else options.noise,
    }


def _listed(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _plan_comparison(options: argparse.Namespace) -> Plan:
    objective = named_objective(options.objective, options.threshold)
    scenario = scenario_from(options) or Scenario.load("hub")
    if options.threshold is not None:
        scenario = dataclasses.replace(scenario, threshold=options.threshold)
    chosen = entrants.gather(_listed(options.coordinators), options.policy, scenario, objective)
    settings = {"objective": options.objective, "threshold": scenario.threshold}
    return compare.plan(
        "compare", scenario, chosen, _episode_settings(options, scenario) | settings
    )


def _plan_frontier(options: argparse.Namespace) -> Plan:
    scenario = scenario_from(options) or Scenario.load("hub")
    thresholds = [(scenario.threshold or 1) * factor for factor in _THRESHOLD_FACTORS]
    if options.thresholds is not None:
        try:
            thresholds = list(map(float, options.thresholds.split(",")))
        except ValueError:
            raise InputError(
                f"--thresholds takes numbers such as 0,10,20, got {options.thresholds!r}"
            ) from None
    sweep: dict[str, float | None] = {
        f"rrce Δ={x:.10g}": x for x in sorted(thresholds) if x != float("inf")
    }
    sweep["rrce Δ=∞"] = None
    chosen = {
        name: entrants.built_in(
            "rrce", scenario, Utilitarian() if x is None else FairnessThreshold(x)
        )
        for name, x in sweep.items()
    }
    if (others := _listed(options.coordinators)) or options.policy:
        chosen |= entrants.gather(others, options.policy, scenario, None)
    settings = _episode_settings(options, scenario) | {"sweep": sweep}
    return compare.plan("frontier", scenario, chosen, settings)


def _run(options: argparse.Namespace) -> int:
    # Whatever a user's coordinator prints must not end up in the JSON.
    with contextlib.redirect_stdout(sys.stderr):
        report = _experiment(options) if options.plan else _redraw(options)
    if options.json:
        print(json.dumps(report.summary, indent=1, allow_nan=False))
    else:
        terminal.show(report)
    if options.out:
        note(f"report: {options.out / 'report.html'}")
    for name, reason in report.summary["failed"].items():
        note(f"rrce-eval: {name} failed: {reason}")
    return 1 if report.summary["failed"] else 0


def _experiment(options: argparse.Namespace) -> Report:
    plan: Plan = options.plan(options)
    if baseline := getattr(options, "baseline", None):
        plan.experiment["baseline"] = checks.choice(baseline, plan.experiment["series"], "baseline")
    with folders.claimed(options.out, store.MANIFEST) if options.out else contextlib.nullcontext():
        results = store.Store(options.out)
        experiment = results.open_for(plan.experiment)
        try:
            complete(plan, results, options.jobs, options.scheduler)
        except KeyboardInterrupt:
            kept = f"Finished work is in {options.out}; the same command does the rest."
            raise KeyboardInterrupt(
                kept if options.out else "With --out, finished work is kept."
            ) from None
        return _stored_report(experiment, results, options.out)


def _redraw(options: argparse.Namespace) -> Report:
    experiment = store.read_experiment(options.out)
    if options.baseline:
        experiment["baseline"] = options.baseline
    with folders.claimed(options.out, store.MANIFEST):
        return _stored_report(experiment, store.Store(options.out), options.out)


def _stored_report(
    experiment: store.Experiment, results: store.Store, folder: Path | None
) -> Report:
    try:
        report = build_report(experiment, results)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        if folder is None:
            raise
        raise InputError(f"the results in {folder} are damaged: {error!r}") from None
    if folder is not None:
        write_report(folder, report)
    return report
